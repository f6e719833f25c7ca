"""The stepper of a continuous circuit under a sampled controller.

It takes equal Runge–Kutta steps between the sampling instants, and subdivides any whose error estimate is too large.
A *place* is a time in sampling periods, so the instants are the whole numbers.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..engine.integration.curve import Curve, sampled
from ..engine.integration.sampled_plan import MOST_AT_ONCE, NODES, Steps, at_rest, upcoming
from ..engine.sampled.period_map import PERIOD, PeriodicEquations
from ..errors import ParameterError
from .schedule import Stretch
from .stepping import NOT_FINITE, STALLED, Advance, Point, Tolerances, Trouble, unsolved_loop

_MOST_STEPS = 10_000_000  # a minute or two of work
_SAME_PLACE = 1e-7  # of a period; a time so near an instant is that instant
_PARTS, _MOST_SPLITS, _DEEPEST = 8, 200, 12  # of a step whose error is too large
_DIVERGED = 1e9  # a state far beyond the bound at which a run is stopped


@dataclass(frozen=True)
class Held:
    """An input that keeps the value of the last instant, as the inputs of a discrete-time system do."""

    curve: Curve
    period: float

    def __call__(self, t: float) -> float:
        return self.curve(np.floor(_in_periods(t, self.period)) * self.period)


def _in_periods(times: np.ndarray | float, period: float) -> np.ndarray:
    """Return times in periods, as whole numbers where they fall on an instant."""
    exact = np.asarray(times) / period
    return np.where(abs(exact - np.rint(exact)) < _SAME_PLACE, np.rint(exact), exact)


def instants(end: float, period: float, most: int) -> np.ndarray:
    """Return the instants before `end`, thinned evenly to `most` at most, and then `end`."""
    count = max(math.ceil(_in_periods(end, period)), 1)
    return np.append(np.arange(0, count, math.ceil(count / most), dtype=float) * period, end)


def steps_per_period(
    equations: PeriodicEquations, values: Point, steady: Point, stretch: Stretch, tolerances: Tolerances
) -> float:
    """Return the steps per period that the circuit's fastest mode and the tolerances need."""
    z = [steady.get(label, 0.0) for label in equations.unknowns]
    ends = ({**values, **stretch.at(t)} for t in (stretch.start, stretch.end))
    fastest = max(equations.fastest_rate(z, [end[key] for key in equations.arguments]) for end in ends)
    reach = min((1e7 * tolerances.rtol) ** (1 / 8), 2)  # time constants; at 1, the error is 6e-8
    return float(np.ceil(max(values[PERIOD] * max(fastest / reach, 1 / tolerances.max_step) - 1e-9, 1)))


def check_length(steps: float) -> None:
    if steps > _MOST_STEPS:
        raise ParameterError(
            f"the run would take {steps:.3g} steps, and the limit is {_MOST_STEPS:,}. It takes one in each period at "
            "least, and more if the circuit has a faster mode. Simulate less time, or leave out the fastest filter."
        )


class PeriodicStepper:
    """Takes `per_period` equal steps from instant to instant, and splits any whose error is too large.

    What the controller holds between instants travels in the points, under labels that `at_rest` adds.
    """

    def __init__(
        self,
        equations: PeriodicEquations,
        values: Point,
        steady: Point,
        stretch: Stretch,
        rtol: float,
        per_period: float,
        is_linearised: bool,
    ) -> None:
        from ..engine.integration.sampled_step import Stepping

        self.stretch, self._equations, self._rtol, self._per_period = stretch, equations, rtol, per_period
        self._period, self._values, self._steady = values[PERIOD], values, steady
        self._is_linearised = is_linearised
        self._varying = {
            key: value for key, value in stretch.values.items() if is_linearised or callable(value)
        }
        self._stepping = Stepping.of(equations, list(self._varying), is_linearised)
        self._place = {label: k for k, label in enumerate(self._stepping.labels)}
        self._states = [self._place[label] for label in equations.unknowns]
        fixed = {**values, **{key: x for key, x in stretch.values.items() if key not in self._varying}}
        self._constants = np.array([fixed[key] for key in equations.arguments], float)
        if is_linearised:
            self._constants = np.append(self._constants, list(self._undisturbed(0.0).values()))

    def at_rest(self, steady: Point) -> Point:
        point = self._undisturbed(self.stretch.start)
        resting = {at_rest(label): value for label, value in point.items()} if self._is_linearised else {}
        return {**steady, **point, **resting}

    def advance(self, start: Point, times: np.ndarray, labels: Sequence[str]) -> Advance:
        wanted, n = _in_periods(times, self._period), self._per_period
        if wanted[0].is_integer():  # the controller runs again, under this stretch's inputs
            start = {**start, **{upcoming(x): start[x] for x in self._equations.states}}
        grid = np.union1d(wanted, np.arange(math.ceil(wanted[0] * n), math.floor(wanted[-1] * n) + 1) / n)
        grid = grid[(wanted[0] <= grid) & (grid <= wanted[-1])]
        ends = grid.searchsorted(wanted)
        row = np.array([start.get(label, 0.0) for label in self._place])
        kept, done, trouble = [np.empty((0, len(row)))], 0, None
        try:
            for rows in self._integrate(row, np.append(grid[0], grid), []):
                kept.append(rows[ends[slice(*ends.searchsorted([done, done + len(rows)]))] - done])
                done += len(rows)
        except _Stop as stop:
            trouble = stop.trouble
        found = dict(zip(self._place, np.vstack(kept).T, strict=True))
        unused = np.zeros(sum(map(len, kept)))  # the loops of another stretch's equations
        return Advance(np.array([found.get(label, unused) for label in labels]), trouble)

    def _undisturbed(self, t: float) -> dict[str, float]:
        """Return the operating point at a time, which need not be an instant."""
        last = math.floor(_in_periods(t, self._period)) * self._period
        undisturbed = replace(self.stretch, start=last, end=t, values={})
        stepper = PeriodicStepper(
            self._equations, self._values, self._steady, undisturbed, self._rtol, self._per_period, False
        )
        labels = list(stepper._place)
        rows = stepper.advance(self._steady, np.array([last, t]), labels).rows
        return dict(zip(labels, rows[:, -1].tolist(), strict=True))

    def _integrate(
        self, row: np.ndarray, grid: np.ndarray, splits: list[float], depth: int = 0
    ) -> Iterator[np.ndarray]:
        """Yield the rows at each place after the first, some at a time. `splits` counts the work on one step."""
        done, count = 0, MOST_AT_ONCE
        while done < len(grid) - 1:
            rows, errors = self._take(row, grid[done : done + count + 1])
            is_accurate = errors <= self._rtol
            is_sound = is_accurate & (abs(rows[:, self._states]) < _DIVERGED).all(axis=1)
            good = len(rows) if is_sound.all() else int(is_sound.argmin())
            yield rows[:good]
            row, done, count = rows[good - 1] if good else row, done + good, min(2 * count, MOST_AT_ONCE)
            if good == len(rows):
                continue
            if is_accurate[good]:
                raise _Stop(self._trouble_in(rows[good]))
            splits = splits if depth else []
            splits.append(grid[done])
            if depth == _DEEPEST or len(splits) > _MOST_SPLITS:
                raise _Stop(STALLED if depth < _DEEPEST and np.isfinite(errors[good]) else NOT_FINITE)
            finer = np.unique(np.linspace(grid[done], grid[done + 1], _PARTS + 1))
            if len(finer) <= _PARTS:
                raise _Stop(NOT_FINITE)
            row = np.vstack(list(self._integrate(row, finer, splits, depth + 1)))[-1]
            yield row[None]
            done, count = done + 1, _PARTS

    def _take(self, row: np.ndarray, grid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        starts, ends = grid[:-1, None], grid[1:, None]
        within = starts + (ends - starts) * NODES
        inputs = [np.empty((len(ends), 0))]
        for key, value in self._varying.items():
            if isinstance(value, Held):
                inputs += [np.broadcast_to(value.curve(np.floor(starts) * self._period), within.shape)]
                inputs += [value.curve(np.floor(ends) * self._period)]
            elif key in self._equations.between.arguments:
                inputs += [self._at(key, within), self._at(key, ends)]
            else:
                inputs += [np.repeat(self._at(key, ends), len(NODES) + 1, axis=1)]
        steps = Steps(np.diff(grid) * self._period, grid[1:] == np.rint(grid[1:]), np.hstack(inputs))
        return self._stepping.take(row, steps, self._constants)

    def _at(self, key: str, grid: np.ndarray) -> np.ndarray:
        times = np.clip(grid.ravel() * self._period, self.stretch.start, self.stretch.end)
        return np.broadcast_to(sampled(self._varying[key], times), times.shape).reshape(grid.shape)

    def _trouble_in(self, row: np.ndarray) -> Trouble:
        n = len(self._equations.states)
        states, loops = np.split(row[self._states], [n])
        is_loop = (abs(states) < _DIVERGED).all() and np.isnan(loops).any()
        return unsolved_loop(self._equations.unknowns[n:]) if is_loop else NOT_FINITE


class _Stop(Exception):
    def __init__(self, trouble: Trouble) -> None:
        self.trouble = trouble
