"""The equations of the network's own elements, in the frame that turns at ω₁.

An element lies between the terminals a and b. It is told their voltages V and, if it has a capacitor, their rates W,
and says what current it draws from each. `i` flows from a to b, and P + jQ enters at a.
"""

import numpy as np

from ..blocks.power_stage import grid_branch
from ..model.block import block

Outputs = dict[str, complex]

_ENDS = {"V_a": complex, "V_b": complex}
_RATES = {"W_a": complex, "W_b": complex}
_EMF = {"V_g": float, "theta_g": float}
_FLOWS = {"draw_a": complex, "draw_b": complex, "i": complex, "P": float, "Q": float}


def _flows(V_a: complex, i: complex, tap: float = 1) -> Outputs:
    S = V_a * i.conjugate() / tap
    return {"draw_a": i / tap, "draw_b": -i, "i": i, "P": S.real, "Q": S.imag}


def _delivered(V_a: complex, i: complex) -> Outputs:
    """A source's `i`, P and Q are those that it delivers."""
    return _flows(V_a, i) | {"draw_a": -i}


@block(inputs=_ENDS, states={"i": complex}, outputs=_FLOWS)
def inductor(
    V_a: complex, V_b: complex, i: complex, *, R: float, X: float, tap: float, scale: float, w1: float
) -> tuple[Outputs, Outputs]:
    return {"i": w1 / X * (scale * (V_a / tap - V_b) - (R + 1j * X) * i)}, _flows(V_a, i, tap)


@block(inputs=_ENDS, outputs=_FLOWS)
def resistor(V_a: complex, V_b: complex, *, R: float, scale: float) -> Outputs:
    return _flows(V_a, scale * (V_a - V_b) / R)


@block(inputs={"V_a": complex, "G": float}, outputs=_FLOWS)
def conductance(V_a: complex, G: float, *, rating: float) -> Outputs:
    return _flows(V_a, G * rating * V_a)


@block(inputs={"V_a": complex, "W_a": complex}, outputs=_FLOWS)
def shunt(V_a: complex, W_a: complex, *, B: float, rating: float, tap: float, w1: float) -> Outputs:
    return _flows(V_a, B * rating / tap**2 * (W_a / w1 + 1j * V_a))


@block(inputs=_ENDS | _RATES, outputs=_FLOWS | {"V": complex})
def series_capacitor(
    V_a: complex, V_b: complex, W_a: complex, W_b: complex, *, X: float, w1: float
) -> Outputs:
    V = V_a - V_b
    return _flows(V_a, ((W_a - W_b) / w1 + 1j * V) / X) | {"V": V}


@block(inputs={"V_a": complex, "i_free": complex}, outputs=_FLOWS)
def short(V_a: complex, i_free: complex) -> Outputs:
    """Its current is whatever the balance at its buses asks for."""
    return _flows(V_a, i_free)


@block(inputs={"V_a": complex} | _EMF, states={"i": complex}, outputs=_FLOWS)
def source(
    V_a: complex, V_g: float, theta_g: float, i: complex, *, scr: float, xr: float, w1: float
) -> tuple[Outputs, Outputs]:
    R, X = grid_branch(scr, xr)
    return {"i": w1 / X * (V_g * np.exp(1j * theta_g) - V_a - (R + 1j * X) * i)}, _delivered(V_a, i)


@block(inputs={"V_a": complex, "i_free": complex} | _EMF, outputs=_FLOWS | {"mismatch": complex})
def stiff_source(V_a: complex, i_free: complex, V_g: float, theta_g: float) -> Outputs:
    return _delivered(V_a, i_free) | {"mismatch": V_g * np.exp(1j * theta_g) - V_a}


@block(inputs={"V_a": complex}, states={"x": float}, outputs=_FLOWS, start={"x": 1})
def power_load(
    V_a: complex, x: float, *, P: float, Q: float, w_b: float, V_min: float
) -> tuple[Outputs, Outputs]:
    square = (V_a * V_a.conjugate()).real
    return {"x": w_b * (square - x)}, _flows(V_a, (P - 1j * Q) * V_a / np.maximum(x, V_min**2))


@block(inputs={"V_a": complex, "U": complex}, states={"i": complex}, outputs=_FLOWS)
def injection(V_a: complex, U: complex, i: complex) -> tuple[Outputs, Outputs]:
    """A current source whose rate is the input, so that it may feed inductors."""
    return {"i": U}, _delivered(V_a, i)


@block(inputs={"V_a": complex}, outputs={"V": complex, "V_abs": float})
def meter(V_a: complex) -> Outputs:
    return {"V": V_a, "V_abs": abs(V_a)}


@block(inputs={"V_a": complex, "W_a": complex, "slip": float}, outputs={"rate": complex})
def turning(V_a: complex, W_a: complex, slip: float) -> Outputs:
    """The rate of a vector as seen from a frame that is faster by `slip`."""
    return {"rate": W_a - 1j * slip * V_a}
