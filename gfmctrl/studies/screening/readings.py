"""One run of a test, and what each of its steps shows."""

import contextlib
import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, cast

import numpy as np

from ...errors import GfmError, NoOperatingPointError
from ...io.suite import KINDS, Procedure
from ...model.interface import System
from ...simulation import Simulation
from ...simulation.recovery import RETURNS, UNDECIDED, trial
from ...simulation.run import run_course
from ...simulation.steppers import period_of
from ...simulation.trajectory import PLAIN
from . import measures
from .experiments import Experiment, Moment, Plan, described, experiment, settling_time
from .measures import STILL, Trace
from .plant import Converter, Plant

PASSED, FAILED, INCONCLUSIVE = "passed", "failed", "inconclusive"
_AT_REST = 2e-4  # pu
_SHOWN = 2.0  # s after the last step, of a run that has nothing to return to


class Ending(NamedTuple):
    """Whether the plant returns to a steady state after a step, and what it does, in a few words."""

    verdict: str
    words: str


_SETTLES = Ending(PASSED, "settles")
UNREACHED = Ending(INCONCLUSIVE, "has stopped before this step")


@dataclass(frozen=True, eq=False)
class Reading:
    """What the step with this `number` shows. It comes at `start` seconds in its run's `trace`, if there is one."""

    conditions: str
    number: int
    step: str
    ending: Ending
    values: Mapping[str, float] = field(default_factory=dict)
    trace: Trace | None = None
    start: float = math.nan
    size: float = math.nan

    @property
    def where(self) -> str:
        return f"{self.conditions}, {self.step}"


def read(plant: Plant, test: Procedure, plan: Plan, frequency: float) -> list[Reading]:
    """Run one of a test's `plans`. Whatever keeps it from running makes its steps inconclusive."""
    steps = {k: described(test.kind, given, plant.f1 / frequency) for k, given in plan.steps.items()}
    try:
        setup = experiment(plant, test, plan, frequency)
        state = setup.system.solution.verdict
        if state == "stable":
            return _readings(plant, test, setup, plan.conditions, steps)
        ending = Ending(FAILED if state == "unstable" else INCONCLUSIVE, f"is {state} before the first step")
    except NoOperatingPointError:
        ending = Ending(INCONCLUSIVE, "cannot be run: it has no operating point to start from")
    except GfmError as error:
        ending = Ending(INCONCLUSIVE, f"cannot be run: {str(error).rstrip('.')}")
    return [Reading(plan.conditions, k, step, ending) for k, step in steps.items()]


def _run(setup: Experiment) -> tuple[str, Simulation]:
    """Return what the plant does in the end, in the words of `trial`, and a run that shows it."""
    # Off the nominal frequency a trial takes a long run to find the steady state, which is mostly plain.
    if setup.ends_off_nominal:
        run = _plain_run(setup, max(settling_time(setup.system, 10), 1.0), 1e-3)
        if run.stopped_at is not None:
            return run.status, run
        if Trace.of(run, setup.signals).window(setup.end, math.inf).movement() < _AT_REST:
            return RETURNS, run
    outcome, tried = trial(setup.system, setup.inputs, None, None)
    return outcome, _plain_run(setup, _SHOWN, 2e-4) if tried is None else tried


def _plain_run(setup: Experiment, hold: float, spacing: float) -> Simulation:
    end = setup.end + hold
    times = np.linspace(0, end, 1 + min(round(end / spacing), 50_000))
    if period := period_of(setup.system):  # between its instants a sampled model ripples
        times = np.unique(np.round(times / period)) * period
    return run_course(setup.system, times, setup.inputs, PLAIN, 1e-6, None)


def _readings(
    plant: Plant, test: Procedure, setup: Experiment, conditions: str, steps: Mapping[int, str]
) -> list[Reading]:
    outcome, run = _run(setup)
    trace = Trace.of(run, setup.signals)
    readings: list[Reading] = []
    ends = [moment.start for moment in setup.moments[1:]] + [math.inf]
    for (number, step), moment, end in zip(steps.items(), setup.moments, ends, strict=True):
        if trace.time[-1] < moment.start - 1e-9:
            ending = UNREACHED if readings else _stopped(run, " before the first step")
            readings.append(Reading(conditions, number, step, ending, {}, trace))
            continue
        window, after = trace.window(moment.start, end), setup.system.replace(**moment.lasting)
        is_cut_short = run.stopped_at is not None and run.stopped_at < end - 1e-9
        ending = _ending(after, run if is_cut_short else None, outcome if end == math.inf else None)
        if ending == _SETTLES and end < math.inf:
            ending = _before_next(window, must_return=test.kind == "phase_jump")
        values = _values(plant, test, window, moment, after, ending, is_cut_short)
        readings.append(Reading(conditions, number, step, ending, values, trace, moment.start, moment.size))
    return readings


def _ending(after: System, stopped: Simulation | None, outcome: str | None) -> Ending:
    """Judge a step by the system that it leaves, by a run that stopped in it, and, if it is the last, by its trial."""
    try:
        state = after.solution.verdict
    except NoOperatingPointError as error:
        cause = str(error).split(". ")[0].rstrip(".")
        return Ending(FAILED, f"has no operating point left ({cause})")
    if state == "unstable":
        return Ending(FAILED, "is left with an unstable operating point")
    if stopped is not None:
        return _stopped(stopped)
    if state != "stable" or outcome == UNDECIDED:
        return Ending(INCONCLUSIVE, UNDECIDED if state == "stable" else f"is left {state}")
    return _SETTLES if outcome in (None, RETURNS) else Ending(FAILED, str(outcome))


def _stopped(run: Simulation, when: str = "") -> Ending:
    words = {"lost synchronism": "slips a pole", "diverged": "diverges"}.get(run.status)
    if words is None:
        return Ending(INCONCLUSIVE, f"cannot be simulated past {run.stopped_at:.4g} s ({run.reason})")
    return Ending(FAILED, f"{words}{when} at {run.stopped_at:.4g} s")


def _before_next(window: Trace, must_return: bool) -> Ending:
    if (movement := window.movement()) > STILL:
        return Ending(INCONCLUSIVE, f"still moves by {movement:.2g} pu when the next step comes")
    if must_return and (offset := window.offset()) > STILL:
        return Ending(INCONCLUSIVE, f"is still {offset:.2g} pu from where it was when the next step comes")
    return _SETTLES


def _values(
    plant: Plant,
    test: Procedure,
    window: Trace,
    moment: Moment,
    after: System,
    ending: Ending,
    is_cut_short: bool,
) -> dict[str, float]:
    found = measures.transient(test.kind, window, moment.size, test.band("voltage_outside"))
    if is_cut_short:
        return {"peak_current": found["peak_current"]}
    wanted = KINDS[test.kind].measures
    if ending == _SETTLES:
        found |= measures.lasting(test.kind, window, moment.size)
    if ending == _SETTLES and "damping" in wanted:
        with contextlib.suppress(GfmError), warnings.catch_warnings(action="ignore"):
            model = cast(Converter, after)
            # After a ramp, the modes are those at the nominal frequency with the power that is left.
            if test.kind == "frequency_ramp":
                model = plant.delivering(model, float(window.curves["P"][-1]))
            found["damping"] = measures.least_damping(model, test.band("damping"))
    return {name: found[name] for name in wanted if name in found}
