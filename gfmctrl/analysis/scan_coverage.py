"""Whether a scan reaches down to the mode by which its converter synchronises."""

import numpy as np

from ..lti.complex_vector import real_matrix

SLOWEST_SWING = 0.5  # Hz; a synchronising mode below it still leaves a clear tail there
_LARGEST_CURRENT = 1.5  # pu
_NO_LOAD = 0.1  # of the admittance's size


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
