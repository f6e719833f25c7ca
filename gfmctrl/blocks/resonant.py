"""Resonant control in the stationary frame."""

from typing import Annotated

import numpy as np

from .._checks import Quantity
from ..model.block import block
from .quantities import Angle, Equations, IntegralGain, Rate

Order = Annotated[float, Quantity(above=0)]


@block(
    inputs={"i_ref": complex, "i": complex, "theta": float, "T_warp": float},
    states={"a": complex, "b": complex},
    outputs={"v": complex},
    optional=["T_warp"],
)
def resonant(
    i_ref: complex,
    i: complex,
    theta: Angle,
    T_warp: float,
    a: complex,
    b: complex,
    *,
    k_r: IntegralGain,
    h: Order = 1.0,
    w_r: Rate = 0.0,
    phi: Angle = 0.0,
    w1: float,
) -> Equations:
    """One resonant term, on both sequences: v += k_r·(s·cos(phi) − hω₁·sin(phi))/(s² + 2·w_r·s + h²ω₁²)·(i_ref − i).

    Here s belongs to the stationary frame. Add it to ``cc(R_a)``, once for each harmonic and each with its own
    ``name=``. Its states are kept in the frame that turns at ω₁, where they have an equilibrium. In a sampled model
    it needs Tustin's rule, since forward Euler makes it unstable. Both sequences are then prewarped, by the
    period that arrives at `T_warp`, so the peaks stay at the harmonic.

    Parameters
    ----------
    k_r : float
        Gain in pu per second. Near its frequency the term is an integrator with the gain k_r/2.
    h : float
        The order of the harmonic.
    w_r : float
        Half the width of the peak, in rad/s; 0 for an infinite peak.
    phi : float
        Phase lead at the peak, in rad. hω₁·T_d makes up for a delay.
    """
    to_grid = np.exp(1j * theta)
    error = (i_ref - i) * to_grid
    # d/dt in the stationary frame is d/dt + jω₁ here. Unwarped, w_h is h·ω₁ and w_frame is ω₁.
    positive, negative = _prewarped((h - 1) * w1, T_warp), _prewarped(-(h + 1) * w1, T_warp)
    w_h, w_frame = (positive - negative) / 2, -(positive + negative) / 2
    rates = {"a": error - 2 * w_r * a - w_h * b - 1j * w_frame * a, "b": w_h * a - 1j * w_frame * b}
    return rates, {"v": k_r * (a * np.cos(phi) - b * np.sin(phi)) * to_grid.conjugate()}


def _prewarped(w: float, T: float) -> float:
    """Return (2/T)·tan(w·T/2) by a Padé form, which has no 0/0 at T = 0. It maps back to w within 2e-7 of it."""
    x = (w * T / 2) ** 2
    return w * (10395 - 1260 * x + 21 * x**2) / (10395 - 4725 * x + 210 * x**2 - x**3)
