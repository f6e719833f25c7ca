"""Whether a system returns to its operating point after one disturbance.

The run ends once it is so near the post-disturbance steady state that the stable linear model holds. If it never is,
its last quarter tells another equilibrium from a limit cycle or a drift.
"""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..._verdict import Verdict
from ...errors import NoOperatingPointError, NotApplicableError, ParameterError, SingularError
from ...model.interface import System
from ..angles import whole_turns
from ..events import Event, ramp
from ..run import STEP_UNDER_A_FUNCTION, Simulation, run_with_options
from ..schedule import GRID_FREQUENCY, Stretch, schedule
from ..stepping import Point
from ..trajectory import DEFAULT_OPTIONS, RunOptions

RETURNS, UNDECIDED = "returns", "cannot be simulated"
_NEAR = 1e-3  # of each signal and state, or of 1 if that is more; from here the stable linear model holds
_STILL = 1e-6  # per second, on the same scale; slower than this is at rest
_BALANCED = 1e-6  # pu of negative sequence, whose ripple is far below _NEAR
_RTOL = 1e-6
_JUST_AFTER = 1e-9  # s; a function may still have its disturbed value at the instant that it ends
_TIME_CONSTANTS, _SHORTEST_WAIT, _LONGEST_WAIT = 15, 5.0, 300.0  # the waits are in s
_FINELY_SAMPLED = 0.3  # s; so long after each change of an input, samples stay fine
_FINE, _COARSE = 2e-4, 2e-3  # s between samples


class Trial(NamedTuple):
    """What a system does, in a few words, and its run. There is none if nothing is left to return to."""

    outcome: str
    run: Simulation | None

    @property
    def passes(self) -> bool:
        return self.outcome == RETURNS


class _SteadyState(NamedTuple):
    """The steady values of the labels that are constant after a disturbance, and the slowest decay in 1/s."""

    model: System
    labels: Sequence[str]
    values: np.ndarray
    decay: float

    def deviations(self, point: Mapping[str, Any]) -> np.ndarray:
        """Return (x − x₀)/(1 + |x₀|) for each label, along the last axis."""
        return (np.transpose([point[label] for label in self.labels]) - self.values) / (1 + abs(self.values))

    def deviations_modulo_turns(self, signals: Mapping[str, np.ndarray]) -> np.ndarray:
        """Return the deviations of a run, with its angles unwrapped and their final whole turns removed."""
        deviations = self.deviations(signals)
        for label, turn in whole_turns(self.model, self.labels).items():
            k = self.labels.index(label)
            apart = np.unwrap(signals[label] - self.values[k], period=turn)
            apart -= turn * np.rint(apart[-1] / turn)
            deviations[:, k] = apart / (1 + abs(math.remainder(self.values[k], turn)))
        return deviations


def trial(model: System, inputs: Mapping[str, Any], lasts: float | None, settle: float | None) -> Trial:
    """Run a disturbance that is over at the time `lasts`, and wait for at most `settle` seconds more."""
    end = _end(inputs, lasts)
    held = {name: _Until(given, end) if callable(given) else given for name, given in inputs.items()}
    steady = _final_steady_state(model, held, end)
    if isinstance(steady, str):
        return Trial(steady, None)
    wait = settle or float(np.clip(_TIME_CONSTANTS / steady.decay, _SHORTEST_WAIT, _LONGEST_WAIT))
    times = _times(_changes(inputs), end, wait, model.period)
    run = run_with_options(model, times, held, RunOptions(is_over=_HasSettled(steady, end)), _RTOL, None)
    if run.status != "completed":
        return Trial(
            {"lost synchronism": "slips a pole", "diverged": "diverges"}.get(run.status, UNDECIDED), run
        )
    return Trial(_outcome(run, steady, end), run)


@dataclass(frozen=True)
class _Until:
    """A function that keeps its value once it is over."""

    function: Any
    end: float

    def __call__(self, t: float) -> Any:
        return self.function(min(t, self.end))


def _end(inputs: Mapping[str, Any], lasts: float | None) -> float:
    """Return the time from which every input stands still."""
    ends = [_end_of_function(name, given, lasts) for name, given in inputs.items() if callable(given)]
    return max([lasts or 0.0, *ends, *_changes(inputs)])


def _changes(inputs: Mapping[str, Any]) -> set[float]:
    """Return the times at which an event starts or ends."""
    lists = [given if isinstance(given, list | tuple) else [given] for given in inputs.values()]
    events = [event for listed in lists for event in listed if isinstance(event, Event)]
    return {t for event in events for t in (event.start, event.end)}


def _end_of_function(name: str, function: Any, lasts: float | None) -> float:
    if lasts is None:
        raise ParameterError(f"{name} is a function of time, so give lasts=, the time at which it is over.")
    end = lasts + _JUST_AFTER
    final = function(end)
    for t in (end + np.geomspace(1e-4, _LONGEST_WAIT, 400)).tolist():
        later = final
        with suppress(ValueError, IndexError, OverflowError):  # a table of samples may end there
            later = function(t)
        if later != final and not abs(later - final) < _NEAR:
            raise ParameterError(
                f"{name} still changes at {t:.3g} s, but lasts={lasts:g} says that it is over. Give the time from "
                "which it stands still, for the largest size."
            )
    return end


def _final_steady_state(model: System, inputs: Mapping[str, Any], end: float) -> _SteadyState | str:
    """Return the steady state under the inputs' final values, or why there is none."""
    frequency = inputs.get(GRID_FREQUENCY) if GRID_FREQUENCY not in model.names.short.values() else None
    last = schedule(model, inputs, 0.0, end + 1, STEP_UNDER_A_FUNCTION)[-1]
    _require_balance(last)
    final, a_second_later = last.at(end), last.at(end + 1)
    turned = model.circuit.grid_angles if frequency is not None else []  # by many turns, after a long ramp
    after = model.replace(**final | {key: math.remainder(final[key], math.tau) for key in turned})
    try:
        solution = after.solution
    except (NoOperatingPointError, SingularError):
        return "has no operating point left"
    if solution.verdict != Verdict.STABLE:
        return "has no stable operating point left"
    decay = float(-solution.poles.real.max(initial=-1e3))
    labels = after.circuit.unturned or list(solution.point)
    angle = after.circuit.grid_angles[0] if frequency is not None else None
    if not angle or abs(slip := a_second_later[angle] - final[angle]) < _STILL:
        return _SteadyState(after, labels, np.array([solution.point[label] for label in labels]), decay)
    return _off_nominal(after, slip / math.tau, labels, decay)


def _require_balance(last: Stretch) -> None:
    """Under a negative sequence every signal ripples for good, which would be taken for a limit cycle."""
    for source in last.negative.values():
        if (size := math.hypot(*(axis(last.end) if callable(axis) else axis for axis in source))) > _BALANCED:
            raise NotApplicableError(
                f"V_neg stays at {size:.3g} pu, and under a lasting unbalance there is no operating point to return "
                "to. End the unbalance, as gfm.sag does, or look at the run with simulate."
            )


def _off_nominal(model: System, offset: float, labels: Sequence[str], decay: float) -> _SteadyState | str:
    """Find the steady state at another frequency by a slow ramp. It holds only the labels that are constant there."""
    slowly = min(_TIME_CONSTANTS / decay, _LONGEST_WAIT)
    times = slowly + min(10 * slowly, _LONGEST_WAIT) + np.linspace(0, 1, 8)  # it may decay more slowly there
    run = run_with_options(
        model, times, {GRID_FREQUENCY: ramp(0, slowly, by=offset)}, DEFAULT_OPTIONS, _RTOL, None
    )
    drift = {label: np.ptp(run.by_axis[label]) for label in labels} if run.status == "completed" else {}
    still = [label for label, change in drift.items() if change < min(0.1 * _NEAR, 1e-3 * abs(offset))]
    powers = {stage.signal("active") for stage in model.circuit.stages}
    if not powers <= set(still) or set(still).isdisjoint(model.names.driven):
        return "does not settle at the final frequency, even if that comes slowly"
    return _SteadyState(model, still, np.array([run.by_axis[label][-1] for label in still]), decay)


def _times(changes: set[float], end: float, wait: float, period: float) -> np.ndarray:
    """Return times that are close while the current may peak. A sampled model is judged at its instants."""
    span = min(_FINELY_SAMPLED, wait)
    throughout = np.arange(0, (end + span) / _FINE, max(math.ceil(end / _FINE / 50_000), 1))
    after_changes = [np.arange(math.floor(t / _FINE), (t + span) / _FINE) for t in changes]
    fine = _FINE * np.unique(np.concatenate([throughout, *after_changes]))
    coarse = np.arange(fine[-1] + _COARSE, end + wait, max(_COARSE, wait / 20_000))
    times = np.concatenate([fine, coarse, [end + wait]])
    return np.unique(np.ceil(times / period - 1e-6) * period) if period else times


@dataclass
class _HasSettled:
    """Ends a run that is near the steady state, or that has come to rest elsewhere."""

    steady: _SteadyState
    end: float
    _last: list[tuple[float, np.ndarray]] = field(default_factory=list)

    def __call__(self, t: float, point: Point) -> bool:
        if t <= self.end:
            return False
        deviations, before = self.steady.deviations(point), self._last[-1:]
        self._last = [(t, deviations)]
        is_still = any(abs(deviations - earlier).max() < _STILL * (t - then) for then, earlier in before)
        return bool(abs(deviations).max() < 0.5 * _NEAR or is_still)


def _outcome(run: Simulation, steady: _SteadyState, end: float) -> str:
    deviations = steady.deviations(run.by_axis)
    if abs(deviations[-1]).max() >= _NEAR:  # finding the angles takes four operating points
        deviations = steady.deviations_modulo_turns(run.by_axis)
    if abs(deviations[-1]).max() < _NEAR:
        return RETURNS
    recent = deviations[run.time >= run.time[-1] - (run.time[-1] - end) / 4]
    widest = recent[:, np.ptp(recent, axis=0).argmax()]
    if np.ptp(widest) < _NEAR:
        return "latches at another equilibrium"
    travelled = abs(np.diff(widest)).sum()
    return "keeps oscillating" if travelled > 2 * np.ptp(widest) else "is still drifting"
