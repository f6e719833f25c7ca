"""The poles and signals of many designs that share a system's blocks.

Designs are given as equally long arrays of values, by name.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._verdict import Verdict
from ..engine.equilibrium.newton import select
from ..engine.equilibrium.problem import Solvable
from ..engine.equilibrium.search import Equilibria, EquilibriumSearch
from ..lti.poles import AXIS_TOLERANCE, Timebase, damping, located, ordered, verdict
from ..lti.realisation.conversion import Matrices
from ..model.interface import System

Designs = Mapping[str, np.ndarray]

_CHUNK = (
    8192  # designs: enough to spread the cost of each vectorised Newton step, and few enough for the cache
)
_MOST_ENTRIES = 8_000_000  # in the Jacobians of a chunk
_NEAR_AXIS = 1e-6  # of the fastest pole: rounding moves a repeated pole by up to about this


class BatchPoles(NamedTuple):
    """For each design, its poles (NaN for those it lacks) and its verdict."""

    poles: np.ndarray
    feasible: np.ndarray
    stable: np.ndarray


@dataclass(frozen=True)
class Group:
    """Designs with the same equations. It holds no user code, so any process can solve it."""

    places: np.ndarray
    problem: Solvable
    arguments: list[Any]
    search: EquilibriumSearch

    def equilibria(self) -> Equilibria:
        return self.search(self.arguments, len(self.places))


def evaluate(model: System, designs: Designs, order: int = 0) -> BatchPoles:
    """Solve designs in this thread, with room for at least `order` poles."""
    return solve_groups(grouped_designs(model, designs), order)


def verdicts(model: System, designs: Designs) -> Iterator[Verdict]:
    """Yield the verdict of each feasible design, in no particular order, as its own solution would give it."""
    for _, group in _variants(model, designs):
        _, A, timebase = _state_matrices(group)
        for matrix, period in zip(A, np.broadcast_to(timebase.period, len(A)), strict=True):
            yield verdict(located(matrix, period)[1])


def signals_at(model: System, designs: Designs, labels: Sequence[str]) -> np.ndarray:
    """Return a row for each real signal or state. It is NaN where a design lacks it, or has no equilibrium."""
    signals = np.full((len(labels), _count(designs)), np.nan)
    for variant, group in _variants(model, designs):
        rows = [row for row, label in enumerate(labels) if label in variant.equations.labels]
        probe = variant.equations.probe([labels[row] for row in rows])
        equilibria = group.equilibria()
        values = probe.batch([*equilibria.z, *group.arguments], len(group.places))
        signals[np.ix_(np.array(rows, int), group.places)] = np.where(equilibria.found, values, np.nan)
    return signals


def state_spaces(
    model: System, designs: Designs, inputs: Sequence[str], outputs: Sequence[str]
) -> Iterator[tuple[np.ndarray, Matrices, Timebase]]:
    """Yield the places of some feasible designs, with their responses to the set-points `inputs`."""
    for variant, group in _variants(model, designs):
        equilibria = group.equilibria()
        if not (found := equilibria.found).any():
            continue
        arguments = select(group.arguments, found)
        z = group.problem.linearise(
            equilibria.z[:, found], arguments
        ).z  # moved to one side if it is on a kink
        values = dict(zip(model.values, arguments, strict=True))
        matrices = variant.equations.linear_batch(inputs, outputs, z, values)
        yield group.places[found], matrices, group.problem.timebase(arguments)


def grouped_designs(model: System, designs: Designs) -> list[Group]:
    """Sort designs by the equations that hold for them, at most a chunk to a group."""
    return [group for _, group in _variants(model, designs)]


def solve_groups(groups: Sequence[Group], order: int = 0) -> BatchPoles:
    """Solve every design, with room for at least `order` poles."""
    n = sum(len(group.places) for group in groups)
    order = max(order, *(group.problem.n_states for group in groups))
    outcome = BatchPoles(
        poles=np.full((n, order), complex(np.nan, np.nan)),
        feasible=np.zeros(n, bool),
        stable=np.zeros(n, bool),
    )
    for group in groups:
        places, A, timebase = _state_matrices(group)
        poles = ordered(timebase.modes(np.linalg.eigvals(A)))
        outcome.poles[places, : group.problem.n_states] = poles
        outcome.feasible[places] = True
        outcome.stable[places] = _is_stable(A, poles, timebase)
    return outcome


def chunk_size(model: System) -> int:
    """Return how many designs to solve together: fewer of a large system, whose matrices fill the memory."""
    return max(1, min(_CHUNK, _MOST_ENTRIES // max(1, len(model.equations.unknowns)) ** 2))


def kinds(values: np.ndarray) -> np.ndarray:
    """Tell ordinary values (0) from zero (1) and infinity (2), which may each change the equations."""
    return (values == 0) + 2 * (values == np.inf)


def least_damping(poles: np.ndarray, feasible: np.ndarray) -> np.ndarray:
    """Return the lowest damping ratio along the last axis: 1 without poles, NaN where infeasible."""
    return np.where(feasible, np.fmin.reduce(damping(poles), axis=-1, initial=1.0), np.nan)


def slowest_decay(poles: np.ndarray, feasible: np.ndarray) -> np.ndarray:
    """Return the lowest decay rate along the last axis, which is negative where a mode grows."""
    return np.where(feasible, np.fmin.reduce(-poles.real, axis=-1, initial=np.inf), np.nan)


def _count(designs: Designs) -> int:
    return len(next(iter(designs.values())))


def _variants(model: System, designs: Designs) -> Iterator[tuple[System, Group]]:
    """Yield each group with its first design, whose equations hold for the others too."""
    designs = {key: values for name, values in designs.items() for key in model.names.keys(name)}
    for places in _alike(model, designs):
        own = {key: values[places] for key, values in designs.items()}
        is_possible = possible(model, own)
        first = model.replace(**{key: float(values[is_possible.argmax()]) for key, values in own.items()})
        if is_possible.any():
            first.check_laws()
        if not is_possible.all():  # such designs have no operating point
            own = {key: np.where(is_possible, values, np.nan) for key, values in own.items()}
        arguments = list((model.values | own).values())
        yield first, Group(places, first.equations.problem, arguments, first.search)


def possible(model: System, designs: Designs) -> np.ndarray:
    """Return whether real hardware can have each design's parameters together."""
    given = {key: values for name, values in designs.items() for key in model.names.keys(name)}
    is_possible = np.ones(_count(designs), bool)
    for block in model.wired:
        if block.law.relations:
            data = {
                name: given.get(f"{block.name}.{name}", value) for name, value in block.parameters.items()
            }
            for holds in block.law.relations(data).values():
                is_possible &= holds
    return is_possible


def _alike(model: System, designs: Designs) -> Iterator[np.ndarray]:
    """Yield the places of the designs in each chunk that have the same equations."""
    n = _count(designs)
    parameters = [values for key, values in designs.items() if key not in model.names.setpoints]
    size = chunk_size(model)
    for start in range(0, n, size):
        chunk = np.arange(start, min(start + size, n))
        special = [kind for values in parameters if (kind := kinds(values[chunk])).any()]
        patterns = (
            np.unique(special, axis=1, return_inverse=True)[1].ravel() if special else np.zeros(len(chunk))
        )
        for places in _split(chunk, patterns):
            yield from _split(
                places, model.variants({key: values[places] for key, values in designs.items()})
            )


def _split(places: np.ndarray, labels: np.ndarray) -> list[np.ndarray]:
    return [places[labels == label] for label in np.unique(labels)] if labels.any() else [places]


def _state_matrices(group: Group) -> tuple[np.ndarray, np.ndarray, Timebase]:
    """Return the places of the feasible designs, their state matrices, and how to read the eigenvalues."""
    problem, n = group.problem, len(group.places)
    with np.errstate(all="ignore"):
        arguments = problem.prepared(group.arguments, n)
        equilibria = group.search(arguments, n)
        A = problem.linearise(equilibria.z, arguments).A
    feasible = equilibria.found & np.isfinite(A).all(axis=(1, 2))
    if feasible.all():
        return group.places, A, problem.timebase(arguments)  # spares a copy
    return group.places[feasible], A[feasible], problem.timebase(select(group.arguments, feasible))


def _is_stable(A: np.ndarray, poles: np.ndarray, timebase: Timebase) -> np.ndarray:
    """Apply the rule of `located`, which needs eigenvectors, only where a pole is near enough the axis to matter."""
    fastest = np.fmax.reduce(abs(poles), axis=1, initial=0)
    rightmost = np.fmax.reduce(poles.real, axis=1, initial=-np.inf)
    periods = np.broadcast_to(timebase.period, len(A))
    stable = rightmost < -AXIS_TOLERANCE * fastest
    near_axis = stable & (rightmost > -_NEAR_AXIS * fastest)
    for k in np.flatnonzero(near_axis):
        stable[k] = located(A[k], periods[k])[1].max() < 0
    return stable
