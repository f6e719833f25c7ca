"""Straight-line programs of SymPy expressions."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import count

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


class Angle(sympy.Function):
    """NumPy's arctan2(y, x). SymPy's own has no value at the origin, and turns its cosine into 0/0 there."""

    @classmethod
    def eval(cls, y: Expr, x: Expr) -> Expr | None:
        if y.is_number and x.is_number:
            return sympy.S.Zero if x == y == 0 else sympy.atan2(y, x)
        return None

    def fdiff(self, argindex: int = 1) -> Expr:
        y, x = self.args
        return (x if argindex == 1 else -y) / (x**2 + y**2)


class Program:
    """Definitions of symbols in terms of one another, without cycles."""

    def __init__(self, definitions: Mapping[Symbol, Expr]) -> None:
        self.definitions = dict(definitions)

    def name(self, expr: Expr) -> Expr:
        """Return a symbol that stands for `expr`."""
        if expr.is_Atom:
            return expr
        # Breaking a loop removes definitions, so their number alone is no fresh name.
        candidates = (Symbol(f"#{k}") for k in count(len(self.definitions)))
        symbol = next(name for name in candidates if name not in self.definitions)
        self.definitions[symbol] = expr
        return symbol

    def needed(self, exprs: Iterable[Expr]) -> list[Symbol]:
        """Return the defined symbols that `exprs` depend on, each after those it needs."""
        order: dict[Symbol, None] = {}
        # Depth first, on a stack of its own, since a long chain is deeper than Python lets a function recurse.
        stack: list[tuple[Symbol | None, Iterator[Symbol]]] = [
            (None, (symbol for expr in exprs for symbol in symbols_of(expr)))
        ]
        while stack:
            reader, reads = stack[-1]
            symbol = next((s for s in reads if s in self.definitions and s not in order), None)
            if symbol is not None:
                stack.append((symbol, iter(symbols_of(self.definitions[symbol]))))
                continue
            stack.pop()
            if stack:
                order[reader] = None
        return list(order)

    def sources(self, exprs: Sequence[Expr]) -> set[Symbol]:
        """Return the undefined symbols that `exprs` depend on."""
        reached = [*exprs, *(self.definitions[symbol] for symbol in self.needed(exprs))]
        return {symbol for expr in reached for symbol in expr.free_symbols} - self.definitions.keys()


def symbols_of(expr: Expr) -> list[Symbol]:
    """Return the symbols by name. Sets have no fixed order, and the order of a sum decides its last bit."""
    return sorted(expr.free_symbols, key=lambda symbol: symbol.name)
