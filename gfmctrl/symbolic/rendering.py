"""Formulas for the eye."""

from collections.abc import Mapping

import sympy
from sympy import Expr


def rounded(expr: Expr) -> Expr:
    """Show the long fractions that numerical parameters leave as decimals of five digits."""
    return expr.xreplace(
        {x: sympy.Float(x, 5) for x in expr.atoms(sympy.Rational) if x.q > 12 or abs(x.p) > 999}
    )


def balanced(expr: Expr) -> Expr:
    """Scale each sum that factoring has left with huge coefficients, so that its largest is 1."""

    def is_inflated(x: Expr) -> bool:
        coefficients = [term.as_coeff_Mul()[0] for term in x.args] if x.is_Add else []
        return sum(abs(c.p) > 999 * c.q for c in coefficients if c.is_Rational) > len(coefficients) / 2

    def scaled(product: Expr) -> Expr:
        scale, factors = sympy.S.One, []
        for base, exponent in (factor.as_base_exp() for factor in sympy.Mul.make_args(product)):
            is_scaled = exponent.is_Integer and is_inflated(base)
            size = max(abs(term.as_coeff_Mul()[0]) for term in base.args) if is_scaled else sympy.S.One
            scale *= size**exponent
            factors.append((base / size) ** exponent)
        return sympy.Mul(scale, *factors)

    return expr.replace(lambda x: x.is_Mul, scaled)


def aligned_latex(formulas: Mapping[str, Expr], relation: str = "=") -> str:
    lines = (
        f"{name} &{relation} {sympy.latex(rounded(e), imaginary_unit='j')}" for name, e in formulas.items()
    )
    return "$$\\begin{aligned}" + r" \\ ".join(lines) + "\\end{aligned}$$"
