"""Formulas for the eye."""

from collections.abc import Mapping

import sympy
from sympy import Expr


def rounded(expr: Expr) -> Expr:
    """Show the long fractions that numerical parameters leave as decimals of five digits."""
    return expr.xreplace(
        {x: sympy.Float(x, 5) for x in expr.atoms(sympy.Rational) if x.q > 12 or abs(x.p) > 999}
    )


def aligned_latex(formulas: Mapping[str, Expr], relation: str = "=") -> str:
    lines = (
        f"{name} &{relation} {sympy.latex(rounded(e), imaginary_unit='j')}" for name, e in formulas.items()
    )
    return "$$\\begin{aligned}" + r" \\ ".join(lines) + "\\end{aligned}$$"
