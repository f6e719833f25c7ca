"""Straight-line programs of SymPy expressions, and their exact derivatives."""

from collections.abc import Iterable, Mapping, Sequence

import sympy
from sympy import Expr, Symbol


class Where(sympy.Function):
    """Where(c, a, b) is a if c > 0, else b. It stays far cheaper than a Piecewise."""

    @classmethod
    def eval(cls, c: Expr, a: Expr, b: Expr) -> Expr | None:
        constant = c.as_coeff_Add()[0]
        if a == b:
            return a
        if constant is not sympy.nan and (c.is_Number or constant.is_infinite):
            return a if constant > 0 else b
        return None

    def _eval_derivative(self, x: Symbol) -> Expr:
        # Choosing between derivatives keeps a NaN in the branch not taken from leaking out.
        c, a, b = self.args
        return Where(c, a.diff(x), b.diff(x))


class Program:
    """Definitions of symbols in terms of one another, without cycles.

    Derivatives follow the chain rule through the definitions, so their size grows with the length of the
    program and not with that of its fully substituted expressions.
    """

    def __init__(self, definitions: Mapping[Symbol, Expr]) -> None:
        self.definitions = dict(definitions)

    def name(self, expr: Expr) -> Expr:
        """Return a symbol that stands for `expr`."""
        if expr.is_Atom:
            return expr
        symbol = Symbol(f"#{len(self.definitions)}")
        self.definitions[symbol] = expr
        return symbol

    def needed(self, exprs: Iterable[Expr]) -> list[Symbol]:
        """Return the defined symbols that `exprs` depend on, each after those it needs."""
        order: dict[Symbol, None] = {}

        def visit(expr: Expr) -> None:
            for symbol in sorted(expr.free_symbols, key=_by_name):
                if symbol in self.definitions and symbol not in order:
                    visit(self.definitions[symbol])
                    order[symbol] = None

        for expr in exprs:
            visit(expr)
        return list(order)

    def sources(self, exprs: Sequence[Expr]) -> set[Symbol]:
        """Return the undefined symbols that `exprs` depend on."""
        reached = [*exprs, *(self.definitions[symbol] for symbol in self.needed(exprs))]
        return {symbol for expr in reached for symbol in expr.free_symbols} - self.definitions.keys()

    def jacobian(self, exprs: Sequence[Expr], variables: Sequence[Symbol]) -> list[Expr]:
        """Return the derivatives of `exprs` row by row, adding the definitions that they need."""
        tangents: dict[Symbol, dict[Symbol, Expr]] = {x: {x: sympy.S.One} for x in variables}

        def tangent(expr: Expr) -> dict[Symbol, Expr]:
            total: dict[Symbol, Expr] = {}
            for symbol in sorted(expr.free_symbols, key=_by_name):
                if tangents.get(symbol) and (partial := self.name(expr.diff(symbol))) != 0:
                    for x, slope in tangents[symbol].items():
                        total[x] = total.get(x, 0) + partial * slope
            return {x: self.name(slope) for x, slope in total.items()}

        for symbol in self.needed(exprs):
            tangents[symbol] = tangent(self.definitions[symbol])
        return [row.get(x, sympy.S.Zero) for row in map(tangent, exprs) for x in variables]


def _by_name(symbol: Symbol) -> str:
    """Sets have no fixed order, and the order of a sum decides its last bit."""
    return symbol.name
