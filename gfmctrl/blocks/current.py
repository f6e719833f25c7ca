"""Blocks that set or control the current."""

from __future__ import annotations

from typing import Annotated

import numpy as np

from .._checks import Quantity
from ..model.block import block
from .quantities import Angle, Corner, Equations, Gain, IntegralGain, Magnitude, Power, Rate

Order = Annotated[float, Quantity(above=0)]


@block(
    inputs={"i_ref": complex, "i": complex, "i_bias": complex},
    states={"v_i": complex},
    outputs={"v": complex},
)
def cc(
    i_ref: complex,
    i: complex,
    v_i: complex,
    i_bias: complex = 0,
    *,
    R_a: Gain,
    k_c: IntegralGain = 0.0,
    X_dec: Gain = 0.0,
) -> Equations:
    """Current control: v += (R_a + k_c/s)·(i_ref + i_bias − i) + jX_dec·i.

    Parameters
    ----------
    R_a : float
        Proportional gain, in pu. The bandwidth is ω₁·R_a/X_f.
    k_c : float
        Integral gain, in pu per second.
    X_dec : float
        Decoupling reactance, in pu. At `X_f` it cancels the filter's cross-coupling.

    References
    ----------
    Harnefors and Nee, "Model-based current control of AC machines using the internal model control method", IEEE
    Trans. Ind. Appl., 1998, doi:10.1109/28.658735.
    """
    error = i_ref + i_bias - i
    return {"v_i": k_c * error}, {"v": R_a * error + v_i + 1j * X_dec * i}


@block(inputs={"P_ref": float, "Q_ref": float, "V_ref": float}, outputs={"i_ref": complex})
def current_reference(P_ref: Power = 0.0, Q_ref: Power = 0.0, V_ref: Magnitude = 1.0) -> Equations:
    """The current that carries the wanted power at the nominal voltage: i_ref += (P_ref − jQ_ref)/V_ref."""
    return {}, {"i_ref": (P_ref - 1j * Q_ref) / V_ref}


@block(
    inputs={"i": complex, "P_ref": float, "V_ref": float}, states={"i_fq": float}, outputs={"i_ref": complex}
)
def reference_feedforward(
    i: complex, i_fq: float, P_ref: Power = 0.0, V_ref: Magnitude = 1.0, *, w_b: Corner
) -> Equations:
    """The current reference of reference-feedforward PSC: i_ref += P_ref/V_ref + j·w_b/(s + w_b)·i_q.

    Parameters
    ----------
    w_b : float
        Bandwidth of the filter on the q axis, in rad/s.

    References
    ----------
    Harnefors, Rahman, Hinkkanen and Routimo, "Reference-feedforward power-synchronization control", IEEE Trans. Power
    Electron., 2020, doi:10.1109/TPEL.2020.2970991.
    """
    return {"i_fq": w_b * (i.imag - i_fq)}, {"i_ref": P_ref / V_ref + 1j * i_fq}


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

    References
    ----------
    Zmood and Holmes, "Stationary frame current regulation of PWM inverters with zero steady-state error", IEEE Trans.
    Power Electron., 2003, doi:10.1109/TPEL.2003.810852.

    Yepes et al., "Effects of discretization methods on the performance of resonant controllers", IEEE Trans. Power
    Electron., 2010.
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


@block(
    inputs={"i_ref": complex, "i": complex, "E": complex, "speed": float},
    states={"v_i": complex},
    outputs={"v": complex},
)
def current_pi(
    i_ref: complex,
    i: complex,
    E: complex,
    v_i: complex,
    speed: Gain = 1.0,
    *,
    R_a: Gain,
    k_c: IntegralGain = 0.0,
    X_dec: Gain = 0.0,
    k_E: Gain = 0.0,
) -> Equations:
    """Control of the converter's current: v += (R_a + k_c/s)·(i_ref − i) + j·speed·X_dec·i + k_E·E.

    `speed` is 1 unless a block drives it.

    Parameters
    ----------
    R_a, k_c : float
        Proportional gain in pu, and integral gain in pu per second. The bandwidth is ω₁·R_a/X_f.
    X_dec : float
        Decoupling reactance, in pu. At `X_f` it cancels the inductor's cross-coupling.
    k_E : float
        The share of the capacitor's voltage that is fed forward.

    References
    ----------
    D'Arco, Suul and Fosso, "A virtual synchronous machine implementation for distributed control of power converters
    in SmartGrids", Electr. Power Syst. Res., 2015, doi:10.1016/j.epsr.2015.01.001.
    """
    error = i_ref - i
    feedforward = 1j * speed * X_dec * i + k_E * E
    return {"v_i": k_c * error}, {"v": R_a * error + v_i + feedforward}
