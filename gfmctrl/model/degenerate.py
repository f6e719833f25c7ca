"""Removal of the states that a zero gain or an infinite bandwidth makes redundant."""

import math
from collections.abc import Iterable, Mapping

import sympy
from sympy import Expr, Symbol

_UNDEFINED = (sympy.oo, -sympy.oo, sympy.zoo, sympy.nan, sympy.AccumBounds)


class DegenerateError(Exception):
    """The equations have no limit at a parameter's value."""


def simplify_degenerate(
    derivatives: dict[Symbol, Expr],
    outputs: list[Expr],
    special: Mapping[Symbol, float],
    tested: set[Symbol],
    start: Mapping[Symbol, Expr],
) -> tuple[dict[Symbol, Expr], list[Expr], set[Symbol]]:
    """Return the remaining derivatives, the outputs, and the parameters that were fixed on the way.

    A zero that changes nothing stays a symbol, so that such models share their compiled code.
    """
    fixed = set()
    for p, value in special.items():
        if p in tested or value == math.inf or not _defined(_put([*derivatives.values(), *outputs], {p: 0})):
            derivatives, outputs = _take_limit(derivatives, outputs, p, value)
            fixed.add(p)
    if not _defined([*derivatives.values(), *outputs]):
        raise DegenerateError("its equations hold NaN, an infinite constant or a division by zero.")

    zeros = [p for p in special if p not in fixed]
    for group in [[], *([p] for p in zeros), zeros]:
        at_zero = dict.fromkeys(group, 0)
        rates = dict(zip(derivatives, _put(derivatives.values(), at_zero), strict=True))
        values = _put(outputs, at_zero)
        unheard = _heard(derivatives, outputs) - _heard(rates, values)
        idle = {x: start[x] for x, rate in rates.items() if rate == 0 or x in unheard}
        if idle:
            derivatives, outputs = _eliminate(rates, values, idle)
            fixed.update(group)
    return derivatives, outputs, fixed


def _put(exprs: Iterable[Expr], values: Mapping[Symbol, Expr]) -> list[Expr]:
    return [sympy.sympify(expr.xreplace(values)) for expr in exprs]


def _defined(exprs: Iterable[Expr]) -> bool:
    return not any(expr.has(*_UNDEFINED) for expr in exprs)


def _heard(derivatives: Mapping[Symbol, Expr], outputs: list[Expr]) -> set[Symbol]:
    """Return the states that reach an output."""
    reached = {x for expr in outputs for x in expr.free_symbols}
    for _ in derivatives:
        reached |= {x for state in reached & derivatives.keys() for x in derivatives[state].free_symbols}
    return reached & derivatives.keys()


def _eliminate(
    derivatives: Mapping[Symbol, Expr], outputs: list[Expr], values: Mapping[Symbol, Expr]
) -> tuple[dict[Symbol, Expr], list[Expr]]:
    """Replace states by values, along with the states that only they listened to."""
    rates = {x: _put([rate], values)[0] for x, rate in derivatives.items() if x not in values}
    remaining = _put(outputs, values)
    orphans = _heard(derivatives, outputs) - _heard(rates, remaining)
    return {x: rate for x, rate in rates.items() if x not in orphans}, remaining


def _take_limit(
    derivatives: dict[Symbol, Expr], outputs: list[Expr], p: Symbol, value: float
) -> tuple[dict[Symbol, Expr], list[Expr]]:
    """Let p tend to its value. A state that becomes infinitely fast sits where its derivative is zero."""
    refusal = DegenerateError(f"its equations have no finite limit at {p} = {value:g}. Use another value.")
    small = 1 / p if value else p

    def limit(expr: Expr) -> Expr | None:
        [direct] = _put([expr], {p: sympy.oo if value else sympy.S.Zero})
        if not _defined([direct]):
            [direct] = _put([sympy.cancel(expr.xreplace({p: small}))], {p: sympy.S.Zero})
        return direct if _defined([direct]) else None

    slow = {x: limit(rate) for x, rate in derivatives.items()}
    fast = {x: limit(derivatives[x] * small) for x, rate in slow.items() if rate is None}
    limits = [limit(expr) for expr in outputs]
    if any(expr is None for expr in [*fast.values(), *limits]):
        raise refusal
    if not fast:
        return slow, limits
    try:
        A, b = sympy.linear_eq_to_matrix(list(fast.values()), list(fast))
        settled = dict(zip(fast, A.LUsolve(b), strict=True))
    except ValueError:  # nonlinear in the fast states, or not solvable for them
        raise refusal from None
    return {x: rate.xreplace(settled) for x, rate in slow.items() if rate is not None}, _put(limits, settled)
