"""State-space matrices without python-control's overhead, real or complex."""

from typing import NamedTuple

import numpy as np

from .balancing import balancing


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

    def balanced(self) -> "Matrices":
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
