"""What is reported with a formula: which way parameters move the mode, where it is lost, and what is neglected."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
from sympy import Symbol

from ...design.batch import evaluate
from ...lti.poles import damping
from ...model.block import Block
from .polynomials import Matrix, S, exponent_of
from .reduction import vector_of
from .region import ModePoints, Region
from .small_signal import PolynomialEquations

_CIRCUIT = {
    "B_c": "the filter capacitor",
    "R_f": "the filter's resistance",
    "X_f": "the filter's reactance",
    "R_d": "the damping resistor",
    "R_2": "the grid-side inductor's resistance",
    "X_2": "the grid-side inductor",
    "R_g": "the grid's resistance",
    "X_g": "the grid's reactance",
}
_CIRCUIT_STATES = {"i_s": "the filter current", "i_g": "the grid current", "i_g_s": "the grid current"}
_KINDS = {"delay": "the delay", "lowpass": "the filter on {signal}"}

_STEP = 1e-4  # of a value
_SAMPLES = 48
_MOSTLY = 0.7  # of the samples
_SLIGHT = 0.01  # the least derivative by ln(parameter) that counts, as a share of the largest value

Ranges = dict[str, tuple[float, float]]


class Effect(NamedTuple):
    """What raising a parameter does across the ranges, in the words that `Formula.effects` lists."""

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
    sensitivity = np.nan_to_num(after - before) / _STEP
    if abs(sensitivity).max() <= _SLIGHT * abs(before).max() + 1e-9:
        return "little"
    rises, falls = ((side * sensitivity > _SLIGHT * abs(sensitivity).max()).any() for side in (1, -1))
    if not (rises and falls):
        return "raises" if rises else "lowers"
    share = np.mean(sensitivity[abs(sensitivity) > 1e-6 * abs(sensitivity).max()] > 0)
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


def omissions(
    equations: PolynomialEquations, matrices: Collection[Matrix], used: Collection[Symbol]
) -> Iterator[str]:
    """Compare the whole equations with the simplified `matrices`, and with the symbols `used` in the formula."""
    model, sources = equations.quantities.model, equations.quantities.sources
    present = set().union(*(leaf.free_symbols for leaf in equations.leaves))
    absent = present.difference(used)
    read = {signal for block in model.wired for signal in block.inputs}
    for block in model.wired:
        own = {
            x: key.partition(".")[2]
            for x, key in sources.arguments.items()
            if key.startswith(f"{block.name}.")
        }
        if block.law.port:
            own |= {x: x.name.rstrip("_") for x in sources.definitions}
        lost = [x for x in own if x in absent]
        if lost and not block.law.port and len(lost) == len(present.intersection(own)):
            yield _without(block, [x.name for x in lost], matrices)
            continue
        for x in lost:
            yield (
                f"{_CIRCUIT[own[x]]} ({x})" if block.law.port and own[x] in _CIRCUIT else f"the effect of {x}"
            )
        if block.law.name not in _KINDS:
            yield from _instantaneous(block, matrices, read)
    steady = {*sources.signals, *(x for x, key in sources.arguments.items() if key in model.names.setpoints)}
    if absent & steady:
        yield "the rest of the operating point" if steady.intersection(used) else "the operating point"
    for expr in equations.at_one:
        if not expr.free_symbols & steady:
            yield f"any change of {expr}, which is taken as 1"


def _without(block: Block, parameters: list[str], matrices: Collection[Matrix]) -> str:
    """Name a block of which no parameter is left. Its loop may still be closed, as by an ideal controller."""
    if block.law.name in _KINDS:
        return f"{_KINDS[block.law.name].format(signal=block.inputs[0])} ({parameters[0]})"
    states = {f"{block.name}.{x}" for x in block.trace.states}
    acts = not states or any(states & matrix.keys() for matrix in matrices)
    return f"the {'tuning of the ' * acts}block {block.name} ({', '.join(parameters)})"


def _instantaneous(block: Block, matrices: Collection[Matrix], read: Collection[str]) -> Iterator[str]:
    """Name the states whose equations are kept without their derivatives."""
    for name in dict.fromkeys(vector_of(x.name) for x in block.trace.states):
        state = f"{block.name}.{name}"
        rows = [row for matrix in matrices for label, row in matrix.items() if vector_of(label) == state]
        own = [entry for row in rows for column, entry in row.items() if vector_of(column) == state]
        if rows and not any(exponent_of(S, m) for entry in own for m in entry):
            if not block.law.port:
                yield f"the dynamics of {state}, which is taken as instantaneous"
            elif name == "i_s" and block.signals.get("i") in read:
                yield "the dynamics of the current loop, which is taken as instantaneous"
            elif name in _CIRCUIT_STATES:
                yield f"the dynamics of {_CIRCUIT_STATES[name]}, which is taken as instantaneous"
