"""The dc side of the converter, and the modulator that joins it to the ac side."""

from typing import Annotated

import numpy as np

from .._checks import Quantity
from ..model.block import block
from .quantities import Equations, Gain, Limit, Power

DcVoltage = Annotated[float, Quantity("pu", above=0)]
StorageTime = Annotated[float, Quantity("s", above=0, infinite=True)]


@block(inputs={"v": complex, "v_dc": float}, outputs={"v_lim": complex})
def voltage_limiter(v: complex, v_dc: DcVoltage = 1.0, *, V_max: Limit) -> Equations:
    """The modulator's voltage limit: ``model.insert(voltage_limiter(V_max), "v")``.

    v_lim = v·min(1, V_max·v_dc/abs(v)), so the angle is kept. Inside the circle the block has no effect. Without a
    `dc_link`, `v_dc` is a set-point.

    Parameters
    ----------
    V_max : float
        The largest ac voltage at the nominal dc voltage, in pu; see `PerUnit.V_max`.
    """
    return {}, {"v_lim": v if V_max == np.inf else v * np.minimum(1, V_max * v_dc / abs(v))}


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
