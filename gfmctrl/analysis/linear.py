"""A square system in either timebase, in one form that the analyses share.

A system in z is kept as its change over a period T, divided by T. Its variable is then δ = (z − 1)/T, which tends to
s as T shrinks, and T = 0 is continuous time. Its `image` under w = δ/(1 + T·δ/2) has the unit circle as its axis.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from ..errors import NotApplicableError
from ..lti.poles import AXIS_TOLERANCE, Timebase, located
from ..lti.realisation.conversion import Matrices, matrices, realise
from .systems import display_frequencies, is_discrete, period_of, require_square, sensitivity, square

_EPS = np.finfo(float).eps


@dataclass(frozen=True)
class Linear:
    """Matrices in δ, and the period in seconds. Frequencies are in rad/s."""

    matrices: Matrices
    period: float = 0.0

    @classmethod
    def of(cls, system: Any) -> "Linear":
        """Keep the states of a python-control system as they are."""
        if not is_discrete(system):
            return cls(matrices(system))
        (A, B, C, D), T = realise(system), period_of(system)
        return cls(Matrices((A - np.eye(len(A))) / T, B / T, C, D), T)

    @classmethod
    def square(cls, system: Any) -> "Linear":
        """Balance a square python-control system."""
        if not is_discrete(system):
            return cls(square(system))
        require_square(system)
        given = cls.of(system)
        return cls(given.matrices.balanced(), given.period)

    @property
    def top(self) -> float:
        """Half the sampling frequency."""
        return math.pi / self.period if self.period else math.inf

    @property
    def f_max(self) -> float:
        """The same in Hz."""
        return 0.5 / self.period if self.period else math.inf

    @property
    def rounding(self) -> float:
        """The error of A's diagonal that comes from having been stored next to 1."""
        return 10 * _EPS / self.period if self.period else 0.0

    def closed(self) -> "Linear":
        """Return the sensitivity (I + L)⁻¹ of a loop."""
        return Linear(sensitivity(self.matrices), self.period)

    def variable(self, s: np.ndarray) -> np.ndarray:
        """Return δ for z = exp(s·T)."""
        return np.expm1(s * self.period) / self.period if self.period else s

    def at(self, s: np.ndarray) -> np.ndarray:
        return self.matrices.at(self.variable(s))

    def located(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the eigenvalues of A, and their sides of the axis or of the unit circle."""
        return located(self.matrices.A, self.period, self.rounding)

    def as_poles(self, eigenvalues: ArrayLike) -> np.ndarray:
        """Return ln(z)/T, without those at z = 0."""
        poles = Timebase(self.period).poles(np.asarray(eigenvalues))
        return poles[~np.isnan(poles)]

    def poles(self) -> np.ndarray:
        return self.as_poles(np.linalg.eigvals(self.matrices.A))

    def outwards(self, eigenvalues: np.ndarray) -> np.ndarray:
        """Return how far each eigenvalue lies on the unstable side, (|z| − 1)/T in discrete time."""
        T = self.period
        return (2 * eigenvalues.real + T * abs(eigenvalues) ** 2) / (1 + abs(1 + T * eigenvalues))

    def blurred(self, eigenvalues: np.ndarray, sides: np.ndarray) -> np.ndarray:
        """Return which eigenvalues count as marginal only because they are ill-conditioned."""
        fastest, distance = abs(eigenvalues).max(initial=0), abs(self.outwards(eigenvalues))
        is_clear = (sides == 0) & (distance > max(10 * AXIS_TOLERANCE * fastest, self.rounding))
        # A short period crowds distinct poles together, so a cluster is no sign of repetition.
        if self.period:
            return is_clear
        is_near = abs(eigenvalues[:, None] - eigenvalues) <= 1e-6 * fastest + 4 * distance[:, None]
        return is_clear & (is_near.sum(axis=1) == 1)

    def require_sharp_poles(self) -> None:
        eigenvalues, sides = self.located()
        if self.blurred(eigenvalues, sides).any():
            raise NotApplicableError(
                "rounding hides on which side of the unit circle the poles lie. A transfer function in z loses "
                "them at a short period, so apply control.ss before discretising."
            )

    def display_frequencies(self, *features: np.ndarray) -> np.ndarray:
        return display_frequencies(self.poles(), *features, top=self.top)

    def image(self) -> Matrices:
        """Return the continuous-time system in w. There must be no pole at z = −1, which goes to infinity."""
        if not self.period:
            return self.matrices
        (A, B, C, D), half = self.matrices, self.period / 2
        inverse = np.linalg.inv(np.eye(len(A)) + half * A)
        return Matrices(inverse @ A, inverse @ B, C @ inverse, D - half * C @ inverse @ B).balanced()

    def warped(self, frequency: float) -> float:
        """Return the frequency of the `image` that stands for a true one."""
        if frequency >= self.top:
            return math.inf
        return 2 / self.period * math.tan(frequency * self.period / 2) if self.period else frequency

    def unwarped(self, frequency: float) -> float:
        """Return the true frequency for one of the `image`."""
        return 2 * math.atan(frequency * self.period / 2) / self.period if self.period else frequency

    def without_alternating(self) -> tuple["Linear", np.ndarray]:
        """Split off the poles at z = −1, which are a term K·w of the image. Return the rest, and K."""
        (A, B, C, D), T = self.matrices, self.period
        if not (abs(2 + T * np.linalg.eigvals(A)) < 1e-6).any():
            return self, 0 * D
        A, Q, n = scipy.linalg.schur(A, sort=lambda re, im: abs(2 + T * complex(re, im)) >= 1e-6)
        if abs(2 * np.eye(len(A) - n) + T * A[n:, n:]).max(initial=0) > AXIS_TOLERANCE:
            is_simple = n == len(A) - 1 and abs(2 + T * A[n, n]) > AXIS_TOLERANCE
            if is_simple:  # near z = −1, but not on it
                return self, 0 * D
            raise NotApplicableError("the system has a repeated pole at z = −1, or poles too close to tell.")
        B, C = Q.T @ B, C @ Q
        X = scipy.linalg.solve_sylvester(A[:n, :n], -A[n:, n:], -A[:n, n:]) if n else A[:n, n:]
        residue = (C[:, :n] @ X + C[:, n:]) @ B[n:]  # and 1/(δ + 2/T) = T/2 − w·T²/4
        rest = Matrices(A[:n, :n], B[:n] - X @ B[n:], C[:, :n], D + residue * T / 2)
        return Linear(rest, T), -residue * T**2 / 4
