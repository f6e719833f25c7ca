"""A quick look along many branches, which settles the clear cases before careful continuation takes the rest.

Continuation in the arguments creeps up to a fold in ever shorter advances. Strides of a fixed length along the
branch itself go round it, at one Newton step each. Each design is a column.
"""

from typing import NamedTuple

import numpy as np

from .elimination import solve
from .newton import Arguments, Reached, between, follow, newton, select, step_length
from .problem import Solvable

_STRIDE = 0.3  # as a step length
_LONGEST_CORRECTION = 0.1  # after a longer one, the point may be on another branch
_MOST_STRIDES = 30
_SLACK = 0.8  # on the speed and the advance that the last stride promised
_STRIDES_BACK = 3  # a branch that soon turns forward again is no clear case
_ARRIVED = 3e-3  # from this near, Newton's method does the rest
_NUDGE = 1e-6  # of the way, for a difference quotient


class _Survey(NamedTuple):
    """Whether each branch `arrives` at the goal, near `z`, or `ends` well short of it. It may do neither."""

    z: np.ndarray
    arrives: np.ndarray
    ends: np.ndarray


class _Bearing(NamedTuple):
    """A point of the branch, how far it lay from the guess, and there dz/d(progress) and the Jacobian's sign."""

    z: np.ndarray
    progress: np.ndarray
    correction: np.ndarray
    tangent: np.ndarray
    sign: np.ndarray


def reach(
    equations: Solvable, z: np.ndarray, origin: Arguments, goal: Arguments, orientation: np.ndarray
) -> Reached:
    """Do as `newton.follow` does, but sooner, and without finding where a branch ends."""
    direct = newton(equations, z, goal, orientation)
    reached = Reached(np.where(direct.converged, direct.z, z), direct.converged.astype(float))
    far = np.flatnonzero(~direct.converged & (orientation != 0))
    if not far.size:
        return reached

    survey = _survey(equations, z.take(far, axis=1), select(origin, far), select(goal, far), orientation[far])
    if (near := far[survey.arrives]).size:
        last = newton(
            equations, survey.z.compress(survey.arrives, axis=1), select(goal, near), orientation[near]
        )
        reached.z[:, near[last.converged]] = last.z[:, last.converged]
        reached.progress[near[last.converged]] = 1

    if (unclear := far[~survey.ends & (reached.progress[far] < 1)]).size:
        way = select(origin, unclear), select(goal, unclear)
        careful = follow(equations, z[:, unclear], *way, orientation[unclear], locate_ends=False)
        reached.z[:, unclear] = careful.z
        reached.progress[unclear] = careful.progress
    return reached


def _survey(
    equations: Solvable, z: np.ndarray, origin: Arguments, goal: Arguments, orientation: np.ndarray
) -> _Survey:
    n = z.shape[1]
    survey = _Survey(np.empty_like(z), arrives=np.zeros(n, bool), ends=np.zeros(n, bool))
    live, progress = np.arange(n), np.zeros(n)
    last_tangent, last_progress, last_advance = np.zeros_like(z), np.zeros(n), np.zeros(n)
    ceiling, strides_back = np.ones(n), np.zeros(n, int)
    for _ in range(_MOST_STRIDES):
        here = _bearing(equations, z, select(origin, live), select(goal, live), progress)
        is_forward = here.sign == orientation[live]
        speed = step_length(here.tangent, here.z)
        remaining = 1 - here.progress
        # A branch that eases, or falls behind both its tangents, may have had two folds within the last stride.
        last_speed = step_length(last_tangent, here.z)
        covered = (here.progress - last_progress) * speed
        is_plain = (speed > _SLACK * last_speed) & (covered >= _SLACK * last_advance * last_speed - _ARRIVED)

        advance = np.where(is_forward, np.minimum(_STRIDE / speed, remaining), -_STRIDE / speed)
        z = here.z + advance * here.tangent
        progress = here.progress + advance

        # No stride passes the goal, and a branch that rounds a fold rises by only half of what its tangent does.
        # So one that turns back, and is then below this ceiling, has not been at the goal.
        doubt = here.correction**2
        ceiling[live] = np.where(is_forward, 1 - remaining / 4 - doubt, ceiling[live])
        strides_back[live] += ~is_forward
        keeps_course = np.where(
            is_forward, is_plain & (strides_back[live] == 0), here.progress < ceiling[live]
        )
        is_clear = keeps_course & (here.correction < _LONGEST_CORRECTION)

        arrives = is_clear & is_forward & (abs(remaining) * speed < _ARRIVED)
        ends = is_clear & (strides_back[live] == _STRIDES_BACK)
        survey.z[:, live[arrives]] = z[:, arrives]
        survey.arrives[live[arrives]] = True
        survey.ends[live[ends]] = True

        going = is_clear & ~arrives & ~ends
        if not going.any():
            break
        live, progress = live[going], progress[going]
        last_progress, last_advance = here.progress[going], advance[going]
        z, last_tangent = z.compress(going, axis=1), here.tangent.compress(going, axis=1)
    return survey


def _bearing(
    equations: Solvable, z: np.ndarray, origin: Arguments, goal: Arguments, progress: np.ndarray
) -> _Bearing:
    """Take the shortest Newton step to the branch. The progress may change too, so a fold is no obstacle."""
    residual, jacobian = equations(z, between(origin, goal, progress))
    nudged = equations.residuals(z, between(origin, goal, progress + _NUDGE))
    step, sign = solve(jacobian, -residual)
    tangent, _ = solve(jacobian, (residual - nudged) / _NUDGE)
    weighted = tangent / (1 + abs(z)) ** 2
    along = (weighted * step).sum(axis=0) / (weighted * tangent).sum(axis=0)
    across = step - along * tangent
    return _Bearing(z + across, progress - along, step_length(across, z), tangent, sign)
