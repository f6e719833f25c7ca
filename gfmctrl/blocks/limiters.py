"""Limiters of the current and of the bridge's voltage."""

from math import inf

import numpy as np

from ..model.block import block
from .quantities import DcVoltage, Equations, Gain, HardwareLimit, Limit, Magnitude, Rate


@block(inputs={"i_ref": complex}, outputs={"i_lim": complex, "windup": complex}, probes=["windup"])
def current_limiter(i_ref: complex, *, I_max: Limit, w_aw: Rate = 300.0) -> Equations:
    """A circular limit on the current reference: ``model.insert(current_limiter(I_max), "i_ref")``.

    i_lim = i_ref·min(1, I_max/abs(i_ref)). The output windup = w_aw·(i_ref − i_lim) discharges the integrator of
    `avc` (back-calculation). Inside the circle the block has no effect. The `i_bias` of `cc` is added after it.

    A `w_aw` above k_i/G_a empties that integrator within milliseconds of a fault; `inductive_limiter` rides through
    far longer.

    Parameters
    ----------
    I_max : float
        The limit, in pu.
    w_aw : float
        Rate of the anti-windup in rad/s; 0 for none.

    References
    ----------
    Fan, Liu, Zhao, Wu and Wang, "A review of current-limiting control of grid-forming inverters under symmetrical
    disturbances", IEEE Open J. Power Electron., 2022, doi:10.1109/OJPEL.2022.3227507.
    """
    i_lim = i_ref if I_max == np.inf else i_ref * np.minimum(1, I_max / abs(i_ref))
    return {}, {"i_lim": i_lim, "windup": w_aw * (i_ref - i_lim)}


def _share(first: float, second: float, I_max: float) -> tuple[float, float]:
    """Limit the first axis to I_max, and the second to what that leaves of the circle."""
    if I_max == inf:
        return first, second
    is_full = abs(first) >= I_max
    # The inner where keeps sqrt away from 0, at which its derivative is infinite.
    room = np.where(is_full, 0, np.sqrt(np.where(is_full, 1, I_max**2 - first**2)))
    return np.clip(first, -I_max, I_max), np.clip(second, -room, room)


@block(inputs={"i_ref": complex}, outputs={"i_lim": complex, "windup": complex}, probes=["windup"])
def d_priority_limiter(i_ref: complex, *, I_max: Limit, w_aw: Rate = 300.0) -> Equations:
    """A limit on the current reference that serves the d axis first, and q with what is left of the circle.

    It is inserted into `i_ref` like `current_limiter`, and has the same ports.

    Parameters
    ----------
    I_max : float
        The limit, in pu.
    w_aw : float
        Rate of the anti-windup in rad/s; 0 for none.

    References
    ----------
    Fan, Liu, Zhao, Wu and Wang, "A review of current-limiting control of grid-forming inverters under symmetrical
    disturbances", IEEE Open J. Power Electron., 2022, doi:10.1109/OJPEL.2022.3227507.
    """
    d, q = _share(i_ref.real, i_ref.imag, I_max)
    i_lim = d + 1j * q
    return {}, {"i_lim": i_lim, "windup": w_aw * (i_ref - i_lim)}


@block(inputs={"i_ref": complex}, outputs={"i_lim": complex, "windup": complex}, probes=["windup"])
def q_priority_limiter(i_ref: complex, *, I_max: Limit, w_aw: Rate = 300.0) -> Equations:
    """A limit on the current reference that serves the q axis first, and d with what is left of the circle.

    It is inserted into `i_ref` like `current_limiter`, and has the same ports.

    Parameters
    ----------
    I_max : float
        The limit, in pu.
    w_aw : float
        Rate of the anti-windup in rad/s; 0 for none.

    References
    ----------
    Fan, Liu, Zhao, Wu and Wang, "A review of current-limiting control of grid-forming inverters under symmetrical
    disturbances", IEEE Open J. Power Electron., 2022, doi:10.1109/OJPEL.2022.3227507.
    """
    q, d = _share(i_ref.imag, i_ref.real, I_max)
    i_lim = d + 1j * q
    return {}, {"i_lim": i_lim, "windup": w_aw * (i_ref - i_lim)}


@block(inputs={"i_ref": complex}, outputs={"i_lim": complex, "windup": complex}, probes=["windup"])
def inductive_limiter(
    i_ref: complex, *, I_max: Limit, w_aw: Rate = 10.0, xr_aw: Magnitude = 3.0
) -> Equations:
    """The circle of `current_limiter`, with an anti-windup that keeps a converter synchronised.

    windup = w_aw·exp(j·arctan(xr_aw))·(i_ref − i_lim). This back-calculation is slow, so the voltage control's
    integrator keeps its pre-fault current through a short fault. Its gain is complex, so a saturated converter
    settles as a source behind an impedance of that X/R. With a real gain that is a resistance, which carries little
    power at large angles.

    Parameters
    ----------
    I_max : float
        The limit, in pu.
    w_aw : float
        Rate of the anti-windup in rad/s. Keep it below the voltage control's k_i/G_a.
    xr_aw : float
        X/R of that impedance.
    """
    i_lim = i_ref if I_max == inf else i_ref * np.minimum(1, I_max / abs(i_ref))
    turn = (1 + 1j * xr_aw) / np.sqrt(1 + xr_aw**2)
    return {}, {"i_lim": i_lim, "windup": w_aw * turn * (i_ref - i_lim)}


@block(inputs={"i": complex}, outputs={"v": complex})
def threshold_impedance(i: complex, *, I_th: Limit, k_R: Gain, xr_v: Magnitude = 0.0) -> Equations:
    """A virtual impedance that grows with the overcurrent: v += −k_R·max(0, abs(i) − I_th)·(1 + j·xr_v)·i.

    To lower the reference of `avc` or `voltage_pi` instead, rename its output: ``.rename(v="dE_ref")``.

    Parameters
    ----------
    I_th : float
        The current at which it begins, in pu.
    k_R : float
        Resistance in pu for each pu of overcurrent.
    xr_v : float
        X/R of the impedance.

    References
    ----------
    Paquette and Divan, "Virtual impedance current limiting for inverters in microgrids with synchronous generators",
    IEEE Trans. Ind. Appl., 2015.
    """
    overcurrent = 0 if I_th == inf else np.maximum(0, abs(i) - I_th)
    return {}, {"v": -k_R * overcurrent * (1 + 1j * xr_v) * i}


@block(inputs={"v": complex, "v_dc": float}, outputs={"v_lim": complex})
def voltage_limiter(v: complex, v_dc: DcVoltage = 1.0, *, V_max: HardwareLimit) -> Equations:
    """The modulator's voltage limit: ``model.insert(voltage_limiter(V_max), "v")``.

    v_lim = v·min(1, V_max·v_dc/abs(v)), so the angle is kept. Inside the circle the block has no effect. Without a
    `dc_link`, `v_dc` is a set-point.

    Parameters
    ----------
    V_max : float
        The largest ac voltage at the nominal dc voltage, in pu; see `PerUnit.V_max`.
    """
    return {}, {"v_lim": v if V_max == np.inf else v * np.minimum(1, V_max * v_dc / abs(v))}
