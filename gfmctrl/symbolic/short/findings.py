"""What the exact model says about a mode in its ranges: which way parameters move it, and where it is lost."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ...design.batch import evaluate
from ...lti.poles import damping
from .region import ModePoints, Region

_STEP = 1e-4  # of a value
_SAMPLES = 48
_MOSTLY = 0.7  # of the samples
_SLIGHT = 0.01  # of the largest value, for a change by a factor e

Ranges = dict[str, tuple[float, float]]


class Effect(NamedTuple):
    """What raising a parameter does across the ranges: "raises" or "lowers", either after "mostly", "either way" or
    "little".
    """

    decay_rate: str
    damping_ratio: str


def effects(region: Region, points: ModePoints, keys: Iterable[str]) -> dict[str, Effect]:
    """Raise each argument a little at some designs, and see where the exact pole goes."""
    points = points.only(np.arange(0, len(points.poles), max(len(points.poles) // _SAMPLES, 1)))
    model, pole, found = region.model, points.poles, {}
    for key in keys:
        values = points.designs.get(key, np.full(len(pole), model.values[key]))
        low, high = region.ranges.get(key, (0, 0))
        raised = values + _STEP * np.maximum(abs(values), high - low)
        spectra = evaluate(model, points.designs | {key: raised}).poles
        nearest = np.nan_to_num(abs(spectra - pole[:, None]), nan=np.inf).argmin(axis=1)
        moved = spectra[np.arange(len(pole)), nearest]
        found[model.names.short[key]] = Effect(
            _direction(-pole.real, -moved.real), _direction(damping(pole), damping(moved))
        )
    return found


def _direction(before: np.ndarray, after: np.ndarray) -> str:
    slope = np.nan_to_num(after - before) / _STEP
    if abs(slope).max() <= _SLIGHT * abs(before).max() + 1e-9:
        return "little"
    rises, falls = ((side * slope > _SLIGHT * abs(slope).max()).any() for side in (1, -1))
    if not (rises and falls):
        return "raises" if rises else "lowers"
    share = np.mean(slope[abs(slope) > 1e-6 * abs(slope).max()] > 0)
    return "mostly raises" if share >= _MOSTLY else "mostly lowers" if share <= 1 - _MOSTLY else "either way"


def troubles(region: Region, points: ModePoints) -> Iterator[str]:
    """Say where in the ranges there is no such mode, or where it is not the one that decides."""
    change = "splits into two real poles" if region.pole.imag else "joins another pole in an oscillation"
    for where, sentence in (
        (~points.feasible, "There is no operating point at {} of the points, which the error leaves out."),
        (points.split, f"The mode {change} at {{}} of the points, where no one formula can describe it."),
        (points.swapped, "On the way to {} of the points the mode meets another, with which it may swap."),
        (
            (points.poles.real < 0) & ~points.stable,
            "At {} of the points this mode decays, but the model is not stable because of another.",
        ),
    ):
        if where.any():
            yield sentence.format(f"{100 * where.mean():.2g} %" if where.mean() < 0.995 else "all")


def narrower(region: Region, points: ModePoints, bad: np.ndarray) -> Ranges:
    """Cut the ranges until they hold no bad point, each time where that loses the fewest good ones."""
    ranges, inside = dict(region.ranges), np.ones(len(bad), bool)
    for _ in range(12 * len(ranges)):
        if not (bad & inside).any():
            break
        best, best_gain = None, 0.0
        for key, (low, high) in ranges.items():
            own = np.clip(region.model.values[key], low, high)
            for cut in ((_towards(low, own), high), (low, _towards(high, own))):
                gone = inside & ((points.designs[key] < cut[0]) | (points.designs[key] > cut[1]))
                gain = ((gone & bad).sum() + 0.01 * gone.any()) / ((gone & ~bad).sum() + 1)
                if gain > best_gain and cut[0] < cut[1]:
                    best, best_gain = (key, cut, gone), gain
        if best is None:
            break
        ranges[best[0]], inside = best[1], inside & ~best[2]
    return by_name(region, ranges)


def _towards(end: float, own: float) -> float:
    return float(f"{end + 0.3 * (own - end):.3g}")


def by_name(region: Region, ranges: Mapping[str, tuple[float, float]]) -> Ranges:
    return {region.model.names.short[key]: ends for key, ends in ranges.items()}
