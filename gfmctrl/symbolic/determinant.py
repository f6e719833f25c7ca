"""Determinants of sparse equations by Laplace expansion, in exact arithmetic and within a fixed budget of work."""

from functools import cache, reduce
from typing import Any

import sympy
from sympy import Expr
from sympy.polys.fields import sfield

from ..errors import NotApplicableError
from .equations import Rows, S
from .rendering import balanced

MOST_TERMS = 3000
_MOST_PRODUCTS = 3_000_000  # of two terms; a few seconds' work


class _PolynomialRows:
    """Equations with their denominators cleared."""

    def __init__(self, rows: Rows) -> None:
        entries = {(row, column): entry for row in rows for column, entry in rows[row].items() if entry != 0}
        # Roots and sines count as further symbols.
        opaque = {
            x
            for e in entries.values()
            for x in e.atoms(sympy.Function, sympy.Pow)
            if not (x.is_Pow and x.exp.is_Integer)
        }
        hidden = {x: sympy.Dummy() for x in sorted(opaque, key=str)} | {sympy.I: sympy.Dummy()}
        self._revealed = {dummy: x for x, dummy in hidden.items()}
        field, fractions = sfield([S, *(e.xreplace(hidden) for e in entries.values())], domain=sympy.QQ)
        self.ring, self._budget = field.ring, _MOST_PRODUCTS
        self.s = fractions[0].numer
        self.rows: dict[str, dict[str, Any]] = {row: {} for row in rows}
        for (row, column), fraction in zip(entries, fractions[1:], strict=True):
            if fraction:
                self.rows[row][column] = fraction
        for equation in self.rows.values():
            common = reduce(lambda a, b: a.lcm(b), (f.denom for f in equation.values()), self.ring.one)
            equation.update({column: f.numer * common.exquo(f.denom) for column, f in equation.items()})

    def eliminate(self, but: str = "") -> None:
        """Substitute every signal that is defined without a division. This scales all minors alike."""
        for name in list(self.rows):
            pivot = self.rows[name].get(name)
            if name == but or pivot is None or not pivot.is_ground:
                continue
            definition = {
                c: entry.quo_ground(pivot.LC) for c, entry in self.rows.pop(name).items() if c != name
            }
            for row in self.rows.values():
                if weight := row.pop(name, None):
                    for column, entry in definition.items():
                        row[column] = row.get(column, 0) - self._product(weight, entry)

    def determinant(self, columns: list[str]) -> Any:
        """Expand by minors, each computed once. Needing no division, it needs no polynomial gcd either."""
        rows = list(self.rows.values())

        @cache
        def minor(left: tuple[str, ...]) -> Any:
            if not left:
                return self.ring.one
            row, total = rows[-len(left)], self.ring.zero
            self._spend(10 * len(left))
            for k, column in enumerate(left):
                if row.get(column):
                    total += self._product((-1) ** k * row[column], minor(left[:k] + left[k + 1 :]))
            return total

        result = minor(tuple(columns))
        if len(result) > MOST_TERMS:
            self._spend(_MOST_PRODUCTS)
        return result

    def over_leading(self, polynomial: Any, denominator: Any) -> Expr:
        """Divide a polynomial in s by the leading coefficient of `denominator`, each term in lowest terms."""
        scale, factors = denominator.coeff_wrt(self.s, denominator.degree(self.s)).factor_list()
        total = sympy.S.Zero
        for power in range(max(polynomial.degree(self.s), 0) + 1):
            coefficient, below = polynomial.coeff_wrt(self.s, power), sympy.S.One
            for factor, multiplicity in factors if coefficient else []:
                for _ in range(multiplicity):
                    quotient, remainder = coefficient.div(factor)
                    coefficient, below = (
                        (coefficient, below * factor.as_expr()) if remainder else (quotient, below)
                    )
            total += balanced(sympy.factor_terms(coefficient.quo_ground(scale).as_expr()) / below) * S**power
        return total.xreplace(self._revealed)

    def _product(self, a: Any, b: Any) -> Any:
        self._spend(len(a) * len(b))
        return a * b

    def _spend(self, work: int) -> None:
        self._budget -= work
        if self._budget < 0:
            raise NotApplicableError(
                f"the formulas would run to more than {MOST_TERMS:,} terms. Keep fewer parameters symbolic, or pass "
                "symbolic_point=False."
            )


def characteristic(rows: Rows) -> Expr:
    """Return the monic determinant of the equations."""
    polynomials = _PolynomialRows(rows)
    polynomials.eliminate()
    determinant = polynomials.determinant(list(polynomials.rows))
    return polynomials.over_leading(determinant, determinant)


def transfer(rows: Rows, source: str, output: str) -> Expr:
    """Return output/source by Cramer's rule, where `source` is a column without an equation."""
    polynomials = _PolynomialRows(rows)
    polynomials.eliminate(but=output)
    columns = list(polynomials.rows)
    denominator = polynomials.determinant(columns)
    numerator = -polynomials.determinant([source if column == output else column for column in columns])
    above = polynomials.over_leading(numerator, denominator)
    below = polynomials.over_leading(denominator, denominator)
    return above / below
