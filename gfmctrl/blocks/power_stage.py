"""The converter's L, LC or LCL filter, and its grid."""

from __future__ import annotations

import dataclasses
import functools
import inspect
from collections.abc import Callable, Mapping
from math import inf

import numpy as np

from ..engine.tracing.law import Port
from ..errors import NotApplicableError, ParameterError
from ..model.block import Block, block
from .quantities import Angle, Equations, Magnitude, Ratio, Reactance

_VECTORS = ["i", "E", "i_g", "i_c", "E_pcc", "i_s", "v_c_s", "i_g_s", "E_pcc_s"]
_LCL_OUTPUTS = dict.fromkeys(_VECTORS, complex) | dict.fromkeys(["P", "Q", "P_c", "P_pcc", "Q_pcc"], float)


def grid_branch(scr: float, xr: float) -> tuple[float, float]:
    """Return R_g and X_g."""
    X_g = 1 / (scr * np.sqrt(1 + xr**-2))
    return X_g / xr, X_g


def branch_impedance(parameters: Mapping[str, float], w1: float) -> tuple[np.ndarray, np.ndarray]:
    """Return R_g + (s + jω₁)L_g, as numerator and denominator."""
    R_g, X_g = grid_branch(parameters["scr"], parameters["xr"])
    return np.array([X_g / w1, R_g + 1j * X_g]), np.ones(1)


def _grid_impedance(parameters: Mapping[str, float], w1: float) -> tuple[np.ndarray, np.ndarray]:
    """Return R_g + (s + jω₁)L_g in parallel with the capacitor, as numerator and denominator."""
    branch, _ = branch_impedance(parameters, w1)
    return branch, np.polyadd([1], np.convolve(branch, parameters["B_c"] * np.array([1 / w1, 1j])))


_OUTPUTS = {"i": complex, "E": complex, "P": float, "Q": float, "P_c": float, "i_s": complex, "E_s": complex}
_INPUTS = {"v": complex, "theta": float, "V_g": float, "theta_g": float}
_STATES = {"i_s": complex, "E_s": complex, "i_g": complex}
_CURRENTS = {"i_g": complex, "i_c": complex}
_PORT = Port("E_s", "i_s", "P", "Q", "V_g", "theta_g", {"scr": inf, "B_c": 0.0}, _grid_impedance)


def _offering_currents(plain: Callable[..., Block]) -> Callable[..., Block]:
    """Add the option `currents`. They are not always outputs, since they would add to a user's own `i_g`."""

    @functools.wraps(plain)
    def build(*args: float, name: str = "power_stage", currents: bool = False, **kwargs: float) -> Block:
        if currents not in (True, False):
            raise ParameterError(f"currents must be True or False, not {currents!r}.")
        return (power_stage_with_currents if currents else plain)(*args, name=name, **kwargs)

    option = inspect.Parameter("currents", inspect.Parameter.KEYWORD_ONLY, default=False)
    vars(build)["__signature__"] = inspect.Signature([*inspect.signature(plain).parameters.values(), option])
    return build


@_offering_currents
@block(inputs=_INPUTS, states=_STATES, outputs=_OUTPUTS, start={"E_s": 1}, probes=_OUTPUTS, port=_PORT)
def power_stage(
    v: complex,
    theta: Angle,
    i_s: complex,
    E_s: complex,
    i_g: complex,
    V_g: Magnitude = 1.0,
    theta_g: Angle = 0.0,
    *,
    X_f: Reactance,
    R_f: Magnitude,
    scr: Ratio,
    xr: Ratio = inf,
    B_c: Magnitude = 0.0,
    w1: float,
) -> Equations:
    """An averaged converter behind an L or LC filter, on a Thévenin grid.

    `v` drives `i` through R_f + jX_f to the PCC voltage `E`, and on through Z_g to V_g·exp(j·theta_g).
    P + jQ = E·conj(i) at the PCC, and P_c = Re(v·conj(i)) at the converter's terminals. `v`, `i` and `E` are
    in the converter's frame, which leads the frame that turns at ω₁ by `theta`; `i_s` and `E_s` are the
    same vectors in that second frame.

    Parameters
    ----------
    X_f, R_f : float
        Reactance and resistance of the filter inductor, in pu.
    scr : float
        Short-circuit ratio, the inverse of the magnitude of Z_g. It may be infinite.
    xr : float
        X/R of the grid.
    B_c : float
        Susceptance of the filter capacitor at the PCC, in pu; 0 for an L filter.
    currents : bool
        Whether the block also drives `i_g`, the current into Z_g, and `i_c` = `i` − `i_g`, in the converter's frame.
    """
    R_g, X_g = grid_branch(scr, xr)
    to_grid = np.exp(1j * theta)
    v_s, v_g = v * to_grid, V_g * np.exp(1j * theta_g)
    i = i_s * to_grid.conjugate()
    rates: dict[str, complex]
    if B_c == 0 or scr == inf:
        # One current flows through both inductors, which share the voltage between the two sources.
        X = X_f + X_g
        rates = {"i_s": w1 / X * (v_s - v_g - (R_f + R_g + 1j * X) * i_s), "E_s": 0, "i_g": 0}
        E_s = (X_g * (v_s - R_f * i_s) + X_f * (v_g + R_g * i_s)) / X
        # This equals E_s·exp(−j·theta), but keeps the d and q axes apart in the algebraic loop through v.
        E = (X_g * (v - R_f * i) + X_f * (v_g * to_grid.conjugate() + R_g * i)) / X
    else:
        rates = {
            "i_s": w1 / X_f * (v_s - E_s - (R_f + 1j * X_f) * i_s),
            "E_s": w1 / B_c * (i_s - i_g - 1j * B_c * E_s),
            "i_g": w1 / X_g * (E_s - v_g - (R_g + 1j * X_g) * i_g),
        }
        E = E_s * to_grid.conjugate()
    S, P_c = E_s * i_s.conjugate(), (v_s * i_s.conjugate()).real
    return rates, {"i": i, "E": E, "P": S.real, "Q": S.imag, "P_c": P_c, "i_s": i_s, "E_s": E_s}


@block(
    inputs=_INPUTS,
    states=_STATES,
    outputs=_OUTPUTS | _CURRENTS,
    start={"E_s": 1},
    probes=_OUTPUTS | _CURRENTS,
    port=dataclasses.replace(_PORT, stiff={"scr": inf}, beyond="i_g"),
)
@functools.wraps(vars(power_stage)["law"].function, assigned=["__annotations__"])  # borrows its signature
def power_stage_with_currents(**given: complex) -> Equations:
    """The equations of `power_stage`, with `i_g` and `i_c` in the converter's frame."""
    rates, outputs = vars(power_stage)["law"].function(**given)
    if given["B_c"] == 0:
        i_g = outputs["i"]
    elif given["scr"] == inf:
        raise NotApplicableError(
            "with currents=True, the capacitor of power_stage cannot lie directly on a source, since i_c would be "
            "the derivative of its voltage. That rules out scr=inf, and the admittance of a sampled model. Use "
            "lcl_stage, whose port lies behind X_2."
        )
    else:
        i_g = given["i_g"] * np.exp(-1j * given["theta"])
    return rates, outputs | {"i_g": i_g, "i_c": outputs["i"] - i_g}


@block(
    inputs={"v": complex, "theta": float, "V_g": float, "theta_g": float},
    states={"i_s": complex, "v_c_s": complex, "i_g_s": complex},
    outputs=_LCL_OUTPUTS,
    start={"v_c_s": 1},
    probes=_LCL_OUTPUTS,
    port=Port("E_pcc_s", "i_g_s", "P_pcc", "Q_pcc", "V_g", "theta_g", {"scr": inf}, branch_impedance),
)
def lcl_stage(
    v: complex,
    theta: Angle,
    i_s: complex,
    v_c_s: complex,
    i_g_s: complex,
    V_g: Magnitude = 1.0,
    theta_g: Angle = 0.0,
    *,
    X_f: Reactance,
    R_f: Magnitude,
    B_c: Magnitude,
    X_2: Magnitude,
    R_2: Magnitude,
    scr: Ratio,
    xr: Ratio = inf,
    R_d: Magnitude = 0.0,
    w1: float,
) -> Equations:
    """An averaged converter behind an LCL filter, on a Thévenin grid.

    `v` drives `i` through R_f + jX_f to the capacitor node `E`, where `i_c` leaves through R_d and B_c. `i_g` flows
    on through R_2 + jX_2 to `E_pcc`, and through Z_g to V_g·exp(j·theta_g). P + jQ = E·conj(i_g),
    P_pcc + jQ_pcc = E_pcc·conj(i_g) and P_c = Re(v·conj(i)). The vectors are in the converter's frame, which leads
    the frame that turns at ω₁ by `theta`. Those that end in ``_s`` are in that second frame, `v_c_s` being the
    voltage across the capacitor itself. The port is at `E_pcc`, so the admittance holds the whole filter.

    Parameters
    ----------
    X_f, R_f : float
        Reactance and resistance of the converter-side inductor, in pu.
    B_c : float
        Susceptance of the capacitor, in pu.
    X_2, R_2 : float
        Reactance and resistance of the grid-side inductor, in pu.
    scr : float
        Short-circuit ratio at the PCC, the inverse of the magnitude of Z_g. It may be infinite.
    xr : float
        X/R of the grid.
    R_d : float
        Damping resistance in series with the capacitor, in pu.
    """
    R_g, X_g = grid_branch(scr, xr)
    R_out, X_out = R_2 + R_g, X_2 + X_g
    to_grid = np.exp(1j * theta)
    to_converter = to_grid.conjugate()
    v_s, v_g = v * to_grid, V_g * np.exp(1j * theta_g)
    i = i_s * to_converter
    rates: dict[str, complex]

    if B_c == 0:
        # One current flows through all the inductors, which share the voltage between the two sources.
        R, X = R_f + R_out, X_f + X_out
        rates = {"i_s": w1 / X * (v_s - v_g - (R + 1j * X) * i_s), "v_c_s": 0, "i_g_s": 0}
        i_g_s = i_s
        E_s = v_c_s = (X_out * (v_s - R_f * i_s) + X_f * (v_g + R_out * i_s)) / X
        E_pcc_s = v_g + R_g * i_s + X_g / X * (v_s - v_g - R * i_s)
        # These equal E_s and E_pcc_s times exp(−j·theta), but keep d and q apart in the algebraic loop through v.
        e = v_g * to_converter
        E = (X_out * (v - R_f * i) + X_f * (e + R_out * i)) / X
        E_pcc = e + R_g * i + X_g / X * (v - e - R * i)
    else:
        if X_2 == 0 and scr == inf:
            if R_2 == 0 and R_d == 0:
                raise NotApplicableError(_CAPACITOR_ON_SOURCE)
            i_g_s = (v_c_s + R_d * i_s - v_g) / (R_d + R_2)
            E_s, E_pcc_s = v_g + R_2 * i_g_s, v_g
            rates = {"i_g_s": 0}
        else:
            E_s = v_c_s + R_d * (i_s - i_g_s)
            E_pcc_s = v_g + R_g * i_g_s + X_g / X_out * (E_s - v_g - R_out * i_g_s)
            rates = {"i_g_s": w1 / X_out * (E_s - v_g - (R_out + 1j * X_out) * i_g_s)}
        rates["i_s"] = w1 / X_f * (v_s - E_s - (R_f + 1j * X_f) * i_s)
        rates["v_c_s"] = w1 / B_c * (i_s - i_g_s - 1j * B_c * v_c_s)
        E, E_pcc = E_s * to_converter, E_pcc_s * to_converter

    i_g = i_g_s * to_converter
    S, S_pcc, S_c = E_s * i_g_s.conjugate(), E_pcc_s * i_g_s.conjugate(), v_s * i_s.conjugate()
    vectors = {"i": i, "E": E, "i_g": i_g, "i_c": i - i_g, "E_pcc": E_pcc}
    in_grid_frame = {"i_s": i_s, "v_c_s": v_c_s, "i_g_s": i_g_s, "E_pcc_s": E_pcc_s}
    powers = {"P": S.real, "Q": S.imag, "P_c": S_c.real, "P_pcc": S_pcc.real, "Q_pcc": S_pcc.imag}
    return rates, vectors | in_grid_frame | powers


_CAPACITOR_ON_SOURCE = (
    "with X_2, R_2 and R_d all 0, the capacitor of lcl_stage lies directly at the PCC. Its current is then the "
    "derivative of the PCC voltage, so there is no model at scr=inf and no proper admittance. Give X_2, R_2 or "
    "R_d, or use power_stage, which counts the capacitor to the grid."
)
