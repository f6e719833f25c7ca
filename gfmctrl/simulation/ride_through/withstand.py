"""The largest disturbance of a family that a system rides through, such as the critical clearing time.

It bisects on the size, with one simulation for each trial, and then probes below the answer for a failing window.
"""

from __future__ import annotations

import math
import pickle
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import cloudpickle
import numpy as np

from ..._checks import POSITIVE, Quantity, interval
from ..._display import Part, Printable, Table, number, progress_bar
from ..._verdict import Verdict
from ...design.points import Points, check_executor
from ...errors import NoOperatingPointError, NotApplicableError, ParameterError, SingularError
from ...model.interface import System, require_system
from ...model.views import Stage
from ..run import Simulation
from ..steppers import require_simulable
from .phase_peaks import phase_currents
from .recovery import RETURNS, UNDECIDED, Trial, trial

if TYPE_CHECKING:
    from matplotlib.axes import Axes


Family = Callable[[float], Mapping[str, Any]]

_MOST_POINTS = 10_000
_PROBES = 8  # parts into which the sizes below an answer are cut, in the search for a failing window
_SMALLEST = 1e-4  # of the range; below it the answer is the range's start

_MOST_ROWS, _MOST_DEVICES = 40, 5


@dataclass(frozen=True, repr=False, eq=False)
class Withstand(Printable):
    """The result of one search. ``float(result)`` is its `value`.

    Attributes
    ----------
    value : float
        The largest size ridden through, below which no failure was found. If every size fails, it is 0 for a range
        that starts there, and NaN otherwise.
    fails_at : float
        The next size tried, which fails; NaN if the whole range is ridden through.
    failure : str
        What the system does there, such as "slips a pole" or "latches at another equilibrium".
    peak_current : float
        The largest current in any phase of a converter at `value`, in pu of that converter's base. It is a machine's
        only where there is no converter.
    peak_device : str
        The device that carries it. In a model, that is the name of the stage.
    peak_currents : dict
        The peak of every device, machines included.
    passed, failed : Simulation or None
        The runs at those two sizes.
    trials : dict
        What happened at each size that was tried.
    """

    value: float
    fails_at: float
    failure: str
    peak_current: float
    passed: Simulation | None
    failed: Simulation | None
    trials: dict[float, str]
    peak_device: str
    peak_currents: dict[str, float]

    def __float__(self) -> float:
        return self.value

    def plot(self, signals: Any = None, ax: Any = None) -> Any:
        """Draw the runs on both sides of the limit, with the arguments of `Simulation.plot`."""
        from ...plots.ride_through import both_sides

        runs = {
            f"{self.value:.4g}: {RETURNS}": self.passed,
            f"{self.fails_at:.4g}: {self.failure}": self.failed,
        }
        if not any(runs.values()):
            raise NotApplicableError("no size was simulated, since none leaves an operating point.")
        return both_sides(
            {name: (run.time, run.panels(signals, linear=False)) for name, run in runs.items() if run}, ax
        )

    def parts(self) -> list[Part]:
        if math.isnan(self.fails_at):
            lines = [f"It rides through the whole range, up to {self.value:.4g}."]
        elif self.passed is None:
            lines = [
                f"It rides through none of the sizes tried. Even at {self.fails_at:.4g} it {self.failure}."
            ]
        else:
            lines = [f"It rides through {self.value:.4g}. At {self.fails_at:.4g} it {self.failure}."]
        if self.peak_currents:
            lines.append(self._peaks())
        sizes = list(self.trials)
        beyond = sizes[sizes.index(self.fails_at) :] if self.fails_at in self.trials else []
        if again := [size for size in beyond if self.trials[size] == RETURNS]:
            lines.append(f"That is a failing window: it returns again at {again[0]:.4g}.")
        if self.failure == UNDECIDED and self.failed:
            lines.append(f"So the true limit may be higher. {self.failed.ending()}")
        if self.failure in ("is still drifting", "keeps oscillating") and self.failed:
            lines.append(f"That run was given up at {self.failed.time[-1]:.3g} s; settle= allows longer.")
        return list(lines)

    def _peaks(self) -> str:
        peaks = self.peak_currents
        if len(peaks) == 1:
            return f"The current peaks at {self.peak_current:.3g} pu."
        others = sorted(peaks.keys() - {self.peak_device}, key=lambda name: (-peaks[name], name))
        listed = ", ".join(f"{name} {peaks[name]:.3g} pu" for name in others[:_MOST_DEVICES])
        return (
            f"The current of {self.peak_device} peaks at {self.peak_current:.3g} pu of its own base. "
            f"{'The highest other' if len(others) > _MOST_DEVICES else 'Other'} peaks: {listed}."
        )


@dataclass(frozen=True, repr=False, eq=False)
class WithstandMap(Printable):
    """The result of `withstand` with `over`. Each array has a dimension for each of the `axes`.

    Attributes
    ----------
    axes, units : dict
        The values and the unit of each name in `over`.
    values, peak_current : ndarray
        As for one search; NaN where there is no stable operating point to start from.
    failure : ndarray of str
        What ends each; empty where the whole range is ridden through.
    peak_device : ndarray of str
        The device that carries each peak.
    """

    axes: dict[str, np.ndarray]
    units: dict[str, str]
    values: np.ndarray
    failure: np.ndarray
    peak_current: np.ndarray
    peak_device: np.ndarray
    _has_one_device: bool

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.values, dtype)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the largest size against the first axis, with a line for each combination of the others."""
        from ...plots.ride_through import map_plot

        return map_plot(self.axes, self.units, self.values, ax)

    def parts(self) -> list[Part]:
        order = np.argsort(np.nan_to_num(abs(self.values), nan=-1), axis=None, kind="stable")
        shown = range(self.values.size) if self.values.size <= _MOST_ROWS else order[:_MOST_ROWS]
        rows = [
            [
                *(number(float(axis[k])) for axis, k in zip(self.axes.values(), index, strict=True)),
                number(float(self.values[index]), 4),
                number(float(self.peak_current[index]), 3),
                *([] if self._has_one_device else [str(self.peak_device[index]) or "-"]),
                str(self.failure[index]) or "-",
            ]
            for index in (np.unravel_index(k, self.values.shape) for k in shown)
        ]
        more = (
            [f"These are the {_MOST_ROWS} lowest of {self.values.size}."]
            if self.values.size > _MOST_ROWS
            else []
        )
        device = [] if self._has_one_device else ["in"]
        return [
            Table([*self.axes, "ridden through", "peak current (pu)", *device, "beyond, it"], rows),
            *more,
        ]


def withstand(
    model: System,
    family: Family,
    between: Sequence[float],
    *,
    over: Mapping[str, Any] | None = None,
    resolution: float = 0.005,
    settle: float | None = None,
    lasts: float | None = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> Withstand | WithstandMap:
    """Find the largest disturbance of a family after which a system returns to its operating point.

    A pole slip, a latched limiter, a limit cycle and a slow drift are all failures. The search bisects, and then tries
    sizes below its answer, so that it also finds a failing window wider than an eighth of that answer.

    Parameters
    ----------
    model : Model, SampledModel or Network
        With a stable operating point.
    family : callable
        Takes the size x, and returns the inputs of `simulate` as a dictionary, as `sag` does. An unbalance must end.
    between : (float, float)
        The harmless end of the sizes, which is not tried itself, and the harshest. They may run downwards.
    over : dict, optional
        Lists of values, as for `sweep`. The result is then a map, with a search for each combination.
    resolution : float
        The gap between the size that passes and the one that fails, relative to its distance from the harmless end.
    settle : float, optional
        The seconds after the disturbance within which it must return. The default is 15 time constants of the
        slowest mode, but from 5 to 300 s.
    lasts : float, optional
        The time from which the inputs stand still, at every size. Only functions of time need it.
    executor : concurrent.futures.Executor, optional
        Runs the searches of a map.
    progress : bool
        Whether a long search shows a progress bar.

    Returns
    -------
    Withstand or WithstandMap
        ``float()`` of the first is the largest size ridden through.

    Examples
    --------
    >>> import gfmctrl as gfm
    >>> model = gfm.schemes.psc(P_ref=0.8, scr=2).add(gfm.active_resistance(R_v=0.2, w_hp=30))
    >>> clearing = withstand(model, lambda x: {"V_g": gfm.pulse(0.1, 0.1 + x, to=0)}, (0, 1))
    >>> round(float(clearing), 2), clearing.failure
    (0.25, 'slips a pole')
    """
    require_system(model)
    require_simulable(model)
    if not callable(family):
        raise ParameterError('family is a function, such as lambda x: {"theta_g": gfm.step(0.1, by=x)}.')
    if not 1e-6 <= POSITIVE.check("resolution", resolution) <= 0.5:
        raise ParameterError(f"resolution must be from 1e-6 to 0.5, not {resolution:g}.")
    settle = None if settle is None else POSITIVE.check("settle", settle)
    lasts = None if lasts is None else Quantity(at_least=0).check("lasts", lasts)
    search = _Bisection(family, *interval("between", between), resolution, settle, lasts)
    if over is None:
        with progress_bar("withstand", _PROBES + 2 - math.log2(resolution), progress) as bar:
            return search.run(model, lambda: bar.update(min(1, bar.total - bar.n)))
    if not isinstance(over, Mapping):
        raise ParameterError('over is a dictionary, as in {"scr": [2, 5], "P_ref": [0.5, 1]}.')
    return _mapped(search, Points.of(model, over), executor, progress)


@dataclass(frozen=True)
class _Bisection:
    family: Family
    start: float
    end: float
    resolution: float
    settle: float | None
    lasts: float | None

    def run(self, model: System, tick: Callable[[], object] = lambda: None) -> Withstand:
        if (verdict := model.solution.verdict) != Verdict.STABLE:
            raise NotApplicableError(f"the operating point is {verdict}, so there is nothing to return to.")
        trials = _Trials(lambda share: self._trial(model, share), tick)
        passed, failed = (1.0, math.nan) if trials.passes(1.0) else self._bisected(trials, 0.0, 1.0)
        while (window := trials.first_failure(np.linspace(0, passed, _PROBES + 1)[1:-1])) is not None:
            passed, failed = self._bisected(trials, trials.last_pass(window), window)
        good, bad = (trials.kept.get(share, Trial("", None)) for share in (passed, failed))
        peaks = _peak_currents(model, good.run) if good.run else {}
        device = max(_converters(model) or peaks, key=peaks.__getitem__) if peaks else ""
        return Withstand(
            self._size(passed) if passed or not self.start else math.nan,
            self._size(failed),
            bad.outcome,
            peaks.get(device, math.nan),
            good.run,
            bad.run,
            {self._size(share): outcome for share, outcome in sorted(trials.outcomes.items())},
            device,
            peaks,
        )

    def _bisected(self, trials: _Trials, passed: float, failed: float) -> tuple[float, float]:
        while failed - passed > self.resolution * passed and failed > _SMALLEST:
            middle = (passed + failed) / 2 if passed else failed / 4
            passed, failed = (middle, failed) if trials.passes(middle) else (passed, middle)
            trials.forget_all_but(passed, failed)
        return passed, failed

    def _size(self, share: float) -> float:
        return self.start + share * (self.end - self.start)

    def _trial(self, model: System, share: float) -> Trial:
        inputs = self.family(self._size(share))
        if not isinstance(inputs, Mapping) or not inputs:
            raise ParameterError(
                f"family must return the inputs of simulate as a dictionary, not {inputs!r}."
            )
        return trial(model, inputs, self.lasts, self.settle)


@dataclass
class _Trials:
    """The outcome at each share of the range that was tried, and the runs that may still be wanted."""

    attempt: Callable[[float], Trial]
    tick: Callable[[], object]
    outcomes: dict[float, str] = field(default_factory=dict)
    kept: dict[float, Trial] = field(default_factory=dict)
    _passed: set[float] = field(default_factory=set)

    def passes(self, share: float) -> bool:
        found = self.kept[share] = self.attempt(share)
        self.outcomes[share] = found.outcome
        if found.passes:
            self._passed.add(share)
        self.tick()
        return found.passes

    def first_failure(self, shares: np.ndarray) -> float | None:
        """Try each of some evenly spaced shares that has no passing neighbour yet."""
        for share in shares[shares > 0].tolist():
            is_covered = any(abs(share - other) < shares[0] / 4 for other in self._passed)
            if not is_covered and not self.passes(share):
                return share
        return None

    def last_pass(self, below: float) -> float:
        share = max((share for share in self._passed if share < below), default=0.0)
        if share and share not in self.kept:
            self.passes(share)
        return share

    def forget_all_but(self, *shares: float) -> None:
        self.kept = {share: self.kept[share] for share in shares if share in self.kept}


def _peak_currents(model: System, run: Simulation) -> dict[str, float]:
    """Return the largest phase current of each device, in pu of its own base."""
    return {_device(stage): float(phase_currents(model, run, stage).max()) for stage in model.circuit.stages}


def _converters(model: System) -> list[str]:
    """Return the devices whose stage reads a vector, the bridge's voltage. A machine reads none."""
    return [_device(stage) for stage in model.circuit.stages if complex in stage.block.law.inputs.values()]


def _device(stage: Stage) -> str:
    return stage.block.name.partition(".")[0]


def _mapped(search: _Bisection, points: Points, executor: Executor | None, progress: bool) -> WithstandMap:
    if points.size > _MOST_POINTS:
        raise ParameterError(f"over makes {points.size:,} searches, and the limit is {_MOST_POINTS:,}.")
    check_executor(executor)
    # A lambda does not pickle otherwise.
    task = cloudpickle.dumps((search, points.model)) if executor else b""
    cases = list(map(points.at, range(points.size)))
    futures = [executor.submit(_remotely, task, case) for case in cases] if executor else []
    rows = []
    try:
        with progress_bar("withstand", points.size, progress) as bar:
            for k, case in enumerate(cases):
                rows.append(futures[k].result() if futures else _summary(search, points.model, case))
                bar.update(1)
    finally:
        for future in futures:
            future.cancel()
    columns = (np.reshape(column, points.shape) for column in zip(*rows, strict=True))
    values, failure, peak_current, peak_device = columns
    is_alone = len(points.model.circuit.stages) < 2
    return WithstandMap(points.axes, points.units, values, failure, peak_current, peak_device, is_alone)


def _remotely(task: bytes, case: Mapping[str, float]) -> tuple[float, str, float, str]:
    search, model = pickle.loads(task)
    return _summary(search, model, case)


def _summary(search: _Bisection, model: System, case: Mapping[str, float]) -> tuple[float, str, float, str]:
    design = model.replace(**case)
    try:
        verdict = design.solution.verdict
    except (NoOperatingPointError, SingularError):
        return math.nan, "has no operating point", math.nan, ""
    if verdict != Verdict.STABLE:
        return math.nan, f"is {verdict} to begin with", math.nan, ""
    found = search.run(design)
    return found.value, found.failure, found.peak_current, found.peak_device
