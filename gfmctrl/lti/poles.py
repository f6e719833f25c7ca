"""Poles, and the one rule that says on which side of the imaginary axis they lie."""

import numpy as np
import scipy.linalg

from .balancing import balancing

# Closer to the axis than this share of the fastest pole, a pole counts as on it.
AXIS_TOLERANCE = 1e-10


def ordered(poles: np.ndarray) -> np.ndarray:
    """Sort poles along the last axis, rightmost first and the upper one of a pair first."""
    return -np.sort(-poles.astype(complex), axis=-1) + 0.0


def damping(poles: np.ndarray) -> np.ndarray:
    """Return the damping ratio of each pole: 0 at the origin, −1 for an unstable real pole."""
    size = abs(poles)
    return -poles.real / np.where(size == 0, 1.0, size) + 0.0


def sides(poles: np.ndarray, blur: np.ndarray | float = 0.0) -> np.ndarray:
    """Return −1 for each stable pole, 0 for each on the axis and +1 for each unstable one."""
    fastest = np.fmax.reduce(abs(poles), axis=-1, keepdims=True, initial=0.0)
    return np.sign(poles.real) * (abs(poles.real) > np.maximum(AXIS_TOLERANCE * fastest, blur))


def located(A: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the eigenvalues of `A` and their `sides`, allowing for how far rounding can move each.

    Rounding splits a double pole at the origin by 1e-8 of the norm, which must not read as unstable.
    """
    if not len(A):
        return np.zeros(0, complex), np.zeros(0)
    scale = balancing(A)
    A = A * scale / scale[:, None]
    poles, left, right = scipy.linalg.eig(A, left=True)
    rounding = 100 * np.finfo(float).eps * np.linalg.norm(A)
    first_order = rounding / np.maximum(abs(np.sum(left.conj() * right, axis=0)), 1e-200)
    # For a repeated pole the first-order bound is useless, and the spread of the cluster takes over.
    spread = (abs(poles[:, None] - poles) + np.diag(np.full(len(A), np.inf))).min(axis=1)
    return poles, sides(poles, np.maximum(rounding, np.minimum(first_order, 2 * spread)))


def verdict(pole_sides: np.ndarray) -> str:
    """Return "stable", "marginal" or "unstable"."""
    worst = pole_sides.max(initial=-1)
    return "unstable" if worst > 0 else "marginal" if worst == 0 else "stable"
