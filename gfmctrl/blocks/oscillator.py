"""Virtual oscillators, which set the angle and the magnitude by one law."""

from math import pi

import numpy as np

from ..model.block import block
from .quantities import Angle, Droop, Equations, Gain, Magnitude, Power
from .vectors import TINY


@block(
    inputs={"i": complex, "P_ref": float, "Q_ref": float, "V_0": float},
    states={"theta": float, "V": float},
    outputs={"theta": float, "V_ref": float, "speed": float},
    start={"V": 1},
    probes=["speed"],
)
def dvoc(
    i: complex,
    theta: Angle,
    V: float,
    P_ref: Power = 0.0,
    Q_ref: Power = 0.0,
    V_0: Magnitude = 1.0,
    *,
    eta: Droop,
    alpha: Gain,
    kappa: Angle = pi / 2,
    w1: float,
) -> Equations:
    """Dispatchable virtual oscillator control. Its vector u = V_ref·exp(j·theta) obeys, in the frame at ω₁,

    du/dt = eta·[exp(j·kappa)·((P_ref − jQ_ref)/V_0²·u − i) + alpha·(1 − abs(u)²/V_0²)·u].

    `voltage_source` or a voltage controller realises `V_ref`, and the set-point `V_0` takes its place.

    Parameters
    ----------
    eta : float
        Synchronising gain in rad/s per pu, like the k_p of `psc`.
    alpha : float
        Gain of the amplitude's control, in pu. The reactive droop is about 1/(2·alpha).
    kappa : float
        The angle of the grid's impedance, in rad: π/2 for an inductive grid and 0 for a resistive one.
    """
    i_wanted = (P_ref - 1j * Q_ref) / V_0**2 * V
    du = eta * (np.exp(1j * kappa) * (i_wanted - i) + alpha * (1 - V**2 / V_0**2) * V)
    turning = du.imag * V / np.maximum(V**2, TINY**2)  # du.imag/V, but finite at zero
    return {"theta": turning, "V": du.real}, {"theta": theta, "V_ref": V, "speed": 1 + turning / w1}
