"""Gaussian elimination on many small linear systems, which lie along the last axis.

Designs of one sweep have similar matrices, so one pivot order serves nearly all, and NumPy eliminates in all of them
at once. A system in which that order gives a tiny pivot or a large multiplier goes to LAPACK.
"""

import numpy as np
from scipy.linalg.lapack import dgesv, dgetrf

from .sparse import Sparse

_FEWEST_TO_SHARE = 100
_LARGEST_MULTIPLIER = 1e3  # partial pivoting would keep it below 1
_SMALLEST_PIVOT = 1e-10  # relative to the same pivot of the first design


def solve(matrix: np.ndarray | Sparse, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the solution of each system and the sign of its determinant; NaN and 0 if it is singular."""
    if isinstance(matrix, Sparse):
        return matrix.solve(vector)
    m, n = vector.shape
    if n == 1 and m:
        return _solve_one(matrix[..., 0], vector)
    if n < _FEWEST_TO_SHARE or not m:
        return _solve_each(matrix, vector)
    solution, sign, sound = _with_shared_pivots(matrix, vector)
    if not sound.all():
        solution[:, ~sound], sign[~sound] = _solve_each(matrix[..., ~sound], vector[:, ~sound])
    return solution, sign


def _solve_one(matrix: np.ndarray, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    factors, swaps, solution, singular = dgesv(matrix, vector)
    pivots = factors.diagonal().tolist()
    if singular or not np.isfinite(sum(pivots)):
        return np.full_like(vector, np.nan), np.zeros(1)
    flips = sum(
        (pivot < 0) + (row != k) for k, (pivot, row) in enumerate(zip(pivots, swaps.tolist(), strict=True))
    )
    return solution, np.array([(-1.0) ** flips])


def _solve_each(matrix: np.ndarray, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    stacked = matrix.transpose(2, 0, 1)
    sign, magnitude = np.linalg.slogdet(stacked)
    regular = np.isfinite(magnitude)
    solution = np.full_like(vector, np.nan)
    solution[:, regular] = np.linalg.solve(stacked[regular], vector.T[regular, :, None])[..., 0].T
    return solution, np.where(regular, sign, 0.0)


def _with_shared_pivots(matrix: np.ndarray, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Eliminate in all systems at once, with the first one's row order. Also return where that order is sound.

    LAPACK takes several times as long, since it is called once for each system.
    """
    m, n = vector.shape
    reference, swaps, _ = dgetrf(matrix[..., 0])
    order, sign = list(range(m)), np.ones(n)
    for k, row in enumerate(swaps):
        if row != k:
            order[k], order[row], sign = order[row], order[k], -sign
    A, x, sound = matrix[order], vector[order], np.ones(n, bool)
    for k in range(m):
        pivot = A[k, k]
        sign *= np.sign(pivot)
        sound &= abs(pivot) > _SMALLEST_PIVOT * abs(reference[k, k])
        for row in range(k + 1, m):
            if A[row, k].any():
                multiplier = A[row, k] / pivot
                sound &= abs(multiplier) < _LARGEST_MULTIPLIER
                A[row, k + 1 :] -= multiplier * A[k, k + 1 :]
                x[row] -= multiplier * x[k]
    for k in reversed(range(m)):
        x[k] /= A[k, k]
        x[:k] -= A[:k, k] * x[k]
    return x, sign, sound & np.isfinite(x).all(axis=0)
