"""Closed-form poles beside the exact ones."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from .._display import Part, Printable, Table, number, pole
from .._verdict import Verdict
from ..lti.poles import damping, sides, verdict
from ..model.interface import System
from . import cubic, psc, psc_avc, psc_avc_cc
from .matching import Scheme, design_of, poles, scheme_of
from .symbols import Design

_LIGHT_LOAD = 0.05  # pu of current
_FAR_BELOW_ONE = 0.1


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Printable):
    """The result of `compare`.

    Attributes
    ----------
    scheme, equations : str
        The scheme's name, and the paper's equations that were used.
    exact, closed_form : ndarray
        Poles in rad/s, matched entry by entry. NaN stands where one side has no partner.
    verdict, closed_form_verdict : str
        "stable", "marginal" or "unstable". The first is the one to trust.
    caveats : tuple of str
        The assumptions of the closed form that this model does not meet.
    """

    scheme: str
    equations: str
    exact: np.ndarray
    closed_form: np.ndarray
    verdict: Verdict
    closed_form_verdict: Verdict
    caveats: tuple[str, ...]

    @property
    def stable(self) -> bool:
        """Whether the exact model is stable."""
        return self.verdict == Verdict.STABLE

    @property
    def error(self) -> np.ndarray:
        """The distance between matched poles, as a share of the exact one's size."""
        with np.errstate(all="ignore"):
            return abs(self.closed_form - self.exact) / abs(self.exact)

    def parts(self) -> list[Part]:
        rows = []
        for exact, closed, error in zip(self.exact, self.closed_form, self.error, strict=True):
            pair = np.array([exact, closed])
            if (pair[~np.isnan(pair)].imag >= 0).any():  # the lower half plane repeats the upper
                texts = ["-" if np.isnan(p) else pole(p) for p in pair]
                zetas = [number(float(zeta), 3) for zeta in damping(pair)]
                rows.append([*texts, "-" if math.isnan(error) else f"{100 * error:.2f} %", *zetas])
        header = ["exact (rad/s)", f"closed form {self.equations}", "error", "exact ζ", "closed-form ζ"]
        if self.verdict == self.closed_form_verdict:
            conclusion = f"The exact model is {self.verdict}, and the closed form agrees."
        else:
            conclusion = (
                f"The verdicts differ: the exact model is {self.verdict}, but the closed form says "
                f"{self.closed_form_verdict}. Trust the exact model."
            )
        return [Table(header, rows), *(f"Note: {caveat}" for caveat in self.caveats), conclusion]


def compare(model: System) -> Comparison:
    """Set a model's closed-form poles beside its exact ones, with the assumptions that do not hold."""
    scheme, d = scheme_of(model), design_of(model)
    exact, approximate = model.poles(), poles(model)
    rows, columns = linear_sum_assignment(abs(exact[:, None] - approximate))
    unmatched = np.delete(approximate, columns)
    partners = np.full(len(exact), np.nan, complex)
    partners[rows] = approximate[columns]
    equations, characteristic = {
        "psc": ("(15)", psc.characteristic),
        "psc_avc": ("(20)", psc_avc.characteristic),
        "psc_avc_cc": (
            ("(29)", psc_avc_cc.characteristic_pi) if d.k_i else ("(25), (49)", psc_avc_cc.characteristic)
        ),
    }[scheme.name]
    return Comparison(
        scheme.name,
        equations,
        np.append(exact, np.full(len(unmatched), np.nan)),
        np.append(partners, unmatched),
        model.solution.verdict,
        verdict(sides(approximate)),
        tuple(_caveats(model, scheme, d, characteristic(d), approximate)),
    )


def _caveats(
    model: System, scheme: Scheme, d: Design, c: cubic.Cubic, approximate: np.ndarray
) -> Iterator[str]:
    values = {name: model.values[key] for name, key in scheme.parameters.items()}
    if values["B_c"] and d.X_g:
        yield f"the closed form leaves out the filter capacitor (B_c = {values['B_c']:g})."
    if values["xr"] < math.inf and d.X_g:
        yield f"the closed form counts the grid's resistance (xr = {values['xr']:g}) as the filter's."
    if values.get("k_c") or values.get("X_dec"):
        yield "the closed form leaves out the current controller's integrator and decoupling."
    if scheme.name == "psc_avc" and d.k_i:
        yield f"(20) leaves out the AVC's integrator (k_i = {d.k_i:g})."
    if scheme.name == "psc_avc_cc" and abs(d.i0) > _LIGHT_LOAD:
        holds = "(29) assumes light load" if d.k_i else "(49) is derived without R, which matters under load"
        yield f"{holds}, but the current is {abs(d.i0):.2f} pu."
    if scheme.name == "psc_avc_cc" and d.k_i and abs(approximate).max() > d.w1 / 2:
        yield f"(29) holds below {d.f1 / 2:g} Hz, but one of its poles is faster."
    with np.errstate(all="ignore"):
        ratios = cubic.conditions(c)
    if not max(ratios) <= _FAR_BELOW_ONE:
        sizes = " and ".join(f"{ratio:.2g}" for ratio in ratios)
        yield f"condition (35) wants m1/n0 and ε/n0 far below 1, but they are {sizes}."
