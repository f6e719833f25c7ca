"""Set-points that bring chosen signals to wanted values."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..engine.elimination import solve
from ..engine.equilibrium import at_rest
from ..engine.newton import Reached, follow
from ..errors import NoOperatingPointError, ParameterError, SingularError
from ..lti.names import expand
from .block import check_data
from .interface import System
from .operating_point import real_values


def trimmed_setpoints(
    system: System, targets: Mapping[str, complex], by: str | Iterable[str]
) -> dict[str, float]:
    """Return the values of the set-points `by` that meet `targets`.

    The search starts at no load, since the untrimmed model may have no operating point.
    """
    equations, names, arguments = system.equations, system.names, list(system.values.values())
    free = list(dict.fromkeys(expand(by, names.setpoints, "set-point")))
    wanted = real_values(targets, equations.labels)
    if len(wanted) != len(free) or not free:
        raise ParameterError(
            f"trim needs as many set-points as targets, a complex one counting twice, but got {list(wanted)} "
            f"by {free}."
        )
    places = [list(names.quantities).index(label) for label in free]
    solution, progress = towards(system, wanted, free, arguments)
    if progress[0] == 0:
        raise SingularError(
            f"{', '.join(free)} cannot move {', '.join(targets)} at no load; trim by another."
        )
    unreachable = NoOperatingPointError(
        f"no values of {', '.join(free)} give {dict(targets)} on the branch that starts at no load."
    )
    if progress[0] < 1:
        raise unreachable
    found = dict(zip(places, solution[-len(free) :, 0].tolist(), strict=True))
    # With its set-points held again, the model might settle on another equilibrium than this one.
    held = system.equilibrium([found.get(k, value) for k, value in enumerate(arguments)])
    if not np.allclose(held, solution[: -len(free), 0], rtol=1e-6, atol=1e-6):
        raise unreachable
    return dict(zip(free, found.values(), strict=True))


def towards(
    system: System, wanted: Mapping[str, Any], free: Sequence[str], arguments: Sequence[float]
) -> Reached:
    """Move from no load to the `arguments`, while `free` set-points bring signals to `wanted` numbers or arrays.

    Each column holds the unknowns, and then those set-points.
    """
    equations, names = system.equations, system.names
    places, n = [list(names.quantities).index(label) for label in free], max(map(np.size, wanted.values()))
    check_data(system.wired)
    rest = at_rest(arguments, names.no_load)
    z = system.equilibrium(rest).tolist()
    resting = equations.probe(list(wanted)).scalar(z + rest)
    start = np.tile(np.array(z + [rest[k] for k in places])[:, None], n)
    origin, goal = list(rest), list(arguments)
    angles = {frame.angle for frame in system.circuit.frames}
    for k, before, (label, after) in zip(places, resting, wanted.items(), strict=True):
        origin[k], goal[k] = math.remainder(before, math.tau) if label in angles else float(before), after
    problem: Any = equations.problem_with(list(wanted), free)
    if rows := [len(z) + k for k, label in enumerate(wanted) if label in angles]:
        problem = _ButForTurns(problem, rows)
    with np.errstate(all="ignore"):
        residual, jacobian = problem(start, origin)
        orientation = solve(jacobian, residual)[1]
        solution, progress = follow(problem, start, origin, goal, orientation)
    return Reached(solution, progress * (orientation != 0))


@dataclass(frozen=True)
class _ButForTurns:
    """A problem whose `rows` are misses of an angle, which may wrap. Whole turns are no miss."""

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
