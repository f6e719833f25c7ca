"""Phases that run on through ±180°, and the axis that shows them."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MultipleLocator

from .style import decibels

_MOST_TICKS = 5
_SAME_RESPONSE = 20  # degrees
_ERRATIC_SHARE = 0.25  # of the steps between samples, beyond 90°: unwrapping such noise is a random walk


def continuous_phase(f: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the phase in degrees, within ±180° at the lowest frequency, and NaN where it is rounding noise."""
    angle = np.where(np.isnan(decibels(values)), np.nan, np.angle(values, deg=True))
    rising = np.argsort(f)
    known = rising[np.isfinite(angle[rising])]
    unwrapped = np.unwrap(angle[known], period=360)
    if np.sum(abs(np.diff(unwrapped)) > 90) <= max(10, _ERRATIC_SHARE * len(known)):
        angle[known] = unwrapped
    return angle


def whole_turns(degrees: np.ndarray | float) -> np.ndarray:
    return 360 * np.round(np.divide(degrees, 360))


def beside(f: np.ndarray, angle: np.ndarray, lines: Sequence[Line2D]) -> np.ndarray:
    """Move a phase by whole turns, so that it starts near the first of the lines that it overlaps."""
    gaps = (gap for gap in _gaps(f, angle, lines) if np.isfinite(gap).any())
    gap = next(gaps, np.zeros_like(angle))
    return angle + whole_turns(gap[np.where(np.isfinite(gap), f, np.inf).argmin()])


def onto(f: np.ndarray, angle: np.ndarray, lines: Sequence[Line2D]) -> np.ndarray:
    """Put samples on the turns of a line that they follow, since sparse samples cannot count their own."""
    for gap in _gaps(f, angle, lines):
        shared = np.isfinite(gap)
        turns = whole_turns(gap[shared])
        if shared.any() and np.median(abs(gap[shared] - turns)) < _SAME_RESPONSE:
            return angle + whole_turns(np.interp(f, f[shared], turns))
    return beside(f, angle, lines)


def _gaps(f: np.ndarray, angle: np.ndarray, lines: Sequence[Line2D]) -> Iterator[np.ndarray]:
    """Yield how far each line lies above a phase, with NaN beyond its ends."""
    for line in lines:
        f_line, drawn = np.transpose(line.get_xydata())
        rising = np.argsort(f_line)
        yield np.interp(f, f_line[rising], drawn[rising], left=np.nan, right=np.nan) - angle


def frame_phase(ax: Axes) -> None:
    """Fit the axis to all that is drawn, with a few ticks at multiples of 45°."""
    drawn = np.concatenate([np.asarray(line.get_ydata(), float) for line in ax.lines])
    drawn = drawn[np.isfinite(drawn)] if np.isfinite(drawn).any() else np.zeros(1)
    middle, span = (drawn.min() + drawn.max()) / 2, max(np.ptp(drawn), 90)
    step = 45 * 2 ** max(np.ceil(np.log2(span / (45 * (_MOST_TICKS - 0.5)))), 0)
    ax.yaxis.set_major_locator(MultipleLocator(step))
    ax.set_ylim(middle - 0.6 * span, middle + 0.6 * span)
