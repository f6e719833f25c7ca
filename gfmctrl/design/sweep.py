"""Exact poles over ranges of parameters and set-points."""

from __future__ import annotations

import contextlib
import math
import os
import warnings
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import Quantity, optional_module
from .._display import Part, Printable, Table, count, number, progress_bar, settings
from .._verdict import Verdict
from ..closed_form.matching import scheme_of
from ..engine.memory import require_memory
from ..errors import GfmError, GfmWarning, ParameterError
from ..lti.poles import sides
from ..model.block import impossible_data
from ..model.interface import System
from ..model.operating_point import resolve
from .batch import (
    BatchPoles,
    Group,
    chunk_size,
    grouped_designs,
    least_damping,
    possible,
    signals_at,
    slowest_decay,
    solve_groups,
    verdicts,
)
from .open_loops import Unfollowed, unfollowed
from .points import Points, check_executor

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_CHUNKS_IN_FLIGHT = 128
_BYTES_PER_ENTRY = 32  # of a Jacobian that is being solved, of which there are about four copies
_CHECKED_AT_ONCE = 100_000
_NO_POLE = complex(np.nan, np.nan)


@dataclass(frozen=True, repr=False, eq=False)
class Sweep(Printable):
    """The result of `sweep`. Each array has an axis for each list of values, or one if they were paired.

    ``result["Q"]`` is a signal or state at each operating point, under any name that `Model.operating_point` takes.
    It is complex for a vector, and NaN at an infeasible point or where a value removes the state.

    Attributes
    ----------
    poles : ndarray
        In rad/s along a last axis, the rightmost first. They are NaN at an infeasible point, and NaN fills up
        where a value such as `k_i` = 0 removes states.
    feasible, stable : ndarray of bool
        Whether the point has an operating point, and whether that is stable.
    damping : ndarray
        The lowest damping ratio; NaN at an infeasible point.
    """

    poles: np.ndarray
    feasible: np.ndarray
    stable: np.ndarray
    damping: np.ndarray
    _points: Points

    __iter__ = None  # or Python would iterate by asking for the signals 0, 1, ...

    def __getitem__(self, name: str) -> np.ndarray:
        labels = resolve(name, self._labels)
        if labels not in self._signals:
            rows = signals_at(self._points.model, self._points.flat(), labels)
            rows[:, ~self.feasible.ravel()] = np.nan
            signal = rows[0] if len(labels) == 1 else rows[0] + 1j * rows[1]
            self._signals[labels] = signal.reshape(self.feasible.shape)
        return self._signals[labels].copy()

    @cached_property
    def _labels(self) -> list[str]:
        """The real signals and states that any of the points has."""
        variants = self._points.variants()
        return list(dict.fromkeys(label for model in variants for label in model.equations.labels))

    @cached_property
    def _signals(self) -> dict[tuple[str, ...], np.ndarray]:
        """Those that have been asked for. The sweep keeps no operating points, so each is solved anew."""
        return {}

    @property
    def axes(self) -> dict[str, np.ndarray]:
        """The swept values, by name."""
        return dict(self._points.axes)

    @property
    def paired(self) -> bool:
        """Whether the lists were paired point by point, and not crossed."""
        return self._points.paired

    @property
    def units(self) -> dict[str, str]:
        """The unit of each swept value, by name; empty where it has none."""
        return self._points.units

    @property
    def decay(self) -> np.ndarray:
        """The decay rate of the slowest mode in 1/s, negative where it grows; NaN at an infeasible point."""
        return slowest_decay(self.poles, self.feasible)

    @property
    def worst_case(self) -> dict[str, float]:
        """The values at the least damped point, or at the first infeasible one if there is any."""
        return self._points.at(int(self.damping.argmin()))

    @cached_property
    def unfollowed(self) -> list[Unfollowed]:
        """The set-points that a parameter of 0 or infinity leaves unfollowed at some points, stable or not."""
        return unfollowed(self._points.variants())

    @cached_property
    def caveats(self) -> list[str]:
        """What a user must know to trust the poles of the least damped point."""
        if not self.feasible.any():
            return []
        try:
            worst = self._points.model.replace(**self._points.at(int(np.nanargmin(self.damping))))
            return [f"At the least damped point: {caveat}" for caveat in worst.caveats()]
        except (GfmError, ValueError):  # no point has a pole, or that one cannot be solved alone
            return []

    @cached_property
    def closed_form_poles(self) -> np.ndarray:
        """What `closed_form.poles` gives at each point, for a model of one of the paper's schemes."""
        model, values = self._points.model, self._points.flat()
        scheme, ok = scheme_of(model), self.feasible.ravel()
        vectors = [scheme.signals[role] for role in ("v", "E", "i")]
        point = {name: self[name].ravel()[ok] for name in vectors}
        poles = np.full((len(ok), 3), complex(np.nan, np.nan))
        swept = {model.names.key(name): v[ok] for name, v in values.items()}
        poles[ok] = scheme.poles(scheme.design(model.values | swept, point))
        return poles.reshape(*self.stable.shape, 3)

    def to_xarray(self, *signals: str) -> Any:
        """Return an ``xarray.Dataset``, with any `signals`; paired values lie along the dimension "sample"."""
        xarray = optional_module("xarray", "data")
        dims = ["sample"] if self._points.paired else list(self.axes)
        variables = {name: (dims, values) for name, values in self._columns(signals).items()}
        coordinates = {name: (dims if self._points.paired else name, v) for name, v in self.axes.items()}
        return xarray.Dataset({"poles": ([*dims, "mode"], self.poles), **variables}, coordinates)

    def to_pandas(self, *signals: str) -> Any:
        """Return a ``pandas.DataFrame`` with a row for each point, and a column for any `signals`."""
        poles = {f"pole_{k}": self.poles[..., k] for k in range(self.poles.shape[-1])}
        results = {name: values.ravel() for name, values in (self._columns(signals) | poles).items()}
        return optional_module("pandas", "data").DataFrame(self._points.flat() | results)

    def plot(self, ax: Axes | None = None, *, closed_form: bool = True, f_max: float = math.inf) -> Axes:
        """Draw the pole loci of one list, a damping map of two, or a histogram of paired samples.

        With more than two lists, the map shows the worst case over the later ones. `closed_form` overlays the
        paper's poles or boundary, where it has them. Loci show only the poles up to `f_max`, in Hz.
        """
        from ..plots.sweeps import sweep_plot

        return sweep_plot(self, ax, closed_form, Quantity(above=0, infinite=True).check("f_max", f_max))

    def _columns(self, signals: Sequence[str]) -> dict[str, np.ndarray]:
        results = {
            "feasible": self.feasible,
            "stable": self.stable,
            "damping": self.damping,
            "decay": self.decay,
        }
        for name in signals:
            if name in (*results, "poles"):
                raise ParameterError(f"the export has its own {name}; read that signal as result[{name!r}].")
        # A swept set-point is in the export already.
        return results | {name: self[name] for name in signals if name not in list(self.axes)}

    def any_unstable(self, among: np.ndarray) -> bool:
        """Return whether any of the flagged points is unstable, and not only marginal."""
        suspects = (among & (sides(self.poles) > 0).any(axis=-1)).ravel()
        designs = {name: values[suspects] for name, values in self._points.flat().items()}
        return Verdict.UNSTABLE in verdicts(self._points.model, designs)

    def summary(self) -> str:
        """Say how many points are stable, and which is the least damped."""
        return f"{self._tally()} {self._least_damped()}" if self.feasible.any() else self._tally()

    def _tally(self) -> str:
        n, stable, feasible = self.stable.size, int(self.stable.sum()), int(self.feasible.sum())
        return (
            f"Of {count(n, 'point')}: {stable} stable, {feasible - stable} unstable or marginal, "
            f"{n - feasible} without an operating point."
        )

    def parts(self) -> list[Part]:
        rows = [[name, number(v.min()), number(v.max()), str(len(v))] for name, v in self.axes.items()]
        table = Table(["swept", "lowest", "highest", "values"], rows)
        least_damped = [self._least_damped()] if self.feasible.any() else []
        return [table, self._tally(), *least_damped, *self.caveats, *map(str, self.unfollowed)]

    def _least_damped(self) -> str:
        worst = int(np.nanargmin(self.damping))
        return f"The lowest damping ratio is {self.damping.flat[worst]:.3g}, at {settings(self._points.at(worst))}."


def sweep(
    model: System,
    /,
    *,
    paired: bool = False,
    executor: Executor | None = None,
    progress: bool = True,
    **values: Any,
) -> Sweep:
    """Solve the operating point and the exact poles at every combination of values.

    A point without an operating point is marked infeasible and does not stop the rest.

    Parameters
    ----------
    model : Model
    paired : bool
        Take the lists side by side, as for Monte Carlo samples, and not in every combination.
    executor : concurrent.futures.Executor, optional
        Where the work runs, such as a Dask client's ``get_executor()``. By default, in a thread on each core.
    progress : bool
        Whether a sweep that takes more than two seconds shows a progress bar.
    **values
        A list for each parameter or set-point to vary; the result's axes are in this order. A single number
        applies to all points.

    Examples
    --------
    >>> import gfmctrl as gfm
    >>> sweep(gfm.schemes.psc_avc_cc(), scr=[2, 10, 20], G_a=[3, 6]).stable
    array([[ True,  True],
           [ True,  True],
           [False,  True]])
    """
    points = Points.of(model, values, paired)
    if not points.axes:
        raise ParameterError("give at least one list of values, as in sweep(model, scr=[2, 5, 10]).")
    check_executor(executor)
    # First for one design's order, since finding the highest builds a model for each structure.
    _check_memory(points, len(points.first_variant().equations.states))
    n, order, size = points.size, points.highest_order(), chunk_size(points.model)
    _check_memory(points, order)
    poles, damping = np.empty((n, order), complex), np.empty(n)
    feasible, stable = np.empty(n, bool), np.empty(n, bool)
    with contextlib.ExitStack() as stack:
        bar = stack.enter_context(progress_bar("sweep", n, progress))
        pool = executor or stack.enter_context(ThreadPoolExecutor(_cores()))
        pending: deque[tuple[int, Future]] = deque()
        stack.callback(lambda: [future.cancel() for _, future in pending])
        for start in range(0, n, size):
            groups = grouped_designs(points.model, points.flat(start, start + size))
            pending.append((start, pool.submit(_solve_chunk, groups, order)))
            is_last = start + size >= n
            while pending and (is_last or len(pending) >= _CHUNKS_IN_FLIGHT or pending[0][1].done()):
                first, future = pending.popleft()
                outcome, least = future.result()
                part, width = slice(first, first + size), outcome.poles.shape[1]
                if width > poles.shape[1]:  # a value other than 0 or infinity has added a state
                    poles = np.pad(poles, ((0, 0), (0, width - poles.shape[1])), constant_values=_NO_POLE)
                poles[part, :width], feasible[part], stable[part] = outcome
                poles[part, width:] = _NO_POLE
                damping[part] = least
                bar.update(len(least))
    _warn_of_impossible_data(points)
    shape = points.shape
    return Sweep(
        poles.reshape(*shape, poles.shape[1]),
        feasible.reshape(shape),
        stable.reshape(shape),
        damping.reshape(shape),
        points,
    )


def _warn_of_impossible_data(points: Points) -> None:
    if not any(block.law.relations for block in points.model.wired):
        return
    runs = (points.flat(start, start + _CHECKED_AT_ONCE) for start in range(0, points.size, _CHECKED_AT_ONCE))
    is_possible = np.concatenate([possible(points.model, designs) for designs in runs])
    if count := points.size - np.count_nonzero(is_possible):
        first = impossible_data(points.model.replace(**points.at(int(is_possible.argmin()))).wired)
        warnings.warn(
            f"{count:,} of {points.size:,} designs have impossible data, and count as infeasible. In the first, "
            f"{first}",
            GfmWarning,
            stacklevel=3,
        )


def _solve_chunk(groups: list[Group], order: int) -> tuple[BatchPoles, np.ndarray]:
    outcome = solve_groups(groups, order)
    return outcome, least_damping(outcome.poles, outcome.feasible)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _check_memory(points: Points, order: int) -> None:
    at_once = min(points.size, _cores() * chunk_size(points.model))
    require_memory(
        points.size * (16 * order + 10),
        f"the sweep has {' × '.join(f'{n:,}' for n in points.shape)} points, whose result",
        "Take fewer values, or random samples with paired=True.",
        working=_BYTES_PER_ENTRY * at_once * order**2,
    )
