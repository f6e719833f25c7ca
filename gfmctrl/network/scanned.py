"""A fitted admittance as an element of a network.

A scan gives a device's small-signal response about one point, and nothing of how that point is found. So at rest the
element gives its measured current, against its bus's own angle. *Anchors* are unknowns of the operating point that the
linear model holds still: the bus's steady voltage, and whatever keeps the fit's states at 0.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Protocol

import control
import numpy as np
import scipy.linalg
import sympy
from sympy import Expr, Matrix, Symbol

from ..engine.equations.dense import Equations, symbols
from ..engine.equations.instances import Kind, Sum
from ..errors import NotApplicableError, ParameterError
from ..lti.improper import Improper
from ..lti.matrices import Matrices
from ..lti.names import axes
from ..scans import order_selection as fitting
from ..scans import thresholds as th
from ..scans.refits import Refits
from .element import DRAWS, FLOWS, GROUND, SLIP, V_A, Element, ElementLaw

MEASURED = ("P_scan", "Q_scan", "V_scan")
_STEADY = axes(".V_steady")


class FitLike(Protocol):
    """What is used of the result of `gfmctrl.fit`."""

    system: control.StateSpace
    f: np.ndarray
    unit: str | None
    quantity: str | None
    f1: float | None
    fitted: fitting.Fitted

    @property
    def rms_error(self) -> float: ...


@dataclass(frozen=True, eq=False)
class Scan:
    """The admittance `Y` of a device, sampled at `f` in Hz.

    `motion` is how its states move when its bus turns by 1 rad. It is None if the fit does not turn with its bus.
    The `refits` measure the uncertainty of `Y`, and `fitted` holds the samples.
    """

    Y: Matrices
    f: np.ndarray
    error: float
    f1: float | None
    motion: np.ndarray | None
    shows_synchronising: bool
    refits: Refits
    fitted: fitting.Fitted

    @classmethod
    def of(cls, fit: FitLike, name: str, S: complex, V: float) -> Scan:
        _check(fit, name)
        system, fitted = fit.system, fit.fitted.without_offset
        Y = (
            Matrices(system.A, system.B, system.C, system.D)
            if fitted.best is fit.fitted.best
            else fitted.best.fit.proper
        )
        Y, refits = Y.balanced(), Refits.of(fitted)
        if not np.linalg.cond(Y.D if Y.D.any() else Y.C @ Y.B) < th.MAX_CONDITION:
            raise NotApplicableError(
                f"above its band, the fit of scan {name} is neither an inductor nor a resistor on both axes. Scan "
                "up to the frequencies at which the filter takes over."
            )
        s = 1j * math.tau * fit.f
        turning, motion = _turning(Y, s, S, V)
        shows = _shows_synchronising(Y, float(fit.f[0]), S, V)
        change = np.linalg.norm(turning.at(s) - Y.at(s), axis=(1, 2)) / np.linalg.norm(Y.at(s), axis=(1, 2))
        if np.sqrt(np.mean(change**2)) > max(fit.rms_error, th.HARMLESS_CHANGE):
            return cls(Y, fit.f, fit.rms_error, fit.f1, None, shows, refits, fitted)
        refits = refits.changed(lambda one: Improper(_turning(one.proper, s, S, V)[0], one.slope))
        return cls(turning, fit.f, fit.rms_error, fit.f1, motion, shows, refits, fitted)

    @property
    def band(self) -> tuple[float, float]:
        return float(self.f[0]), float(self.f[-1])

    @property
    def states(self) -> list[str]:
        return [f".x{k}" for k in range(len(self.Y.A))]

    @property
    def anchors(self) -> list[str]:
        return [*_STEADY, *(f"{state}_rest" for state in self.states)]

    def element(self, name: str, bus: str) -> Element:
        reads: dict[str, Sum] = {key: {f"{name}.{key}": 1.0} for key in (*MEASURED, "rating")}
        reads |= {anchor: {name + anchor: 1.0} for anchor in self.anchors}
        signals = {label: {f"{name}.{label}": 1.0} for label in FLOWS}
        if self.Y.D.any():
            return Element(name, "resistor", (bus, GROUND), self.law, reads, signals, ())
        order = scipy.linalg.qr(self.Y.C, pivoting=True)[2]
        current_states = tuple(self.states[k] for k in sorted(order[:2]))
        return Element(name, "inductor", (bus, GROUND), self.law, reads, signals, current_states)

    @cached_property
    def law(self) -> ElementLaw:
        A, B, C, D = (Matrix(*part.shape, [value or 0 for value in part.ravel().tolist()]) for part in self.Y)
        V, steady, x, rest = (Matrix(len(names), 1, symbols(names)) for names in self._vectors)
        P, Q, measured, rating = symbols([*MEASURED, "rating"])
        magnitude, u, own, i = Symbol(".size"), *(Matrix(symbols(axes(name))) for name in (".u", ".own", "i"))
        turn = Matrix([[steady[0], -steady[1]], [steady[1], steady[0]]]) / magnitude
        # The q axis is the angle times the measured magnitude, so that the fit turns with its bus at any voltage.
        change = sympy.diag(1, measured / magnitude) * turn.T * (V - steady)
        definitions: dict[Symbol, Expr] = {magnitude: sympy.sqrt(steady.dot(steady))}
        for names, values in [
            (u, change),
            (own, Matrix([P, -Q]) / measured - C * x - D * u),
            (i, rating * turn * own),
            (symbols(DRAWS), [*-i, sympy.S.Zero, sympy.S.Zero]),
            (symbols(["P", "Q"]), [V.dot(i), V[1] * i[0] - V[0] * i[1]]),
        ]:
            definitions.update(zip(names, values, strict=True))
        rates = dict(zip(self.states, A * x + B * u + rest, strict=True))
        inputs = (*axes(V_A), SLIP, *self.anchors)
        start = dict.fromkeys(rates, 0.0)
        return ElementLaw(
            Equations(rates, start, definitions, FLOWS, [*inputs, *MEASURED, "rating"], ()), inputs
        )

    @cached_property
    def anchoring(self) -> Kind:
        """What is 0 at rest, for each anchor."""
        V, steady, x, _ = map(symbols, self._vectors)
        return self.law.kind([V[0] - steady[0], V[1] - steady[1], *x])

    @cached_property
    def slipping(self) -> Kind:
        """What a frame that is faster by the slip adds to the states' rates."""
        assert self.motion is not None
        return self.law.kind([-Symbol(SLIP) * move for move in self.motion.tolist()])

    @property
    def _vectors(self) -> list[Sequence[str]]:
        return [axes(V_A), _STEADY, self.states, self.anchors[2:]]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scan) and all(map(np.array_equal, (*self.Y, self.f), (*other.Y, other.f)))

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Scan, tuple(getattr(self, field.name) for field in fields(self))


def _check(fit: FitLike, name: str) -> None:
    if not all(hasattr(fit, member) for member in ("system", "f", "rms_error", "fitted")):
        raise ParameterError(
            f"scan {name} takes gfm.fit(samples) and then its bus, not a {type(fit).__name__}."
        )
    if fit.system.D.shape != (2, 2):
        raise ParameterError(f"scan {name} must be a 2×2 admittance in the dq frame.")
    if fit.quantity == "impedance":
        raise ParameterError(
            f"scan {name} is an impedance. Fit the admittance, which read_frequency_response returns by default."
        )
    if fit.unit != "pu":
        raise ParameterError(
            f"scan {name} is in {'SI' if fit.unit else 'an unknown unit'}, and must be per unit on the device's base. "
            "Read its file with the option bases, or with unit='pu' if it is so already."
        )


def _shows_synchronising(Y: Matrices, lowest: float, S: complex, V: float) -> bool:
    """Return whether a band that starts at `lowest` Hz reaches below the mode in which the device synchronises.

    At 0 Hz the current turns with the voltage, so V·Y_q = −j·i. Below the mode, the error of that grows at least in
    proportion to f: by 1.5 from f to 1.5·f. At the corner of a real pole it grows by only 1.18.
    """
    turned = -1j * S.conjugate() / V
    by_angle = V * Y.at(1j * math.tau * lowest * np.array([1, th.LAG_SPAN]))[:, :, 1]
    lag, higher = np.linalg.norm(by_angle - [turned.real, turned.imag], axis=1)
    return bool(lag < th.IN_STEP or higher > th.LAG_GROWTH * lag or round(lowest, 6) <= th.ALWAYS_IN_STEP)


def _turning(Y: Matrices, s: np.ndarray, S: complex, V: float) -> tuple[Matrices, np.ndarray]:
    """Return the nearest admittance whose current turns with its voltage at 0 Hz, and its states' motion ξ.

    That asks for A·ξ + B_q·V = 0 and C·ξ + D_q·V = −j·i. The first gives B_q. Of the ξ that meet the second,
    least squares picks the one with the least relative change of Y at the samples.
    """
    A, B, C, D = Y
    n, turned = len(A), -1j * S.conjugate() / V
    motion = np.linalg.lstsq(C, [turned.real, turned.imag] - D[:, 1] * V)[0]
    free = scipy.linalg.null_space(C)
    by_B = (
        Matrices(A, np.eye(n), C, np.zeros((2, n))).at(s)
        / np.linalg.norm(Y.at(s), axis=(1, 2))[:, None, None]
    )
    weights = np.vstack([*by_B.real, *by_B.imag])
    motion = motion - free @ np.linalg.lstsq(weights @ A @ free, weights @ (A @ motion + B[:, 1] * V))[0]
    if D.any():  # there may be too few states to give the current
        D = np.column_stack([D[:, 0], ([turned.real, turned.imag] - C @ motion) / V])
    return Matrices(A, np.column_stack([B[:, 0], -A @ motion / V]), C, D), motion
