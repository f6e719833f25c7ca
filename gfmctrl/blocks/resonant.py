"""Resonant control in the stationary frame."""

from typing import Annotated

import numpy as np

from .._checks import Quantity
from ..model.block import block
from .quantities import Angle, Equations, IntegralGain, Rate

Order = Annotated[float, Quantity(above=0)]


@block(
    inputs={"i_ref": complex, "i": complex, "theta": float},
    states={"a": complex, "b": complex},
    outputs={"v": complex},
)
def resonant(
    i_ref: complex,
    i: complex,
    theta: Angle,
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
    it needs Tustin's rule, since forward Euler makes it unstable.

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
    # d/dt in the stationary frame is d/dt + jω₁ here.
    rates = {"a": error - 2 * w_r * a - h * w1 * b - 1j * w1 * a, "b": h * w1 * a - 1j * w1 * b}
    return rates, {"v": k_r * (a * np.cos(phi) - b * np.sin(phi)) * to_grid.conjugate()}
