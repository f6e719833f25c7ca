"""A model's small-signal equations, with symbols for chosen parameters and for the operating point."""

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np
import sympy
from sympy import Expr, Symbol

from ..blocks.power_stage import power_stage
from ..engine.programs.program import Angle, Where
from ..engine.tracing.trace import W1
from ..errors import NotApplicableError
from ..model.block import Block
from ..model.model import Model

S = Symbol("s")
_POWER_STAGE = vars(power_stage)["law"]

# For each unknown, its equation Σ coefficient·unknown = 0. A state's own coefficient holds s.
Rows = dict[str, dict[str, Expr]]


@dataclass
class SmallSignal:
    """The equations, and the value of each symbol in the model that they came from."""

    model: Model
    keep: Collection[str]
    symbolic_point: bool
    rows: Rows = field(default_factory=dict)
    values: dict[Symbol, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._point = _aligned(self.model).solution.point
        self.rows = {label: {label: sympy.S.One} for label in self.model.names.signals}
        for block in self.model.wired:
            self._add(block)

    def _symbol(self, name: str, value: float, is_kept: bool) -> Expr:
        if not is_kept:
            return sympy.Rational(f"{value:.15g}") if np.isfinite(value) else sympy.oo
        symbol = Symbol(name.replace(".", "_"), real=True)
        if self.values.setdefault(symbol, value) != value:
            raise NotApplicableError(f"two quantities would share the symbol {symbol}; rename one.")
        return symbol

    def _at_point(self, label: str) -> Expr:
        value = self._point.get(label, 0.0)
        is_aligned_angle = label in self.model.equations.angles or label in self._frames()
        if label not in self._point or (abs(value) < 1e-12 and (is_aligned_angle or not self.symbolic_point)):
            return sympy.S.Zero
        return self._symbol(f"{label}0", value, self.symbolic_point)

    def _frames(self) -> list[str]:
        return [b.signals["theta"] for b in self.model.wired if b.law is _POWER_STAGE]

    def _add(self, block: Block) -> None:
        equations, (inputs, outputs) = block.trace, (block.input_labels, block.output_labels)
        states = [f"{block.name}.{x}" for x in equations.states]
        ports = dict(zip(equations.states + equations.inputs, states + inputs, strict=True))
        symbols = {x: self._at_point(label) for x, label in ports.items()}
        symbols[W1] = self._symbol("omega_1", 2 * np.pi * self.model.values["f1"], True)
        for p, value in block.parameters.items():
            key = f"{block.name}.{p}"
            symbols[Symbol(p)] = self._symbol(self.model.names.short[key], value, key in self.keep)
        if block.law is _POWER_STAGE and symbols[Symbol("theta")] == 0:
            symbols |= self._in_pcc_terms(block, symbols)
        partials = equations.partials.xreplace(symbols).applyfunc(self._resolved)
        self.rows |= {state: {state: S} for state in states}
        for k, target in enumerate(states + outputs):
            for source, derivative in zip(states + inputs, partials.row(k), strict=True):
                if source in self._point:  # not an optional input that nothing drives
                    self.rows[target][source] = self.rows[target].get(source, 0) - derivative

    def _in_pcc_terms(self, block: Block, symbols: dict[Symbol, Expr]) -> dict[Expr, Expr]:
        """Express the power stage's whole operating point by E₀ and i₀, as the literature does."""
        names = block.signals
        E, i = (
            self._at_point(f"{names[x]}_d") + sympy.I * self._at_point(f"{names[x]}_q") for x in ("E", "i")
        )
        X_f, R_f, scr, xr, V_g = (symbols[Symbol(name)] for name in ("X_f", "R_f", "scr", "xr", "V_g"))
        Z_g = (1 / xr + sympy.I) / (scr * sympy.sqrt(1 + xr**-2))
        # With a capacitor no derivative holds the grid's voltage, save those by V_g and theta_g themselves.
        i_g = i - sympy.I * symbols[Symbol("B_c")] * E
        vectors = {"v": E + (R_f + sympy.I * X_f) * i, "i_s": i, "E_s": E, "grid": (E - Z_g * i_g) / V_g}
        parts = {
            name: sympy.expand(value).as_independent(sympy.I, as_Add=True) for name, value in vectors.items()
        }
        terms = {name: (re, sympy.expand(im / sympy.I)) for name, (re, im) in parts.items()}
        angle = Symbol("theta_g")
        return dict(zip((sympy.cos(angle), sympy.sin(angle)), terms.pop("grid"), strict=True)) | {
            Symbol(f"{name}_{axis}"): part
            for name, pair in terms.items()
            for axis, part in zip("dq", pair, strict=True)
        }

    def _resolved(self, derivative: Expr) -> Expr:
        """Take the side of each limiter that the operating point is on, and make every number rational."""
        derivative = derivative.replace(Angle, sympy.atan2)
        derivative = derivative.replace(
            Where, lambda c, a, b: a if _is_positive(c.xreplace(self.values)) else b
        )
        # Innermost first: what is built on a rounded number stays exact, and so still cancels.
        return derivative.replace(_is_inexact, _rational)


def _rational(x: Expr) -> Expr:
    """Round a number to 15 digits. One that is itself rounding, as cos(π/2) is, becomes zero."""
    is_noise = abs(x) < (1e-12 if isinstance(x, sympy.Function) else 1e-15)
    return sympy.S.Zero if is_noise else sympy.Rational(f"{float(x):.15g}")


def _is_inexact(x: Expr) -> bool:
    return isinstance(x, sympy.Float | sympy.Pow | sympy.Function) and bool(x.is_number and x.is_real)


def _is_positive(number: Expr) -> bool:
    return bool(sympy.sympify(number).is_extended_positive)


def _aligned(model: Model) -> Model:
    """Turn the grid so that the converter's frame is at angle zero, which rids the formulas of sines."""
    stages = [b.signals for b in model.wired if b.law is _POWER_STAGE]
    if len(stages) != 1 or stages[0]["theta_g"] not in model.setpoints:
        return model
    theta, grid = stages[0]["theta"], stages[0]["theta_g"]
    turned = model.replace(**{grid: model.setpoints[grid] - model.operating_point()[theta]})
    # A control that refers to an absolute angle would change.
    return turned if abs(turned.operating_point()[theta]) < 1e-12 else model
