"""When a formula's mode is stable, as an inequality, and that solved for each parameter that allows it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import sympy
from sympy import Expr, Symbol
from sympy.logic.boolalg import Boolean

from .algebra import ONE, Algebra, Term, node, raised, times
from .polynomials import W1
from .quantities import numbers
from .small_signal import PolynomialEquations
from .writing import Writer


class Stability(NamedTuple):
    """The condition in its most useful form, and solved for each parameter."""

    condition: Boolean
    limits: dict[str, Boolean]


def stability(algebra: Algebra, equations: PolynomialEquations, writer: Writer, real: Term) -> Stability:
    """State that the real part is negative, without the factors that keep their sign in the ranges."""
    margin = _margin(algebra, real)
    if not margin.factors:
        return Stability(sympy.true if margin.coefficient > 0 else sympy.false, {})
    leaves, sources = equations.leaves, equations.quantities.sources
    used = [index for index in sorted(algebra.used(margin)) if W1 < index < len(leaves)]
    stages = {stage.block.name for stage in sources.model.circuit.stages}
    is_loaded = any(leaves[index].free_symbols & sources.signals.keys() for index in used)
    ranked = []
    for index in used:
        x = leaves[index]
        is_inside_another = any(leaves[other].has(x) for other in used if other != index)
        is_free = x.is_Symbol and x not in sources.signals and not is_inside_another
        is_control = x in sources.arguments and sources.arguments[x].partition(".")[0] not in stages
        # The circuit sets the operating point, so a bound on a circuit parameter in terms of that point says little.
        if is_free and (is_control or not is_loaded) and (solved := _solved(algebra, margin, index)):
            bound, is_lower = solved
            limit = (sympy.Gt if is_lower else sympy.Lt)(x, writer.expression(bound))
            is_varied = np.ptp(equations.values[index]) > 0
            binds = bool((algebra.value(bound) > 0).all())
            ranked.append(((not binds, not is_control, not is_varied, algebra.size(bound), index), limit))
    limits = {limit.lhs.name: limit for _, limit in sorted(ranked, key=lambda pair: pair[0])}
    return Stability(next(iter(limits.values()), sympy.Gt(writer.expression(margin), 0)), limits)


def confirmed(solved: Stability, real: Expr, values: Mapping[Symbol, np.ndarray]) -> Stability:
    """Keep what agrees with the real part on further points, where a factor may have changed its sign after all."""
    rate = -numbers(real, values)
    is_clear = abs(rate) > 1e-12 * np.nanmax(abs(rate), initial=0)

    def agrees(condition: Boolean) -> bool:
        is_met = (
            numbers(condition.gts - condition.lts, values) > 0 if condition.free_symbols else bool(condition)
        )
        return bool(np.equal(is_met, rate > 0)[is_clear].all())

    limits = {name: limit for name, limit in solved.limits.items() if agrees(limit)}
    return Stability(next(filter(agrees, [solved.condition, *limits.values()]), sympy.Gt(-real, 0)), limits)


def _margin(algebra: Algebra, real: Term) -> Term:
    """Return the factors that decide the sign, as a term that is positive where the mode decays."""
    odd = [(index, k) for index, k in real.factors if k % 2 and not algebra.nodes[index].is_root]
    deciding = [index for index, _ in odd if np.ptp(np.sign(algebra.nodes[index].value))]
    if not deciding:  # the limit lies outside the ranges, where a difference in the numerator vanishes
        deciding = [index for index, k in odd if k > 0 and _subtracts(algebra, index)]
    others = [algebra.nodes[index].value[0] for index, _ in odd if index not in deciding]
    return times(Term(float(-np.sign(real.coefficient) * np.prod(np.sign(others)))), *map(node, deciding))


def _subtracts(algebra: Algebra, index: int) -> bool:
    inner = algebra.nodes[index].below | {index}
    return any(term.coefficient < 0 for k in inner for term in algebra.nodes[k].terms)


def _solved(algebra: Algebra, margin: Term, leaf: int) -> tuple[Term, bool] | None:
    """Solve a·xᵐ + b·xⁿ > 0 for x, with m − n of 1 or 2. Return the bound, and whether it is a lower one."""
    parts = _by_power(algebra, margin, leaf)
    if parts is None or len(parts) != 2:
        return None
    (n, b), (m, a) = sorted(parts.items())
    is_positive = (algebra.nodes[leaf].value > 0).all()
    if m - n > 2 or np.ptp(np.sign(algebra.value(a))) or not (is_positive or (m, n) == (1, 0)):
        return None
    bound = times(Term(-1.0), b, raised(a, -1))
    bound = bound if m - n == 1 else algebra.root(bound)
    return (bound, bool(algebra.value(a)[0] > 0)) if np.isfinite(algebra.value(bound)).all() else None


def _by_power(algebra: Algebra, term: Term, leaf: int) -> dict[int, Term] | None:
    """Return the coefficient of each power of a leaf, or None if a root or a dividing sum holds it."""
    result = {0: Term(term.coefficient)}
    for index, k in term.factors:
        own = algebra.nodes[index]
        if index == leaf:
            factors = [[{k: ONE}]]
        elif leaf not in own.below:
            factors = [[{0: node(index, k)}]]
        else:
            addends = [part for addend in own.terms if (part := _by_power(algebra, addend, leaf)) is not None]
            if k < 0 or own.is_root or len(addends) < len(own.terms):
                return None
            factors = [addends] * k
        for addends in factors:
            products = [
                (i + j, times(x, y)) for i, x in result.items() for part in addends for j, y in part.items()
            ]
            result = {
                i: algebra.plus(t for j, t in products if i == j) for i in sorted({i for i, _ in products})
            }
    return {k: part for k, part in result.items() if part.coefficient}
