"""Blocks that set the angle of the converter's frame."""

from ..model.block import block
from .quantities import Angle, Droop, DroopRate, Equations, Gain, Power, Time


@block(inputs={"P": float, "P_ref": float}, states={"theta": float}, outputs={"theta": float})
def psc(P: Power, theta: Angle, P_ref: Power = 0.0, *, k_p: Droop) -> Equations:
    """Power-synchronisation control: dtheta/dt = k_p·(P_ref − P).

    Parameters
    ----------
    k_p : float
        Gain in rad/s per pu; a droop of 3 % is 0.03·ω₁.
    """
    return {"theta": k_p * (P_ref - P)}, {"theta": theta}


@block(inputs={"P": float, "P_ref": float}, states={"theta": float, "slip": float}, outputs={"theta": float})
def vsm(P: Power, theta: Angle, slip: float, P_ref: Power = 0.0, *, H: Time, D: Gain, w1: float) -> Equations:
    """A virtual synchronous machine: 2H·dslip/dt = P_ref − P − D·slip, and dtheta/dt = ω₁·slip.

    It equals `psc` with k_p = ω₁/D behind a low-pass filter at D/(2H).

    Parameters
    ----------
    H : float
        Inertia constant in seconds.
    D : float
        Damping in pu of power per pu of frequency; the inverse of the droop.
    """
    return {"theta": w1 * slip, "slip": (P_ref - P - D * slip) / (2 * H)}, {"theta": theta}


@block(
    inputs={"P": float, "P_ref": float, "speed_pll": float},
    states={"theta": float, "slip": float},
    outputs={"theta": float, "speed": float},
    probes=["speed"],
)
def vsm_pll(
    P: Power,
    speed_pll: float,
    theta: Angle,
    slip: float,
    P_ref: Power = 0.0,
    *,
    H: Time,
    D: Gain,
    D_pll: Gain,
    w1: float,
) -> Equations:
    """A virtual machine damped against a `measuring_pll`: 2H·dslip/dt = P_ref − P − D·slip − D_pll·(speed − speed_pll).

    Unlike in `vsm`, the damping and the droop can be chosen apart.

    Parameters
    ----------
    H : float
        Inertia constant in seconds.
    D, D_pll : float
        The inverse of the droop, and the damping against the measured frequency, in pu of power per pu of frequency.
    """
    speed = 1 + slip
    accelerating = P_ref - P - D * slip - D_pll * (speed - speed_pll)
    return {"theta": w1 * slip, "slip": accelerating / (2 * H)}, {"theta": theta, "speed": speed}


@block(inputs={"E": complex}, states={"theta": float, "w": float}, outputs={"theta": float})
def pll(E: complex, theta: Angle, w: float, *, k_p: Droop, k_i: DroopRate = 0.0) -> Equations:
    """A phase-locked loop, for a grid-following converter: dtheta/dt = (k_p + k_i/s)·E_q.

    Parameters
    ----------
    k_p, k_i : float
        Gains in rad/s and rad/s² per pu. 2α and α² put both poles at −α in a stiff grid.
    """
    return {"theta": k_p * E.imag + w, "w": k_i * E.imag}, {"theta": theta}
