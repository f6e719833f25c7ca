"""Trimming: the set-points that bring chosen signals to wanted values.

Each target adds an equation and frees a set-point. The extended system is solved by continuation from no load.
"""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..engine.equations.composite import AnyEquations
from ..engine.equilibrium.elimination import solve
from ..engine.equilibrium.newton import Reached, follow
from ..errors import NoOperatingPointError, ParameterError, SingularError
from ..lti.names import expand
from .interface import System
from .operating_point import real_values


def trimmed_setpoints(
    system: System, targets: Mapping[str, complex], by: str | Iterable[str]
) -> dict[str, float]:
    """Return the values of the set-points `by` that meet `targets` at the operating point."""
    setpoints, z = trimmed(system, targets, by)
    if not settles_at(system, setpoints, z):
        raise _unreachable(targets, setpoints)
    return setpoints


def trimmed(
    system: System, targets: Mapping[str, complex], by: str | Iterable[str]
) -> tuple[dict[str, float], np.ndarray]:
    """Return the set-points and the unknowns of an equilibrium that meets `targets`.

    The search starts at no load, since the untrimmed model may have no operating point.
    """
    free = list(dict.fromkeys(expand(by, system.names.setpoints, "set-point")))
    wanted = real_values(targets, system.equations.labels)
    if len(wanted) != len(free) or not free:
        raise ParameterError(
            f"trim needs as many set-points as targets, a complex one counting twice, but got {list(wanted)} "
            f"by {free}."
        )
    solution, progress = system.towards(wanted, free)
    if progress[0] == 0:
        raise SingularError(
            f"{', '.join(free)} cannot move {', '.join(targets)} at no load; trim by another."
        )
    if progress[0] < 1:
        raise _unreachable(targets, free)
    z, setpoints = np.split(solution[:, 0], [-len(free)])
    return dict(zip(free, setpoints.tolist(), strict=True)), z


def settles_at(system: System, setpoints: Mapping[str, float], z: np.ndarray) -> bool:
    """Whether an equilibrium is the operating point. With its set-points held, a model might settle elsewhere."""
    held = system.equilibrium(list({**system.values, **setpoints}.values()))
    return np.allclose(held, z, rtol=1e-6, atol=1e-6)


def _unreachable(targets: Mapping[str, complex], free: Iterable[str]) -> NoOperatingPointError:
    return NoOperatingPointError(
        f"no values of {', '.join(free)} give {dict(targets)} on the branch that starts at no load."
    )


def follow_targets(
    equations: AnyEquations,
    z: np.ndarray,
    origin: Sequence[float],
    goal: Sequence[float],
    wanted: Mapping[str, Any],
    free: Sequence[str],
    angles: Collection[str] = (),
) -> Reached:
    """Follow the equilibrium `z` from the arguments `origin` to `goal`, as `System.towards` describes.

    The signals among `angles` may wrap.
    """
    places, n = list(map(equations.arguments.index, free)), max(map(np.size, wanted.values()))
    resting = equations.probe(list(wanted)).scalar([*z.tolist(), *origin])
    start = np.tile(np.array([*z, *(origin[k] for k in places)])[:, None], n)
    origin, goal = list(origin), list(goal)
    for k, before, (label, after) in zip(places, resting, wanted.items(), strict=True):
        origin[k], goal[k] = math.remainder(before, math.tau) if label in angles else float(before), after
    problem: Any = equations.problem_with(list(wanted), free)
    if rows := [len(z) + k for k, label in enumerate(wanted) if label in angles]:
        problem = _WrappedAngles(problem, rows)
    with np.errstate(all="ignore"):
        residual, jacobian = problem(start, origin)
        orientation = solve(jacobian, residual)[1]
        solution, progress = follow(problem, start, origin, goal, orientation)
    return Reached(solution, progress * (orientation != 0))


@dataclass(frozen=True)
class _WrappedAngles:
    """A problem whose residuals in `rows` are errors of angles, taken modulo 2π."""

    problem: Any
    rows: list[int]

    def __call__(self, z: np.ndarray, arguments: Any) -> tuple[np.ndarray, Any]:
        residual, jacobian = self.problem(z, arguments)
        return self._wrapped(residual), jacobian

    def residuals(self, z: np.ndarray, arguments: Any) -> np.ndarray:
        return self._wrapped(self.problem.residuals(z, arguments))

    def _wrapped(self, residual: np.ndarray) -> np.ndarray:
        residual[self.rows] -= math.tau * np.rint(residual[self.rows] / math.tau)
        return residual
