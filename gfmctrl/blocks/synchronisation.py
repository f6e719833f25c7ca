"""Blocks that synchronise the converter: droops, virtual machines, oscillators and an observer."""

from __future__ import annotations

import dataclasses
from functools import cache
from math import inf, pi
from typing import Any

import numpy as np

from ..engine.tracing.law import Law, returned_parts
from ..errors import WiringError
from ..model.block import Block, block
from .quantities import Angle, Droop, Equations, Gain, Limit, Magnitude, Power, Rate, Reactance, Time

_TINY = 1e-6  # pu; below it a voltage has no direction


@block(inputs={"P": float, "P_ref": float}, states={"theta": float}, outputs={"theta": float})
def psc(P: Power, theta: Angle, P_ref: Power = 0.0, *, k_p: Droop) -> Equations:
    """Power-synchronisation control: dtheta/dt = k_p·(P_ref − P).

    Parameters
    ----------
    k_p : float
        Gain in rad/s per pu; a droop of 3 % is 0.03·ω₁.

    References
    ----------
    Zhang, Harnefors and Nee, "Power-synchronization control of grid-connected voltage-source converters", IEEE Trans.
    Power Syst., 2010.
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

    References
    ----------
    D'Arco and Suul, "Equivalence of virtual synchronous machines and frequency-droops for converter-based
    microgrids", IEEE Trans. Smart Grid, 2014, doi:10.1109/TSG.2013.2288000.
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

    References
    ----------
    D'Arco, Suul and Fosso, "A virtual synchronous machine implementation for distributed control of power converters
    in SmartGrids", Electr. Power Syst. Res., 2015, doi:10.1016/j.epsr.2015.01.001.
    """
    speed = 1 + slip
    accelerating = P_ref - P - D * slip - D_pll * (speed - speed_pll)
    return {"theta": w1 * slip, "slip": accelerating / (2 * H)}, {"theta": theta, "speed": speed}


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

    References
    ----------
    Colombino, Groß, Brouillon and Dörfler, "Global phase and magnitude synchronization of coupled oscillators with
    application to the control of grid-forming power inverters", IEEE Trans. Autom. Control, 2019.

    Seo, Colombino, Subotic, Johnson, Groß and Dörfler, "Dispatchable virtual oscillator control for decentralized
    inverter-dominated power systems: analysis and experiments", IEEE APEC, 2019, doi:10.1109/APEC.2019.8722028.
    """
    i_wanted = (P_ref - 1j * Q_ref) / V_0**2 * V
    du = eta * (np.exp(1j * kappa) * (i_wanted - i) + alpha * (1 - V**2 / V_0**2) * V)
    turning = du.imag * V / np.maximum(V**2, _TINY**2)  # du.imag/V, but finite at zero
    return {"theta": turning, "V": du.real}, {"theta": theta, "V_ref": V, "speed": 1 + turning / w1}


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

    References
    ----------
    Nurminen, Mourouvin, Hinkkanen and Kukkola, "Multifunctional grid-forming converter control based on a disturbance
    observer", IEEE Trans. Power Electron., 2024, doi:10.1109/TPEL.2024.3433503.
    """
    to_grid = np.exp(1j * theta)
    i = i * to_grid
    e_hat = w - w_o / w1 * X_hat * i
    v_hat = e_hat + 1j * X_hat * i
    P_hat = (e_hat * i.conjugate()).real
    error = _direction(v_hat) * (R_a / V_ref * (P_ref - P_hat) + (1 - 1j * k_v) * (V_ref - abs(v_hat)))
    if I_max != inf:
        error = R_c * (_within_circle(i + error / R_c, I_max) - i)
    return {"w": w_o * error}, {"v": (v_hat + error + R_hat * i) * to_grid.conjugate(), "P_hat": P_hat}


def _direction(x: complex) -> complex:
    """Return x/abs(x), which fades to 0 with a vector that has no direction."""
    return x / np.maximum(abs(x), _TINY)


def _within_circle(x: complex, radius: float) -> complex:
    """Return x, shortened to the radius if it is longer."""
    return x * radius / np.maximum(abs(x), radius)


def with_speed(block: Block) -> Block:
    """Return the block with one more output, the speed of its frame in pu: speed = 1 + (dtheta/dt)/ω₁.

    Parameters
    ----------
    block : Block
        One with a real state `theta`, such as `psc`, `vsm`, `pll` or your own.

    Examples
    --------
    >>> import gfmctrl as gfm
    >>> gfm.with_speed(gfm.psc(k_p=9.42)).outputs
    ('theta', 'speed')
    """
    if not isinstance(block, Block) or block.law.states.get("theta") is not float:
        raise WiringError("with_speed takes a block with a real state theta, such as psc(k_p=9.42).")
    if "speed" in block.law.outputs:
        return block
    return dataclasses.replace(block, law=_with_speed(block.law), outputs=(*block.outputs, "speed"))


@cache
def _with_speed(law: Law) -> Law:
    function, uses_w1 = law.function, law.uses_w1

    def equations(w1: float, **values: Any) -> tuple[Any, Any]:
        rates, outputs = returned_parts(function(**values, **({"w1": w1} if uses_w1 else {})))
        return rates, {**outputs, "speed": 1 + rates["theta"] / w1}

    outputs, probes = {**law.outputs, "speed": float}, (*law.probes, "speed")
    return dataclasses.replace(law, function=equations, outputs=outputs, probes=probes, uses_w1=True)
