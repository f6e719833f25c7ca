"""The phase that a sampled function gains where it turns too fast to follow, from a rational function of low degree."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

_NEIGHBOURS = 6  # samples on each side
_LONGEST_RUN = 12  # intervals
_DEGREES = (1, 2, 3, 4)
_WORST_ERROR = 0.05  # relative, at any of the samples
_CLEARANCE = 5.0  # standard deviations from the axis
_NARROWEST_POLE = (
    0.005  # of the spacing. A narrower resonance may be a pole on the axis, which the user must declare.
)


class Turn(NamedTuple):
    """The phase gained, in rad, and the poles right of the axis that this takes."""

    phase: float
    unstable_poles: int


class _LocalFit(NamedTuple):
    """Its zeros and poles, with the stretch in question scaled to run from 0 to 1. Im < 0 is right of the axis."""

    zeros: np.ndarray
    poles: np.ndarray
    error: float

    def phase(self, start: float = 0, end: float = 1) -> float:
        of_zeros, of_poles = (np.angle((end - roots) / (start - roots)).sum() for roots in self[:2])
        return float(of_zeros - of_poles)


def turn_between(f: np.ndarray, g: np.ndarray, first: int, last: int) -> Turn | None:
    """Return the turn of g between two of its samples, or None if those nearby do not determine it.

    They do if a higher degree gives the same turn, and if leaving out any one sample hardly moves a zero or pole
    towards the axis.
    """
    near = slice(max(first - _NEIGHBOURS, 0), last + _NEIGHBOURS + 1)
    x, values = (f[near] - f[first]) / (f[last] - f[first]), g[near]
    if last - first > _LONGEST_RUN or min(first, len(f) - 1 - last) < 2:
        return None
    with np.errstate(all="ignore"):
        fits = [_fitted(x, values, degree) for degree in _DEGREES if 2 * degree + 4 <= len(x)]
        for fit, higher in pairwise(fits):
            is_enough = fit.error < max(1e-6, min(3 * higher.error, _WORST_ERROR)) or higher is fits[-1]
            if is_enough:
                break
        else:
            return None
        if not (
            fit.error < _WORST_ERROR and abs(fit.phase() - higher.phase()) < 1 and _is_clear(x, values, fit)
        ):
            return None
    beside = [(start, end) for start, end in pairwise(x) if end <= 0 or start >= 1]
    if any(abs(fit.phase(*interval)) > np.pi / 2 for interval in beside):  # a turn that nobody flagged
        return None
    inside = fit.poles[_are_near(fit.poles)]
    if (abs(inside.imag) < _NARROWEST_POLE / (last - first)).any():
        return None
    # The samples at both ends give the phase itself, and the fit adds the whole turns.
    direct = np.angle(g[last] / g[first])
    return Turn(
        direct + 2 * np.pi * round((fit.phase() - direct) / (2 * np.pi)), int((inside.imag < 0).sum())
    )


def _are_near(roots: np.ndarray) -> np.ndarray:
    return abs(roots - 0.5) < 1


def _fitted(x: np.ndarray, values: np.ndarray, degree: int) -> _LocalFit:
    """Minimise the relative error by Sanathanan and Koerner's iteration."""
    width, values = abs(x).max(), values / np.median(abs(values))
    powers, denominator = polynomial.polyvander(x / width, degree), np.ones(len(x))
    for _ in range(3):
        weights = 1 / (np.maximum(abs(values), 1) * np.maximum(abs(denominator), 1e-9))
        rows = np.hstack([powers, -values[:, None] * powers]) * weights[:, None]
        above, below = np.linalg.svd(rows, full_matrices=False)[2][-1].conj().reshape(2, -1)
        denominator = powers @ below
    error = abs(powers @ above / denominator - values) / np.maximum(abs(values), 1)
    return _LocalFit(width * polynomial.polyroots(above), width * polynomial.polyroots(below), error.max())


def _is_clear(x: np.ndarray, values: np.ndarray, fit: _LocalFit) -> bool:
    """Whether each zero and pole near the stretch is clearly on its side of the axis, by the jackknife."""
    others = [_fitted(np.delete(x, k), np.delete(values, k), len(fit.poles)) for k in range(len(x))]
    for kind, roots in enumerate(fit[:2]):
        for root in roots[_are_near(roots)]:
            shifts = [abs(other[kind] - root).min(initial=np.inf) for other in others]
            if not abs(root.imag) > _CLEARANCE * np.linalg.norm(shifts) + 1e-7:
                return False
    return True
