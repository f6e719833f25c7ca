"""Sparse Jacobians with one pattern for all designs, solved by SuperLU's LU factorisation."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array, csgraph, eye_array
from scipy.sparse.linalg import SuperLU, splu


@dataclass(frozen=True)
class Sparse:
    """Matrices with one pattern. `entries` has a row for each place and a column for each design."""

    rows: np.ndarray
    columns: np.ndarray
    entries: np.ndarray
    shape: tuple[int, int]

    def matrix(self, design: int = 0) -> csc_array:
        return csc_array((self.entries[:, design], (self.rows, self.columns)), self.shape)

    def dense(self) -> np.ndarray:
        """Return the matrices with the designs along the last axis."""
        matrices = np.zeros((*self.shape, self.entries.shape[1]), self.entries.dtype)
        matrices[self.rows, self.columns] = self.entries
        return matrices

    def solve(self, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As `elimination.solve`."""
        solution, sign = np.full_like(vector, np.nan), np.zeros(vector.shape[1])
        for k in range(len(sign)):
            if factors := factorised(self.matrix(k)):
                solution[:, k] = factors.solve(vector[:, k])
                pivots = np.prod(np.sign(factors.U.diagonal()))
                sign[k] = pivots * _parity(factors.perm_r) * _parity(factors.perm_c)
        return solution, sign


def factorised(matrix: csc_array) -> SuperLU | None:
    """Return the LU factors, or None if the matrix is singular or not finite."""
    if not np.isfinite(matrix.data).all():
        return None
    try:
        return splu(csc_array(matrix))
    except RuntimeError:
        return None


def loose_direction(matrix: csc_array, tolerance: float) -> np.ndarray | None:
    """Return a unit null vector of the equilibrated matrix, to within `tolerance`; None if it has none."""
    for axis in (1, 0):
        largest = abs(matrix).max(axis=axis).toarray()
        matrix = matrix * np.expand_dims(1 / np.where(largest > 0, largest, 1), axis)
    factors = factorised(matrix) or splu(csc_array(matrix + 1e-3 * tolerance * eye_array(matrix.shape[0])))
    direction = np.random.default_rng(0).normal(size=matrix.shape[0])
    for side in "TN" * 3:  # inverse iteration
        direction = factors.solve(direction, side)
        direction /= abs(direction).max()
    direction /= np.linalg.norm(direction)
    return direction if np.linalg.norm(matrix @ direction) < tolerance else None


def _parity(permutation: np.ndarray) -> int:
    n = len(permutation)
    graph = csc_array((np.ones(n), permutation, np.arange(n + 1)), (n, n))
    cycles = csgraph.connected_components(graph, directed=False, return_labels=False)
    return (-1) ** (n - cycles)
