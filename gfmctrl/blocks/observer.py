"""Grid forming by a disturbance observer, which synchronises without turning a frame."""

from math import inf

import numpy as np

from ..model.block import block
from .quantities import Angle, Equations, Gain, Limit, Magnitude, Power, Rate, Reactance
from .vectors import direction, within_circle


@block(
    inputs={"i": complex, "P_ref": float, "V_ref": float, "theta": float},
    states={"w": complex},
    outputs={"v": complex, "P_hat": float},
    start={"w": 1},
    probes=["P_hat"],
)
def observer(
    i: complex,
    w: complex,
    P_ref: Power = 0.0,
    V_ref: Magnitude = 1.0,
    theta: Angle = 0.0,
    *,
    X_hat: Magnitude,
    R_a: Gain,
    w_o: Rate,
    R_hat: Gain = 0.0,
    k_v: Gain = 1.0,
    I_max: Limit = inf,
    R_c: Reactance = 0.5,
    w1: float,
) -> Equations:
    """Observer-based grid forming, which controls power and voltage from the converter's current alone.

    The observer estimates the voltage ê behind `X_hat`, and from it the converter's own, v̂ = ê + jX_hat·i. Then
    v += v̂ + ε + R_hat·i, with ε = v̂/abs(v̂)·[R_a/V_ref·(P_ref − P_hat) + (1 − jk_v)·(V_ref − abs(v̂))] and
    P_hat = Re(ê·conj(i)). It works in the frame that turns at ω₁, so `theta` needs no block and stays 0.

    Parameters
    ----------
    X_hat, R_hat : float
        Estimates of the reactance and resistance between the converter and the grid's source, in pu.
    R_a : float
        Active resistance in pu. With exact estimates, the power's bandwidth at no load is ω₁·R_a/X_hat.
    w_o : float
        Bandwidth of the observer, in rad/s.
    k_v : float
        Gain of the voltage's control, whose bandwidth is then k_v·ω₁.
    I_max, R_c : float
        The current i + ε/R_c is limited to `I_max`, with the proportional gain `R_c`. Both are in pu.
    """
    to_grid = np.exp(1j * theta)
    i = i * to_grid
    e_hat = w - w_o / w1 * X_hat * i
    v_hat = e_hat + 1j * X_hat * i
    P_hat = (e_hat * i.conjugate()).real
    error = direction(v_hat) * (R_a / V_ref * (P_ref - P_hat) + (1 - 1j * k_v) * (V_ref - abs(v_hat)))
    if I_max != inf:
        error = R_c * (within_circle(i + error / R_c, I_max) - i)
    return {"w": w_o * error}, {"v": (v_hat + error + R_hat * i) * to_grid.conjugate(), "P_hat": P_hat}
