"""Where stability ends along one parameter, found by adaptive sampling.

Each pole has a margin −Re(p) − ζ·|p|. A gap between samples is subdivided where a margin changes sign, or could
reach zero within a Lipschitz bound estimated from the neighbouring gaps. Bisection alone would miss narrow windows.
"""

from collections.abc import Callable, Sequence

import numpy as np

from .._checks import FINITE, interval
from ..errors import NoLimitError, NoOperatingPointError, NotApplicableError, ParameterError
from ..lti.poles import clearly_decaying
from ..model.block import impossible_data
from ..model.interface import System
from .batch import evaluate
from .open_loops import unfollowed
from .points import Points

# For rows of poles, columns that vary continuously and must all be positive. NaN counts as fine.
Margins = Callable[[np.ndarray], np.ndarray]

_FIRST_SAMPLES, _CUTS, _MOST_SAMPLES = 400, 8, 200_000
_RESOLUTION = 1e-12


def stability_limit(model: System, name: str, between: Sequence[float], *, damping: float = 0.0) -> float:
    """Return the first value of a parameter or set-point at which the model stops being stable.

    The search samples the whole range and looks closer wherever a pole nears the boundary, so it also finds an
    unstable window between two stable ends.

    Parameters
    ----------
    model : Model
    name : str
        The parameter or set-point.
    between : (float, float)
        Where the search starts, which must be stable, and where it ends. It may run downwards.
    damping : float
        Find where the lowest damping ratio falls to this value, and not to 0.

    Raises
    ------
    NoLimitError
        If the whole range is stable.
    NoOperatingPointError
        If the operating point vanishes first; its `limits` say where.
    NotApplicableError
        If the start is not stable, or a pole becomes so fast that rounding hides the side of the others.

    Examples
    --------
    >>> import gfmctrl as gfm
    >>> round(stability_limit(gfm.schemes.psc_avc_cc(), "scr", (2, 30)), 3)
    14.586
    """
    start, end = interval(f"the range of {name}", between)
    Points.of(model, {name: [start, end]})
    if not 0 <= FINITE.check("damping", damping) < 1:
        raise ParameterError(f"damping must be a ratio from 0 to below 1, not {damping:g}.")
    wanted = f"damped by more than {damping:g}" if damping else "stable"
    margins = damping_margins(damping)
    _ = model.replace(**{name: start}).solution.A  # raises if there is no operating point to start from
    ends = evaluate(model, {name: np.array([start, end])})
    starts_stable, ends_stable = ends.stable | (ends.feasible & [clearly_decaying(p) for p in ends.poles])
    if not starts_stable and (doubt := _too_fast(name, start, ends.poles[0], 0.0)):
        raise doubt
    if not starts_stable or (margins(ends.poles)[0] <= 0).any():
        raise NotApplicableError(
            f"the model is not {wanted} at {name} = {start:g}, so start from another value."
        )
    limit, vanishes = first_loss(model, name, start, end, margins)
    if vanishes:
        if fault := impossible_data(model.replace(**{name: limit + 1e-4 * (end - limit)}).wired):
            raise ParameterError(f"the model is {wanted} up to {name} = {limit:.6g}. Beyond it, {fault}")
        raise NoOperatingPointError(
            f"the operating point vanishes at {name} = {limit:.9g}, and the model is {wanted} up to there.",
            {name: limit},
        )
    if np.isnan(limit) and ends_stable:
        opened = unfollowed(model.replace(**{name: value}) for value in (start, end))
        whole = f"the model is {wanted} over the whole range of {name}, from {start:g} to {end:g}."
        raise NoLimitError(" ".join([whole, *(str(loss) for loss in opened if not loss.gain)]))
    if np.isnan(limit):
        limit = end  # a pole lies on the axis there
    if start * end < 0 and abs(limit) < _RESOLUTION * abs(end - start):
        return limit  # a change of sign, at which a pole may pass through infinity
    before = limit + 1e-3 * np.sign(start - limit) * min(abs(limit), abs(start - limit))
    poles = evaluate(model, {name: np.array([before])}).poles[0]
    if doubt := _too_fast(name, before, poles, np.nanmin(abs(ends.poles[0]), initial=np.inf)):
        raise doubt
    if model.circuit.is_scanned:
        model.replace(**{name: before}).solution.warn()
    return limit


def _too_fast(name: str, value: float, poles: np.ndarray, slow: float) -> Exception | None:
    """Return a refusal if the rounding of the fastest pole blurs poles of the size `slow`."""
    fastest = np.nanmax(abs(poles), initial=0)
    if fastest < 1e12 * max(slow, 1.0):
        return None
    return NotApplicableError(
        f"at {name} = {value:.3g} a pole of {fastest:.3g} rad/s is so fast that rounding hides the side of the "
        "slow ones. Narrow the range."
    )


def damping_margins(zeta: float) -> Margins:
    """How far each pole is from the line of damping `zeta`. Sorting keeps each column continuous."""
    return lambda poles: np.sort(-poles.real - zeta * abs(poles), axis=1)


def spread(start: float, end: float, n: int) -> np.ndarray:
    """Return values from `start` to `end`, closely spaced on a linear and on a logarithmic scale."""
    low, high = sorted((start, end))
    floor = min(abs(low), abs(high)) if low * high > 0 else 1e-4 * max(abs(low), abs(high))
    sizes = np.geomspace(floor, max(abs(low), abs(high)), n)[1:-1]
    values = np.unique([*np.linspace(low, high, n), *sizes, *-sizes])
    return values[(low <= values) & (values <= high)][:: 1 if start < end else -1]


def first_loss(model: System, name: str, start: float, end: float, margins: Margins) -> tuple[float, bool]:
    """Return where a margin first reaches 0, or NaN, and whether the operating point ends there instead."""
    x, vanishes = spread(start, end, _FIRST_SAMPLES), None
    poles, feasible, _ = evaluate(model, {name: x})
    while True:
        m = margins(poles)
        lost = ~feasible | (m <= 0).any(axis=1)
        keep = int(lost.argmax()) + 1 if lost.any() else len(x)
        # A pole that changes sides through infinity leaves a tiny interval without a solution, which is not a fold.
        vanishes = not feasible[keep - 1] and vanishes is not False if lost.any() else None
        x, m, poles, feasible = x[:keep], m[:keep], poles[:keep], feasible[:keep]
        closer = _could_touch_zero(x, m)
        closer[-1:] |= lost.any()
        closer &= abs(np.diff(x)) > _RESOLUTION * np.maximum(abs(x[1:]), 1e-3 * abs(end - start))
        if not closer.any():
            return (float(x[-2:].mean()) if lost.any() else np.nan), bool(vanishes)
        if len(x) > _MOST_SAMPLES:
            raise NotApplicableError(f"along {name} a pole stays too close to the boundary to tell its side.")
        gaps = np.flatnonzero(closer)
        inner = np.linspace(x[gaps], x[gaps + 1], _CUTS + 1, axis=1)[:, 1:-1].ravel()
        added, places = evaluate(model, {name: inner}, order=poles.shape[1]), np.repeat(gaps + 1, _CUTS - 1)
        x, feasible = np.insert(x, places, inner), np.insert(feasible, places, added.feasible)
        poles = np.insert(poles, places, added.poles, axis=0)


def _could_touch_zero(x: np.ndarray, m: np.ndarray) -> np.ndarray:
    """Flag the gaps in which a margin could reach 0 at twice the steepest slope seen around them."""
    h = abs(np.diff(x))[:, None]
    # Where a value removes states, the columns on either side are not the same poles.
    comparable = np.diff(np.isnan(m).sum(axis=1)) == 0
    slopes = np.pad(np.where(comparable[:, None], abs(np.diff(m, axis=0)) / h, 0), ((1, 1), (0, 0)))
    steepest = np.fmax.reduce([slopes[:-2], slopes[1:-1], slopes[2:]])
    return (m[:-1] + m[1:] < 2 * steepest * h).any(axis=1) & comparable
