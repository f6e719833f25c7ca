"""Exact poles over ranges of parameters and set-points."""

import contextlib
import os
import warnings
from collections import deque
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any

import numpy as np

from .._display import progress_bar
from ..engine.memory import require_memory
from ..errors import ParameterError
from ..model.block import impossible_data
from ..model.interface import System
from .batch import BatchPoles, Group, chunk_size, grouped_designs, least_damping, possible, solve_groups
from .points import Points, check_executor
from .sweep_result import Sweep

_CHUNKS_IN_FLIGHT = 128
_BYTES_PER_ENTRY = 32  # of a Jacobian that is being solved, of which there are about four copies
_CHECKED_AT_ONCE = 100_000
_NO_POLE = complex(np.nan, np.nan)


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
