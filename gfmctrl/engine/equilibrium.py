"""The equilibrium on the branch that starts at no load, for many designs at once."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .elimination import solve
from .newton import Arguments, Reached, damped, follow, select, step_length
from .problem import Problem
from .survey import reach

# The index of each set-point among the arguments, and its value at no load if that is known.
NoLoad = Mapping[int, float | None]

_SETTLED = 1e-12  # a Newton step this short leaves a point where it is
_NEARLY_SETTLED = 1e-3
_MOST_SETTLING_STEPS = 20


class Limit(NamedTuple):
    """The furthest value that a set-point can take, and the solution there.

    Both are NaN unless the search failed and that set-point alone is to blame.
    """

    value: np.ndarray
    z: np.ndarray


@dataclass
class Equilibria:
    """The outcome for each design: where `found` is false, `z` is only the last point reached.

    `limits` go by the index of the set-point.
    """

    z: np.ndarray
    found: np.ndarray
    limits: dict[int, Limit] = field(default_factory=dict)


class _Branch(NamedTuple):
    """Solutions, and the sign of the Jacobian's determinant at each; it is 0 where there is no solution."""

    z: np.ndarray
    orientation: np.ndarray


def find(problem: Problem, arguments: Arguments, no_load: NoLoad, n: int, limits: bool = True) -> Equilibria:
    """Solve `n` designs. Without `limits`, those that have no equilibrium are given up much sooner."""
    search = _Search(problem, no_load, limits)
    with np.errstate(all="ignore"):
        arguments = problem.prepared(arguments, n)
        straight = search.from_rest(arguments, n)
        result = Equilibria(straight.z, found=straight.orientation != 0)
        # The straight way may leave the feasible region. Raising one set-point last goes round, and where
        # that fails too, it finds how far this set-point can go.
        for index in no_load:
            if result.found.all():
                break
            search.raise_last(index, arguments, result)
    return result


def at_rest(arguments: Arguments, no_load: NoLoad) -> list:
    """Return the arguments with each set-point at its no-load value, where that is known."""
    return [a if no_load.get(k) is None else no_load[k] for k, a in enumerate(arguments)]


@dataclass(frozen=True)
class _Search:
    """The ways from no load to the wanted set-points."""

    problem: Problem
    no_load: NoLoad
    wants_limits: bool

    def from_rest(self, goal: Arguments, n: int) -> _Branch:
        """Raise all set-points together."""
        rest = at_rest(goal, self.no_load)
        start = _rest_point(self.problem, rest, n)
        end = self._follow(start, rest, goal)
        return _Branch(end.z, start.orientation * (end.progress == 1))

    def raise_last(self, index: int, arguments: Arguments, result: Equilibria) -> None:
        """Try the failed designs again with one set-point raised after the others, and update `result`."""
        relaxed = self.no_load[index] or 0.0
        worth_trying = ~result.found & (arguments[index] != relaxed)
        if not self.wants_limits:
            worth_trying &= self._is_detour(index, arguments)
        designs = np.flatnonzero(worth_trying)
        if not designs.size:
            return
        goal = select(arguments, designs)
        origin = [*goal[:index], relaxed, *goal[index + 1 :]]
        start = self.from_rest(origin, len(designs))
        end = self._follow(start, origin, goal)

        arrived = end.progress == 1
        result.z[:, designs[arrived]] = end.z[:, arrived]
        result.found[designs[arrived]] = True
        if self.wants_limits:
            stopped = (start.orientation != 0) & ~arrived
            furthest = relaxed + end.progress * (goal[index] - relaxed)
            limit = Limit(np.full(len(result.found), np.nan), np.full_like(result.z, np.nan))
            limit.value[designs[stopped]] = furthest[stopped]
            limit.z[:, designs[stopped]] = end.z[:, stopped]
            result.limits[index] = limit

    def _follow(self, start: _Branch, origin: Arguments, goal: Arguments) -> Reached:
        method = follow if self.wants_limits else reach
        return method(self.problem, start.z, origin, goal, start.orientation)

    def _is_detour(self, index: int, arguments: Arguments) -> np.ndarray:
        """Whether raising this set-point last is another way than the straight one."""
        differs = np.array(self.no_load[index] is None)
        for other, resting in self.no_load.items():
            if other != index and resting is not None:
                differs = differs | (arguments[other] != resting)
        return differs


def _rest_point(problem: Problem, rest: Arguments, n: int) -> _Branch:
    """Return the equilibria at no load. The first design's settled point is the start for all."""
    first = _settle(problem, select(rest, slice(1)))
    z = np.repeat(first[:, None], n, axis=1)
    residual, jacobian = problem(z, rest)
    step, orientation = solve(jacobian, residual)

    is_settled = (abs(step) < _SETTLED).all(axis=0)
    moving = np.flatnonzero(~is_settled & (orientation != 0))
    if moving.size:
        own = select(rest, moving)
        end = follow(problem, z[:, moving], own, own, orientation[moving], offset=residual[:, moving])
        z[:, moving] = end.z
        orientation[moving[end.progress < 1]] = 0

    too_different = 1 + np.flatnonzero(orientation[1:] == 0)
    for k in too_different:
        alone = _rest_point(problem, select(rest, slice(k, k + 1)), 1)
        z[:, k] = alone.z[:, 0]
        orientation[k] = alone.orientation[0]
    return _Branch(z, orientation)


def _settle(problem: Problem, rest: Arguments) -> np.ndarray:
    """Bring filters, integrators and the circuit near their no-load values while the angles are held.

    From all zeros the voltages are zero too, so the angles have no effect and Newton's method could
    send them anywhere.
    """
    z = _consistent_start(problem, rest)
    free = ~problem.is_angle
    for _ in range(_MOST_SETTLING_STEPS):
        residual, jacobian = problem(z[:, None], rest)
        if not residual[free].any():
            break
        step = _least_squares(jacobian[..., 0][np.ix_(free, free)], residual[free])
        length = step_length(step, z[free])
        z[free] -= step / max(length, 1.0)
        if length < _NEARLY_SETTLED:
            break
    return z


def _least_squares(jacobian: np.ndarray, residual: np.ndarray) -> np.ndarray:
    """Return a Newton step that copes with a singular Jacobian, rows of any size and undefined entries."""
    rows = np.column_stack([jacobian, residual])
    rows[~np.isfinite(rows)] = 0
    size = abs(rows[:, :-1]).max(axis=1, keepdims=True)
    rows /= np.where(size > 0, size, 1)
    return np.linalg.lstsq(rows[:, :-1], rows[:, -1], rcond=1e-10)[0]


def _consistent_start(problem: Problem, rest: Arguments) -> np.ndarray:
    """Solve the algebraic loops, and fill any delay line, at the other states' starting values.

    Left at a guess, a loop's signal can put a limiter into saturation, and the search onto a latched-up branch.
    Left at zero, a held duty leads it to a dc link that is balanced because the converter makes no voltage.
    """
    z, n = problem.start.copy(), problem.n_states - problem.timebase(rest).n_held

    def evaluate(loop: list[float]) -> list[float]:
        residual, jacobian = problem(np.append(z[:n], loop)[:, None], rest)
        return [*residual[n:, 0].tolist(), *jacobian[n:, n:].ravel().tolist()]

    if n < len(z):
        z[n:] = damped(evaluate, z[n:].tolist()) or z[n:]
    return z
