"""The poles of many designs that share a model's blocks."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..engine.compiled import Compiled
from ..engine.equilibrium import find
from ..engine.problem import Problem
from ..lti.poles import AXIS_TOLERANCE, damping, located, ordered
from ..model.interface import System

CHUNK = 4096  # designs; their arrays stay in the processor's cache
_DOUBTFUL = 1e-6  # of the fastest pole: rounding moves a repeated pole by up to about this


class Outcome(NamedTuple):
    """For each design, its poles (NaN for those it lacks), its verdict and, if asked for, its signals."""

    poles: np.ndarray
    feasible: np.ndarray
    stable: np.ndarray
    signals: np.ndarray


@dataclass(frozen=True)
class Group:
    """Designs with the same equations. It holds no user code, so any process can solve it."""

    places: np.ndarray
    problem: Problem
    arguments: list[Any]
    no_load: Mapping[int, float | None]
    probe: Compiled | None


def kinds(values: np.ndarray) -> np.ndarray:
    """Tell ordinary values (0) from zero (1) and infinity (2), which may each change the equations."""
    return (values == 0) + 2 * (values == np.inf)


def grouped_designs(
    model: System, values: Mapping[str, np.ndarray], signals: Sequence[str] = ()
) -> list[Group]:
    """Sort designs, given as equally long arrays by name, by the equations that hold for them."""
    n = len(next(iter(values.values())))
    values = {model.names.key(name): v for name, v in values.items()}
    special = [
        kind for key, v in values.items() if key not in model.names.setpoints and (kind := kinds(v)).any()
    ]
    which = np.unique(special, axis=1, return_inverse=True)[1].ravel() if special else np.zeros(n, int)
    groups = []
    for k in range(which.max() + 1):
        places = np.flatnonzero(which == k)
        own = {key: v[places] for key, v in values.items()}
        first = model.replace(**{key: float(v[0]) for key, v in own.items()})
        first.check_laws()
        system = first.equations
        probe = system.probe(tuple(signals)) if signals else None
        arguments = list((model.values | own).values())
        groups.append(Group(places, system.problem, arguments, model.names.no_load, probe))
    return groups


def solve_groups(groups: Iterable[Group], order: int = 0) -> Outcome:
    """Solve every design, with room for at least `order` poles."""
    groups = list(groups)
    n, order = sum(len(g.places) for g in groups), max(order, *(g.problem.n_states for g in groups))
    outcome = Outcome(
        np.full((n, order), complex(np.nan, np.nan)),
        np.zeros(n, bool),
        np.zeros(n, bool),
        np.full((n, groups[0].probe.size if groups[0].probe else 0), np.nan),
    )
    for group in groups:
        _solve(group, outcome)
    return outcome


def evaluate(
    model: System, values: Mapping[str, np.ndarray], signals: Sequence[str] = (), order: int = 0
) -> Outcome:
    """Solve designs here and now."""
    n = len(next(iter(values.values())))
    chunks = [
        grouped_designs(model, {key: v[start : start + CHUNK] for key, v in values.items()}, signals)
        for start in range(0, n, CHUNK)
    ]
    order = max(order, *(group.problem.n_states for groups in chunks for group in groups))
    return Outcome(
        *map(np.concatenate, zip(*(solve_groups(groups, order) for groups in chunks), strict=True))
    )


def least_damping(poles: np.ndarray, feasible: np.ndarray) -> np.ndarray:
    """Return the lowest damping ratio along the last axis: 1 without poles, NaN where infeasible."""
    return np.where(feasible, np.fmin.reduce(damping(poles), axis=-1, initial=1.0), np.nan)


def slowest_decay(poles: np.ndarray, feasible: np.ndarray) -> np.ndarray:
    """Return the lowest decay rate along the last axis, which is negative where a mode grows."""
    return np.where(feasible, np.fmin.reduce(-poles.real, axis=-1, initial=np.inf), np.nan)


def _solve(group: Group, outcome: Outcome) -> None:
    problem, n = group.problem, len(group.places)
    found = find(problem, group.arguments, group.no_load, n)
    with np.errstate(all="ignore"):
        A = problem.linearise(found.z, group.arguments).A
    feasible = found.found & np.isfinite(A).all(axis=(1, 2))
    A, places = (A, group.places) if feasible.all() else (A[feasible], group.places[feasible])
    poles = ordered(np.linalg.eigvals(A))
    fastest, rightmost = abs(poles).max(axis=1, initial=0), poles.real.max(axis=1, initial=-np.inf)
    stable = rightmost < -AXIS_TOLERANCE * fastest
    for k in np.flatnonzero(stable & (rightmost > -_DOUBTFUL * fastest)):
        stable[k] = located(A[k])[1].max() < 0
    outcome.poles[places, : problem.n_states], outcome.feasible[places], outcome.stable[places] = (
        poles,
        True,
        stable,
    )
    if group.probe:
        outcome.signals[places] = group.probe.batch([*found.z, *group.arguments], n).T[feasible]
