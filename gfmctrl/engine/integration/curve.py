"""The functions of time that the integrator evaluates without calling Python."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np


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

    def __call__(self, t: Any) -> Any:
        return evaluate(self.coefficients, t, np.sin)


def evaluate(coefficients: Sequence[Any], t: Any, sin: Callable[[Any], Any]) -> Any:
    """Return a curve's value, in numbers or in symbols."""
    time, value, slope, bend, amplitude, *tones = coefficients
    since = t - time
    return value + since * (slope + since * bend) + amplitude * sum(sin(w * since) for w in tones)


Value = float | Callable[[float], float]  # of an argument


def sampled(value: Value, times: np.ndarray) -> Any:
    """Return a value at some times. A constant stays a number."""
    if isinstance(value, Curve):
        return value(times)
    return np.array(list(map(value, times.tolist()))) if callable(value) else value
