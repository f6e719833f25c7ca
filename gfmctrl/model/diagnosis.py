"""The operating point of one design, and the reason when there is none.

A singular model is explained by the null space of its Jacobian, and an overload by where the continuation ends.
"""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from ..engine.equations.dense import Equations
from ..engine.equilibrium.search import Equilibria, at_rest, find
from ..errors import GfmError, NoOperatingPointError, SingularError
from ..lti.loops import SINGULAR, singular_loop
from ..lti.names import grouped
from .block import Block
from .linear import own_point
from .names import Names
from .views import Stage

_NEARBY = 1e-4  # well beyond the accuracy to which the end of a branch is found


def solve_one(
    equations: Equations, names: Names, blocks: Sequence[Block], arguments: Sequence[float]
) -> np.ndarray:
    """Return the unknowns at the operating point."""
    problem, no_load = equations.problem, names.no_load
    result = find(problem, arguments, 1, no_load)
    if not result.found[0]:
        # A singular model fails to take up load too, and must not be said to be at its power limit.
        rest = at_rest(arguments, no_load)
        resting = find(problem, rest, 1, no_load)
        raise _singularity(equations, resting.z, rest) or _beyond_limit(
            equations, names, blocks, arguments, result
        )
    if error := _singularity(equations, result.z, arguments):
        raise error
    return result.z[:, 0]


def _singularity(equations: Equations, z: np.ndarray, arguments: Sequence[float]) -> GfmError | None:
    _, jacobian, determinants, *_ = equations.problem.evaluate(z, arguments)
    J, n = jacobian[..., 0], len(equations.states)
    for signals, determinant in zip(equations.loops.determinants, determinants[:, 0], strict=True):
        if abs(determinant) < SINGULAR:
            return singular_loop(signals)
    if not len(J):
        return None
    names = equations.unknowns
    if not np.isfinite(J).all():
        culprits = grouped([name for name, row in zip(names, J, strict=True) if not np.isfinite(row).all()])
        return SingularError(
            f"the equation of {', '.join(culprits)} has no finite value or derivative at no load. Look for a "
            "division by zero, or abs, angle or sqrt of zero, and give the block starting values."
        )
    if n < len(J) and abs(np.linalg.det(J[n:, n:])) < SINGULAR:
        return singular_loop(equations.loops.implicit)
    for axis in (1, 0):
        J = J / np.maximum(abs(J).max(axis=axis, keepdims=True), 1e-300)
    _, singular_values, directions = np.linalg.svd(J)
    if singular_values[-1] > 1e-13:
        return None
    free = np.linalg.norm(directions[singular_values <= 1e-13], axis=0) > 1e-3
    return SingularError(
        "the model is singular: its equations do not fix the steady value of "
        f"{', '.join(grouped([name for name, is_free in zip(names, free, strict=True) if is_free]))}. An "
        "integrator acts on something it cannot move (such as the voltage of an infinitely strong grid), two "
        "integrators share one error, or a loop is open."
    )


def _beyond_limit(
    equations: Equations,
    names: Names,
    blocks: Sequence[Block],
    arguments: Sequence[float],
    result: Equilibria,
) -> NoOperatingPointError:
    keys = list(names.quantities)
    limits = {
        k: (float(limit[0]), z[:, 0]) for k, (limit, z) in result.limits.items() if np.isfinite(limit[0])
    }
    if not limits:
        return NoOperatingPointError(
            "no operating point exists on the branch that starts at no load, and no single set-point is to "
            "blame. Check that the grid can take the power that is asked for; for a block of your own, give "
            "its set-points defaults and its states starting values."
        )
    # A set-point that is zero at no load is a load; the others are conditions, such as a voltage.
    order = sorted(limits, key=lambda k: bool(names.setpoints[keys[k]]))
    first, (value, z) = order[0], limits[order[0]]
    message = f"no operating point exists at {keys[first]} = {arguments[first]:g}: "
    at_limit = [*z.tolist(), *arguments[:first], value, *arguments[first + 1 :]]
    signals = dict(zip(equations.labels, equations.probe(equations.labels).scalar(at_limit), strict=True))
    w1 = 2 * np.pi * arguments[keys.index("f1")]
    read = {label for block in blocks for label in block.input_labels}
    nonsmooth = [block.name for block in blocks if _is_nonsmooth_near(block, signals, w1, read)]
    if not nonsmooth and not names.no_load[first] and _is_active_power(value, blocks, signals):
        message += f"the largest power that can be transferred is {value:.6g} pu. "
    reaches = " or ".join(f"{keys[k]} back to {limits[k][0]:.6g}" for k in order)
    advice = f"{'bring' if message.endswith(': ') else 'Bring'} {reaches}."
    if nonsmooth:
        advice += f" There the law of {' and '.join(nonsmooth)} has a corner, a jump or an overflow."
    return NoOperatingPointError(message + advice, {keys[k]: limits[k][0] for k in order})


def _is_nonsmooth_near(block: Block, signals: Mapping[str, float], w1: float, read: Collection[str]) -> bool:
    """Whether a derivative, or an output that is `read`, stops being smooth next to the point."""
    z = np.array(own_point(block, signals))[:, None]
    if not len(z):
        return False
    rows = [True] * len(block.trace.states) + [label in read for label in block.output_labels]
    steps = _NEARBY * np.diagflat(1 + abs(z))
    with np.errstate(all="ignore"):
        ahead, behind = (block.trace.differentiated(z + s, [*block.values, w1]) for s in (steps, -steps))
        first, second = (np.einsum("ijj->ij", side.jacobian)[rows] for side in (ahead, behind))
        secant = (ahead.values - behind.values)[rows] / (2 * np.diag(steps))
        allowed = 0.05 * np.max(abs(first) + abs(second), axis=1, keepdims=True) + 100 * _NEARBY
        return not (np.isfinite(secant) & (abs(first - second) + abs(first - secant) <= allowed)).all()


def _is_active_power(limit: float, blocks: Sequence[Block], signals: Mapping[str, float]) -> bool:
    """Whether a set-point's limit is the active power that the only stage has there."""
    stages = Stage.all_in(blocks)
    if len(stages) != 1:
        return False
    # Synchronisation may act on the power at the converter's terminals instead.
    powers = {stages[0].signal("active"), "P_c"} & signals.keys()
    return any(abs(signals[power] - limit) <= 1e-6 * abs(limit) for power in powers)
