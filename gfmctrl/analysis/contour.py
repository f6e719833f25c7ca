"""The argument principle for a state-space loop, without its closed-loop eigenvalues.

The bordered matrix M(s) = [[sI − A, −B], [C, I + D]] has det M = det(sI − A)·det(I + L). It is the return
difference with the open loop's poles multiplied out, so the contour needs no detours and loses no digits next to
them; the turns of det(I + L) are those of det M less those of the known factor. In discrete time the contour
is the same line in s, which z = exp(s·T) closes into a circle.
"""

import numpy as np

from ..errors import NotApplicableError
from ..lti.linear import Linear
from ..lti.poles import AXIS_TOLERANCE

_MOST_POINTS = 20_000


def count_zeros(loop: Linear) -> tuple[int, int]:
    """Return how many zeros det M has right of the imaginary axis, and how many on it.

    The contour runs just right of the axis, then just left of it; a zero between the two is on the axis.
    """
    closed = loop.closed().matrices.A  # refuses an ill-posed loop
    if not len(closed):
        return 0, 0
    bound = float(np.linalg.norm(closed, 2)) or 1.0  # no zero is further from the origin
    nearest = max(AXIS_TOLERANCE * min(bound, loop.top), loop.rounding)
    # Where rounding blurs a multiple zero, the two lines move apart until they are clear of it.
    for offset in nearest * np.array([1, 30, 1e3, 3e4, 1e6]):
        right, left = (_zeros_right_of(loop, sigma, bound) for sigma in (offset, -offset))
        if right is not None and left is not None and left >= right:
            return right, left - right
    raise NotApplicableError("rounding swamps this loop's return difference. Rescale it or reduce its order.")


def _zeros_right_of(loop: Linear, sigma: float, bound: float) -> int | None:
    """Follow the phase up the line Re s = sigma, in steps so short that no turn can hide in one."""
    n = len(loop.matrices.A)
    top = loop.top if loop.period else 2 * n * bound  # from which the phase is within 30° of its final value
    w = np.append(0.0, np.geomspace(abs(sigma) / 2, top, 70))[None]
    phase, points = 0.0, 0
    while w.size:
        points += w.size
        try:
            logarithm, first, second = _log_determinant(loop, sigma + 1j * w)
        except np.linalg.LinAlgError:
            return None
        h, change = np.diff(w), np.diff(logarithm)
        change.imag = (change.imag + np.pi) % (2 * np.pi) - np.pi
        # The first derivatives from zeros on either side can cancel, but the second ones add.
        rate = np.maximum(abs(first), np.sqrt(abs(second)))
        is_short = np.maximum(rate[:, 1:], rate[:, :-1]) * h <= 1
        settled = is_short & (abs(change - 0.5j * h * (first[:, 1:] + first[:, :-1])) < 0.2)
        phase += change.imag[settled].sum()
        if points > _MOST_POINTS or (h[~settled] < 1e-3 * abs(sigma)).any():
            return None
        w = np.linspace(w[:, :-1][~settled], w[:, 1:][~settled], 5, axis=1)
    # Each zero on the left adds 90° on the way up, and each on the right takes 90° away. Round half a
    # circle, each inside adds 180° and the others nothing.
    zeros = (n if loop.period else n / 2) - phase / np.pi
    return round(zeros) if abs(zeros - round(zeros)) < 0.25 else None


def _log_determinant(loop: Linear, s: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return log det M, and its first and second derivatives by s."""
    A, B, C, D = loop.matrices
    n, delta = len(A), loop.variable(s)
    on_states = np.diag(np.arange(n + len(D)) < n)
    M = np.block([[-A, -B], [C, np.eye(len(D)) + D]]) + delta[..., None, None] * on_states
    sign, size = np.linalg.slogdet(M)
    inverse = np.linalg.inv(M)[..., :n, :n]
    first, second = np.einsum("...ii", inverse), -np.einsum("...ij,...ji", inverse, inverse)
    z = 1 + loop.period * delta  # the derivative of δ by s
    return size + 1j * np.angle(sign), first * z, (second * z + first * loop.period) * z
