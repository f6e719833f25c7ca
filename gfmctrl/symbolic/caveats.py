"""Where a formula could mislead, although its stated error is true."""

from collections.abc import Iterator

import numpy as np

from .formula import Formula
from .short.quantities import Sources
from .short.region import Region, allowed
from .short.small_signal import PolynomialEquations

_REACH = 3  # the factor by which the exact limit is sought beyond the formula's
_SCAN = 41  # points
_NUDGE = 0.01  # of a value
_CLEARLY = 0.05  # of the largest real part, for a change by a factor e


def decays(poles: complex | np.ndarray) -> np.ndarray:
    return np.asarray(np.real(poles) < -1e-10 * np.abs(poles))


def caveats(formula: Formula, region: Region, equations: PolynomialEquations) -> Iterator[str]:
    """Check what a reader would conclude from the formula against the exact model."""
    sources = equations.quantities.sources
    for block in equations.switching:
        yield f"The block {block} switches in the ranges, as a limiter does. The formula is for the commoner side."
    yield from _at_own_values(formula, region)
    yield from _about_condition(formula, region, sources)
    if contrary := _contrary(formula, region, sources):
        yield f"The formula has the effect of {', '.join(contrary)} the wrong way round. Give a range in over."
    for name, (low, high) in formula.ranges.items():
        if (
            low <= 0 <= high
            and np.isnan(formula(**{name: 0}))
            and np.isfinite(formula(**{name: 1e-6 * (high or low)}))
        ):
            yield f"At exactly {name} = 0 the formula has no value; take a small one."
    for x, key in sources.arguments.items():
        if x in formula.values and x.name != (name := region.model.names.short[key]).replace(".", "_"):
            yield f"The symbol {x} is the parameter {name}, whose name was taken."


def _at_own_values(formula: Formula, region: Region) -> Iterator[str]:
    model, is_stable = region.model, bool(decays(region.pole))
    for key, given in region.replaced.items():
        yield (
            f"With {model.names.short[key]} = {given:g} the model has other equations than in its range, so the pole "
            f"and the values given here are for {model.values[key]:g}."
        )
    if (formula().real < 0) != is_stable:
        does = "does" if is_stable else "does not"
        yield f"At the model's own values the formula's verdict is wrong: the mode {does} decay."
    for key, (low, high) in region.ranges.items():
        if not low <= model.values[key] <= high:
            yield f"The model's own {model.names.short[key]} lies outside its range, where the error is not measured."


def _about_condition(formula: Formula, region: Region, sources: Sources) -> Iterator[str]:
    condition, verdicts = formula.condition, decays(formula.samples.exact)
    if not condition.free_symbols:
        if (wrong := np.mean(verdicts != bool(condition))) > 0:
            verdict = "does not decay" if condition else "decays"
            yield f"Contrary to the formula, the exact mode {verdict} at {100 * wrong:.3g} % of the points."
        return
    if verdicts.all() or not verdicts.any():
        yield "The ranges do not reach the limit of stability, so the condition extrapolates: see stability_limit."
    if condition.free_symbols & formula.steady.keys():
        yield "The operating point in the condition moves with the parameters."
    if condition.lhs in sources.arguments:
        yield from _against_exact_limit(formula, region, sources.arguments[condition.lhs])


def _against_exact_limit(formula: Formula, region: Region, key: str) -> Iterator[str]:
    """Move one parameter through the formula's limit, and speak up if the exact mode's lies elsewhere."""
    model, name = region.model, region.model.names.short[key]
    bound = formula.condition.rhs.subs([*reversed(formula.definitions.items())]).subs(formula.values)
    if not bound.is_real or not bound * model.values[key] > 0:
        return
    ends = sorted([float(bound), model.values[key]], key=abs)
    values = np.geomspace(ends[0] / _REACH, ends[1] * _REACH, _SCAN)
    values = values[allowed(model, key, values)]
    points = region.follow({key: values})
    own = _crossing(values, formula(**{name: values}).real, float(bound))
    if own is None:
        return
    exact = _crossing(values, np.where(points.intact, points.poles.real, np.nan), own)
    opening = f"With all else as in the model, the formula's limit is {name} = {own:.3g}"
    if exact is None:
        followed = values[points.intact]
        span = f" from {followed.min():.3g} to {followed.max():.3g}" if len(followed) else ""
        yield f"{opening}, but the exact mode shows none{span}. Do not design by the condition."
    elif abs(own / exact - 1) > formula.tolerance:
        yield f"{opening}, but the exact mode's is {exact:.3g}."


def _crossing(values: np.ndarray, real: np.ndarray, near: float) -> float | None:
    """Return the nearest value at which a real part changes its sign."""
    k = np.flatnonzero(real[:-1] * real[1:] <= 0)
    found = values[k] + (values[k + 1] - values[k]) * np.nan_to_num(real[k] / (real[k] - real[k + 1]))
    return float(found[abs(found - near).argmin()]) if len(found) else None


def _contrary(formula: Formula, region: Region, sources: Sources) -> list[str]:
    """Name the parameters without a range that move the formula's real part against the exact one."""
    model, found = region.model, []
    least = _CLEARLY * _NUDGE * abs(formula.samples.exact.real).max()
    for x, key in sources.arguments.items():
        if x in formula.values and key not in region.ranges:
            name, value = model.names.short[key], model.values[key] + _NUDGE * abs(model.values[key])
            exact = (region.follow({key: np.array([value])}).poles[0] - region.pole).real
            own = (formula(**{name: value}) - formula()).real
            if exact * own < 0 and abs(own) > least:
                found.append(name)
    return found
