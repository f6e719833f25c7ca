"""A short formula for any mode of a model, with its measured error and its caveats.

`explain` has `short` search on one set of designs, and measures the result against the exact poles on fresh ones. It
then checks what a reader would conclude from the formula, such as a gain limit, against the exact model.
"""

from __future__ import annotations

import numbers
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from .._display import progress_bar
from ..errors import NotApplicableError, ParameterError
from ..model.interface import System
from .formula import ErrorSamples, Formula, evaluated, pole_at
from .short import findings
from .short.condition import confirmed, stability
from .short.quantities import Sources
from .short.region import ModePoints, Region, allowed, misses, region_of
from .short.search import STEPS, Choice, FormulaSearch
from .short.small_signal import PolynomialEquations
from .short.writing import Writer

_AIMS = (0.9, 0.8, 0.65)  # of the tolerance; the next is tried if fresh points show a larger error
_FEWEST_POINTS = 2

_REACH = 3  # the factor by which the exact limit is sought beyond the formula's
_SCAN = 41  # points
_RELATIVE_STEP = 0.01  # of a value
_SIGNIFICANT = 0.05  # the least d(Re p)/d(ln x) that counts, as a share of the largest real part


def explain(
    model: System,
    mode: complex | None = None,
    over: Mapping[str, tuple[float, float]] | None = None,
    tolerance: float = 0.15,
    *,
    row: int | None = None,
    progress: bool = True,
) -> Formula:
    """Find a short formula for one mode in the model's own parameters, and measure its error.

    Every term comes from the blocks' equations, and nothing is fitted. The same call always gives the same formula.

    Parameters
    ----------
    model : Model
        A continuous model, of order 40 at most.
    mode : float or complex, optional
        The mode's frequency in Hz, or its pole in rad/s as a complex number. 0 is the rightmost real pole. The
        default is the least damped mode.
    over : dict, optional
        (low, high) for up to 8 parameters or set-points. The default is ±30 % of the four that matter most.
    tolerance : float
        The error allowed, as a share. A larger one gives a shorter formula.
    row : int, optional
        In place of `mode`, a row of the table that `modes` prints, counted from 0.
    progress : bool
        Whether a search of more than two seconds shows a progress bar.

    Returns
    -------
    Formula
        The best that was found. If it misses the tolerance, its `holds` is false and its `caveats` say why.

    Examples
    --------
    >>> import gfmctrl as gfm
    >>> formula = explain(gfm.schemes.psc(), mode=50)
    >>> formula.condition
    k_p < 2*R_f*omega_1
    """
    if isinstance(tolerance, bool) or not isinstance(tolerance, numbers.Real) or not 1e-4 <= tolerance < 1:
        raise ParameterError(f"tolerance is a share from 0.0001 to below 1, such as 0.15, not {tolerance!r}.")
    region = region_of(model, mode, row, over)
    with np.errstate(all="ignore"), progress_bar("explain", STEPS, progress) as bar:
        known = region.to_build_from()
        search = FormulaSearch(region.model, _usable(region, known), _AIMS[0] * tolerance, bar.update)
        for seed, aim in enumerate(_AIMS, start=1):
            choice = search.choice(aim * tolerance)
            if seed > 1 and choice.error > aim * tolerance:
                break
            bar.update(seed == 1)
            formula = _measured(region, search, choice, region.fresh(seed), known, float(tolerance))
            if formula.holds or choice.error > aim * tolerance or not known.intact[known.feasible].all():
                break
        return formula


def _usable(region: Region, points: ModePoints) -> ModePoints:
    usable = points.clear if points.clear.sum() >= _FEWEST_POINTS else points.feasible & ~points.split
    if usable.sum() < _FEWEST_POINTS:
        reasons = " ".join(findings.troubles(region, points))
        raise NotApplicableError(
            f"the mode does not exist in these ranges. {reasons} Give ranges near the model's values."
        )
    return points.only(usable)


def _measured(
    region: Region,
    search: FormulaSearch,
    choice: Choice,
    fresh: ModePoints,
    known: ModePoints,
    tolerance: float,
) -> Formula:
    """Write a choice out, and measure what was written."""
    model, equations = region.model, search.equations
    writer = Writer(search.algebra, equations, choice)
    real, imag = writer.real, writer.imag
    definitions = writer.definitions(real, imag)
    used = set().union(*(expr.free_symbols for expr in (real, imag, *definitions.values())))
    sources = equations.quantities.sources.only(used)
    points = fresh.only(fresh.feasible)
    known_values = evaluated(definitions, sources.at(points.designs))
    poles = pole_at(real, imag, {}, known_values)
    real_misses, frequency_misses = misses(poles, points.poles)
    bad = ~points.intact | (np.maximum(real_misses, frequency_misses) > tolerance)
    holds = not bad.any() and bool(known.intact[known.feasible].all())
    solved = stability(search.algebra, equations, writer, choice.real)
    condition, limits = confirmed(solved, real, known_values)
    ranked = dict.fromkeys([*region.ranges, *sources.arguments.values()])
    formula = Formula(
        real=real,
        imag=imag,
        definitions=definitions,
        values={x: float(value[0]) for x, value in sources.at({}).items()},
        steady=sources.signals,
        ranges=findings.by_name(region, region.ranges),
        exact=region.pole,
        real_error=float(real_misses.max()),
        frequency_error=float(frequency_misses.max()),
        right_verdicts=float(np.mean(np.isfinite(poles.real) & ((poles.real < 0) == _decays(points.poles)))),
        tolerance=tolerance,
        holds=holds,
        condition=condition,
        limits=limits,
        effects=findings.effects(region, _usable(region, known), ranked),
        neglected=tuple(findings.omissions(equations, choice.matrices, used)),
        caveats=(),
        suggested={} if holds else _suggested(region, points, known, bad),
        samples=ErrorSamples(
            {model.names.short[key]: x for key, x in points.designs.items()}, points.poles, poles
        ),
        _sources=sources,
    )
    troubles = findings.troubles(region, known if fresh.intact.all() and not known.intact.all() else fresh)
    failure = () if holds else _failure(formula, points)
    others = _caveats(formula, region, equations)
    return replace(formula, caveats=(*model.caveats(), *troubles, *failure, *others))


def _suggested(region: Region, points: ModePoints, known: ModePoints, bad: np.ndarray) -> findings.Ranges:
    """Cut away where the mode is lost, or else where the formula errs most: a new search does the rest."""
    lost = points if not points.intact.all() else known.only(known.feasible)
    if lost.intact.all():
        return findings.narrower(region, points, bad)
    return findings.narrower(region, lost, ~lost.clear)


def _failure(formula: Formula, points: ModePoints) -> Iterator[str]:
    if formula.error > formula.tolerance:
        yield f"No short formula was found within {100 * formula.tolerance:g} %; this is the best."
    if (clear := points.clear).any() and not clear.all():
        error = np.max(misses(formula.samples.formula[clear], points.poles[clear]))
        yield f"Away from where the mode splits or swaps, the formula errs by {100 * error:.3g} %."
    if formula.suggested != formula.ranges:
        yield f"Try narrower ranges, such as over={formula.suggested}."


def _decays(poles: complex | np.ndarray) -> np.ndarray:
    return np.asarray(np.real(poles) < -1e-10 * np.abs(poles))


def _caveats(formula: Formula, region: Region, equations: PolynomialEquations) -> Iterator[str]:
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
    model, is_stable = region.model, bool(_decays(region.pole))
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
    condition, verdicts = formula.condition, _decays(formula.samples.exact)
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
    """Move one parameter through the formula's limit, and warn if the exact mode's lies elsewhere."""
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
    least = _SIGNIFICANT * _RELATIVE_STEP * abs(formula.samples.exact.real).max()
    for x, key in sources.arguments.items():
        if x in formula.values and key not in region.ranges:
            name, value = model.names.short[key], model.values[key] + _RELATIVE_STEP * abs(model.values[key])
            exact = (region.follow({key: np.array([value])}).poles[0] - region.pole).real
            own = (formula(**{name: value}) - formula()).real
            if exact * own < 0 and abs(own) > least:
                found.append(name)
    return found
