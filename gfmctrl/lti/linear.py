"""A system in either timebase, in one form: that of the delta operator.

A system in z is kept as its change over a period T, divided by T. Its variable is then δ = (z − 1)/T, which tends to
s as T shrinks, and T = 0 is continuous time. Its `image` under the bilinear (Tustin) map w = δ/(1 + T·δ/2) is a
continuous-time system, whose imaginary axis is the unit circle.
"""

import math
from dataclasses import dataclass
from typing import Any

import control
import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from ..errors import NotApplicableError, ParameterError, SingularError
from .loops import SINGULAR
from .poles import AXIS_TOLERANCE, Timebase, located
from .realisation.conversion import Matrices, matrices, realise

_EPS = np.finfo(float).eps


@dataclass(frozen=True)
class Linear:
    """Matrices in δ, and the period in seconds. Frequencies are in rad/s."""

    matrices: Matrices
    period: float = 0.0

    @classmethod
    def of(cls, system: Any) -> "Linear":
        """Keep the states of a python-control system as they are."""
        if not _is_discrete(system):
            return cls(matrices(system))
        (A, B, C, D), T = realise(system), period_of(system)
        return cls(Matrices((A - np.eye(len(A))) / T, B / T, C, D), T)

    @classmethod
    def square(cls, system: Any) -> "Linear":
        """Balance a square python-control system."""
        given = cls.of(system)
        require_square(system)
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
        return Linear(_sensitivity(self.matrices), self.period)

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

    def ill_conditioned(self, eigenvalues: np.ndarray, sides: np.ndarray) -> np.ndarray:
        """Return which eigenvalues count as marginal only because they are ill-conditioned."""
        fastest, distance = abs(eigenvalues).max(initial=0), abs(self.outwards(eigenvalues))
        is_clear = (sides == 0) & (distance > max(10 * AXIS_TOLERANCE * fastest, self.rounding))
        # A short period crowds distinct poles together, so a cluster is no sign of repetition.
        if self.period:
            return is_clear
        is_near = abs(eigenvalues[:, None] - eigenvalues) <= 1e-6 * fastest + 4 * distance[:, None]
        return is_clear & (is_near.sum(axis=1) == 1)

    def require_well_conditioned(self) -> None:
        eigenvalues, sides = self.located()
        if self.ill_conditioned(eigenvalues, sides).any():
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

    def without_poles_at_minus_one(self) -> tuple["Linear", np.ndarray]:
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


def _is_discrete(system: Any) -> bool:
    return isinstance(system, control.StateSpace | control.TransferFunction) and system.isdtime(strict=True)


def period_of(system: control.LTI) -> float:
    """Return the sampling period in seconds, 0 in continuous time."""
    if system.dt is True or not np.isfinite(system.dt or 0):
        raise ParameterError(
            f"{system.name} is a discrete-time system with dt={system.dt}, so its frequencies are unknown. Give it "
            "its period in seconds; with dt=1 they are in cycles per sample."
        )
    return float(system.dt or 0)


def require_square(system: control.LTI) -> None:
    if system.ninputs != system.noutputs or not system.ninputs:
        raise NotApplicableError(f"the system must be square, but is {system.noutputs}×{system.ninputs}.")


def _sensitivity(loop: Matrices) -> Matrices:
    """Return S = (I + L)⁻¹, whose A holds the closed loop's poles."""
    A, B, C, D = loop
    if abs(1 + np.linalg.eigvals(D)).min() < SINGULAR:
        raise SingularError(
            "the loop is ill-posed: its gain is −1 at infinite frequency, so I + L is singular."
        )
    inverse = np.linalg.inv(np.eye(len(D)) + D)
    return Matrices(A - B @ inverse @ C, B @ inverse, -inverse @ C, inverse).balanced()


def span(poles: np.ndarray) -> tuple[float, float]:
    """Return the sizes of the slowest pole off the origin and of the fastest pole."""
    sizes = abs(poles)[abs(poles) > 1e-9 * abs(poles).max(initial=0)]
    return (sizes.min(), sizes.max()) if sizes.size else (1.0, 1.0)


def display_frequencies(*features: np.ndarray, top: float = np.inf) -> np.ndarray:
    """Return frequencies in rad/s that show every resonance of the given poles or zeros, however sharp."""
    points = np.concatenate(features)
    slow, fast = span(points)
    low, high, even = slow / 30, fast * 30, np.zeros(0)
    if top < np.inf:  # a delay turns the phase evenly up to half the sampling frequency
        slow = slow if points.any() else top
        low, high, even = min(slow / 30, top / 300), top, np.linspace(0, top, 400)
    offsets = np.sinh(np.linspace(-7, 7, 100))
    local = [p.imag + max(abs(p.real), 1e-5 * p.imag) * offsets for p in points if p.imag > 3 * abs(p.real)]
    w = np.unique(np.concatenate([np.geomspace(low, high, int(120 * np.log10(high / low))), even, *local]))
    return w[(w >= low) & (w <= high)]
