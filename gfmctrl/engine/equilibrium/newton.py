"""Newton's method and natural-parameter continuation, for many designs at once. Each design is a column.

`follow` moves the arguments towards their goal in adaptive steps, and `newton` corrects the solution after each. A
correction counts only if its steps contract and det J keeps its sign. The sign changes at a fold (a saddle-node
bifurcation), so the solution stays on its branch.

For continuation along the loading of a power system, see V. Ajjarapu and C. Christy, "The continuation power flow: a
tool for steady state voltage stability analysis", IEEE Trans. Power Systems, 1992, doi:10.1109/59.141737.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg.lapack import dgesv

from .elimination import solve

# Numbers that all designs share, or arrays with an entry for each.
Arguments = Sequence[Any]
_Function = Callable[[np.ndarray, Arguments], tuple[np.ndarray, np.ndarray]]

_CONVERGED = 1e-8  # the error after such a step is about its square
_LONGEST_STEP = 1.0  # per unit or radians; a longer one could land on another branch
_CONTRACTION = 0.6  # next to a fold, Newton's steps shrink by one half
_KINK = 1e-3  # steps this short need not shrink, since one that crosses a limiter's corner does not
_MOST_ITERATIONS = 40

# An advance is a share of the way from the origin to the goal.
_FIRST_ADVANCE, _SHORTEST_ADVANCE = 0.5, 1e-10
_AFTER_SUCCESS, _AFTER_FAILURE = 1.4, 0.25
_MOST_ADVANCES = 400

# A branch plainly ends where a fold lies within a short step, and the goal is many such advances away.
_NEAR_FOLD = 0.1
_FAR_GOAL = 10


class Reached(NamedTuple):
    """The last solutions found, and the share of the way that each has come: 1 at the goal."""

    z: np.ndarray
    progress: np.ndarray


class _NewtonResult(NamedTuple):
    """The solutions `z`, valid where `converged`, and whether a short first step crossed a fold."""

    z: np.ndarray
    converged: np.ndarray
    at_fold: np.ndarray


def follow(
    equations: _Function,
    z: np.ndarray,
    origin: Arguments,
    goal: Arguments,
    orientation: np.ndarray,
    offset: np.ndarray | None = None,
    locate_ends: bool = True,
) -> Reached:
    """Follow the solutions `z` while the arguments move in a straight line from `origin` to `goal`.

    The sign of the Jacobian's determinant must stay at `orientation`: it changes at a fold, where the branch
    turns back. `offset` is the residual at the origin in a Newton homotopy, f(z) = (1 − progress)·offset.
    Without `locate_ends`, a branch is left as soon as it plainly ends short of the goal.
    """
    direct = newton(equations, z, goal, orientation)
    progress = direct.converged.astype(float)
    if direct.converged.all():
        return Reached(direct.z, progress)
    z = np.where(direct.converged, direct.z, z)
    advance = np.full(len(progress), _FIRST_ADVANCE)
    live = np.flatnonzero(~direct.converged & (orientation != 0))
    for _ in range(_MOST_ADVANCES):
        if not live.size:
            break
        target = np.minimum(progress[live] + advance[live], 1.0)
        tried = target - progress[live]
        arguments = between(select(origin, live), select(goal, live), target)
        remaining = None if offset is None else (1 - target) * offset[:, live]
        attempt = newton(equations, z[:, live], arguments, orientation[live], remaining)

        moved = attempt.converged
        z[:, live[moved]] = attempt.z[:, moved]
        progress[live[moved]] = target[moved]
        advance[live] = tried * np.where(moved, _AFTER_SUCCESS, _AFTER_FAILURE)

        going = (progress[live] < 1) & (advance[live] > _SHORTEST_ADVANCE)
        if not locate_ends:
            plainly_ends = attempt.at_fold & (1 - target > _FAR_GOAL * tried)
            going &= ~plainly_ends
        live = live[going]
    return Reached(z, progress)


def newton(
    equations: _Function,
    z: np.ndarray,
    arguments: Arguments,
    orientation: np.ndarray,
    offset: np.ndarray | None = None,
) -> _NewtonResult:
    """Iterate on each design while its steps shrink and cross no fold."""
    n = z.shape[1]
    attempt = _NewtonResult(np.empty_like(z), converged=np.zeros(n, bool), at_fold=np.zeros(n, bool))
    live = np.arange(n)
    allowed: float | np.ndarray = _LONGEST_STEP
    length = np.zeros(n)
    for iteration in range(_MOST_ITERATIONS):
        residual, jacobian = equations(z, arguments)
        step, sign = solve(jacobian, residual if offset is None else residual - offset)
        on_branch = sign == orientation
        if iteration == 1:
            attempt.at_fold[live] = ~on_branch & (length < _NEAR_FOLD)
        length = step_length(step, z)
        z = z - step

        sound = on_branch & (length <= allowed)
        going = sound & (length > _CONVERGED)
        if not going.all():
            done = sound & ~going
            attempt.z[:, live[done]] = z[:, done]
            attempt.converged[live[done]] = True
            if not going.any():
                break
            live, length, orientation = live[going], length[going], orientation[going]
            z = z.compress(going, axis=1)  # unlike indexing, this keeps each row contiguous
            arguments = select(arguments, going)
            offset = None if offset is None else offset[:, going]
        allowed = np.maximum(_CONTRACTION * length, _KINK)
    return attempt


def step_length(step: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Return the largest change of an unknown: absolute for a small one, relative for a large one."""
    return (abs(step) / (1 + abs(z))).max(axis=0, initial=0)


def damped(
    evaluate: Callable[[list[float]], Sequence[float]], z: list[float], scales: Sequence[float] = ()
) -> list[float] | None:
    """Solve one small system by Newton's method with backtracking, since full steps can cycle round a saturation.

    `evaluate` returns the residuals and then their Jacobian. `scales` are other numbers that enter them.
    """
    m, values = len(z), evaluate(z)
    error = _squared(values[:m])
    for _ in range(100):
        if error <= 1e-26 * (1 + _squared(z)):
            return z
        residual, jacobian = values[:m], np.reshape(values[m:], (m, m))
        *_, step, singular = dgesv(jacobian, residual)
        if singular:
            break
        for halvings in range(40):
            trial = [w - s / 2**halvings for w, s in zip(z, step.tolist(), strict=True)]
            values = evaluate(trial)
            trial_error = _squared(values[:m])
            if trial_error < error:
                break
        else:
            break
        z, error = trial, trial_error
    rounding = 1e-18 * (1 + _squared([*z, *scales]))
    return z if error <= rounding else None


def _squared(numbers: Sequence[float]) -> float:
    return sum(number * number for number in numbers)


def select(arguments: Arguments, designs: Any) -> list[Any]:
    return [a[designs] if isinstance(a, np.ndarray) else a for a in arguments]


def between(origin: Arguments, goal: Arguments, share: Any) -> list[Any]:
    return [
        b if a is b or np.all(a == b) else b + (1 - share) * (a - b)
        for a, b in zip(origin, goal, strict=True)
    ]
