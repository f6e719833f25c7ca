"""The overshoot and the settling time of a linear step response, without the error of a time grid.

The state-transition matrix gives the response and its derivative exactly at points that resolve every active mode.
A cubic Hermite spline joins them, and bisection finds its extrema and its last crossing of the band.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import control
import numpy as np
import scipy.linalg
from scipy.interpolate import CubicHermiteSpline

from ...errors import NotApplicableError
from ...lti.poles import Timebase
from ...lti.realisation.conversion import Matrices

BAND = 0.02  # of the final value, within which a response has settled
_LIFETIME = 20  # time constants, after which a mode is down to 2e-9
_PHASE_STEP = 0.1  # radians of the fastest active mode in a step; a cubic is then within 3e-7 of that mode
_DOUBLINGS = 10
_MOST_BLOCKS = 4000


class StepError:
    """y(t)/y(∞) − 1 after a step into a stable SISO system. In discrete time only the instants count."""

    def __init__(self, system: control.StateSpace) -> None:
        self.period = float(system.dt or 0)
        A, B, C, D = Matrices(system.A, system.B, system.C, system.D).balanced()
        if self.period:
            A, B = (A - np.eye(len(A))) / self.period, B / self.period
        start = np.linalg.solve(A, B)[:, 0]
        final = D.item() - C[0] @ start
        self.t, change, derivative = np.hstack(list(self._blocks(A, start, C[0])))
        # The states that the signal reads may themselves end at 0, so the transient also sets the scale.
        if abs(final) <= 1e-9 * max(abs(C[0]) @ abs(start), abs(change).max()):
            raise NotApplicableError(
                f"{system.output_labels[0]} ends where it began after a step of {system.input_labels[0]}, so it has "
                "no overshoot or settling time. Choose another response=."
            )
        self.error, derivative = change / final, derivative / final
        if not self.period:
            self._curve = CubicHermiteSpline(self.t, self.error, derivative, extrapolate=False)
            k = np.flatnonzero(derivative[:-1] * derivative[1:] < 0)
            self.t = np.union1d(self.t, _roots(self._curve.derivative(), self.t[k], self.t[k + 1]))
            self.error = self._curve(self.t)

    @property
    def overshoot(self) -> float:
        return float(self.error.max(initial=0))

    @property
    def settling_time(self) -> float:
        outside = np.flatnonzero(abs(self.error) > BAND)
        if not outside.size:
            return 0.0
        last = outside[-1]
        if self.period:
            return float(self.t[last + 1])
        edge = math.copysign(BAND, self.error[last])
        return float(_roots(lambda t: self._curve(t) - edge, self.t[last], self.t[last + 1]))

    def largest_from(self, time: float) -> float:
        """Return the largest deviation from `time` on, which is within the band if it has settled by then."""
        first = np.searchsorted(self.t, time, "right") - 1
        if self.period or time >= self.t[-1]:
            return float(abs(self.error[first:]).max())
        return float(max(abs(self._curve(time)), abs(self.error[first + 1 :]).max()))

    def _blocks(self, A: np.ndarray, x: np.ndarray, C: np.ndarray) -> Iterator[np.ndarray]:
        """Yield times, errors and derivatives, in equal steps that lengthen whenever the fastest mode has died."""
        poles = Timebase(self.period).poles(np.linalg.eigvals(A))
        t, step = 0.0, math.nan
        for block in range(_MOST_BLOCKS):
            active = poles[-poles.real * t < _LIFETIME]
            if block and not active.size:
                return
            wanted = self.period or _PHASE_STEP / abs(active).max(initial=1e-9)
            if wanted != step:
                step = wanted
                transition = np.eye(len(A)) + step * A if self.period else scipy.linalg.expm(step * A)
                rows = np.array([[C], [C @ A]])
                for _ in range(_DOUBLINGS):
                    rows, transition = np.hstack([rows, rows @ transition]), transition @ transition
            yield np.vstack([t + step * np.arange(2**_DOUBLINGS), rows @ x])
            t, x = t + step * 2**_DOUBLINGS, transition @ x
        raise NotApplicableError(
            "a mode rings too long to follow a step response to its end. Give min_decay."
        )


def _roots(f: Callable[[Any], np.ndarray], low: Any, high: Any) -> np.ndarray:
    """Bisect intervals in each of which `f` changes sign."""
    sign = np.sign(f(low))
    for _ in range(40):
        middle = (low + high) / 2
        is_before = np.sign(f(middle)) == sign
        low, high = np.where(is_before, middle, low), np.where(is_before, high, middle)
    return high
