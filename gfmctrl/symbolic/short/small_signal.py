"""A model's small-signal equations as polynomials, in the converter's frame and free of fractions."""

from collections import Counter
from functools import reduce

import numpy as np
import sympy
from sympy import Expr, Symbol

from ...engine.programs.program import Angle, Where
from ...engine.tracing.trace import W1 as TRACED_W1
from ...model.block import Block
from . import polynomials as poly
from .polynomials import Matrix, Polynomial, S
from .quantities import OMEGA_1, Quantities

Row = dict[str, Polynomial]
_THETA = Symbol("theta")


class PolynomialEquations:
    """For each state and signal, an equation Σ entry·unknown = 0 that is linear in s.

    The variables of the polynomials are the `leaves`: symbols, and whatever is no polynomial in them, as cos(theta0).
    With `turn`, vectors that blocks keep in the grid's frame are taken in the converter's, as one would by hand.
    """

    def __init__(self, quantities: Quantities, turn: bool) -> None:
        self.quantities, self._turn = quantities, turn
        model = quantities.model
        self.leaves: list[Expr] = [sympy.Dummy("s"), sympy.Dummy("j"), OMEGA_1]
        self.values = [quantities.on_samples(x) for x in (sympy.S.One, sympy.S.One, OMEGA_1)]
        self.at_one: list[Expr] = []  # functions of parameters that are 1 throughout, and so left out
        self.switching: list[str] = []  # the blocks that are on both sides of a corner
        self._has_switched = False
        self._denominators: dict[int, Polynomial] = {}
        self._drivers = Counter(label for block in model.wired for label in block.output_labels)
        self._unknowns = {*model.names.driven, *model.equations.states}
        self._read = {label for block in model.wired for label in block.input_labels}
        self.rows: Matrix = {label: {label: {0: 1.0}} for label in model.names.driven}
        for block in model.wired:
            self._has_switched = False
            self._add(block)
            self.switching += [block.name] * self._has_switched
        self._remove_aliases()

    def _add(self, block: Block) -> None:
        trace, (inputs, outputs) = block.trace, (block.input_labels, block.output_labels)
        states = [f"{block.name}.{x}" for x in trace.states]
        labels = dict(zip(trace.states + trace.inputs, states + inputs, strict=True))
        point = {x: self.quantities.steady(label) for x, label in labels.items()}
        laws = [*trace.derivatives, *trace.outputs]
        rows: Matrix = {state: {state: {poly.variable(S): 1.0}} for state in states}
        if self._turn and any(f.has(_THETA) for law in laws for f in law.atoms(sympy.sin, sympy.cos)):
            laws = self._turned(block, laws, point, rows) if _THETA in trace.inputs else laws
        laws[len(states) :] = self._nested(outputs, laws[len(states) :], labels, point)
        point |= self.quantities.parameters(block) | {TRACED_W1: OMEGA_1}
        wanted = self._read | set(states)
        for target, law in reversed(list(zip(states + outputs, laws, strict=True))):
            if target not in wanted:
                continue
            row = rows.get(target) or self.rows[target]
            for x in sorted(law.free_symbols & labels.keys(), key=str):
                if labels[x] in self._unknowns:
                    derivative = self.quantities.in_grid_terms(block, law.diff(x).xreplace(point))
                    row = poly.combined(row, {0: -1.0}, {labels[x]: self._polynomial(derivative)})
                    wanted.add(labels[x])
            rows[target] = row
        complete = {name: row for name, row in rows.items() if self._drivers[name] <= 1}
        self.rows |= rows | _shortened(self._without_fractions(complete))

    def _turned(self, block: Block, laws: list[Expr], point: dict[Symbol, Expr], rows: Matrix) -> list[Expr]:
        """Move to the converter's frame: the grid's angle loses theta, and a vector x's rate gains −j·x·s·theta."""
        cos, sin = sympy.cos(point[_THETA]), sympy.sin(point[_THETA])
        for name in block.law.states:
            d, q = Symbol(f"{name}_d"), Symbol(f"{name}_q")
            if d not in block.trace.states or q not in block.trace.states:
                continue
            turned = point[d] * cos + point[q] * sin, point[q] * cos - point[d] * sin
            point[d], point[q] = map(self.quantities.simplest, turned)
            for axis, across in ((d, -point[q]), (q, point[d])):
                if across != 0 and block.signals["theta"] in self._unknowns:
                    speed = poly.product({poly.variable(S): 1.0}, self._polynomial(across))
                    rows[f"{block.name}.{axis}"][block.signals["theta"]] = speed
        grid = {Symbol(port.angle): Symbol(port.angle) - _THETA} if (port := block.law.port) else {}
        return [law.xreplace({_THETA: sympy.S.Zero}).xreplace(grid) for law in laws]

    def _nested(
        self, outputs: list[str], laws: list[Expr], labels: dict[Symbol, str], point: dict[Symbol, Expr]
    ) -> list[Expr]:
        """Write outputs in terms of earlier ones, so that the derivatives of P = Re(E·i*) are E₀ and i₀."""
        known: dict[Expr, Symbol] = {}
        nested = []
        for label, law in zip(outputs, laws, strict=True):
            nested.append(law.subs(list(known.items())) if law.is_Add else law)
            if self._drivers[label] == 1 and law.has(sympy.Add) and nested[-1] == law and law not in known:
                known[law] = x = Symbol(f".{label}")
                labels[x], point[x] = label, self.quantities.steady(label)
        return nested

    def _polynomial(self, expr: Expr) -> Polynomial:
        if expr.is_Number and ((expr.is_Rational and expr.q <= 100) or float(12 * expr).is_integer()):
            return {0: float(expr)} if float(expr) else {}
        if expr.is_Number and expr < 0:
            return poly.negated(self._polynomial(-expr))
        if expr.is_Add:
            return poly.total(*map(self._polynomial, expr.args))
        if expr.is_Mul:
            return reduce(poly.product, map(self._polynomial, expr.args))
        if isinstance(expr, Where):
            return self._polynomial(self._resolved(expr))
        if expr.is_Pow and expr.exp.is_Integer:
            return self._power(self._resolved(expr.base), int(expr.exp))
        if expr.is_Pow and expr.exp.is_Rational and expr.exp.p != 1:
            return self._power(self._resolved(expr.base) ** sympy.Rational(1, expr.exp.q), expr.exp.p)
        return self._leaf(self._resolved(expr))

    def _power(self, base: Expr, exponent: int) -> Polynomial:
        inner = self._polynomial(base)
        if exponent > 0 or len(inner) == 1:
            return poly.power(inner, exponent)
        whole = self._leaf(base)
        if base in self.leaves and not base.free_symbols & self.quantities.sources.signals.keys():
            self._denominators[self.leaves.index(base)] = inner
        return poly.power(whole, exponent)

    def _leaf(self, expr: Expr) -> Polynomial:
        if expr not in self.leaves:
            values = self.quantities.on_samples(expr)
            if not expr.is_Symbol and not expr.is_Add and abs(values).max() < 1e-12:  # such as cos(π/2)
                return {}
            if not expr.is_Symbol and not expr.is_Add and abs(values - 1).max() < 1e-12:
                self.at_one += [expr] if expr.free_symbols and expr not in self.at_one else []
                return {0: 1.0}
            self.leaves.append(expr)
            self.values.append(values)
        return {poly.variable(self.leaves.index(expr)): 1.0}

    def _resolved(self, expr: Expr) -> Expr:
        """Take the side of each limiter that most of the designs are on."""
        return expr.replace(Angle, sympy.atan2).replace(Where, self._commoner_side)

    def _commoner_side(self, test: Expr, yes: Expr, no: Expr) -> Expr:
        values = self.quantities.on_samples(test)
        self._has_switched |= bool(values.min() < -1e-9 and values.max() > 1e-9)
        return yes if np.median(values) > 0 else no

    def _without_fractions(self, rows: Matrix) -> Matrix:
        """Multiply each row by the sums that divide it, and cancel them again against another row where possible.

        That turns a voltage divider between two inductors back into the voltage across one of them.
        """
        cleared = []
        for index, denominator in reversed(self._denominators.items()):
            for name, row in rows.items():
                if lowest := min(poly.exponent_of(index, m) for entry in row.values() for m in entry):
                    scale = {poly.variable(index, -lowest): 1.0}
                    rows[name] = {
                        column: poly.substituted(poly.product(entry, scale), index, denominator)
                        for column, entry in row.items()
                    }
                    cleared.append((name, denominator))
        for name, denominator in cleared:
            if name in self._drivers:
                others = [row for other, row in rows.items() if other not in self._drivers]
                rows[name] = _cancelled(rows[name], denominator, others)
        return rows

    def _remove_aliases(self) -> None:
        """Replace each signal that merely repeats another unknown."""
        for name in self._drivers:
            row = self.rows[name]
            if len(row) == 2 and row.get(name) == {0: 1.0} and {0: -1.0} in row.values():
                del self.rows[name]
                for other, equation in self.rows.items():
                    if name in equation:
                        self.rows[other] = poly.combined(equation, poly.negated(equation[name]), row)


def _cancelled(row: Row, denominator: Polynomial, others: list[Row]) -> Row:
    for other in others:
        for column, entry in other.items():
            if column in row and len(entry) == 1 and not poly.exponent_of(S, max(entry)):
                mixed = poly.combined(
                    row, poly.negated(poly.product(row[column], poly.power(entry, -1))), other
                )
                divided = {c: part for c, e in mixed.items() if (part := poly.quotient(e, denominator))}
                if len(divided) == len(mixed):
                    return divided
    return row


def _shortened(rows: Matrix) -> Matrix:
    """Add to each row any multiple of another that leaves it fewer terms, so that no two terms exist only to cancel."""
    for name in rows:
        for other in (row for key, row in rows.items() if key != name):
            weights = Counter(
                (m - n, -c / d)
                for column, entry in rows[name].items()
                for m, c in entry.items()
                for n, d in other.get(column, {}).items()
                if not poly.exponent_of(S, m - n)
            )
            for (monomial, coefficient), shared in weights.most_common(1):
                if 2 * shared > sum(map(len, other.values())):
                    rows[name] = poly.combined(rows[name], {monomial: coefficient}, other)
    return rows
