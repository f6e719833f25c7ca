"""Operations on vectors that several laws share, written to stay finite at zero."""

import numpy as np

TINY = 1e-6  # pu; below it a voltage has no direction


def direction(x: complex) -> complex:
    """Return x/abs(x), which fades to 0 with a vector that has no direction."""
    return x / np.maximum(abs(x), TINY)


def within_circle(x: complex, radius: float) -> complex:
    """Return x, shortened to the radius if it is longer."""
    return x * radius / np.maximum(abs(x), radius)
