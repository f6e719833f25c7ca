"""One run of a test, and what each of its steps shows."""

import contextlib
import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import cast

import numpy as np

from ..._verdict import Verdict
from ...errors import GfmError, NoOperatingPointError
from ...io.suites.suite import KINDS, Procedure
from ...model.interface import System
from ...simulation import Simulation
from ...simulation.ride_through.recovery import RETURNS, UNDECIDED, trial
from ...simulation.run import run_with_options
from ...simulation.schedule import GRID_FREQUENCY
from ...simulation.trajectory import DEFAULT_OPTIONS
from . import limiters, measures, sampled_pair, small_signal
from .endings import SETTLES, UNREACHED, Ending
from .experiments import Experiment, Moment, Plan, described, experiment, settling_time
from .measures import STILL, Waveforms
from .plant import Converter, Plant
from .small_signal import GridResponse

_POWER_KEPT = 0.02  # pu; room for the filter's losses, which rise with the current in a weak grid
_SLOW = 30.0  # s; a trial ends before ten time constants that are longer than this
_DROOP_SETTLED = 0.05  # of the change of power; a power that still moves by more may be on its way back
_MOVING = "has not settled when the run ends"
_SHOWN = 2.0  # s after the last step, of a run that has nothing to return to


@dataclass(frozen=True, eq=False)
class Reading:
    """What the step with this `number` shows. It comes at `start` seconds in its run's `trace`, if there is one."""

    conditions: str
    number: int
    step: str
    ending: Ending
    values: Mapping[str, float] = field(default_factory=dict)
    trace: Waveforms | None = None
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
        ending = _obstacle(plant, test, plan, setup.system)
        if ending is None:
            return _Judge(plant, test, setup, *_run(setup)).readings(plan.conditions, steps)
    except NoOperatingPointError:
        ending = Ending(Verdict.INCONCLUSIVE, "cannot be run: it has no operating point to start from")
    except GfmError as error:
        ending = Ending(Verdict.INCONCLUSIVE, f"cannot be run: {str(error).rstrip('.')}")
    return [Reading(plan.conditions, k, step, ending) for k, step in steps.items()]


def _obstacle(plant: Plant, test: Procedure, plan: Plan, system: System) -> Ending | None:
    """Return what the poles say against a run before it starts."""
    if test.kind == "islanding" and plant.lag:
        (given,) = plan.steps.values()
        if ending := sampled_pair.cross_check(plant, test, plan.scr, given, system):
            return ending
    if (state := system.solution.verdict) != Verdict.STABLE:
        return Ending(
            Verdict.FAILED if state == Verdict.UNSTABLE else Verdict.INCONCLUSIVE,
            f"is {state} before the first step",
        )
    return None


def _run(setup: Experiment) -> tuple[str, Simulation]:
    """Return what the plant does in the end, in the words of `trial`, and a run that shows it."""
    is_ramp, held = GRID_FREQUENCY in setup.inputs, None
    # Off the nominal frequency `trial` needs a long extra run to find the steady state, so try a plain run first.
    if setup.ends_off_nominal:
        held = _hold(setup)
        if held[0] != _MOVING:
            return held
    outcome, tried = trial(setup.system, setup.inputs, None, None)
    if is_ramp and "operating point" in outcome:
        # After a ramp the stable operating point still exists, but many turns away, where Newton's method may miss it.
        return held or _hold(setup)
    return outcome, _plain_run(setup, _SHOWN, 2e-4) if tried is None else tried


def _hold(setup: Experiment) -> tuple[str, Simulation]:
    """Judge a ramp by the curves at the PCC, after ten time constants at its last frequency."""
    run = _plain_run(setup, max(settling_time(setup.system, 10), 1.0), 1e-3)
    if run.stopped_at is not None:
        return run.status, run
    window = Waveforms.of(run, setup).window(setup.end, math.inf)
    if not window.is_at_rest:
        return _MOVING, run
    if setup.ends_off_nominal or window.offset(measures.steady_values(setup.system, setup.signals)) < STILL:
        return RETURNS, run
    return "latches at another equilibrium", run


def _plain_run(setup: Experiment, hold: float, spacing: float) -> Simulation:
    end = setup.end + hold
    times = np.linspace(0, end, 1 + min(round(end / spacing), 50_000))
    if period := setup.system.period:  # between its instants a sampled model ripples
        times = np.unique(np.round(times / period)) * period
    return run_with_options(setup.system, times, setup.inputs, DEFAULT_OPTIONS, 1e-6, None)


@dataclass(frozen=True, eq=False)
class _Judge:
    """A `run` with the `outcome` of its trial. A step must end both at rest and on a point whose poles decay."""

    plant: Plant
    test: Procedure
    setup: Experiment
    outcome: str
    run: Simulation

    def readings(self, conditions: str, steps: Mapping[int, str]) -> list[Reading]:
        trace, moments = Waveforms.of(self.run, self.setup), self.setup.moments
        if ending := self._before_first(trace):
            endings = [ending] + [UNREACHED] * (len(steps) - 1)
            return [
                Reading(conditions, k, steps[k], e, {}, trace) for k, e in zip(steps, endings, strict=True)
            ]
        readings = []
        ends = [moment.start for moment in moments[1:]] + [math.inf]
        for (number, step), moment, end in zip(steps.items(), moments, ends, strict=True):
            if trace.time[-1] < moment.start - 1e-9:
                readings.append(Reading(conditions, number, step, UNREACHED, {}, trace))
                continue
            ending, values = self._step(trace, moment, end)
            readings.append(
                Reading(conditions, number, step, ending, values, trace, moment.start, moment.size)
            )
        return readings

    def _before_first(self, trace: Waveforms) -> Ending | None:
        start = self.setup.moments[0].start
        if trace.time[-1] < start - 1e-9:
            return _stopped(self.run, " before the first step")
        if self.setup.starts_off_nominal and trace.window(0, start).movement() < STILL:
            held = self._off_nominal(trace.window(0, start), start)
            if held and held.is_unstable:
                return Ending(Verdict.FAILED, "is unstable at the frequency that the ramp starts from")
        return None

    def _step(self, trace: Waveforms, moment: Moment, end: float) -> tuple[Ending, dict[str, float]]:
        test, window = self.test, trace.window(moment.start, end)
        after = self.setup.system.replace(**moment.lasting)
        is_cut_short = self.run.stopped_at is not None and self.run.stopped_at < end - 1e-9
        ending = self._ending(after, window, is_cut_short, is_last=end == math.inf)
        found = measures.transient(test.kind, window, moment.size, test.band("voltage_outside"))
        if is_cut_short:
            return ending, {"peak_current": found["peak_current"]}
        if ending == SETTLES and end < math.inf:
            steady = None if moment.is_off_nominal else measures.steady_values(after, self.setup.signals)
            ending = _before_next(window, steady)
        if ending == SETTLES:
            found |= measures.lasting(test.kind, window, moment.size)
            ending = self._at_rest(trace, window, after, moment, end, found)
        return ending, {name: found[name] for name in KINDS[test.kind].measures if name in found}

    def _ending(self, after: System, window: Waveforms, is_cut_short: bool, is_last: bool) -> Ending:
        """Judge a step by the system that it leaves, by a stop within it, and, if it is the last, by the trial."""
        try:
            state = after.solution.verdict
        except NoOperatingPointError as error:
            if not is_cut_short and window.is_at_rest:
                return Ending(
                    Verdict.INCONCLUSIVE, "comes to rest, although no operating point is found for it"
                )
            cause = limiters.cause(self.plant, after, self.setup.signals, error)
            return Ending(Verdict.FAILED, f"has no operating point left ({cause})")
        if is_cut_short and state != Verdict.UNSTABLE:
            return _stopped(self.run)
        if state != Verdict.STABLE:
            limit = limiters.to_blame(self.plant, after, self.setup.signals)
            why = f" ({limit})" if limit else ""
            if state == Verdict.UNSTABLE:
                return Ending(Verdict.FAILED, f"is left with an unstable operating point{why}")
            return Ending(Verdict.INCONCLUSIVE, f"is left {state}{why}")
        if not is_last or self.outcome == RETURNS:
            return SETTLES
        if (slowest := -1 / after.solution.poles.real.max()) > _SLOW:
            return Ending(Verdict.INCONCLUSIVE, f"{_MOVING}, and has a time constant of {slowest:.3g} s")
        return Ending(
            Verdict.INCONCLUSIVE if self.outcome in (UNDECIDED, _MOVING) else Verdict.FAILED, self.outcome
        )

    def _at_rest(
        self,
        trace: Waveforms,
        window: Waveforms,
        after: System,
        moment: Moment,
        end: float,
        found: dict[str, float],
    ) -> Ending:
        """Judge the steady state that a step has reached, and add to `found` what its equations show."""
        if self.test.kind == "islanding":
            # A run ends once it has settled, but a voltage that rests outside its band stays there.
            low, high = self.test.band("voltage_outside") or (0, math.inf)
            if not low <= measures.steady_values(after, self.setup.signals)["V"] <= high:
                found["voltage_outside"] = math.inf
            return SETTLES
        model = cast(Converter, after)
        held = (
            self._off_nominal(window, end)
            if moment.is_off_nominal
            else small_signal.at_operating_point(model)
        )
        if held is None:
            return Ending(
                Verdict.INCONCLUSIVE, "comes to rest, but its poles at that frequency cannot be found"
            )
        if held.is_unstable:
            return Ending(Verdict.FAILED, "is left with an unstable operating point")
        band = self.test.band("damping")
        found["damping"] = held.least_damping(band)
        if band:
            found["damping"] = min(found["damping"], measures.ringing(trace.window(moment.end, end), band))
        if self.test.keeps_power:
            before, now = trace.curves["P"][0], measures.steady_values(after, self.setup.signals)["P"]
            if (lost := np.sign(before) * (before - now)) > _POWER_KEPT:
                return Ending(Verdict.FAILED, f"has lost {lost:.2g} pu of its power for good")
        return _by_droop(window, found, is_last=end == math.inf) if self.test.needs_droop else SETTLES

    def _off_nominal(self, window: Waveforms, end: float) -> GridResponse | None:
        """Linearise where a window ends. Failing that, take the nominal frequency with the same power."""
        model = cast(Converter, self.setup.system)
        with contextlib.suppress(GfmError), warnings.catch_warnings(action="ignore"):
            if exact := small_signal.off_nominal(model, self.run, end):
                return exact
            return small_signal.at_operating_point(
                self.plant.delivering(model, float(window.curves["P"][-1]))
            )
        return None


def _stopped(run: Simulation, when: str = "") -> Ending:
    words = {"lost synchronism": "slips a pole", "diverged": "diverges"}.get(run.status)
    if words is None:
        return Ending(Verdict.INCONCLUSIVE, f"cannot be simulated past {run.stopped_at:.4g} s ({run.reason})")
    return Ending(Verdict.FAILED, f"{words}{when} at {run.stopped_at:.4g} s")


def _by_droop(window: Waveforms, found: Mapping[str, float], is_last: bool) -> Ending:
    """Judge whether a ramp's change of power is a droop, and not the tail of a response that dies away."""
    if found["droop"] == math.inf:
        return Ending(
            Verdict.INCONCLUSIVE, "shows no droop to settle by: its power does not follow the frequency"
        )
    change, movement = abs(found["power_change"]), window.movement("P")
    if not is_last and movement > _DROOP_SETTLED * change:
        return Ending(
            Verdict.INCONCLUSIVE,
            f"shows no settled droop: its power has changed by {change:.2g} pu, and still moves by {movement:.2g} pu",
        )
    if found["droop"] < 0:
        return Ending(Verdict.FAILED, "has a droop of the wrong sign: its power rises with the frequency")
    return SETTLES


def _before_next(window: Waveforms, steady: Mapping[str, float] | None) -> Ending:
    """Judge the end of a step that another follows, against the operating point if that is known."""
    if (movement := window.movement()) > STILL:
        return Ending(Verdict.INCONCLUSIVE, f"still moves by {movement:.2g} pu when the next step comes")
    if steady and (offset := window.offset(steady)) > STILL:
        return Ending(
            Verdict.INCONCLUSIVE,
            f"is still {offset:.2g} pu from its operating point when the next step comes",
        )
    return SETTLES
