"""An impedance or admittance that may grow with the frequency: a state-space system plus s times a matrix."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import control
import numpy as np
import scipy.linalg

from ..errors import NotApplicableError
from .band_limited import BandLimited
from .names import axes
from .realisation.conversion import Matrices, matrices, state_space

_BEYOND_POLES = 100  # times the fastest pole; above that the response is its asymptote


@dataclass(frozen=True)
class Improper:
    """proper(s) + s·slope, between two vectors."""

    proper: Matrices
    slope: np.ndarray

    def __call__(self, s: np.ndarray) -> np.ndarray:
        return self.proper.at(s) + s[:, None, None] * self.slope

    def system(self, source: str, result: str) -> control.LTI:
        """Return a `control.StateSpace` if the slope is zero, and otherwise a response that can be evaluated."""
        labels = {"inputs": list(axes(source)), "outputs": list(axes(result))}
        return _ImproperResponse(self, **labels) if self.slope.any() else state_space(self.proper, **labels)

    def plus(self, other: Matrices) -> Improper:
        A, B, C, D = self.proper
        both = scipy.linalg.block_diag(A, other.A)
        return Improper(
            Matrices(both, np.vstack([B, other.B]), np.hstack([C, other.C]), D + other.D), self.slope
        )

    def after(self, other: Matrices) -> Matrices:
        """Return the product with a system that comes first. With a slope, that one must have no feedthrough."""
        A, B, C, D = other
        own = self.proper
        return Matrices(
            np.block([[A, np.zeros((len(A), len(own.A)))], [own.B @ C, own.A]]),
            np.vstack([B, own.B @ D]),
            np.hstack([own.D @ C + self.slope @ C @ A, own.C]),
            own.D @ D + self.slope @ C @ B,
        )

    def inverse(self) -> Improper:
        A, B, C, D = self.proper
        none = np.zeros((2, 2))
        if self.slope.any():
            K = _inverse(self.slope)  # the input becomes a state
            joined = np.block([[A, B], [-K @ C, -K @ D]])
            return Improper(
                Matrices(joined, np.vstack([0 * B, K]), np.eye(2, len(joined), len(A)), none), none
            )
        if D.any():
            K = _inverse(D)
            return Improper(Matrices(A - B @ K @ C, B @ K, -K @ C, K), none)
        K, hidden = _inverse(C @ B), scipy.linalg.null_space(C)  # the output takes the place of two states
        rest = hidden.T @ (A - B @ K @ C @ A)
        return Improper(Matrices(rest @ hidden, rest @ B @ K, -K @ C @ A @ hidden, -K @ C @ A @ B @ K), K)


def _inverse(matrix: np.ndarray) -> np.ndarray:
    if np.linalg.cond(matrix) > 1e12:
        raise NotApplicableError("the response is singular at high frequencies, so it has no inverse.")
    return np.linalg.inv(matrix)


class _ImproperResponse(BandLimited):
    """An `Improper` as a python-control system. Its product with a strictly proper one is a state-space system."""

    def __init__(self, response: Improper, **labels: Any) -> None:
        poles = np.linalg.eigvals(response.proper.A)
        super().__init__(response, poles, _BEYOND_POLES * abs(poles).max(initial=1e3) / (2 * np.pi), **labels)
        self._parts = response

    def __mul__(self, other: control.LTI) -> control.StateSpace:
        if isinstance(other, BandLimited):
            return NotImplemented
        first = matrices(other)
        if first.D.any():
            raise NotApplicableError("the product is improper, since its second factor does not fall off.")
        return state_space(self._parts.after(first))
