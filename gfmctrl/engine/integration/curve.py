"""The functions of time that the integrator evaluates without calling Python."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

Formula = Callable[[Sequence[Any], Any, Any], Any]  # of coefficients, the time and a library


@dataclass(frozen=True)
class Curve:
    """value + slope·τ + bend·τ² + amplitude·Σ sin(w·τ), where τ is the time since `time`."""

    time: float
    value: float
    slope: float = 0.0
    bend: float = 0.0
    amplitude: float = 0.0
    w: Sequence[float] = ()

    @property
    def coefficients(self) -> list[float]:
        return [self.time, self.value, self.slope, self.bend, self.amplitude, *self.w]

    @staticmethod
    def formula(coefficients: Sequence[Any], t: Any, library: Any) -> Any:
        """Return the value in numbers or in symbols, as the `library` is NumPy or CasADi."""
        time, value, slope, bend, amplitude, *tones = coefficients
        since = t - time
        return value + since * (slope + since * bend) + amplitude * sum(library.sin(w * since) for w in tones)

    def __call__(self, t: Any) -> Any:
        return self.formula(self.coefficients, t, np)


Value = float | Callable[[float], float]  # of an argument


@dataclass(frozen=True)
class TwoSequences:
    """The magnitude, or else the angle, of V₁·exp(jθ) + conj(V₂)·exp(−j(2ω₁t + θ)): a source in the frame at ω₁.

    The `parts` are V₁, θ and the two axes of V₂. The sum is formed on its axes, so it passes smoothly through zero.
    Its angle jumps there, and means something only as the argument of exp(j·angle) beside that magnitude.
    """

    parts: Sequence[Value]
    w1: float
    is_angle: bool

    @property
    def coefficients(self) -> list[float]:
        """Empty if a part is a user's own function."""
        curves = [part if callable(part) else Curve(0.0, part) for part in self.parts]
        plain = [curve.coefficients for curve in curves if isinstance(curve, Curve) and not curve.w]
        return [self.w1, *chain(*plain)] if len(plain) == len(curves) else []

    @property
    def formula(self) -> Formula:
        return _angle if self.is_angle else _magnitude

    def __call__(self, t: Any) -> Any:
        V_1, theta, V_2d, V_2q = (sampled(part, np.ravel(t)) for part in self.parts)
        d, q = _sum(V_1, theta, V_2d, V_2q, self.w1 * np.ravel(t), np)
        return (np.arctan2(q, d) if self.is_angle else np.hypot(d, q)).reshape(np.shape(t))[()]


def _sum(V_1: Any, theta: Any, V_2d: Any, V_2q: Any, turned: Any, library: Any) -> tuple[Any, Any]:
    cos, sin = library.cos(2 * turned + theta), library.sin(2 * turned + theta)
    d = V_1 * library.cos(theta) + V_2d * cos - V_2q * sin
    return d, V_1 * library.sin(theta) - V_2d * sin - V_2q * cos


def _axes(coefficients: Sequence[Any], t: Any, library: Any) -> tuple[Any, Any]:
    w1, *rest = coefficients
    n = len(rest) // 4
    V_1, theta, V_2d, V_2q = (Curve.formula(rest[k : k + n], t, library) for k in range(0, len(rest), n))
    return _sum(V_1, theta, V_2d, V_2q, w1 * t, library)


def _magnitude(coefficients: Sequence[Any], t: Any, library: Any) -> Any:
    return library.hypot(*_axes(coefficients, t, library))


def _angle(coefficients: Sequence[Any], t: Any, library: Any) -> Any:
    d, q = _axes(coefficients, t, library)
    return library.arctan2(q, d)


def sampled(value: Value, times: np.ndarray) -> Any:
    """Return a value at some times. A constant stays a number."""
    if isinstance(value, Curve | TwoSequences):
        return value(times)
    return np.array(list(map(value, times.tolist()))) if callable(value) else value
