"""Whether a scan reaches down to the mode by which its converter synchronises, and up to where its loop levels off."""

import numpy as np

from ..lti.complex_vector import real_matrix

SLOWEST_SWING = 0.5  # Hz; a synchronising mode below it still leaves a clear tail there
_LARGEST_CURRENT = 1.5  # pu
_NO_LOAD = 0.1  # of the admittance's size
_RISING = 0.5  # the slope of log ‖L‖ against log f halfway between a resistor's and an inductor's Y


def shows_synchronisation(f: float, Y: np.ndarray, in_per_unit: bool) -> bool:
    """Whether the admittance `Y` at the scan's lowest frequency `f`, in Hz, lies below the synchronising mode.

    There the converter turns with the voltage. Its answer to a voltage along q is then just its steady current
    turning, which is small and has nothing to do with its answer along d. Above the mode it is a source behind an
    impedance, which answers alike in every direction.
    """
    if f <= SLOWEST_SWING:
        return True
    along_d, along_q = Y.T
    size = np.linalg.norm(along_q)
    is_unlike_d = np.linalg.norm(along_q - real_matrix(1j) @ along_d) > 0.9 * size
    if in_per_unit:
        return bool(is_unlike_d and size < _LARGEST_CURRENT)
    # Without a rating, an inductor behind a fast voltage control is told by the reactive current that it would mean.
    reactive, active = abs(along_q)
    return bool(is_unlike_d and reactive < max(active, _NO_LOAD * np.linalg.norm(Y)))


def still_rises(f: np.ndarray, L: np.ndarray) -> bool:
    """Whether the loop gain Z_g·Y still grows over the last octave of the frequencies `f`.

    It levels off once the converter looks like its inductor. Until then the grid can resonate with the converter
    above the band, however small the gain is in it: a stiffer grid only moves that resonance up.
    """
    k = max(int(np.searchsorted(f, f[-1] / 2)) - 1, 1)
    return bool(np.linalg.norm(L[-1]) > np.linalg.norm(L[k]) * (f[-1] / f[k]) ** _RISING)
