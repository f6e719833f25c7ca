"""The design rules of the paper's Table III, each beside its exact limit."""

import math
from dataclasses import dataclass

import numpy as np

from .._display import Part, Printable, Table, number
from ..closed_form import design_of, k_p_max, psc_avc_cc
from ..closed_form.matching import scheme_of
from ..model.interface import System
from .batch import evaluate
from .limit import Margins, damping_margins, first_loss, spread

_WEAKEST_GRID, _STIFFEST_GRID = 0.5, 1000.0


@dataclass(frozen=True)
class Rule:
    """One rule, as a bound on a parameter.

    Attributes
    ----------
    equation, aim : str
        Its number in the paper, and what it is to ensure.
    parameter, relation : str
        The rule is ``parameter relation bound``, as in k_p < 17.6.
    value, bound : float
        The model's value, and the closed-form bound.
    exact : float
        The bound in the exact model. NaN if the search found none; `remark` then says why.
    met : bool
        Whether the exact model meets the aim at the present value.
    """

    equation: str
    aim: str
    parameter: str
    relation: str
    value: float
    bound: float
    exact: float
    met: bool
    remark: str

    @property
    def holds(self) -> bool:
        """Whether the model satisfies the closed-form rule."""
        return bool(self.value < self.bound if self.relation == "<" else self.value > self.bound)


@dataclass(frozen=True, repr=False)
class DesignRules(Printable):
    """The result of `design_rules`.

    Attributes
    ----------
    rules : dict
        By equation number, as in "(33)". Each has the model's `value` of its `parameter`, the closed-form
        `bound` and whether that `holds`, the `exact` bound (NaN if there is none), and whether the exact model has
        `met` the rule's `aim`.
    """

    rules: dict[str, Rule]

    def parts(self) -> list[Part]:
        words = {True: "yes", False: "no"}
        rows = [
            [
                f"{r.equation} {r.aim}",
                f"{r.parameter} {r.relation} {number(r.bound, 4)}",
                number(r.value, 4),
                words[r.holds],
                "-" if math.isnan(r.exact) else f"{r.parameter} {r.relation} {number(r.exact)}",
                words[r.met],
            ]
            for r in self.rules.values()
        ]
        notes = [f"{r.equation}: {r.remark}" for r in self.rules.values() if r.remark]
        notes += [
            f"{r.equation} holds, yet the exact model misses its aim. Trust the exact model."
            for r in self.rules.values()
            if r.holds and not r.met
        ]
        return [
            Table(["rule and aim", "closed form", "value", "holds", "exact limit", "aim met"], rows),
            *notes,
        ]


def design_rules(model: System) -> DesignRules:
    """Check a model of one of the paper's schemes against its design rules: (17), (22), or (26) and (33).

    Examples
    --------
    >>> import gfmctrl as gfm
    >>> rule = design_rules(gfm.schemes.psc_avc_cc()).rules["(33)"]
    >>> print(rule.holds, round(rule.bound, 2), round(rule.exact, 2))
    False 3.16 14.59
    """
    scheme, d = scheme_of(model), design_of(model)
    stability, k_p, scr = damping_margins(0), scheme.parameters["k_p"], scheme.parameters["scr"]
    if scheme.name != "psc_avc_cc":
        equation, gains = "(17)" if scheme.name == "psc" else "(22)", (1e-5 * d.w1, 10 * d.w1)
        rules = [_rule(model, equation, "stable", k_p, k_p_max(model), gains, stability)]
    else:
        # Both are bounds on 1/X_g, which exceeds scr where the grid has resistance.
        to_scr = float(np.cos(np.arctan2(1, model.values[scheme.parameters["xr"]])))
        weakest = d.G_a * d.R_a / (d.R_a - d.X_f) * to_scr if d.R_a > d.X_f else math.inf
        aim, grids = "synchronous resonance has ζ > 0.707", (_STIFFEST_GRID, _WEAKEST_GRID)
        rules = [_rule(model, "(26)", aim, scr, weakest, grids, _synchronous_margin(d.w1))]
        if d.k_i:
            rules.append(
                _rule(model, "(33)", "stable", scr, psc_avc_cc.scr_max(d) * to_scr, grids[::-1], stability)
            )
    return DesignRules({rule.equation: rule for rule in rules})


def _synchronous_margin(w1: float) -> Margins:
    def margin(poles: np.ndarray) -> np.ndarray:
        nearest = np.nan_to_num(abs(poles.imag - w1), nan=np.inf).argmin(axis=1, keepdims=True)
        return damping_margins(math.sqrt(0.5))(np.take_along_axis(poles, nearest, axis=1))

    return margin


def _rule(
    model: System,
    equation: str,
    aim: str,
    key: str,
    bound: float,
    span: tuple[float, float],
    margins: Margins,
) -> Rule:
    """Search from the model's own value if that meets the aim, or else from the first in `span` that does."""
    name, value = model.names.short[key], model.values[key]
    starts = np.append(value, spread(*span, 40))
    outcome = evaluate(model, {key: starts})
    meets = (
        outcome.feasible & ~(margins(outcome.poles) <= 0).any(axis=1) & (outcome.stable | (aim != "stable"))
    )
    usable = starts[meets & (starts >= min(span)) & (starts <= max(span)) & (starts != span[1])]
    exact, remark = math.nan, f"no {name} tried from {min(span):.3g} to {max(span):.4g} meets the aim."
    if usable.size:
        exact, vanishes = first_loss(model, key, usable[0], span[1], margins)
        remark = "at the exact limit the operating point vanishes." if vanishes else ""
        if math.isnan(exact):
            remark = f"the exact model meets the aim all the way to {name} = {span[1]:.4g}."
    relation = "<" if span[0] < span[1] else ">"
    return Rule(equation, aim, name, relation, value, float(bound), exact, bool(meets[0]), remark)
