"""The dc side of the converter, its modulator, and the controls that balance it."""

from __future__ import annotations

from typing import Annotated

from .._checks import Quantity
from ..model.block import block
from .quantities import Angle, DcVoltage, Equations, Gain, Magnitude, Power, Rate, Time

StorageTime = Annotated[float, Quantity("s", above=0, infinite=True)]


@block(inputs={"v": complex, "v_dc": float}, outputs={"m": complex})
def modulator(v: complex, v_dc: DcVoltage = 1.0) -> Equations:
    """The duty vector that makes the voltage `v` from the measured dc voltage: m = v/v_dc.

    It goes before a `dc_link`: ``model.insert(modulator(), "v").insert(dc_link(H_dc), "m")``. A duty of 1 gives 1 pu
    at the nominal dc voltage.
    """
    return {}, {"m": v / v_dc}


@block(
    inputs={"m": complex, "i": complex, "i_dc": float, "P_dc": float},
    states={"v_dc": float},
    outputs={"v_ac": complex, "v_dc": float},
    start={"v_dc": 1},
    probes=["v_dc"],
    analogue=True,
)
def dc_link(
    m: complex, i: complex, v_dc: float, i_dc: Gain = 0.0, P_dc: Power = 0.0, *, H_dc: StorageTime
) -> Equations:
    """A lossless bridge and its dc capacitor, fed by a current source `i_dc` and a power source `P_dc`.

    v_ac = m·v_dc and 2·H_dc·dv_dc/dt = i_dc + P_dc/v_dc − Re(m·conj(i)). The bases are the nominal dc voltage and
    the dc current at rated power. Some control must hold `v_dc`, through the ac power or through a source.

    Parameters
    ----------
    H_dc : float
        The energy stored at the nominal dc voltage over the rated power, in seconds; see `PerUnit.H_dc`. If
        infinite, `v_dc` stays at 1.
    """
    i_bridge = (m * i.conjugate()).real
    return {"v_dc": (i_dc + P_dc / v_dc - i_bridge) / (2 * H_dc)}, {"v_ac": m * v_dc, "v_dc": v_dc}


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

    References
    ----------
    Hur, Jung and Nam, "A fast dynamic DC-link power-balancing scheme for a PWM converter-inverter system", IEEE
    Trans. Ind. Electron., 2001, doi:10.1109/41.937412.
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

    References
    ----------
    Arghir, Jouini and Dörfler, "Grid-forming control for power converters based on matching of synchronous machines",
    Automatica, 2018, doi:10.1016/j.automatica.2018.05.037.
    """
    slip = k_m * (v_dc - v_dc_ref)
    return {"theta": w1 * slip}, {"theta": theta, "speed": 1 + slip}
