"""The cascade of a voltage and a current controller, decoupled at the frame's speed."""

from ..model.block import block
from .quantities import Equations, Gain, IntegralGain, Magnitude


@block(
    inputs={
        "E": complex,
        "i_g": complex,
        "V_ref": float,
        "speed": float,
        "dE_ref": complex,
        "windup": complex,
    },
    states={"x": complex},
    outputs={"i_ref": complex},
    optional=["dE_ref", "windup"],
)
def voltage_pi(
    E: complex,
    i_g: complex,
    x: complex,
    dE_ref: complex,
    windup: complex,
    V_ref: Magnitude = 1.0,
    speed: Gain = 1.0,
    *,
    G_a: Gain,
    k_i: IntegralGain = 0.0,
    B_dec: Gain = 0.0,
    k_ig: Gain = 0.0,
    R_v: Gain = 0.0,
    X_v: Gain = 0.0,
) -> Equations:
    """Control of the capacitor's voltage: i_ref += (G_a + k_i/s)·(E_ref − E) + j·speed·B_dec·E + k_ig·i_g.

    E_ref = V_ref − (R_v + j·speed·X_v)·i_g. `dE_ref` and `windup` are as for `avc`, and `speed` is 1 unless a block
    drives it.

    Parameters
    ----------
    G_a, k_i : float
        Proportional gain in pu, and integral gain in pu per second.
    B_dec : float
        Decoupling susceptance, in pu. At `B_c` it cancels the capacitor's cross-coupling.
    k_ig : float
        The share of the grid's current that is fed forward.
    R_v, X_v : float
        Virtual impedance, in pu.
    """
    error = V_ref + dE_ref - (R_v + 1j * speed * X_v) * i_g - E
    feedforward = 1j * speed * B_dec * E + k_ig * i_g
    return {"x": 0 if k_i == 0 else k_i * error - windup}, {"i_ref": G_a * error + x + feedforward}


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
    """
    error = i_ref - i
    feedforward = 1j * speed * X_dec * i + k_E * E
    return {"v_i": k_c * error}, {"v": R_a * error + v_i + feedforward}
