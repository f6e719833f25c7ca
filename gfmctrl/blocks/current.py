"""Blocks that set, limit or control the current."""

import numpy as np

from ..model.block import block
from .quantities import Corner, Equations, Gain, IntegralGain, Limit, Magnitude, Power, Rate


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
    """
    error = i_ref + i_bias - i
    return {"v_i": k_c * error}, {"v": R_a * error + v_i + 1j * X_dec * i}


@block(inputs={"i_ref": complex}, outputs={"i_lim": complex, "windup": complex}, probes=["windup"])
def current_limiter(i_ref: complex, *, I_max: Limit, w_aw: Rate = 300.0) -> Equations:
    """A circular limit on the current reference: ``model.insert(current_limiter(I_max), "i_ref")``.

    i_lim = i_ref·min(1, I_max/abs(i_ref)). The output windup = w_aw·(i_ref − i_lim) discharges the integrator of
    `avc`. Inside the circle the block has no effect. The `i_bias` of `cc` is added after it.

    A `w_aw` above k_i/G_a empties that integrator within milliseconds of a fault; `inductive_limiter` rides through
    far longer.

    Parameters
    ----------
    I_max : float
        The limit, in pu.
    w_aw : float
        Rate of the anti-windup in rad/s; 0 for none.
    """
    i_lim = i_ref if I_max == np.inf else i_ref * np.minimum(1, I_max / abs(i_ref))
    return {}, {"i_lim": i_lim, "windup": w_aw * (i_ref - i_lim)}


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
    """
    return {"i_fq": w_b * (i.imag - i_fq)}, {"i_ref": P_ref / V_ref + 1j * i_fq}
