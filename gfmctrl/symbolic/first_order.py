"""Closed-loop poles to first order in a small gain k, by root perturbation.

A simple root p₀ of χ(s, 0) moves to p₀ − k·(∂χ/∂k)/(∂χ/∂s), with both derivatives taken at s = p₀ and k = 0.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import sympy
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import connected_components
from sympy import Expr, Symbol

from .._display import Part, Printable, Table, number
from .._spelling import spelt
from ..errors import NotApplicableError
from ..lti.names import axes, vectors
from .determinant import characteristic
from .equations import Rows, S
from .rendering import aligned_latex, balanced, rounded

_SIMPLIFY_UP_TO = 600  # operations; factoring longer expressions can take minutes
_MISLEADING_ERROR = 0.25


@dataclass(frozen=True, repr=False, eq=False)
class FirstOrderPoles(Printable):
    """The result of `Derivation.first_order_poles`.

    Attributes
    ----------
    poles : tuple of sympy.Expr
        Each pole as p₀ + gain·p₁, in rad/s.
    values, exact : ndarray
        Those formulas at the model's numbers, and the exact poles that they stand for.
    """

    poles: tuple[Expr, ...]
    values: np.ndarray
    exact: np.ndarray

    @property
    def error(self) -> np.ndarray:
        """The distance to each exact pole, as a share of its size."""
        return abs(self.values - self.exact) / abs(self.exact)

    def _shown(self) -> dict[str, int]:
        return {f"p_{k + 1}": k for k in range(len(self.poles)) if self.values[k].imag >= 0}

    def parts(self) -> list[Part]:
        rows = [
            [
                name,
                number(complex(self.values[k])),
                number(complex(self.exact[k])),
                f"{100 * self.error[k]:.2g} %",
            ]
            for name, k in self._shown().items()
        ]
        table = Table(["pole", "first order (rad/s)", "exact (rad/s)", "error"], rows)
        if self.error.max() < _MISLEADING_ERROR:
            return [table]
        return [
            table,
            "The gain is not small here: a formula with so large an error does not describe its pole.",
        ]

    def __repr__(self) -> str:
        formulas = [spelt(f"{name} ≈ {rounded(self.poles[k])}") for name, k in self._shown().items()]
        return "\n".join([*formulas, super().__repr__()])

    def _repr_html_(self) -> str:
        formulas = aligned_latex({name: self.poles[k] for name, k in self._shown().items()}, r"\approx")
        return f"<p>{formulas}</p>{super()._repr_html_()}"


def expand_poles(
    rows: Rows, chi: Expr, gain: Symbol, values: Mapping[Symbol, float], exact: np.ndarray
) -> FirstOrderPoles:
    """Perturb the roots that the characteristic polynomial `chi` has at zero gain."""
    at_zero = {
        row: {column: sympy.cancel(e.subs(gain, 0)) for column, e in rows[row].items()} for row in rows
    }
    if any(e.has(sympy.zoo, sympy.nan) for row in at_zero.values() for e in row.values()):
        raise NotApplicableError(f"the model has no limit as {gain} tends to 0, so it is no small gain.")
    roots = [root for group in _independent_groups(at_zero) for root in _roots(group, gain)]
    starts = np.array([complex(root.xreplace(values)) for root in roots])
    coincide = abs(starts[:, None] - starts) <= 1e-9 * abs(starts).max(initial=0)
    if len(roots) != len(exact) or coincide.sum() > len(roots):
        raise NotApplicableError(f"at {gain} = 0 poles coincide or vanish, so they are not linear in {gain}.")
    sensitivity = (-chi.diff(gain) / chi.diff(S)).subs(gain, 0)
    poles = [root + gain * _tidy(sensitivity.xreplace({S: root})) for root in roots]
    numbers = np.array([complex(pole.xreplace(values)) for pole in poles])
    order = linear_sum_assignment(abs(exact[:, None] - numbers))[1]
    return FirstOrderPoles(tuple(poles[k] for k in order), numbers[order], exact)


def _independent_groups(rows: Rows) -> Iterator[Rows]:
    """Split equations into the groups that share feedback. Their determinants multiply."""
    names = list(rows)
    n_groups, group = connected_components(
        np.array([[rows[a].get(b, 0) != 0 for b in names] for a in names]), connection="strong"
    )
    for k in range(n_groups):
        members = [name for name, g in zip(names, group, strict=True) if g == k]
        if any(rows[name][name].has(S) for name in members):
            yield {a: {b: rows[a].get(b, sympy.S.Zero) for b in members} for a in members}


def _roots(rows: Rows, gain: Symbol) -> list[Expr]:
    """Solve a group of order 1 or 2, counting in complex vectors if it treats both axes alike."""
    pairs = {name: axes(name) for name in vectors(rows)}
    is_symmetric = 2 * len(pairs) == len(rows) and all(
        sympy.cancel(rows[a_d][b_d] - rows[a_q][b_q]) == 0
        and sympy.cancel(rows[a_q][b_d] + rows[a_d][b_q]) == 0
        for a_d, a_q in pairs.values()
        for b_d, b_q in pairs.values()
    )
    if is_symmetric:
        rows = {
            a: {b: rows[d][pairs[b][0]] + sympy.I * rows[q][pairs[b][0]] for b in pairs}
            for a, (d, q) in pairs.items()
        }
    if (order := sum(rows[name][name].has(S) for name in rows)) > 2:
        raise NotApplicableError(
            f"at {gain} = 0 the poles are the roots of a polynomial of degree {order}, so they have "
            "no useful closed form."
        )
    polynomial = characteristic(rows)
    b, c = polynomial.diff(S).subs(S, 0), polynomial.subs(S, 0)
    roots = [_tidy(-c)] if order == 1 else [-b / 2 + sign * sympy.sqrt(b**2 - 4 * c) / 2 for sign in (1, -1)]
    return roots + [root.xreplace({sympy.I: -sympy.I}) for root in roots] if is_symmetric else roots


def _tidy(expr: Expr) -> Expr:
    """Write a short rational expression as its factored real and imaginary parts."""
    if sympy.count_ops(expr) > _SIMPLIFY_UP_TO or not expr.is_rational_function():
        return expr
    j = sympy.Dummy()
    _, (num, den) = sympy.sring(
        sympy.together(expr.xreplace({sympy.I: j})).as_numer_denom(), j, *expr.free_symbols, domain=sympy.QQ
    )
    unit = num.ring.gens[0]
    mirror = den.compose(unit, -unit)
    num, den = ((part * mirror).rem(unit**2 + 1) for part in (num, den))
    re, im = (sympy.factor(num.coeff_wrt(unit, k).as_expr() / den.as_expr()) for k in (0, 1))
    return balanced(re) + sympy.I * balanced(im)
