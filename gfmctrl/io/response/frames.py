"""Matrices in other frames, and samples at negative frequencies.

The modified-sequence matrix relates x_d + j·x_q and x_d − j·x_q at the dq frame's frequency. The stationary-frame
matrix is the same one, listed over the frequency of the first component as the phases see it, which is f1 higher.
"""

from typing import NamedTuple

import numpy as np

from ...errors import FileError, Option

_TO_SEQUENCES = np.array([[1, 1j], [1, -1j]]) / np.sqrt(2)
USUAL_F1 = (50.0, 60.0)
_FEWEST_PAIRS = 3
_LARGEST_MISMATCH = 0.25  # of the median pair; noisy scans reach a few percent, and a wrong frame about 1


class Mirrored(NamedTuple):
    """Samples at positive frequencies, with their rows in the table."""

    f: np.ndarray
    values: np.ndarray
    rows: np.ndarray
    notes: tuple[str, ...]


def in_dq(values: np.ndarray) -> np.ndarray:
    """Return the dq matrices of modified-sequence or stationary-frame ones."""
    diagonal, cross = values[:, 0, 0] - values[:, 1, 1], values[:, 0, 1] + values[:, 1, 0]
    size = abs(values).max(axis=(1, 2))
    is_balanced = (np.maximum(abs(diagonal), abs(cross)) < 0.02 * size).all()
    if is_balanced and not np.allclose(values, values[0], atol=0.1 * size[0]):
        raise FileError(
            "its diagonal entries are equal at every frequency, as in a dq or a real αβ matrix. Those of a sequence "
            "and its mirror differ, so ",
            Option("frame"),
            " does not describe this file.",
        )
    return _TO_SEQUENCES.conj().T @ values @ _TO_SEQUENCES


def shifted(f: np.ndarray, f1: float) -> np.ndarray:
    """Return the dq frame's frequencies, rounded so that 49.9 Hz and 50.1 Hz mirror each other."""
    return np.round(f - f1, 9)


def _mismatches(f: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return how far each sample at −f is from the conjugate of that at f, relative to the larger."""
    positive, negative = np.flatnonzero(f > 0), np.flatnonzero(f < 0)
    _, above, below = np.intersect1d(f[positive], -f[negative], return_indices=True)
    first, second = values[positive[above]], values[negative[below]].conj()
    difference, *sizes = np.linalg.norm([first - second, first, second], axis=(2, 3))
    return difference / np.maximum(np.maximum(*sizes), np.finfo(float).tiny)


def centre_of_symmetry(f: np.ndarray, values: np.ndarray) -> float | None:
    """Return 50 or 60 Hz if the dq matrices over stationary frequencies clearly mirror about only that one."""
    mismatches = {f1: _mismatches(shifted(f, f1), values) for f1 in USUAL_F1}
    if min(map(len, mismatches.values())) < _FEWEST_PAIRS:
        return None
    (best, f1), (other, _) = sorted((np.median(found), f1) for f1, found in mismatches.items())
    return f1 if best < _LARGEST_MISMATCH and 5 * best + 1e-6 < other else None


def mirrored(f: np.ndarray, values: np.ndarray) -> Mirrored:
    """Move dq samples from −f to f as their conjugates. Where both were measured, that at f is kept."""
    mismatches, notes = _mismatches(f, values), []
    if len(mismatches):
        typical = np.median(mismatches)
        if typical > _LARGEST_MISMATCH:
            raise FileError(
                f"in the dq frame, its samples at −f and f differ by typically {100 * typical:.0f} % from being "
                "conjugates, as those of any real system are. Check its frame and its nominal frequency."
            )
        notes.append(
            f"{len(mismatches)} samples at negative dq frequencies repeat others, typically within "
            f"{100 * typical:.1f} %, and are left out"
        )
    rows = np.flatnonzero((f >= 0) | ~np.isin(-f, f))
    values = np.where((f < 0)[:, None, None], values.conj(), values)
    return Mirrored(abs(f[rows]), values[rows], rows, tuple(notes))
