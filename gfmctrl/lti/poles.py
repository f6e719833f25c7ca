"""Poles, and the one rule that says on which side of the imaginary axis they lie."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from .._verdict import Verdict
from .matrices import balancing

# Closer to the axis than this share of the fastest pole, a pole counts as on it.
AXIS_TOLERANCE = 1e-10
_DEADBEAT = 1e-4  # a smaller z is 0 but for rounding, which splits a fourfold root by this much
_DELAY_POLE_RADIUS = (
    0.5  # a current loop's pole meets that of its delay at this z, and beyond it the two ring
)


@dataclass(frozen=True)
class Timebase:
    """How eigenvalues stand for poles. Those of several designs lie along the last axis.

    Attributes
    ----------
    period : float or ndarray
        0 in continuous time. Otherwise the state matrix is (Φ − I)/period, so its eigenvalue λ is z = 1 + period·λ.
    n_held : int
        The number of states in the delay line.
    """

    period: float | np.ndarray = 0.0
    n_held: int = 0

    @property
    def is_sampled(self) -> bool:
        return bool(np.any(self.period))

    def poles(self, eigenvalues: np.ndarray) -> np.ndarray:
        """Return ln(z)/period in rad/s, and NaN for z = 0."""
        if not self.is_sampled:
            return eigenvalues
        step = self._period * eigenvalues
        step = np.where(abs(1 + step) < _DEADBEAT, complex(np.nan, np.nan), step)
        growth = np.log1p(2 * step.real + abs(step) ** 2) / 2  # ln|z|, with all its digits near z = 1
        turn = np.arctan2(step.imag + 0.0, 1 + step.real)
        return growth / self._period + 1j * (turn / self._period)

    def modes(self, eigenvalues: np.ndarray) -> np.ndarray:
        """Return the `poles`, with NaN for the delay line's: the `n_held` of least |z|, where that is below 0.5."""
        poles = self.poles(eigenvalues)
        if not self.n_held:
            return poles
        size = abs(1 + self._period * eigenvalues)
        ascending = np.concatenate([np.sort(size, axis=-1), np.full_like(size[..., :1], np.inf)], axis=-1)
        first_kept = ascending[..., self.n_held, None]
        return np.where(size < np.minimum(first_kept, _DELAY_POLE_RADIUS), complex(np.nan, np.nan), poles)

    @property
    def _period(self) -> np.ndarray:
        return np.asarray(self.period)[..., None]


def ordered(poles: np.ndarray) -> np.ndarray:
    """Sort poles along the last axis, rightmost first and the upper one of a pair first."""
    return -np.sort(-poles.astype(complex), axis=-1) + 0.0


def damping(poles: np.ndarray) -> np.ndarray:
    """Return the damping ratio of each pole: 0 at the origin, −1 for an unstable real pole."""
    size = abs(poles)
    return -poles.real / np.where(size == 0, 1.0, size) + 0.0


def is_real(poles: complex | np.ndarray) -> np.ndarray:
    """Return which poles are real, allowing that rounding splits a repeated one into a pair."""
    return np.asarray(np.abs(np.imag(poles)) <= 1e-6 * np.abs(poles))


def clearly_decaying(poles: np.ndarray) -> bool:
    """Whether each pole has a damping ratio above 1e-9, and decays by more than the fastest one's rounding."""
    poles = poles[~np.isnan(poles)]
    return bool((-poles.real > np.maximum(1e-9 * abs(poles), 1e-14 * abs(poles).max(initial=0))).all())


def sides(poles: np.ndarray, blur: np.ndarray | float = 0.0) -> np.ndarray:
    """Return −1 for each stable pole, 0 for each on the axis and +1 for each unstable one."""
    fastest = np.fmax.reduce(abs(poles), axis=-1, keepdims=True, initial=0.0)
    return np.sign(poles.real) * (abs(poles.real) > np.maximum(AXIS_TOLERANCE * fastest, blur))


def located(A: np.ndarray, period: float = 0.0, error: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    """Return the eigenvalues of `A` and their `sides`, allowing for how far rounding can move each.

    Rounding splits a double pole at the origin by 1e-8 of the norm, which must not read as unstable. With a
    `period`, as in `Timebase`, the sides are those of the unit circle. `error` is the uncertainty of `A`.
    """
    if not len(A):
        return np.zeros(0, complex), np.zeros(0)
    scale = balancing(A)
    A = A * scale / scale[:, None]
    poles, left, right = scipy.linalg.eig(A, left=True)
    rounding = 100 * np.finfo(float).eps * np.linalg.norm(A) + error
    first_order = rounding / np.maximum(abs(np.sum(left.conj() * right, axis=0)), 1e-200)
    # For a repeated pole the first-order bound is useless, and the spread of the cluster takes over.
    spread = (abs(poles[:, None] - poles) + np.diag(np.full(len(A), np.inf))).min(axis=1)
    outwards = poles + period * abs(poles) ** 2 / 2  # its real part has the sign of |z| − 1
    return poles, sides(outwards, np.maximum(rounding, np.minimum(first_order, 2 * spread)))


def verdict(pole_sides: np.ndarray) -> Verdict:
    """Return the verdict of the rightmost pole."""
    worst = pole_sides.max(initial=-1)
    return Verdict.UNSTABLE if worst > 0 else Verdict.MARGINAL if worst == 0 else Verdict.STABLE
