"""State-space matrices without python-control's overhead, real or complex, and their diagonal balancing.

For balancing see B. N. Parlett and C. Reinsch, "Balancing a matrix for calculation of eigenvalues and eigenvectors",
Numerische Mathematik, 1969, doi:10.1007/BF02165404.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgebal
from scipy.sparse.csgraph import connected_components

_SHORT_CHAIN = 8  # up to this size LAPACK's scaling is close enough to the best


class Matrices(NamedTuple):
    """dx/dt = A·x + B·u, y = C·x + D·u."""

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    D: np.ndarray

    def at(self, s: np.ndarray) -> np.ndarray:
        """Return the transfer matrices at the points `s`, stacked along the first axis; NaN at a pole."""
        pencils = s[:, None, None] * np.eye(len(self.A)) - self.A
        try:
            return self.C @ np.linalg.solve(pencils, self.B) + self.D
        except np.linalg.LinAlgError:
            if len(s) == 1:
                return np.full((1, *self.D.shape), np.nan, complex)
            return np.concatenate([self.at(half) for half in np.array_split(s, 2)])

    def balanced(self) -> Matrices:
        """Rescale the states by powers of two, so that norms mean something."""
        if not len(self.A):
            return self
        n = len(self.A)
        bordered = np.zeros((n + 1, n + 1))
        bordered[:n, :n] = abs(self.A)
        bordered[:n, n], bordered[n, :n] = abs(self.B).sum(axis=1), abs(self.C).sum(axis=0)
        scale = balancing(bordered)
        scale = scale[:n] / scale[n]
        return Matrices(self.A * scale / scale[:, None], self.B / scale[:, None], self.C * scale, self.D)


def balancing(M: np.ndarray) -> np.ndarray:
    """Return powers of two d for which M[i, j]·d[j]/d[i] has rows and columns of like size.

    LAPACK scales one state at a time and stops when none gains a factor of two. Along a chain of n states, as in
    a companion form, that can leave a factor of 2ⁿ or more, which Newton's method on all states at once removes.
    """
    sizes = abs(M).astype(float)
    scale = dgebal(sizes, scale=1, permute=0)[3]
    if len(M) <= _SHORT_CHAIN:
        return scale
    return scale * np.exp2(np.round(_log_scales(sizes * scale / scale[:, None]) / np.log(2)))


def _log_scales(sizes: np.ndarray) -> np.ndarray:
    """Minimise the convex Σ sizes[i, j]·exp(x[j] − x[i]) over the entries that lie on a cycle."""
    group = connected_components(sizes != 0, connection="strong")[1]
    on_cycle = (group[:, None] == group) & ~np.eye(len(sizes), dtype=bool)
    x, links = np.zeros(len(sizes)), sizes * on_cycle
    for _ in range(100):
        gradient = links.sum(axis=0) - links.sum(axis=1)
        both_ways = links + links.T
        # A floor on the Hessian fixes the common factor, and keeps links at rounding level from pulling.
        hessian = np.diag(both_ways.sum(axis=0) + 1e-10 * (links.max() or 1)) - both_ways
        step = -np.linalg.solve(hessian, gradient)
        change = (step - step[:, None]) * (links != 0)
        if abs(step).max() < 0.05:
            break
        share = 1 / max(1, change.max())
        x, links = x + share * step, links * np.exp(share * change)
    # Groups that no cycle joins keep their mean scale, and so the links between them keep their size.
    return x - (np.bincount(group, x) / np.bincount(group))[group]
