"""A scalar transfer function of high order as a chain of first- and second-order sections."""

from functools import reduce

import numpy as np
from scipy.optimize import linear_sum_assignment

from .quadruple import Matrices
from .rational import ROUNDING, Rational, polished, root_blur, roots_of


def cascade(G: Rational) -> Matrices:
    """Realise a scalar function with every pole that it was written with, each beside its nearest zeros."""
    num, den = G.entries[0, 0]
    poles, zeros = polished(den, G.roots), polished(num, roots_of(num))
    if not G.is_discrete:
        poles = _onto_axis(poles, root_blur(den, poles, ROUNDING))
    pole_groups, zero_groups = _in_pairs(poles), _in_pairs(zeros)
    distance = np.array(
        [[_remoteness(top, bottom) for bottom in pole_groups] for top in zero_groups]
    ).reshape(-1, len(pole_groups))
    partners = {k: zero_groups[j] for j, k in zip(*linear_sum_assignment(distance), strict=True)}
    sections = [_section(partners.get(k, np.zeros(0)), group) for k, group in enumerate(pole_groups)]
    A, B, C, D = reduce(_in_series, sections)
    gain = np.trim_zeros(num, "f")[:1].sum()
    return Matrices(A, B, gain * C, gain * D).balanced()


def _onto_axis(poles: np.ndarray, blur: np.ndarray) -> np.ndarray:
    """Put back on the axis the poles that only rounding keeps off it, as those of resonant terms."""
    together = abs(poles[:, None] - poles) <= 4 * blur[:, None]
    centres = together @ poles / together.sum(axis=1)  # a repeated pole splits, but its mean stays
    is_on_axis = (abs(centres.real) <= blur) & (blur < 1e-6 * abs(poles))
    return np.where(is_on_axis, 1j * centres.imag, poles)


def _in_pairs(roots: np.ndarray) -> list[np.ndarray]:
    """Group roots into conjugate pairs, pairs of real neighbours and at most one single."""
    real = np.sort(roots[roots.imag == 0])
    conjugates = [np.array([root, root.conjugate()]) for root in roots[roots.imag > 0]]
    return conjugates + [real[k : k + 2] for k in range(0, len(real), 2)]


def _remoteness(zeros: np.ndarray, poles: np.ndarray) -> float:
    if len(zeros) > len(poles):  # the section would be improper
        return np.inf
    return abs(zeros[0] - poles[0]) / (abs(zeros[0]) + abs(poles[0]) or 1)


def _section(zeros: np.ndarray, poles: np.ndarray) -> Matrices:
    n = len(poles)
    num, den = (np.atleast_1d(np.poly(roots)).real for roots in (zeros, poles))
    num = np.pad(num, (n + 1 - len(num), 0))
    A = np.eye(n, k=-1)
    A[0] = -den[1:]
    return Matrices(A, np.eye(n, 1), (num[1:] - num[0] * den[1:])[None], num[None, :1])


def _in_series(first: Matrices, second: Matrices) -> Matrices:
    A = np.block([[first.A, np.zeros((len(first.A), len(second.A)))], [second.B @ first.C, second.A]])
    B, C = np.vstack([first.B, second.B @ first.D]), np.hstack([second.D @ first.C, second.C])
    return Matrices(A, B, C, second.D @ first.D)
