"""The operating point: the equilibrium on the branch that starts at no load, for many designs at once.

`find` solves the no-load case, and then raises all set-points together by continuation. Where that meets a fold, it
tries again with one set-point raised last, which either avoids the fold or gives that set-point's limit.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from .arclength import reach
from .elimination import solve
from .newton import Arguments, Reached, follow, select
from .problem import Solvable

# The index of each set-point among the arguments, and its value at no load if that is known.
NoLoad = Mapping[int, float | None]

_SETTLED = 1e-12  # a Newton step this short leaves a point where it is
_MOST_DETOURS = 8  # each is a search of its own, and a network has hundreds of set-points


class SetpointLimit(NamedTuple):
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
    limits: dict[int, SetpointLimit] = field(default_factory=dict)


class BranchPoint(NamedTuple):
    """Solutions, and the sign of the Jacobian's determinant at each; it is 0 where there is no solution."""

    z: np.ndarray
    orientation: np.ndarray


class EquilibriumSearch(Protocol):
    """Finds the operating points of `n` designs. It holds no user code, so any process can run it."""

    def __call__(self, arguments: Arguments, n: int) -> Equilibria: ...


def find(problem: Solvable, arguments: Arguments, n: int, no_load: NoLoad, limits: bool = True) -> Equilibria:
    """Solve `n` designs. Without `limits`, those that have no equilibrium are given up much sooner."""
    search = FromNoLoad(problem, no_load, limits)
    with np.errstate(all="ignore"):
        arguments = problem.prepared(arguments, n)
        straight = search.from_rest(arguments, n)
        result = Equilibria(straight.z, found=straight.orientation != 0)
        search.detours(arguments, result)
    return result


def heaviest(arguments: Arguments, no_load: NoLoad) -> list[int]:
    """Return the set-points that are furthest from no load, in their own order."""
    distance = {k: np.max(abs(arguments[k] - (resting or 0.0))) for k, resting in no_load.items()}
    loaded = sorted((k for k in no_load if distance[k]), key=lambda k: -distance[k])
    return sorted(loaded[:_MOST_DETOURS])


def at_rest(arguments: Arguments, no_load: NoLoad) -> list:
    """Return the arguments with each set-point at its no-load value, where that is known."""
    return [a if no_load.get(k) is None else no_load[k] for k, a in enumerate(arguments)]


@dataclass(frozen=True)
class FromNoLoad:
    """The continuation paths from no load to the wanted set-points. `adjusted` may change the arguments at no load."""

    problem: Solvable
    no_load: NoLoad
    wants_limits: bool
    adjusted: Callable[[Arguments], Arguments] = list

    def from_rest(self, goal: Arguments, n: int) -> BranchPoint:
        """Raise all set-points together."""
        rest = self.adjusted(at_rest(goal, self.no_load))
        start = rest_point(self.problem, rest, n)
        end = self._follow(start, rest, goal)
        return BranchPoint(end.z, start.orientation * (end.progress == 1))

    def detours(self, arguments: Arguments, result: Equilibria) -> None:
        """Try the failed designs again, since the straight path may leave the feasible region.

        Raising one set-point last takes another path. Where that fails too, its end is the limit of that set-point.
        """
        if not result.found.all():
            for index in heaviest(arguments, self.no_load):
                self._raise_last(index, arguments, result)

    def _raise_last(self, index: int, arguments: Arguments, result: Equilibria) -> None:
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
            limit = SetpointLimit(np.full(len(result.found), np.nan), np.full_like(result.z, np.nan))
            limit.value[designs[stopped]] = furthest[stopped]
            limit.z[:, designs[stopped]] = end.z[:, stopped]
            result.limits[index] = limit

    def _follow(self, start: BranchPoint, origin: Arguments, goal: Arguments) -> Reached:
        method = follow if self.wants_limits else reach
        return method(self.problem, start.z, origin, goal, start.orientation)

    def _is_detour(self, index: int, arguments: Arguments) -> np.ndarray:
        """Whether raising this set-point last gives another path than the straight one."""
        differs = np.array(self.no_load[index] is None)
        for other, resting in self.no_load.items():
            if other != index and resting is not None:
                differs = differs | (arguments[other] != resting)
        return differs


def rest_point(problem: Solvable, rest: Arguments, n: int) -> BranchPoint:
    """Return the equilibria at no load. The first design's settled point is the start for all."""
    first = problem.settled(select(rest, slice(1)))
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
        alone = rest_point(problem, select(rest, slice(k, k + 1)), 1)
        z[:, k] = alone.z[:, 0]
        orientation[k] = alone.orientation[0]
    return BranchPoint(z, orientation)
