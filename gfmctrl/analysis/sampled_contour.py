"""The turns of a sampled return difference, and the bands in which the samples cannot settle them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..errors import ParameterError
from .systems import runs

_LARGEST_STEP = 1.0  # of log det(I + L) between samples: 57°, or a factor of 2.7
_FAINTEST_TRACE = 1e-3  # the relative size of the faintest tail that is taken for a resonance
_TRACE_OVER_NOISE = 8.0
_SETTLED_SLOPE = 0.7  # against log f; a first-order corner at the band's end gives this
_ORDERS = (1, 2, 3, 4)


@dataclass(frozen=True)
class Winding:
    """Clockwise turns round the origin, the order found for each pole on the axis, and the doubts."""

    turns: int
    orders: dict[float, int]
    doubts: list[tuple[float, float, str]]


def wind(f: np.ndarray, L: np.ndarray, f_poles: Sequence[float]) -> Winding:
    """Follow det(I + L) over the samples, right of the poles at `f_poles` and back along its mirror image."""
    if len(f) < 8:
        raise ParameterError(f"the Nyquist criterion needs at least 8 samples, not {len(f)}.")
    for pole in f_poles:
        if pole and not f[1] < pole < f[-2]:
            raise ParameterError(
                f"the pole at {pole:g} Hz needs two samples on each side; the band is {f[0]:g} to {f[-1]:g} Hz."
            )
    difference = np.eye(L.shape[1]) + L
    g = np.linalg.det(difference)
    g = np.where(g == 0, 1e-150, g)
    # With its poles on the axis multiplied out, g is smooth; each took half a turn clockwise.
    orders: dict[float, int] = {}
    for pole in f_poles:
        orders[pole] = _order(
            f, g * np.prod([_factor(f, other) for other in f_poles if other > pole], axis=0), pole
        )
        g = g * _factor(f, pole) ** orders[pole]
    detours = sum(order * (np.pi if pole else np.pi / 2) for pole, order in orders.items())
    steps = np.log(g[1:] / g[:-1])
    start = np.angle(g[0] * np.copysign(1, g[0].real))  # from the real value at 0 Hz to the first sample
    ends = np.linalg.eigvals(difference[-1])
    phase = start + steps.imag.sum() - detours - np.angle(ends).sum()

    unresolved = (abs(steps) > _LARGEST_STEP) | _narrow_resonances(f, g)
    doubts = [(f[a], f[b + 1], "the loop turns too fast for its samples") for a, b in runs(unresolved)]
    low = min(np.searchsorted(f, 1.3 * f[0]), len(f) - 1)
    if f[0] and (abs(start) > np.pi / 4 or abs(steps[:low].sum()) > _SETTLED_SLOPE * np.log(f[low] / f[0])):
        doubts.insert(0, (0.0, f[0], "the loop has not settled (for an integrator, give f_poles=[0])"))
    if not _settles_above(f, difference, ends):
        doubts.append((f[-1], np.inf, "the loop has neither rolled off nor settled right of −1"))
    turns = -phase / np.pi
    return Winding(round(turns), orders, [(float(a), float(b), why) for a, b, why in doubts])


def _factor(f: np.ndarray, pole: float) -> np.ndarray:
    return (pole - f) / (pole + f) if pole else 1j * f / np.hypot(f, f[len(f) // 2])


def _order(f: np.ndarray, g: np.ndarray, pole: float) -> int:
    """Return the order of the pole whose removal leaves the magnitude flattest next to it."""
    near = slice(max(np.searchsorted(f, pole) - 3, 0), np.searchsorted(f, pole) + 3)
    return min(_ORDERS, key=lambda order: np.ptp(np.log(abs(g[near] * _factor(f, pole)[near] ** order))))


def _narrow_resonances(f: np.ndarray, g: np.ndarray) -> np.ndarray:
    """Flag the intervals that hide a resonance, whose circle could go round the origin between two samples.

    Its tails still show. Any five samples fit a parabola plus r/(f − p), and the ratio of their two third
    divided differences gives the pole p.
    """
    third = g
    for order in (1, 2, 3):
        third = np.diff(third) / (f[order:] - f[:-order])
    x, size = sliding_window_view(f, 5), sliding_window_view(abs(g), 5).min(axis=1)
    with np.errstate(all="ignore"):
        p = (third[1:] * x[:, 4] - third[:-1] * x[:, 0]) / (third[1:] - third[:-1])
        reach = abs(third[:-1] * np.prod(x[:, :4] - p[:, None], axis=1)) / size  # from the pole to its zero
    interval = np.clip(np.searchsorted(f, p.real) - 1, 0, len(f) - 2)
    h = np.diff(f)[interval]
    noise = np.median(abs(third[:-1]) * ((x[:, 3] - x[:, 0]) / 3) ** 3 / size)
    low, high = np.append(f[0], x[1:, 1]), np.append(x[:-1, 3], f[-1])
    is_narrow = (low <= p.real) & (p.real <= high) & (abs(p.imag) < h / 2)
    matters = (reach > abs(p.imag) / 3) & (reach > h * max(_FAINTEST_TRACE, _TRACE_OVER_NOISE * noise))
    return np.isin(np.arange(len(f) - 1), interval[is_narrow & matters])


def _settles_above(f: np.ndarray, difference: np.ndarray, ends: np.ndarray) -> bool:
    """Whether each eigenlocus ends inside the unit circle, or comes to rest right of −1."""
    if (abs(ends - 1) < 1).all():
        return True
    k = max(np.searchsorted(f, f[-1] / 1.3) - 1, 1)
    drift = abs(np.log(np.linalg.det(difference[-1]) / np.linalg.det(difference[k]))) / len(ends)
    return bool((ends.real > 0).all() and drift < _SETTLED_SLOPE * np.log(f[-1] / f[k]))
