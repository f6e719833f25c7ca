"""A synchronous machine with its rotor, exciter and governor."""

import dataclasses
from collections.abc import Callable, Mapping
from math import inf
from typing import Annotated, Any

import numpy as np

from .._checks import Quantity
from ..engine.tracing.law import Port
from ..model.block import Block, block, builder
from .power_stage import branch_impedance, grid_branch
from .quantities import (
    Angle,
    Equations,
    Gain,
    HardwareGain,
    HardwareLag,
    HardwareTime,
    Magnitude,
    Power,
    Ratio,
    Reactance,
    Time,
)

Lag = Annotated[float, Quantity("s", above=0)]


_OUTPUTS = {
    "torque": float,
    "i": complex,
    "E": complex,
    "P": float,
    "Q": float,
    "i_s": complex,
    "E_s": complex,
}


def _relations(data: Mapping[str, Any]) -> dict[str, Any]:
    """Require X_l < X'' ≤ X' ≤ X and T'' ≤ T' on each axis."""
    found = {}
    for x in "dq":
        X, X_1, X_2 = data[f"X_{x}"], data[f"X_{x}1"], data[f"X_{x}2"]
        lacks_a_winding = (X_1 == X) | (
            X_2 == X_1
        )  # as a salient pole does; one time constant then has no effect
        found[f"X_l < X_{x}2"] = data["X_l"] < X_2
        found[f"X_{x}2 ≤ X_{x}1"] = X_2 <= X_1
        found[f"X_{x}1 ≤ X_{x}"] = X_1 <= X
        found[f"T_{x}2 ≤ T_{x}1"] = (data[f"T_{x}2"] <= data[f"T_{x}1"]) | lacks_a_winding
    return found


def _physical(build: Callable[..., Block]) -> Callable[..., Block]:
    return builder(dataclasses.replace(vars(build)["law"], relations=_relations))


@_physical
@block(
    inputs={"E_fd": float, "theta": float, "speed": float, "V_g": float, "theta_g": float},
    states={"psi": complex, "field": float, "damper_1q": float, "damper_1d": float, "damper_2q": float},
    outputs=_OUTPUTS,
    start={"psi": 1, "field": 1, "damper_1d": 1},
    probes=_OUTPUTS,
    port=Port("E_s", "i_s", "P", "Q", "V_g", "theta_g", {"scr": inf}, branch_impedance),
)
def machine_stage(
    theta: Angle,
    psi: complex,
    field: float,
    damper_1q: float,
    damper_1d: float,
    damper_2q: float,
    E_fd: Gain = 1.0,
    speed: Gain = 1.0,
    V_g: Magnitude = 1.0,
    theta_g: Angle = 0.0,
    *,
    R_s: Magnitude,
    X_l: Magnitude,
    X_d: Reactance,
    X_q: Reactance,
    X_d1: Reactance,
    X_q1: Reactance,
    X_d2: Reactance,
    X_q2: Reactance,
    T_d1: Lag,
    T_q1: Lag,
    T_d2: Lag,
    T_q2: Lag,
    scr: Ratio,
    xr: Ratio = inf,
    w1: float,
) -> Equations:
    """The windings of a synchronous machine, with the stator's own dynamics, on a Thévenin grid.

    `theta` is the angle of the rotor's q axis, on which the voltage lies at no load. `i` and `E` are in that frame, as
    a converter's are in its own, and P + jQ = E·conj(i) at the terminals. There is no saturation.

    Parameters
    ----------
    R_s, X_l : float
        The stator's resistance and leakage reactance, in pu.
    X_d, X_q, X_d1, X_q1, X_d2, X_q2 : float
        The synchronous, transient and subtransient reactances, in pu. On each axis X_l < X_d2 ≤ X_d1 ≤ X_d.
    T_d1, T_q1, T_d2, T_q2 : float
        The transient and subtransient open-circuit time constants, in seconds.
    scr, xr : float
        The grid, as for `power_stage`.

    References
    ----------
    Sauer and Pai, "Power System Dynamics and Stability", Prentice Hall, 1998.
    """
    R_g, X_g = grid_branch(scr, xr)
    to_rotor = 1j * np.exp(-1j * theta)
    v_g = V_g * np.exp(1j * theta_g) * to_rotor
    g_d, g_q = (X_d2 - X_l) / (X_d1 - X_l), (X_q2 - X_l) / (X_q1 - X_l)
    h_d, h_q = (1 - g_d) / (X_d1 - X_l), (1 - g_q) / (X_q1 - X_l)

    def current(
        psi: complex, field: complex, damper_1q: complex, damper_1d: complex, damper_2q: complex
    ) -> complex:
        """`psi` is the flux of the stator and the grid together. The relation is linear, so rates obey it too."""
        i_d = (g_d * field + (1 - g_d) * damper_1d - psi.real) / (X_d2 + X_g)
        i_q = (-g_q * damper_1q + (1 - g_q) * damper_2q - psi.imag) / (X_q2 + X_g)
        return i_d + 1j * i_q

    i = current(psi, field, damper_1q, damper_1d, damper_2q)
    rates = {
        "psi": w1 * (v_g + (R_s + R_g) * i - 1j * speed * psi),
        "field": (E_fd - field - (X_d - X_d1) * (g_d * i.real + h_d * (field - damper_1d))) / T_d1,
        "damper_1q": (-damper_1q + (X_q - X_q1) * (g_q * i.imag - h_q * (damper_2q + damper_1q))) / T_q1,
        "damper_1d": (field - damper_1d - (X_d1 - X_l) * i.real) / T_d2,
        "damper_2q": (-damper_1q - damper_2q - (X_q1 - X_l) * i.imag) / T_q2,
    }
    E = v_g + (R_g + 1j * speed * X_g) * i + X_g / w1 * current(**rates)
    S, to_grid = E * i.conjugate(), to_rotor.conjugate()
    vectors = {"i": -1j * i, "E": -1j * E, "i_s": i * to_grid, "E_s": E * to_grid}
    return rates, vectors | {"torque": (psi.conjugate() * i).imag, "P": S.real, "Q": S.imag}


@block(
    inputs={"P_m": float, "torque": float},
    states={"theta": float, "slip": float},
    outputs={"theta": float, "speed": float},
    analogue=True,
)
def rotor(
    torque: float, theta: Angle, slip: float, P_m: Power = 0.0, *, H: Lag, D: Gain = 0.0, w1: float
) -> Equations:
    """A machine's shaft: 2H·dslip/dt = P_m − torque − D·slip, dtheta/dt = ω₁·slip, and speed = 1 + slip.

    Parameters
    ----------
    H : float
        Inertia constant in seconds.
    D : float
        Damping in pu of torque per pu of speed.

    References
    ----------
    Sauer and Pai, "Power System Dynamics and Stability", Prentice Hall, 1998.
    """
    rates: dict[str, complex] = {"theta": w1 * slip, "slip": (P_m - torque - D * slip) / (2 * H)}
    return rates, {"theta": theta, "speed": 1 + slip}


@block(
    inputs={"speed": float, "P_ref": float}, states={"valve": float, "steam": float}, outputs={"P_m": float}
)
def governor(
    speed: float,
    valve: float,
    steam: float,
    P_ref: Power = 0.0,
    *,
    droop: Reactance,
    T_sv: HardwareTime,
    T_ch: HardwareTime,
) -> Equations:
    """A steam turbine's governor: P_m = (P_ref − (speed − 1)/droop)/((1 + s·T_sv)·(1 + s·T_ch)).

    Parameters
    ----------
    droop : float
        In pu of speed per pu of power.
    T_sv, T_ch : float
        The time constants of the valve and the steam chest, in seconds.

    References
    ----------
    Sauer and Pai, "Power System Dynamics and Stability", Prentice Hall, 1998.
    """
    rates: dict[str, complex] = {
        "valve": (P_ref - (speed - 1) / droop - valve) / T_sv,
        "steam": (valve - steam) / T_ch,
    }
    return rates, {"P_m": steam}


@block(
    inputs={"E": complex, "V_ref": float},
    states={"amplifier": float, "E_fd": float, "washout": float},
    outputs={"E_fd": float},
    start={"amplifier": 1, "E_fd": 1},
)
def exciter(
    E: complex,
    amplifier: float,
    E_fd: float,
    washout: float,
    V_ref: Magnitude = 1.0,
    *,
    K_A: Gain,
    T_A: HardwareLag,
    K_E: HardwareGain,
    T_E: HardwareLag,
    K_F: Time,
    T_F: Lag,
) -> Equations:
    """A dc exciter without limits: E_fd = K_A/((1 + s·T_A)·(K_E + s·T_E))·(V_ref − abs(E) − s·K_F/(1 + s·T_F)·E_fd).

    Parameters
    ----------
    K_A, K_E : float
        The gain of the amplifier, and the exciter's constant.
    K_F : float
        The gain of the rate feedback, in seconds.
    T_A, T_E, T_F : float
        Their time constants, in seconds.

    References
    ----------
    Sauer and Pai, "Power System Dynamics and Stability", Prentice Hall, 1998.
    """
    feedback = K_F / T_F * E_fd - washout
    rates: dict[str, complex] = {
        "amplifier": (K_A * (V_ref - abs(E) - feedback) - amplifier) / T_A,
        "E_fd": (amplifier - K_E * E_fd) / T_E,
        "washout": feedback / T_F,
    }
    return rates, {"E_fd": E_fd}
