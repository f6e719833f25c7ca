"""Blocks that balance the dc link through the ac side."""

from ..model.block import block
from .quantities import Angle, Equations, Gain, Magnitude, Power, Rate, Time


@block(inputs={"v_dc": float, "v_dc_ref": float}, states={"P_i": float}, outputs={"P_ref": float})
def dc_voltage_control(
    v_dc: Magnitude, P_i: Power, v_dc_ref: Magnitude = 1.0, *, w_dc: Rate, H_hat: Time
) -> Equations:
    """PI control of the dc link's energy: P_ref += (2·w_dc + w_dc²/s)·H_hat·(v_dc² − v_dc_ref²).

    Parameters
    ----------
    w_dc : float
        Bandwidth in rad/s. Under a fast power control and a power source, both poles are at −w_dc.
    H_hat : float
        Estimate of the link's `H_dc`, in seconds.
    """
    surplus = H_hat * (v_dc**2 - v_dc_ref**2)
    return {"P_i": w_dc**2 * surplus}, {"P_ref": 2 * w_dc * surplus + P_i}


@block(
    inputs={"v_dc": float, "v_dc_ref": float},
    states={"theta": float},
    outputs={"theta": float, "speed": float},
    probes=["speed"],
)
def matching(v_dc: Magnitude, theta: Angle, v_dc_ref: Magnitude = 1.0, *, k_m: Gain, w1: float) -> Equations:
    """Matching control, in which the dc link is the rotor: speed = 1 + k_m·(v_dc − v_dc_ref).

    Near v_dc = 1 it is a machine with H = H_dc/k_m. Its damping must come from the dc source, or from a
    `lead_lag` inserted into `v_dc` before this block.

    Parameters
    ----------
    k_m : float
        Gain in pu of frequency per pu of dc voltage.
    """
    slip = k_m * (v_dc - v_dc_ref)
    return {"theta": w1 * slip}, {"theta": theta, "speed": 1 + slip}
