"""The chosen terms as SymPy expressions, with names for the groups that recur."""

from collections import Counter
from dataclasses import replace

import sympy
from sympy import Expr, Symbol

from .algebra import Algebra, Term, times
from .search import Choice
from .small_signal import PolynomialEquations

_LONG = 14  # operations; a longer sum is named even if it occurs once


class Writer:
    """Writes the `real` and `imag` parts of a choice, and other terms with the same names."""

    def __init__(self, algebra: Algebra, equations: PolynomialEquations, choice: Choice) -> None:
        self._algebra, self._leaves = algebra, equations.leaves
        sources = equations.quantities.sources
        self._sources = replace(sources, definitions=dict(sources.definitions))
        terms = [choice.real, choice.imag]
        used = sorted(algebra.used(*terms))
        holders = [*terms, *(term for index in used for term in algebra.nodes[index].terms)]
        uses = Counter(index for holder in holders for index, _ in holder.factors)
        self._written: dict[int, Expr] = {}
        for index in used:
            if index == choice.decay:  # every node of the real part comes before it
                self._written[index] = self._defined("sigma", self.expression(times(Term(-1.0), choice.real)))
                continue
            expr = self._node(index)
            size = sympy.count_ops(expr)
            is_group = (uses[index] > 1 and size > expr.is_Function) or (expr.is_Add and size > _LONG)
            self._written[index] = self._named(expr) if is_group else expr
        self.real = -self._written[choice.decay] if choice.decay in used else self.expression(choice.real)
        self.imag = self.expression(choice.imag)

    def expression(self, term: Term) -> Expr:
        coefficient = _number(term.coefficient)
        powers = [self._factor(index) ** k for index, k in term.factors]
        for k, power in enumerate(powers):
            if coefficient < 0 and power.is_Add and any(x.could_extract_minus_sign() for x in power.args):
                coefficient, powers[k] = -coefficient, -power  # b − a reads better than −(a − b)
        factors = sympy.Mul(*powers)
        if factors.is_Add and abs(coefficient) != 1:  # SymPy would multiply each term
            return sympy.Mul(coefficient, factors, evaluate=False)
        return coefficient * factors

    def definitions(self, *exprs: Expr) -> dict[Symbol, Expr]:
        """Return the definitions that the expressions need, each after those that it uses."""
        needed = set().union(*(expr.free_symbols for expr in exprs))
        for symbol, expr in reversed(self._sources.definitions.items()):
            needed |= expr.free_symbols if symbol in needed else set()
        return {symbol: expr for symbol, expr in self._sources.definitions.items() if symbol in needed}

    def _factor(self, index: int) -> Expr:
        return self._written[index] if index in self._written else self._node(index)

    def _node(self, index: int) -> Expr:
        own = self._algebra.nodes[index]
        if not own.terms:
            return self._leaves[index]
        terms = list(map(self.expression, own.terms))
        return sympy.sqrt(terms[0]) if own.is_root else sympy.Add(*terms)

    def _named(self, expr: Expr) -> Symbol:
        """Call a sum that holds a reactance, a resistance or a susceptance an equivalent one, and others c_1, c_2."""
        alone = [term.name for term in sympy.Add.make_args(expr) if term.is_Symbol]
        letter = next((name[0] for name in sorted(alone) if name[:2] in ("X_", "R_", "B_")), None)
        taken = {x.name for x in (*self._sources.definitions, *self._sources.arguments)}
        names = (f"{letter}_eq{k if k > 1 else ''}" if letter else f"c_{k}" for k in range(1, len(taken) + 2))
        return self._defined(next(name for name in names if name not in taken), expr)

    def _defined(self, name: str, expr: Expr) -> Symbol:
        symbol = self._sources.new_symbol(name)
        self._sources.definitions[symbol] = expr
        return symbol


def _number(x: float) -> Expr:
    """Return a fraction if a simple one is meant, and otherwise a decimal."""
    fraction = sympy.Rational(x).limit_denominator(1000)
    is_simple = fraction.q == 1 or abs(fraction.p) < 1000
    return fraction if is_simple and abs(fraction - x) <= 1e-9 * abs(x) else sympy.Float(f"{x:.12g}")
