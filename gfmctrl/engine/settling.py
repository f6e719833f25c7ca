"""Where the search for an equilibrium starts."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .newton import Arguments, damped, step_length

if TYPE_CHECKING:
    from .problem import Problem

_NEARLY_SETTLED = 1e-3
_MOST_SETTLING_STEPS = 20


def settle(problem: Problem, rest: Arguments) -> np.ndarray:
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
        step = least_squares(jacobian[..., 0][np.ix_(free, free)], residual[free])
        length = step_length(step, z[free])
        z[free] -= step / max(length, 1.0)
        if length < _NEARLY_SETTLED:
            break
    return z


def least_squares(jacobian: np.ndarray, residual: np.ndarray) -> np.ndarray:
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
