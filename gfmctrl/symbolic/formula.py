"""A short formula for one mode, as the user sees it."""

from __future__ import annotations

import html
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy
from numpy.typing import ArrayLike
from sympy import Expr, Symbol
from sympy.logic.boolalg import Boolean

from .._display import Part, Printable, Table, number, pole, settings
from ..errors import GfmWarning, ParameterError
from .rendering import latex_names
from .short.findings import Effect
from .short.quantities import Sources, numbers

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class ErrorSamples:
    """The points on which a formula's error was measured: their values by name, and both poles in rad/s."""

    designs: dict[str, np.ndarray]
    exact: np.ndarray
    formula: np.ndarray


@dataclass(frozen=True, repr=False, eq=False)
class Formula(Printable):
    """The result of `explain`. Call it with numbers or arrays, as in ``formula(scr=[5, 10])``, for the pole.

    Attributes
    ----------
    real, imag : sympy.Expr
        The pole in rad/s. `imag` is 0 for a real pole.
    definitions : dict
        The expression of each named part, such as ``X_g`` or ``X_eq``, each after those that it uses.
    values : dict
        The model's number for every other symbol. `values_at` gives them for another design.
    steady : dict
        For each symbol of the operating point, its name in `Model.operating_point`.
    ranges : dict
        The range of each parameter that was varied. All others kept the model's values.
    exact : complex
        The model's own pole in rad/s.
    real_error, frequency_error : float
        The worst error of the real part over the largest real part, and the worst relative error of the frequency,
        against the exact poles at `samples`. `error` is the larger.
    right_verdicts : float
        The share of the `samples` at which the formula is right about whether this mode decays.
    tolerance : float
        The error that was asked for.
    holds : bool
        Whether the formula meets it, and the mode neither splits nor swaps in the ranges.
    condition : sympy.Rel
        Where the formula's mode decays, solved for a parameter if possible. It is true or false if the formula has
        one sign in the ranges and holds no difference that could change it.
    limits : dict
        The condition solved for each parameter that allows it.
    effects : dict
        For each parameter, what raising it does to the exact mode's ``decay_rate`` and ``damping_ratio`` across the
        ranges: "raises", "lowers", "mostly raises", "mostly lowers", "either way" or "little".
    neglected, caveats : tuple of str
        What the formula leaves out, and what else a user must know.
    suggested : dict
        Narrower ranges if it does not hold, and otherwise empty.
    samples : ErrorSamples
        The points of the measurement, none of which the search saw.
    """

    real: Expr
    imag: Expr
    definitions: dict[Symbol, Expr]
    values: dict[Symbol, float]
    steady: dict[Symbol, str]
    ranges: dict[str, tuple[float, float]]
    exact: complex
    real_error: float
    frequency_error: float
    right_verdicts: float
    tolerance: float
    holds: bool
    condition: Boolean
    limits: dict[str, Boolean]
    effects: dict[str, Effect]
    neglected: tuple[str, ...]
    caveats: tuple[str, ...]
    suggested: dict[str, tuple[float, float]]
    samples: ErrorSamples
    _sources: Sources

    @property
    def error(self) -> float:
        return max(self.real_error, self.frequency_error)

    @property
    def size(self) -> int:
        """The number of operations in both parts and their definitions, by `sympy.count_ops`."""
        return sum(int(sympy.count_ops(x)) for x in (self.real, self.imag, *self.definitions.values()))

    def values_at(self, /, **values: ArrayLike) -> dict[Symbol, Any]:
        """Return `values` for other parameters and set-points, which broadcast. The operating point is solved anew."""
        model = self._sources.model
        try:
            arrays = np.broadcast_arrays(*(np.asarray(value, float) for value in values.values()))
        except (TypeError, ValueError) as error:
            raise ParameterError(f"give real numbers, or arrays that broadcast together: {error}") from None
        shape = arrays[0].shape if arrays else ()
        if 0 in shape:
            return {x: np.empty(shape) for x in self.values}
        for end in (np.min, np.max):
            model.names.all_checked({name: end(array) for name, array in zip(values, arrays, strict=True)})
        designs = {model.names.key(name): array.ravel() for name, array in zip(values, arrays, strict=True)}
        found = self._sources.at(designs)
        return {x: found[x].reshape(shape)[()] for x in found}

    def __call__(self, /, **values: ArrayLike) -> Any:
        """Return the formula's pole in rad/s. A part is NaN under a negative root, or without an operating point."""
        poles = pole_at(self.real, self.imag, self.definitions, self.values_at(**values))[()]
        if ignored := [name for name, value in values.items() if self._ignores(name, value)]:
            warnings.warn(
                f"the formula leaves out {', '.join(ignored)}, and was measured at the model's value only. "
                "Give explain a range in over.",
                GfmWarning,
                stacklevel=2,
            )
        return poles

    def _ignores(self, name: str, value: ArrayLike) -> bool:
        names, key = self._sources.model.names, self._sources.model.names.key(name)
        is_held = key in ("f1", *self._sources.arguments.values()) or (self.steady and key in names.setpoints)
        is_changed = np.any(np.asarray(value, float) != self._sources.model.values[key])
        return bool(is_changed and not is_held and names.short[key] not in self.ranges)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the formula against the exact pole at the `samples`: the real part, or with two axes both parts."""
        from ..plots.formulas import against_exact

        return against_exact(self, ax)

    def latex(self) -> str:
        """Return the formula, its definitions and its condition as an ``aligned`` environment."""
        tex = partial(sympy.latex, symbol_names=latex_names([*self.values, *self.definitions]))
        lines = [rf"\operatorname{{Re}} p &\approx {tex(self.real)}"]
        lines += [rf"\operatorname{{Im}} p &\approx {tex(self.imag)}"] if self.exact.imag else []
        lines += [f"{tex(x)} &= {tex(expr)}" for x, expr in self.definitions.items()]
        if self.condition.free_symbols:
            lines.append(rf"\text{{stable while }} & {tex(self.condition)}")
        return "\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}"

    def to_dict(self) -> dict[str, Any]:
        """Return the formula with its expressions as text, as the command's ``--json`` prints it."""
        errors = ("error", "real_error", "frequency_error", "right_verdicts")
        plain = ("ranges", *errors, "holds", "neglected", "caveats")
        return {
            **{name: str(getattr(self, name)) for name in ("real", "imag", "condition")},
            "definitions": {x.name: str(expr) for x, expr in self.definitions.items()},
            "values": {x.name: value for x, value in self.values.items()},
            "latex": self.latex(),
            **{name: getattr(self, name) for name in plain},
        }

    def parts(self) -> list[Part]:
        rows = [["Re p", "≈", str(self.real)], *([["Im p", "≈", str(self.imag)]] if self.exact.imag else [])]
        rows += [[x.name, "=", str(expr)] for x, expr in self.definitions.items()]
        return [self._heading(), Table(["", "", ""], rows), *self._remarks()]

    def _heading(self) -> str:
        mode = f"mode at {self.exact.imag / (2 * np.pi):.4g} Hz" if self.exact.imag else "real pole"
        return f"The {mode}, p = {pole(self.exact)} rad/s. The formula gives {pole(complex(self()))}."

    def _remarks(self) -> list[Part]:
        steady = ", ".join(f"{x} = {number(self.values[x], 4)}" for x in self.steady)
        return [
            *([f"At the operating point, {steady}."] if steady else []),
            self._stability_sentence(),
            self._error_sentence(),
            self._effects_table(),
            self._held_sentence(),
            *([f"Neglected: {'; '.join(self.neglected)}."] if self.neglected else []),
            *(f"Note: {caveat}" for caveat in self.caveats),
        ]

    def _stability_sentence(self) -> str:
        if self.condition.free_symbols:
            when = f"while {self.condition}"
        else:
            when = "throughout the ranges" if self.condition is sympy.true else "nowhere in the ranges"
        doubt = "" if self.holds else "which does not hold, "
        return f"By the formula, {doubt}this mode is stable {when}."

    def _error_sentence(self) -> str:
        frequency = f" and {_percent(self.frequency_error)} in the frequency" if self.exact.imag else ""
        right = np.floor(1000 * self.right_verdicts) / 10
        return (
            f"At {len(self.samples.exact)} fresh points of the ranges it errs by at most {_percent(self.real_error)} "
            f"of the largest real part{frequency}. Its verdict is right at {right:g} % of them."
        )

    def _effects_table(self) -> Table:
        ranges = {name: f"{low:.4g} to {high:.4g}" for name, (low, high) in self.ranges.items()}
        rows = [[x, ranges.get(x, "fixed"), e.decay_rate, e.damping_ratio] for x, e in self.effects.items()]
        table = Table(["raising", "range", "decay rate", "damping ratio"], rows)
        return table if self.exact.imag else table.without("damping ratio")

    def _held_sentence(self) -> str:
        setpoints = self._sources.model.setpoints.items()
        powers = {x: value for x, value in setpoints if x not in self.ranges and x[:2] in ("P_", "Q_")}
        held = f", with {settings(powers)}" if powers else ""
        return f"What has no range stays as in the model{held}."

    def _repr_html_(self) -> str:
        rest = (f"<p>{html.escape(x)}</p>" if isinstance(x, str) else x.html() for x in self._remarks())
        return "\n".join(
            [f"<p>{html.escape(self._heading())}</p>", f"<p>$${html.escape(self.latex())}$$</p>", *rest]
        )


def evaluated(definitions: Mapping[Symbol, Expr], values: Mapping[Symbol, Any]) -> dict[Symbol, np.ndarray]:
    """Return the values with those of the definitions."""
    known = {x: np.asarray(value, float) for x, value in values.items()}
    for x, expr in definitions.items():
        known[x] = numbers(expr, known)
    return known


def pole_at(
    real: Expr, imag: Expr, definitions: Mapping[Symbol, Expr], values: Mapping[Symbol, Any]
) -> np.ndarray:
    """Evaluate the very expressions that the user gets."""
    known = evaluated(definitions, values)
    poles = np.array(numbers(real, known), complex)
    poles.imag = numbers(imag, known)  # a sum would spread its NaN to the real part
    return poles


def _percent(share: float) -> str:
    """Round up, so that a stated error is never too small."""
    return f"{np.ceil(1000 * share) / 10:g} %" if np.isfinite(share) else "an unbounded share"
