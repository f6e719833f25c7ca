"""Pseudo-arclength continuation, which quickly tells the branches that reach the goal from those that fold first.

Natural-parameter continuation (`newton.follow`) needs ever shorter steps as it nears a fold. Here the progress λ from
origin to goal is one more unknown, and steps have a fixed length along the branch, so they go round the fold. The
predictor follows the tangent dz/dλ, and the corrector is one Newton step of least norm. A branch that leaves any
doubt is handed to `follow`. Each design is a column.

See E. L. Allgower and K. Georg, "Numerical Continuation Methods: An Introduction", Springer, 1990,
doi:10.1007/978-3-642-61257-2.
"""

from typing import NamedTuple

import numpy as np

from .elimination import solve
from .newton import Arguments, Reached, between, follow, newton, select, step_length
from .problem import Solvable

_STEP = 0.3  # along the tangent, in the norm of `step_length`
_LONGEST_CORRECTION = 0.1  # after a longer one, the point may be on another branch
_MOST_STEPS = 30
_SLACK = 0.8  # a step whose slope or gain in λ falls below this share of the expected may hide two folds
_STEPS_PAST_FOLD = 3  # a branch that soon turns forward again is no clear case
_ARRIVED = 3e-3  # from this near, Newton's method does the rest
_DIFFERENCE_STEP = 1e-6  # in λ, for the derivative of the residuals


class _BranchOutcome(NamedTuple):
    """Whether each branch `arrives` at the goal, near `z`, or `ends` well short of it. It may do neither."""

    z: np.ndarray
    arrives: np.ndarray
    ends: np.ndarray


class _CorrectedPoint(NamedTuple):
    """A point of the branch, its distance from the prediction, the tangent dz/dλ and the sign of det J."""

    z: np.ndarray
    progress: np.ndarray
    correction: np.ndarray
    tangent: np.ndarray
    sign: np.ndarray


def reach(
    equations: Solvable, z: np.ndarray, origin: Arguments, goal: Arguments, orientation: np.ndarray
) -> Reached:
    """Follow the solutions `z` from `origin` to `goal`; the progress is 1 where that succeeds.

    `orientation` is the sign of det J at the start, or 0 where there is no solution. It is quicker than
    `newton.follow`, and does not find where a branch ends.
    """
    direct = newton(equations, z, goal, orientation)
    reached = Reached(np.where(direct.converged, direct.z, z), direct.converged.astype(float))
    far = np.flatnonzero(~direct.converged & (orientation != 0))
    if not far.size:
        return reached

    outcome = _continue_by_arclength(
        equations, z.take(far, axis=1), select(origin, far), select(goal, far), orientation[far]
    )
    if (near := far[outcome.arrives]).size:
        last = newton(
            equations, outcome.z.compress(outcome.arrives, axis=1), select(goal, near), orientation[near]
        )
        reached.z[:, near[last.converged]] = last.z[:, last.converged]
        reached.progress[near[last.converged]] = 1

    if (unclear := far[~outcome.ends & (reached.progress[far] < 1)]).size:
        way = select(origin, unclear), select(goal, unclear)
        careful = follow(equations, z[:, unclear], *way, orientation[unclear], locate_ends=False)
        reached.z[:, unclear] = careful.z
        reached.progress[unclear] = careful.progress
    return reached


def _continue_by_arclength(
    equations: Solvable, z: np.ndarray, origin: Arguments, goal: Arguments, orientation: np.ndarray
) -> _BranchOutcome:
    """Predict and correct until each branch arrives, has clearly folded, or is in doubt."""
    n = z.shape[1]
    outcome = _BranchOutcome(np.empty_like(z), arrives=np.zeros(n, bool), ends=np.zeros(n, bool))
    live, progress = np.arange(n), np.zeros(n)
    last_tangent, last_progress, last_advance = np.zeros_like(z), np.zeros(n), np.zeros(n)
    ceiling, steps_back = np.ones(n), np.zeros(n, int)
    for _ in range(_MOST_STEPS):
        here = _corrected(equations, z, select(origin, live), select(goal, live), progress)
        is_forward = here.sign == orientation[live]
        norm = step_length(here.tangent, here.z)
        remaining = 1 - here.progress
        # Towards a single fold ‖dz/dλ‖ grows. If it shrinks, or λ gained less than the tangents at both ends of
        # the step predict, the step may have jumped over a pair of folds.
        last_norm = step_length(last_tangent, here.z)
        covered = (here.progress - last_progress) * norm
        is_monotonic = (norm > _SLACK * last_norm) & (covered >= _SLACK * last_advance * last_norm - _ARRIVED)

        advance = np.where(is_forward, np.minimum(_STEP / norm, remaining), -_STEP / norm)
        z = here.z + advance * here.tangent
        progress = here.progress + advance

        # Near a fold λ is a parabola in the arclength, so a step that crosses the fold peaks below λ + advance/2,
        # which is at most 1 − remaining/2. A branch that comes back under this ceiling, which leaves room for
        # higher orders and the corrector's error, has therefore never reached λ = 1.
        corrector_error = here.correction**2
        ceiling[live] = np.where(is_forward, 1 - remaining / 4 - corrector_error, ceiling[live])
        steps_back[live] += ~is_forward
        keeps_course = np.where(
            is_forward, is_monotonic & (steps_back[live] == 0), here.progress < ceiling[live]
        )
        is_clear = keeps_course & (here.correction < _LONGEST_CORRECTION)

        arrives = is_clear & is_forward & (abs(remaining) * norm < _ARRIVED)
        ends = is_clear & (steps_back[live] == _STEPS_PAST_FOLD)
        outcome.z[:, live[arrives]] = z[:, arrives]
        outcome.arrives[live[arrives]] = True
        outcome.ends[live[ends]] = True

        going = is_clear & ~arrives & ~ends
        if not going.any():
            break
        live, progress = live[going], progress[going]
        last_progress, last_advance = here.progress[going], advance[going]
        z, last_tangent = z.compress(going, axis=1), here.tangent.compress(going, axis=1)
    return outcome


def _corrected(
    equations: Solvable, z: np.ndarray, origin: Arguments, goal: Arguments, progress: np.ndarray
) -> _CorrectedPoint:
    """Correct a prediction by the Newton step in (z, λ) that is orthogonal to the tangent."""
    residual, jacobian = equations(z, between(origin, goal, progress))
    shifted = equations.residuals(z, between(origin, goal, progress + _DIFFERENCE_STEP))
    step, sign = solve(jacobian, -residual)
    tangent, _ = solve(jacobian, (residual - shifted) / _DIFFERENCE_STEP)
    weighted = tangent / (1 + abs(z)) ** 2
    along = (weighted * step).sum(axis=0) / (weighted * tangent).sum(axis=0)
    across = step - along * tangent
    return _CorrectedPoint(z + across, progress - along, step_length(across, z), tangent, sign)
