"""How the poles move with each parameter, the shift of the operating point included."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from .problem import Problem

# f(x + jh) = f(x) + jh·f'(x) to within h². Nothing is subtracted, so so small a step is exact to rounding.
STEP = 1e-40


def pole_derivatives(
    problem: Problem, z: np.ndarray, arguments: Sequence[float], left: np.ndarray, right: np.ndarray
) -> np.ndarray:
    """Return a row for each argument, with the derivative of the pole of each pair of eigenvectors."""
    stepped = list(np.array(arguments)[:, None] + 1j * STEP * np.eye(len(arguments)))
    held = np.repeat(z[:, None], len(arguments), axis=1).astype(complex)
    residual, jacobian, *_ = problem.equations(held, stepped)
    moved = held - 1j * np.linalg.solve(jacobian[..., 0].real, residual.imag)
    A = problem.state_matrices(moved, stepped)
    overlap = np.sum(left * right, axis=0)
    moves = np.sum(left * ((A.imag / STEP) @ right), axis=1) / overlap
    timebase = problem.timebase(arguments)
    if not timebase.is_sampled:
        return moves
    # The pole is ln(1 + T·λ)/T, and the period T is an argument too.
    eigenvalues, T = np.sum(left * (A[0].real @ right), axis=0) / overlap, timebase.period
    factors = 1 + T * eigenvalues
    by_period = (eigenvalues / factors - timebase.poles(eigenvalues)) / T
    return moves / factors + np.outer(np.imag(problem.timebase(stepped).period) / STEP, by_period)
