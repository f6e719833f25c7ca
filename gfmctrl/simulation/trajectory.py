"""A run through a schedule, in legs that the monitors of `stops` inspect one by one.

A leg doubles in length while little happens, and is repeated shorter if it holds trouble or is undersampled.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from ..engine.memory import require_memory
from ..model.interface import System
from ..model.load_angle_signals import Frame
from .angles import unwrapped
from .schedule import Stretch
from .steppers import during, require_simulable, steppers
from .stepping import MOST_SOLVER_STEPS, STALLED, TOO_LONG, Point, Stepper, Tolerances, Trouble
from .stops import TIME, Monitor, PositiveSequence, Synchronism, divergence, synchronism

# A leg is inspected at so many times at least, whatever the user asks for. Legs grow while little happens.
_SHORTEST_LEG, _INSPECTIONS = 0.2, 1000  # s, and so about every 0.2 ms
_ONSET_ROUNDS, _ONSET_PARTS = 5, 32  # which find an onset to 1e-11 s


@dataclass(frozen=True)
class Trajectory:
    """Each real signal and state at the times that were reached, and why the run ended early, if it did.

    `leads` has each frame's load angle. It starts within ±π and never wraps, however far apart the times are.
    """

    time: np.ndarray
    signals: dict[str, np.ndarray]
    trouble: Trouble | None
    slips: int
    leads: dict[Frame, np.ndarray]


@dataclass(frozen=True)
class RunOptions:
    """How a run begins and what ends it.

    Attributes
    ----------
    initial : dict
        The signals and states that differ from the operating point at the start.
    through_slips : bool
        Whether a pole slip is counted, and does not end the run.
    is_over : callable, optional
        Says from the time and the point whether the run may end. It is asked after each leg.
    """

    initial: Point = field(default_factory=dict)
    through_slips: bool = False
    is_over: Callable[[float, Point], bool] | None = None


DEFAULT_OPTIONS = RunOptions()


def from_operating_point(
    model: System,
    stretches: Sequence[Stretch],
    times: np.ndarray,
    tolerances: Tolerances,
    options: RunOptions = DEFAULT_OPTIONS,
) -> Trajectory:
    """Run a model until it slips or diverges, or the schedule ends."""
    require_simulable(model)
    start, circuit = model.solution.point, model.circuit
    circuits = [during(model, one).circuit if model.is_network else circuit for one in stretches]
    angle_signals = [one.angle_signals for one in circuits]
    frames = list(dict.fromkeys(frame for one in [circuit, *circuits] for frame in one.frames))

    positive = PositiveSequence(
        0.5 / model.values["f1"], [(one.start, one.end) for one in stretches if one.negative]
    )

    def monitors(k: int, point: Point) -> list[Monitor]:
        return [
            *synchronism(angle_signals[k], point, positive, not options.through_slips),
            *divergence(model),
        ]

    # Once a breaker has moved, load angles may have other references, so slips are counted anew.
    renewed = {
        k: partial(monitors, k)
        for k in range(1, len(angle_signals))
        if angle_signals[k] != angle_signals[k - 1]
    }
    return run(
        steppers(model, stretches, tolerances),
        start,
        times,
        monitors(0, {**start, **options.initial}),
        renewed,
        options,
        frames,
    )


def run(
    steppers: Sequence[Stepper],
    start: Point,
    times: np.ndarray,
    monitors: Sequence[Monitor],
    renewed: Mapping[int, Callable[[Point], Sequence[Monitor]]] | None = None,
    options: RunOptions = DEFAULT_OPTIONS,
    frames: Sequence[Frame] = (),
) -> Trajectory:
    """Sample the labels of `start`, which include the unknowns. A run that ends early gets a sample at its end.

    `renewed` gives other monitors from the start of some stretches on.
    """
    require_memory(
        2 * 8 * len(times) * len(start),  # the legs' floats, and once more when they are joined
        f"a run that keeps {len(start):,} signals and states at {len(times):,} times",
        "Give t as a list of fewer times.",
    )
    first = {**steppers[0].at_rest(start), **options.initial}
    runner = _Runner(first, steppers[0].stretch.start, monitors, frames)
    # A sample at an event's time shows the value after the event.
    cuts = times.searchsorted([stepper.stretch.start for stepper in steppers[1:]])
    for k, (stepper, wanted) in enumerate(zip(steppers, np.split(times, cuts), strict=True)):
        if renewed and k in renewed:
            runner.renew(renewed[k])
        if trouble := runner.cross(stepper, wanted, options.is_over if stepper is steppers[-1] else None):
            break
    return runner.trajectory(list(start), trouble)


class _Leg(NamedTuple):
    """The samples over a span, of which the first `passed` satisfy every monitor."""

    times: np.ndarray
    rows: np.ndarray
    leads: np.ndarray
    passed: int
    monitors: Sequence[Monitor]
    trouble: Trouble | None
    is_undersampled: bool


class _Runner:
    """Where a run stands, and the samples that it has kept."""

    def __init__(self, start: Point, t: float, monitors: Sequence[Monitor], frames: Sequence[Frame]) -> None:
        self._labels, self._monitors, self._frames = list(start), monitors, frames
        self._t, self._now = t, np.array(list(start.values()))
        self._lead_now = np.array([math.remainder(frame.lead(start), math.tau) for frame in frames])
        self._earlier_slips = self._steps = 0
        self._times: list[np.ndarray] = []
        self._rows: list[np.ndarray] = []
        self._leads: list[np.ndarray] = []

    @property
    def _point(self) -> Point:
        return dict(zip(self._labels, self._now, strict=True))

    @property
    def _slips(self) -> int:
        turns = [abs(monitor.turns) for monitor in self._monitors if isinstance(monitor, Synchronism)]
        return self._earlier_slips + max(turns, default=0)

    def renew(self, monitors: Callable[[Point], Sequence[Monitor]]) -> None:
        self._earlier_slips, self._monitors = self._slips, monitors(self._point)

    def cross(
        self, stepper: Stepper, wanted: np.ndarray, is_over: Callable[[float, Point], bool] | None
    ) -> Trouble | None:
        """Go to the end of a stretch, or to the onset of trouble."""
        end, length = stepper.stretch.end, _SHORTEST_LEG
        while True:
            length = max(min(length, end - self._t), _SHORTEST_LEG)
            stop = end if end - self._t < 1.5 * length else self._t + length
            due = wanted[: wanted.searchsorted(stop, "right")]
            leg = self._attempt(stepper, _filled(np.union1d(due, [self._t, stop]), length / _INSPECTIONS))
            is_eventful = leg.trouble or leg.is_undersampled
            if is_eventful and stop - self._t > 1.5 * _SHORTEST_LEG:
                length /= 8
                continue
            self._accept(leg)
            wanted = wanted[self._keep(leg, due) :]
            if leg.trouble and (trouble := self._find_onset(stepper, leg)):
                return trouble
            if not leg.trouble and (self._t == end or (is_over and is_over(self._t, self._point))):
                return None
            if self._steps > MOST_SOLVER_STEPS:
                return TOO_LONG
            length = _SHORTEST_LEG if is_eventful else 2 * length

    def trajectory(self, labels: Sequence[str], trouble: Trouble | None) -> Trajectory:
        time, rows, leads = np.concatenate(self._times), self._rows, self._leads
        if trouble and self._t not in time[-1:]:
            time, rows = np.append(time, self._t), [*rows, self._now[:, None]]
            leads = [*leads, self._lead_now[:, None]]
        signals = dict(zip(self._labels, np.hstack(rows), strict=True))
        by_frame = dict(zip(self._frames, np.hstack(leads), strict=True))
        return Trajectory(time, {label: signals[label] for label in labels}, trouble, self._slips, by_frame)

    def _attempt(self, stepper: Stepper, times: np.ndarray) -> _Leg:
        rows, trouble, steps = stepper.advance(self._point, times, self._labels)
        self._steps += steps
        samples, passed = dict(zip(self._labels, rows, strict=True)) | {TIME: times}, rows.shape[1]
        with np.errstate(all="ignore"):
            leads = np.reshape([frame.lead(samples) for frame in self._frames], (len(self._frames), passed))
            leads = unwrapped(np.column_stack([self._lead_now, leads]))[:, 1:]
            findings = [monitor.inspect(samples, passed) for monitor in self._monitors]
            if alarms := [finding for finding in findings if finding.trouble]:
                first = min(alarms, key=lambda finding: finding.passed)
                passed, trouble = first.passed, first.trouble
                findings = [monitor.inspect(samples, passed) for monitor in self._monitors]
        monitors = [finding.monitor for finding in findings]
        is_undersampled = any(finding.is_undersampled for finding in findings)
        return _Leg(times, rows, leads, passed, monitors, trouble, is_undersampled)

    def _accept(self, leg: _Leg) -> None:
        self._monitors = leg.monitors
        if leg.passed:
            self._move_to(leg, leg.passed - 1)

    def _move_to(self, leg: _Leg, k: int) -> None:
        self._t, self._now, self._lead_now = float(leg.times[k]), leg.rows[:, k], leg.leads[:, k]

    def _keep(self, leg: _Leg, wanted: np.ndarray) -> int:
        """Store the wanted samples that passed, and return their number."""
        places = leg.times.searchsorted(wanted)
        places = places[places < leg.passed]
        self._times.append(leg.times[places])
        self._rows.append(leg.rows if len(places) == len(leg.times) else leg.rows[:, places])
        self._leads.append(leg.leads[:, places])
        return len(places)

    def _find_onset(self, stepper: Stepper, leg: _Leg) -> Trouble | None:
        """Subdivide to find where a leg's trouble begins, and stop there. Return None if a fresh start gets past it."""
        for attempt in range(_ONSET_ROUNDS if leg.passed else 0):
            times = np.unique(np.linspace(self._t, leg.times[leg.passed], _ONSET_PARTS + 1))
            closer = self._attempt(stepper, times)
            if closer.trouble is None and attempt == 0 and leg.trouble != STALLED:
                self._accept(closer)
                return None
            if closer.trouble is None or not closer.passed:
                break
            self._accept(closer)
            if _has_solution(leg) and not _has_solution(closer):
                break
            # Over a very short span a solver's failure no longer shows its cause.
            leg = closer if _has_solution(closer) else closer._replace(trouble=leg.trouble)
        if _has_solution(leg):
            self._move_to(leg, leg.passed)
        return leg.trouble


def _has_solution(leg: _Leg) -> bool:
    """Whether the first sample that did not pass was reached, so that a monitor ended the run and not the stepper."""
    return leg.passed < leg.rows.shape[1]


def _filled(times: np.ndarray, spacing: float) -> np.ndarray:
    """Return rising times with others put evenly into each gap that is wider than `spacing`."""
    parts = np.ceil(np.diff(times) / (1.01 * spacing))
    places = np.concatenate([[0], np.cumsum(parts)])
    return np.interp(np.arange(places[-1] + 1), places, times)
