"""Synchronous-reference-frame phase-locked loops (SRF-PLL)."""

import numpy as np

from ..model.block import block
from .quantities import Angle, Bandwidth, Droop, DroopRate, Equations, Rate

_LOWEST_VOLTAGE = 0.1  # pu; without a floor, the gain would grow without bound in a fault


@block(inputs={"E": complex}, states={"theta": float, "w": float}, outputs={"theta": float})
def pll(E: complex, theta: Angle, w: float, *, k_p: Droop, k_i: DroopRate = 0.0) -> Equations:
    """A phase-locked loop, for a grid-following converter: dtheta/dt = (k_p + k_i/s)·E_q.

    Parameters
    ----------
    k_p, k_i : float
        Gains in rad/s and rad/s² per pu. 2α and α² put both poles at −α in a stiff grid.

    References
    ----------
    Kaura and Blasko, "Operation of a phase locked loop system under distorted utility conditions", IEEE Trans. Ind.
    Appl., 1997, doi:10.1109/28.567077.
    """
    return {"theta": k_p * E.imag + w, "w": k_i * E.imag}, {"theta": theta}


@block(
    inputs={"E": complex},
    states={"theta": float, "w": float, "E_hat": float},
    outputs={"theta": float, "speed": float, "E_hat": float},
    start={"E_hat": 1},
    probes=["speed", "E_hat"],
)
def normalised_pll(E: complex, theta: Angle, w: float, E_hat: float, *, w_pll: Rate, w1: float) -> Equations:
    """A PLL whose bandwidth does not depend on the voltage: dtheta/dt = (2·w_pll + w_pll²/s)·E_q/E_hat.

    It tracks the magnitude as E_hat = 2·w_pll/(s + 2·w_pll)·E_d, which ``voltage_source().rename(V_ref="E_hat")``
    feeds forward. Below 0.1 pu the error is divided by 0.1.

    Parameters
    ----------
    w_pll : float
        Bandwidth in rad/s. In a stiff grid both poles of the angle are at −w_pll.

    References
    ----------
    Kaura and Blasko, "Operation of a phase locked loop system under distorted utility conditions", IEEE Trans. Ind.
    Appl., 1997, doi:10.1109/28.567077.
    """
    error = E.imag / np.maximum(E_hat, _LOWEST_VOLTAGE)
    turning = 2 * w_pll * error + w
    rates = {"theta": turning, "w": w_pll**2 * error, "E_hat": 2 * w_pll * (E.real - E_hat)}
    return rates, {"theta": theta, "speed": 1 + turning / w1, "E_hat": E_hat}


@block(
    inputs={"E": complex, "theta": float},
    states={"theta_pll": float, "w": float, "E_f": complex},
    outputs={"speed_pll": float},
    start={"E_f": 1},
    probes=["speed_pll"],
)
def measuring_pll(
    E: complex,
    theta: Angle,
    theta_pll: Angle,
    w: float,
    E_f: complex,
    *,
    k_p: Droop,
    k_i: DroopRate = 0.0,
    w_f: Bandwidth = np.inf,
    w1: float,
) -> Equations:
    """A PLL with a frame of its own, which measures the frequency of `E` as `speed_pll`, in pu.

    dtheta_pll/dt = (k_p + k_i/s)·arg(E_f), where E_f is `E` in that frame behind w_f/(s + w_f).

    Parameters
    ----------
    k_p, k_i : float
        Gains in rad/s and rad/s² per rad.
    w_f : float
        Corner of the filter, in rad/s.

    References
    ----------
    D'Arco, Suul and Fosso, "A virtual synchronous machine implementation for distributed control of power converters
    in SmartGrids", Electr. Power Syst. Res., 2015, doi:10.1016/j.epsr.2015.01.001.
    """
    error = np.angle(E_f)
    turning = k_p * error + w
    E_own = E * np.exp(1j * (theta - theta_pll))
    rates = {"theta_pll": turning, "w": k_i * error, "E_f": w_f * (E_own - E_f)}
    return rates, {"speed_pll": 1 + turning / w1}
