"""Removal of the states that a zero gain or an infinite bandwidth makes redundant.

A state that becomes infinitely fast is a singular perturbation, and is replaced by its quasi-steady value. A state
whose rate becomes zero, or that no longer reaches an output, is replaced by its starting value.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import sympy
from sympy import Expr, Symbol

from ..programs.program import Where

_UNDEFINED = (sympy.oo, -sympy.oo, sympy.zoo, sympy.nan, sympy.AccumBounds)
_UNIT_SLOPE = (sympy.tanh, sympy.atan, sympy.sin, sympy.tan, sympy.sinh, sympy.asin)  # each is u + O(u³)


class DegenerateError(Exception):
    """The equations have no limit at a parameter's value."""


@dataclass(frozen=True)
class Reduced:
    """The derivatives of the remaining states, the outputs, and the value of each state that is gone."""

    derivatives: dict[Symbol, Expr]
    outputs: list[Expr]
    removed: dict[Symbol, Expr]

    def put(self, values: Mapping[Symbol, Expr]) -> "Reduced":
        return Reduced(
            {x: _put(rate, values) for x, rate in self.derivatives.items()},
            [_put(output, values) for output in self.outputs],
            {x: _put(value, values) for x, value in self.removed.items()},
        )

    def without(self, values: Mapping[Symbol, Expr]) -> "Reduced":
        """Replace states by values."""
        rates = {x: rate for x, rate in self.derivatives.items() if x not in values}
        return Reduced(rates, self.outputs, {**self.removed, **values}).put(values)

    @property
    def is_defined(self) -> bool:
        return _defined([*self.derivatives.values(), *self.outputs])

    @property
    def observed(self) -> set[Symbol]:
        """The states that reach an output."""
        rates = self.derivatives
        reached = {x for expr in self.outputs for x in expr.free_symbols}
        for _ in rates:
            reached |= {x for state in reached & rates.keys() for x in rates[state].free_symbols}
        return reached & rates.keys()


def simplify_degenerate(
    equations: Reduced, special: Mapping[Symbol, float], tested: set[Symbol], start: Mapping[Symbol, Expr]
) -> tuple[Reduced, set[Symbol]]:
    """Return what remains of the equations, and the parameters that were fixed on the way.

    A zero that changes nothing stays a symbol, so that such models share their compiled code.
    """
    fixed = set()
    for p, value in special.items():
        if p in tested or value == math.inf or not equations.put({p: sympy.S.Zero}).is_defined:
            equations = _take_limit(equations, p, value)
            fixed.add(p)
    if not equations.is_defined:
        raise DegenerateError("its equations hold NaN, an infinite constant or a division by zero.")

    zeros = [p for p in special if p not in fixed]
    for group in [[], *([p] for p in zeros), zeros]:
        at_zero = equations.put(dict.fromkeys(group, sympy.S.Zero))
        unobserved = equations.observed - at_zero.observed
        idle = {x: start[x] for x, rate in at_zero.derivatives.items() if rate == 0 or x in unobserved}
        if idle and at_zero.is_defined:
            rest = at_zero.without(idle)
            orphans = (
                at_zero.observed - rest.observed
            ) & rest.derivatives.keys()  # only the idle ones read them
            equations = rest.without({x: start[x] for x in orphans})
            fixed.update(group)
    return equations, fixed


def _put(expr: Expr, values: Mapping[Symbol, Expr]) -> Expr:
    """Substitute from the inside out. Unlike SymPy, take 0·√(∞ + x) for undefined and not for 0."""
    if expr in values:
        return values[expr]
    arguments = [_put(argument, values) for argument in expr.args]
    if all(new is old for new, old in zip(arguments, expr.args, strict=True)):
        return expr
    if expr.is_Mul and sympy.S.Zero in arguments and not _defined(arguments):
        return sympy.nan
    if expr.is_Mul and (sympy.oo in arguments or -sympy.oo in arguments):  # ∞/|x| is ∞ for every x
        arguments = [a for a in arguments if not (a.is_Pow and a.exp.is_negative and _is_nonnegative(1 / a))]
    return expr.func(*arguments)


def _is_nonnegative(expr: Expr) -> bool:
    """Whether its form shows that it is finite and never negative, as with abs(x) or max(abs(x), eps)."""
    if not _defined([expr]):
        return False
    if isinstance(expr, Where):
        test, yes, no = expr.args
        is_maximum = test == yes - no
        return test == yes == -no or (is_maximum and (_is_nonnegative(yes) or _is_nonnegative(no)))
    if expr.is_Pow:
        return bool(expr.exp.is_positive and (expr.exp.is_even or expr.exp == sympy.S.Half))
    return all(map(_is_nonnegative, expr.args)) if expr.is_Add or expr.is_Mul else bool(expr.is_positive)


def _defined(exprs: Iterable[Expr]) -> bool:
    return not any(expr.has(*_UNDEFINED) for expr in exprs)


def _limit(expr: Expr, p: Symbol, value: float) -> Expr | None:
    """Return the finite limit of `expr` as p tends to 0 from above or to infinity, if one is found."""
    direct = _put(expr, {p: sympy.oo if value else sympy.S.Zero})
    if _defined([direct]):
        return direct
    small = sympy.Dummy(positive=True)
    near = expr.xreplace({p: 1 / small if value else small})
    # L·tanh(x/L) tends to x. The limit stands only if the rest of the series drops out of it.
    rest = sympy.Function("rest")
    near = near.replace(
        lambda part: isinstance(part, _UNIT_SLOPE) and _put(part.args[0], {small: sympy.S.Zero}) == 0,
        lambda part: part.args[0] + rest(sympy.Dummy()) * part.args[0] ** 3,
    )
    # Putting each radicand over one denominator lets its power of `small` come out and cancel.
    near = near.replace(
        lambda part: part.is_Pow and not part.exp.is_Integer,
        lambda root: sympy.factor_terms(sympy.together(root.base)) ** root.exp,
    )
    cancelled = _put(sympy.cancel(near), {small: sympy.S.Zero})
    return cancelled if _defined([cancelled]) and not cancelled.has(rest) else None


def _take_limit(equations: Reduced, p: Symbol, value: float) -> Reduced:
    """Let p tend to its value. A state that becomes infinitely fast sits where its derivative is zero."""
    refusal = DegenerateError(f"its equations have no finite limit at {p} = {value:g}. Use another value.")
    small = 1 / p if value else p
    rates = {x: _limit(rate, p, value) for x, rate in equations.derivatives.items()}
    slow = {x: rate for x, rate in rates.items() if rate is not None}
    fast = {x: _limit(equations.derivatives[x] * small, p, value) for x in rates if x not in slow}
    outputs = [_limit(expr, p, value) for expr in equations.outputs]
    removed = {x: _limit(expr, p, value) for x, expr in equations.removed.items()}
    if any(expr is None for expr in [*fast.values(), *outputs, *removed.values()]):
        raise refusal
    if not fast:
        return Reduced(slow, outputs, removed)
    try:
        A, b = sympy.linear_eq_to_matrix(list(fast.values()), list(fast))
        settled = dict(zip(fast, A.LUsolve(b), strict=True))
    except ValueError:  # nonlinear in the fast states, or not solvable for them
        raise refusal from None
    return Reduced(slow, outputs, removed).without(settled)
