"""The plant and the characteristic polynomial of a composed model."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import sympy
from sympy import Expr, Symbol

from .._spelling import spelt
from ..errors import NotApplicableError, ParameterError
from ..lti.loops import reachable
from ..model.interface import require_system
from ..model.model import Model
from ..model.sampled.model import SampledModel
from .determinant import characteristic, transfer
from .equations import Rows, S, SmallSignal
from .first_order import FirstOrderPoles, expand_poles
from .rendering import aligned_latex, rounded

HIGHEST_ORDER = 12


@dataclass(frozen=True, repr=False, eq=False)
class Derivation:
    """The result of `derive`. A notebook shows it as mathematics.

    Attributes
    ----------
    plant, characteristic : sympy.Expr
        The plant's transfer function, and the closed loop's monic characteristic polynomial.
    values : dict
        The model's number for each symbol but s, ready for ``subs``.
    """

    plant: Expr
    characteristic: Expr
    values: dict[Symbol, float]
    _equations: SmallSignal

    @property
    def symbols(self) -> dict[str, Symbol]:
        """The symbols by name: ``s``, ``omega_1``, the parameters, and the operating point as in ``E_d0``."""
        return {symbol.name: symbol for symbol in (S, *self.values)}

    def first_order_poles(self, gain: str = "k_p") -> FirstOrderPoles:
        """Return each closed-loop pole to first order in a small gain, with its error at the model's numbers.

        The poles at zero gain must be distinct, and the roots of real or complex polynomials of degree 2 at most.
        """
        model = self._equations.model
        key = model.names.key(gain)
        if key not in self._equations.keep:
            raise ParameterError(f"{gain} is a number in this derivation; add it to keep.")
        symbol = Symbol(model.names.short[key].replace(".", "_"), real=True)
        return expand_poles(
            self._equations.rows, self.characteristic, symbol, self._equations.values, model.poles()
        )

    def __repr__(self) -> str:
        return spelt(f"G(s) = {rounded(self.plant)}\nχ(s) = {rounded(self.characteristic)}")

    def _repr_latex_(self) -> str:
        """One coefficient a line, since a whole polynomial seldom fits on one."""
        polynomials = {"b": sympy.numer(self.plant), "a": sympy.denom(self.plant), "c": self.characteristic}
        if self.plant.is_Mul:
            below = [f for f in self.plant.args if f.is_Pow and f.exp < 0 and f.has(S)]
            polynomials |= {
                "a": 1 / sympy.Mul(*below),
                "b": sympy.Mul(*(f for f in self.plant.args if f not in below)),
            }
        lines: dict[str, Expr] = {}
        shapes = {}
        for letter, polynomial in polynomials.items():
            terms = sympy.collect(polynomial, S, evaluate=False)
            shapes[letter] = sympy.S.Zero
            for power, coefficient in sorted(terms.items(), key=lambda term: -sympy.degree(term[0], S)):
                name = Symbol(f"{letter}_{sympy.degree(power, S)}")
                shapes[letter] += power * (coefficient if coefficient.is_Integer else name)
                if not coefficient.is_Integer:
                    lines[sympy.latex(name)] = coefficient
        return aligned_latex({"G(s)": shapes["b"] / shapes["a"], r"\chi(s)": shapes["c"], **lines})


def derive(
    model: Model,
    keep: str | Iterable[str] | None = None,
    *,
    plant: tuple[str, str] = ("theta", "P"),
    symbolic_point: bool = True,
) -> Derivation:
    """Derive a model's plant and characteristic polynomial as SymPy expressions.

    Parameters
    ----------
    model : Model
        Of order 12 at most.
    keep : list of str, optional
        The parameters that stay symbols; all by default. The others take the model's values.
    plant : (str, str)
        The real input and output of the plant, as for `Model.plant`.
    symbolic_point : bool
        Whether the operating point stays symbolic. That of `power_stage` is given by ``E_d0``, ``E_q0``,
        ``i_d0`` and ``i_q0``, with the grid's angle chosen so that the steady `theta` is zero.

    Examples
    --------
    >>> import gfmctrl as gfm
    >>> model = gfm.schemes.psc(scr=np.inf)
    >>> derive(model, symbolic_point=False).first_order_poles("k_p").poles[2]
    -X_f*k_p/(R_f**2 + X_f**2)
    """
    require_system(model)
    if isinstance(model, SampledModel):
        raise NotApplicableError("formulas in s cannot describe a sampled model; derive model.continuous.")
    if not isinstance(model, Model):
        raise NotApplicableError(
            f"formulas are derived for one Model, not for a {type(model).__name__}. Derive a device's own model, "
            "with the scr and xr that it sees."
        )
    if (order := len(model.equations.states)) > HIGHEST_ORDER:
        raise NotApplicableError(
            f"the model has order {order}, and formulas are derived up to order {HIGHEST_ORDER}. Leave out its fast "
            "filters and delays, or ask gfm.explain for a formula of one mode."
        )
    ends = [label for name in plant for label in model.names.select(name)]
    if len(ends) != 2 or ends[0] == ends[1]:
        raise ParameterError(f"plant takes two different real signals, such as ('v_d', 'i_d'), not {plant}.")
    equations = SmallSignal(model, _kept(model, keep), symbolic_point)
    G, chi = _plant(equations.rows, *ends), characteristic(equations.rows)
    used = G.free_symbols | chi.free_symbols
    return Derivation(G, chi, {x: value for x, value in equations.values.items() if x in used}, equations)


def _kept(model: Model, keep: str | Iterable[str] | None) -> set[str]:
    parameters = {key for key in model.values if "." in key}
    if keep is None:
        return parameters - model.equations.fixed
    keys = {model.names.key(name) for name in ([keep] if isinstance(keep, str) else keep)}
    for key in keys - parameters:
        raise ParameterError(
            f"{key} is not a block's parameter. ω₁ and the operating point have their own symbols."
        )
    for key in keys & model.equations.fixed:
        raise ParameterError(
            f"{key} = {model.values[key]:g} shapes the model, so it cannot be a symbol. Give it another value."
        )
    return keys


def _plant(rows: Rows, source: str, output: str) -> Expr:
    """Cut `source` from its drivers, and keep the equations on a path from it to `output`."""
    names = list(rows)
    paths = reachable(np.array([[a != source and rows[a].get(b, 0) != 0 for b in names] for a in names]))
    between = [
        name
        for k, name in enumerate(names)
        if paths[k, names.index(source)] and paths[names.index(output), k]
    ]
    if not between:
        return sympy.S.Zero
    return transfer(
        {a: {b: e for b, e in rows[a].items() if b in between} for a in between if a != source},
        source,
        output,
    )
