"""Formulas made readable: rounded coefficients, and LaTeX."""

import re
from collections.abc import Iterable, Mapping

import sympy
from sympy import Expr, Symbol
from sympy.printing.latex import greek_letters_set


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


def latex_names(symbols: Iterable[Symbol]) -> dict[Symbol, str]:
    """Give each symbol a look of its own. SymPy prints X_g_ like X_g, c1 like c_1, and `local` as a curly "lo"."""
    names: dict[Symbol, str] = {}
    for x in symbols:
        head, *indices = re.findall(r"^_*[^\W\d_]+|[^\W_]+", x.name) or ["_"]
        name = _latex_word(head) + (f"_{{{','.join(map(_latex_index, indices))}}}" if indices else "")
        while name in names.values():
            name += "'"
        names[x] = name
    return names


def _latex_word(word: str) -> str:
    if len(word) == 1 or word.lower() not in greek_letters_set:
        return word if len(word) == 1 and word != "_" else r"\mathrm{" + word.replace("_", r"\_") + "}"
    return str(sympy.latex(Symbol(word)))


def _latex_index(word: str) -> str:
    return _latex_word(word) if word in greek_letters_set else word


def aligned_latex(formulas: Mapping[str, Expr], relation: str = "=") -> str:
    lines = (
        f"{name} &{relation} {sympy.latex(rounded(e), imaginary_unit='j')}" for name, e in formulas.items()
    )
    return "$$\\begin{aligned}" + r" \\ ".join(lines) + "\\end{aligned}$$"
