"""Newton's method and continuation, for many designs at once. Each design is a column."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.linalg.lapack import dgesv

from .elimination import solve

# Numbers that all designs share, or arrays with an entry for each.
Arguments = Sequence[Any]
Equations = Callable[[np.ndarray, Arguments], tuple[np.ndarray, np.ndarray]]

_CONVERGED = 1e-8  # the error after such a step is about its square
_LONGEST_STEP = 1.0  # per unit or radians; a longer one could land on another branch
_CONTRACTION = 0.6  # next to a fold, Newton's steps shrink by one half
_KINK = 1e-3  # steps this short need not shrink, since one that crosses a limiter's corner does not
_SHORTEST_ADVANCE = 1e-10
_MOST_ITERATIONS = 40
_MOST_ADVANCES = 400


def follow(
    equations: Equations,
    z: np.ndarray,
    origin: Arguments,
    goal: Arguments,
    orientation: np.ndarray,
    offset: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Follow the solutions `z` while the arguments move in a straight line from `origin` to `goal`.

    The sign of the Jacobian's determinant must stay at `orientation`: it changes at a fold, where the branch
    turns back. `offset` is a residual at the origin that fades out on the way.

    Returns the last solutions found and the share of the way that each has come, 1 at the goal.
    """
    z, n = z.copy(), z.shape[1]
    solved, ok = _newton(equations, z, goal, orientation, 0.0)
    if ok.all():
        return solved, np.ones(n)
    z[:, ok] = solved[:, ok]
    progress, advance = ok.astype(float), np.full(n, 0.5)
    live = np.flatnonzero(~ok & (orientation != 0))
    for _ in range(_MOST_ADVANCES):
        if not live.size:
            break
        target = np.minimum(progress[live] + advance[live], 1.0)
        arguments = between(select(origin, live), select(goal, live), target)
        remaining = 0.0 if offset is None else (1 - target) * offset[:, live]
        solved, ok = _newton(equations, z[:, live], arguments, orientation[live], remaining)
        advance[live] = (target - progress[live]) * np.where(ok, 1.4, 0.25)
        z[:, live[ok]], progress[live[ok]] = solved[:, ok], target[ok]
        live = live[(progress[live] < 1) & (advance[live] > _SHORTEST_ADVANCE)]
    return z, progress


def _newton(
    equations: Equations, z: np.ndarray, arguments: Arguments, orientation: np.ndarray, offset: Any
) -> tuple[np.ndarray, np.ndarray]:
    """Return the solutions, and where they were reached by shrinking steps that crossed no fold."""
    solved, ok = np.empty_like(z), np.zeros(z.shape[1], bool)
    live, allowed = np.arange(z.shape[1]), _LONGEST_STEP
    for _ in range(_MOST_ITERATIONS):
        residual, jacobian = equations(z, arguments)
        step, sign = solve(jacobian, residual - offset)
        length = (abs(step) / (1 + abs(z))).max(axis=0, initial=0)
        z = z - step
        sound = (length <= allowed) & (sign == orientation)
        going = sound & (length > _CONVERGED)
        if not going.all():
            done = sound & ~going
            solved[:, live[done]], ok[live[done]] = z[:, done], True
            if not going.any():
                break
            live, z, length, orientation = live[going], z[:, going], length[going], orientation[going]
            arguments, offset = select(arguments, going), offset[:, going] if np.ndim(offset) else offset
        allowed = np.maximum(_CONTRACTION * length, _KINK)
    return solved, ok


def damped(
    evaluate: Callable[[list[float]], Sequence[float]], z: list[float], scales: Sequence[float] = ()
) -> list[float] | None:
    """Solve one small system with steps halved until they help: full ones can cycle round a saturation.

    `evaluate` returns the residuals and then their Jacobian. `scales` are other numbers that enter them.
    """
    m, values = len(z), evaluate(z)
    error = sum(r * r for r in values[:m])
    for _ in range(100):
        if error <= 1e-26 * (1 + sum(w * w for w in z)):
            return z
        *_, step, singular = dgesv(np.reshape(values[m:], (m, m)), values[:m])
        if singular:
            break
        for halvings in range(40):
            trial = [w - s / 2**halvings for w, s in zip(z, step.tolist(), strict=True)]
            values = evaluate(trial)
            if (trial_error := sum(r * r for r in values[:m])) < error:
                break
        else:
            break
        z, error = trial, trial_error
    return z if error <= 1e-18 * (1 + sum(w * w for w in (*z, *scales))) else None  # as rounding allows


def select(arguments: Arguments, designs: Any) -> list[Any]:
    return [a[designs] if isinstance(a, np.ndarray) else a for a in arguments]


def between(origin: Arguments, goal: Arguments, share: Any) -> list[Any]:
    return [
        b if a is b or np.all(a == b) else b + (1 - share) * (a - b)
        for a, b in zip(origin, goal, strict=True)
    ]
