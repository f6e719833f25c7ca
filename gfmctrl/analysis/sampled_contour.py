"""The winding number of a sampled return difference det(I + L), and the bands in which the samples leave it open.

The phase is unwrapped from sample to sample. Where it turns too fast for that, a local rational fit by the
Sanathanan–Koerner iteration gives the turn, and the jackknife says whether to believe it.

C. K. Sanathanan and J. Koerner, "Transfer function synthesis as a ratio of two complex polynomials", IEEE Transactions
on Automatic Control 8(1), 1963, doi:10.1109/TAC.1963.1105517.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial import polynomial

from ..errors import ParameterError
from .systems import runs

_LARGEST_STEP = 1.0  # of log det(I + L) between samples: 57°, or a factor of 2.7
_FAINTEST_TRACE = 1e-3  # the relative size of the faintest tail that is taken for a resonance
_TRACE_OVER_NOISE = 8.0  # times the median third difference, so that noise is not taken for such a tail
_SETTLED_SLOPE = 0.7  # against log f; a first-order corner at the band's end gives this
_END_SPAN = 1.3  # the ratio of frequencies over which an end of the band is judged
_GROWING_LAG = 0.3  # rad; a loop that heads for more lag than this has a delay, and does not come to rest
_LAG_SPAN = 1.5  # the ratio of frequencies over which that is judged
_ORDER_SPAN = 1.5  # the ratio of distances from a pole that gives its order, so that noise cannot set it
_ORDERS = (1, 2, 3, 4)  # that a declared pole on the axis may have
_NEAR_TURNS = 6  # intervals within which two fast turns are interpolated as one
_MOST_FAST_TURNS = 12  # that are interpolated; more come from noise

# The local fit across a fast turn
_NEIGHBOURS = 6  # samples on each side, enough for the highest degree
_LONGEST_RUN = 12  # intervals; a longer turn is not local
_DEGREES = (1, 2, 3, 4)  # each is checked against the next
_WORST_ERROR = 0.05  # relative, at any of the samples
_CLEARANCE = 5.0  # standard deviations of a zero or pole from the axis
_NARROWEST_POLE = 0.005  # of the spacing; a narrower one may lie on the axis, which the user must declare


class OpenBand(NamedTuple):
    """A band, in Hz, in which the samples leave the count open."""

    low: float
    high: float
    reason: str


@dataclass(frozen=True)
class Winding:
    """Clockwise turns round the origin, the order found for each pole on the axis, and the doubts."""

    turns: int
    orders: dict[float, int]
    doubts: list[OpenBand]


def winding_number(f: np.ndarray, L: np.ndarray, f_poles: Sequence[float], unstable: int = 0) -> Winding:
    """Follow det(I + L) over the samples, right of the poles at `f_poles` and back along its mirror image.

    L has `unstable` poles, and no interpolation between its samples may use more.
    """
    _require_samples(f, f_poles)
    difference = np.eye(L.shape[1]) + L
    determinant = np.linalg.det(difference)
    g, orders = _without_poles(f, np.where(determinant == 0, 1e-150, determinant), f_poles)
    steps = np.log(g[1:] / g[:-1])
    ends = np.linalg.eigvals(difference[-1])

    # The phase gained on the upper half of the contour, piece by piece. The lower half gains as much.
    below_band = np.angle(g[0] * np.copysign(1, g[0].real))  # from the real value at 0 Hz
    in_band, too_fast = _phase_gained(f, g, steps, unstable)
    round_poles = -sum(order * (np.pi if pole else np.pi / 2) for pole, order in orders.items())
    above_band = -np.angle(ends).sum()
    turns = -(below_band + in_band + round_poles + above_band) / np.pi

    doubts = []
    if f[0] and (abs(below_band) > np.pi / 4 or not settles_below(f, g)):
        advice = "" if 0 in f_poles else " (for an integrator, give f_poles=[0])"
        doubts.append(OpenBand(0.0, float(f[0]), f"the loop has not settled{advice}"))
    for first, last in too_fast:
        doubts.append(
            OpenBand(float(f[first]), float(f[last + 1]), "the loop turns too fast for its samples")
        )
    if not settles_above(f, difference):
        doubts.append(
            OpenBand(float(f[-1]), np.inf, "the loop has neither rolled off nor settled right of −1")
        )
    return Winding(round(turns), orders, doubts)


def _phase_gained(
    f: np.ndarray, g: np.ndarray, steps: np.ndarray, unstable: int
) -> tuple[float, list[tuple[int, int]]]:
    """Return the phase that g gains over the band, and the runs of intervals in which that stays open."""
    phase, too_fast = steps.imag.sum(), []
    is_fast = (abs(steps) > _LARGEST_STEP) | _narrow_resonances(f, g)
    fast = runs(is_fast)
    if len(fast) > _MOST_FAST_TURNS:
        return phase, fast
    for (_, end), (start, _) in pairwise(fast):  # a whole turn can hide between two fast ones
        is_fast[end:start] |= start - end <= _NEAR_TURNS
    for first, last in runs(is_fast):
        turn = _turn_between(f, g, first, last + 1)
        if turn is None or 2 * turn.unstable_poles > unstable:
            too_fast.append((first, last))
        else:
            phase += turn.phase - steps[first : last + 1].imag.sum()
            unstable -= 2 * turn.unstable_poles
    return phase, too_fast


def _require_samples(f: np.ndarray, f_poles: Sequence[float]) -> None:
    if len(f) < 8:
        raise ParameterError(f"the Nyquist criterion needs at least 8 samples, not {len(f)}.")
    for pole in f_poles:
        if pole and not f[1] < pole < f[-2]:
            raise ParameterError(
                f"the pole at {pole:g} Hz needs two samples on each side; the band is {f[0]:g} to {f[-1]:g} Hz."
            )


def _without_poles(
    f: np.ndarray, g: np.ndarray, f_poles: Sequence[float]
) -> tuple[np.ndarray, dict[float, int]]:
    """Multiply the poles on the axis out of g, which leaves it smooth. Return it, and the order of each."""
    orders = {}
    for pole in f_poles:
        higher_poles = np.prod([_factor(f, other) for other in f_poles if other > pole], axis=0)
        orders[pole] = _order(f, g * higher_poles, pole)
        g = g * _factor(f, pole) ** orders[pole]
    return g, orders


def _factor(f: np.ndarray, pole: float) -> np.ndarray:
    """Return a simple zero at `pole`, whose phase is constant on either side of it."""
    return (pole - f) / (pole + f) if pole else 1j * f / np.hypot(f, f[len(f) // 2])


def _order(f: np.ndarray, g: np.ndarray, pole: float) -> int:
    """Return the order of the pole whose removal leaves the magnitude flattest next to it."""
    distance, place = abs(f - pole), np.searchsorted(f, pole)
    near = distance <= _ORDER_SPAN * distance.min()
    near[max(place - 3, 0) : place + 3] = True
    size, zero = np.log(abs(g[near])), np.log(abs(_factor(f, pole)[near]))
    return min(_ORDERS, key=lambda order: np.std(size + order * zero))


def _narrow_resonances(f: np.ndarray, g: np.ndarray) -> np.ndarray:
    """Flag the intervals that hide a resonance, whose circle could go round the origin between two samples.

    Its tails still show. Any five samples fit a parabola plus r/(f − p), and the ratio of their two third
    divided differences gives the pole p.
    """
    third = g
    for order in (1, 2, 3):
        third = np.diff(third) / (f[order:] - f[:-order])
    lower, upper = third[:-1], third[1:]  # of each window's first and last four samples
    windows = sliding_window_view(f, 5)
    size = sliding_window_view(abs(g), 5).min(axis=1)
    with np.errstate(all="ignore"):
        pole = (upper * windows[:, 4] - lower * windows[:, 0]) / (upper - lower)
        residue = lower * np.prod(windows[:, :4] - pole[:, None], axis=1)
        reach = abs(residue) / size  # from the pole to its zero
    centre, half_width = pole.real, abs(pole.imag)
    interval = np.clip(np.searchsorted(f, centre) - 1, 0, len(f) - 2)
    spacing = np.diff(f)[interval]

    # A window speaks for its two middle intervals, and the outermost ones for the ends of the band too.
    low, high = np.append(f[0], windows[1:, 1]), np.append(windows[:-1, 3], f[-1])
    is_inside = (low <= centre) & (centre <= high)
    is_narrow = half_width < spacing / 2
    is_wide_circle = reach > half_width / 3
    mean_spacing = (windows[:, 3] - windows[:, 0]) / 3
    noise = np.median(abs(lower) * mean_spacing**3 / size)
    is_above_noise = reach > spacing * max(_FAINTEST_TRACE, _TRACE_OVER_NOISE * noise)
    return np.isin(np.arange(len(f) - 1), interval[is_inside & is_narrow & is_wide_circle & is_above_noise])


def settles_below(f: np.ndarray, g: np.ndarray) -> bool:
    """Whether log g is at rest at the low end of the band."""
    k = min(np.searchsorted(f, _END_SPAN * f[0]), len(f) - 1)
    return bool(abs(np.log(g[1 : k + 1] / g[:k]).sum()) <= _SETTLED_SLOPE * np.log(f[k] / f[0]))


def settles_above(f: np.ndarray, difference: np.ndarray) -> bool:
    """Whether each eigenlocus ends inside the unit circle, or comes to rest right of −1."""
    ends = np.linalg.eigvals(difference[-1])
    if (abs(ends - 1) < 1).all():
        return True
    k = max(np.searchsorted(f, f[-1] / _END_SPAN) - 1, 1)
    change = np.linalg.det(difference[-1]) / np.linalg.det(difference[k])
    drift = abs(np.log(change)) / len(ends)
    is_slow = drift < _SETTLED_SLOPE * np.log(f[-1] / f[k])
    return bool((ends.real > 0).all() and is_slow and _final_phase(f, difference) > -_GROWING_LAG)


def _final_phase(f: np.ndarray, difference: np.ndarray) -> float:
    """Return the phase for which the eigenloci of I + L are heading, on average.

    This is the slope of f·phase against f. It is 0 for a loop that comes to rest, whose phase fades like 1/f, and
    twice the lag of a delay, which can carry a locus round −1 far above the band.
    """
    last = slice(min(np.searchsorted(f, f[-1] / _LAG_SPAN), len(f) - 3), None)
    phase = np.angle(np.linalg.eigvals(difference[last])).mean(axis=1)
    return float(np.polyfit(f[last], f[last] * phase, 1)[0])


class _Turn(NamedTuple):
    """The phase gained, in rad, and the poles right of the axis that this takes."""

    phase: float
    unstable_poles: int


class _LocalFit(NamedTuple):
    """Its zeros and poles, with the interval in question scaled to run from 0 to 1. Im < 0 is right of the axis."""

    zeros: np.ndarray
    poles: np.ndarray
    error: float

    def phase(self, start: float = 0, end: float = 1) -> float:
        of_zeros, of_poles = (np.angle((end - roots) / (start - roots)).sum() for roots in self[:2])
        return float(of_zeros - of_poles)


def _turn_between(f: np.ndarray, g: np.ndarray, first: int, last: int) -> _Turn | None:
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
    if any(abs(fit.phase(*interval)) > np.pi / 2 for interval in beside):  # it turns where the samples do not
        return None
    inside = fit.poles[_are_near(fit.poles)]
    if (abs(inside.imag) < _NARROWEST_POLE / (last - first)).any():
        return None
    # The samples at both ends give the phase itself, and the fit adds the whole turns.
    direct = np.angle(g[last] / g[first])
    return _Turn(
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
    """Whether each zero and pole near the interval is clearly on its side of the axis, by the jackknife."""
    others = [_fitted(np.delete(x, k), np.delete(values, k), len(fit.poles)) for k in range(len(x))]
    for kind, roots in enumerate(fit[:2]):
        for root in roots[_are_near(roots)]:
            shifts = [abs(other[kind] - root).min(initial=np.inf) for other in others]
            if not abs(root.imag) > _CLEARANCE * np.linalg.norm(shifts) + 1e-7:
                return False
    return True
