"""The symbols that a formula may hold, with their values at any design."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np
import sympy
from sympy import Expr, Symbol

from ...design.batch import Designs, signals_at
from ...model.block import Block
from ...model.model import Model

OMEGA_1 = Symbol("omega_1")
_ROUNDING = 1e-9  # pu
_PROBES = 2  # designs after the samples: one with every argument nudged, and the last at no load


def numbers(expr: Expr, values: Mapping[Symbol, np.ndarray]) -> np.ndarray:
    """Evaluate an expression on arrays."""
    if expr in values:
        return values[expr]
    symbols = sorted(expr.free_symbols, key=str)
    function = sympy.lambdify(symbols, expr, "numpy", dummify=True, docstring_limit=0)
    with np.errstate(all="ignore"):
        return function(*(values[x] for x in symbols)) + np.zeros_like(values[OMEGA_1])


@dataclass
class Sources:
    """Where each symbol's number comes from: an argument, the operating point, or a definition."""

    model: Model
    arguments: dict[Symbol, str] = field(default_factory=dict)
    signals: dict[Symbol, str] = field(default_factory=dict)
    definitions: dict[Symbol, Expr] = field(default_factory=dict)

    def new_symbol(self, name: str) -> Symbol:
        name = name.replace(".", "_")
        while Symbol(name) in {OMEGA_1, *self.arguments, *self.signals, *self.definitions}:
            name += "_"
        return Symbol(name)

    def only(self, used: Collection[Symbol]) -> "Sources":
        arguments, signals = ({x: own[x] for x in own if x in used} for own in (self.arguments, self.signals))
        return Sources(self.model, arguments, signals)

    def at(self, designs: Designs) -> dict[Symbol, np.ndarray]:
        """Return the arguments, ω₁ and the operating point at each design, or without any at the model's own."""
        designs = designs or {"f1": np.array([self.model.values["f1"]])}
        ones = np.ones(len(next(iter(designs.values()))))
        given = {key: value * ones for key, value in (self.model.values | dict(designs)).items()}
        values = {OMEGA_1: 2 * np.pi * given["f1"]} | {x: given[key] for x, key in self.arguments.items()}
        if self.signals:
            found = signals_at(self.model, designs, list(self.signals.values()))
            values |= dict(zip(self.signals, found, strict=True))
        return values


class Quantities:
    """Gives each parameter and steady signal of a model its simplest expression over some designs."""

    def __init__(self, model: Model, designs: Designs) -> None:
        self.model, self._varied = model, set(designs)
        self.sources = sources = Sources(model)
        for key, name in model.names.short.items():
            if key != "f1":
                sources.arguments[sources.new_symbol(name)] = key
        for label in [*model.names.driven, *model.equations.states]:
            sources.signals[sources.new_symbol(f"{label}0")] = label
        self.values = sources.at(_with_probes(model, designs))
        self._symbols = {name: x for x, name in (sources.arguments | sources.signals).items()}
        self._grids: dict[str, dict[Symbol, Expr]] = {}

    def argument(self, key: str) -> Expr:
        """Return a symbol, unless the argument stays at zero or infinity or is a voltage that stays at 1 pu."""
        value = self.model.values[key]
        is_nominal = value == 1 == self.model.names.setpoints.get(key)
        if key not in self._varied and (value in (0, np.inf) or is_nominal):
            return sympy.oo if value == np.inf else sympy.Integer(int(value))
        return self._symbols[key]

    def steady(self, label: str) -> Expr:
        """Return the steady value of a signal or a state. An input that nothing drives is zero."""
        if label in self.model.names.setpoints:
            return self.argument(label)
        return self.simplest(self._symbols[label]) if label in self._symbols else sympy.S.Zero

    def simplest(self, steady: Expr) -> Expr:
        """Return 0, 1, or the first set-point or signal that always equals a steady quantity, or else itself."""
        own = numbers(steady, self.values)
        others = {x: self.values[x] for name, x in self._symbols.items() if "." not in name}
        for other, value in ({sympy.S.Zero: 0, sympy.S.One: 1} | others).items():
            if not (abs(own - value)[:-1] > _ROUNDING).any() and np.isfinite(value).any():
                return other
        return steady

    def on_samples(self, expr: Expr) -> np.ndarray:
        return numbers(expr, self.values)[:-_PROBES]

    def is_near_one(self, expr: Expr) -> bool:
        """Whether it is a steady voltage or a cosine, which a formula may take as 1."""
        voltages = {
            x for x, key in self.sources.arguments.items() if self.model.names.setpoints.get(key) == 1
        }
        is_steady = expr.free_symbols & {*self.sources.signals, *voltages}
        return bool(is_steady and abs(numbers(expr, self.values)[-1] - 1) < 0.1)

    def parameters(self, block: Block) -> dict[Symbol, Expr]:
        return {Symbol(name): self.argument(f"{block.name}.{name}") for name in block.parameters}

    def in_grid_terms(self, block: Block, expr: Expr) -> Expr:
        """Write a stage's `scr` and `xr` as X_g and R_g, which makes every formula shorter."""
        if block.law.port is None or not {"scr", "xr"} <= block.parameters.keys():
            return expr
        scr, xr = (self.argument(f"{block.name}.{name}") for name in ("scr", "xr"))
        if not scr.is_Symbol or xr == 0:
            return expr
        if block.name not in self._grids:
            slant = sympy.sqrt(1 + xr**-2)
            X_g = self._define("X_g", 1 / (scr * slant))
            self._grids[block.name] = {scr: 1 / (X_g * slant)}
            if xr.is_Symbol:
                self._grids[block.name][xr] = X_g / self._define("R_g", X_g / xr)
        for old, new in self._grids[block.name].items():
            expr = expr.xreplace({old: new})
        return expr

    def _define(self, name: str, expr: Expr) -> Symbol:
        symbol = self.sources.new_symbol(name)
        self.sources.definitions[symbol], self.values[symbol] = expr, numbers(expr, self.values)
        return symbol


def _with_probes(model: Model, designs: Designs) -> dict[str, np.ndarray]:
    """Add two designs to the samples.

    The first perturbs the arguments, so that quantities that are equal by chance differ. The second is at no load,
    where voltages are near 1 and currents near 0.
    """
    n, probed = len(next(iter(designs.values()))), {}
    for k, (key, value) in enumerate(model.values.items()):
        samples, at_no_load = designs.get(key, np.full(n, value)), model.names.setpoints.get(key)
        is_idle = key not in designs and value == at_no_load
        nudged = samples[0] * (1 if is_idle else 1 - 0.01 / (k + 2))
        probed[key] = np.append(samples, [nudged, samples[0] if at_no_load is None else at_no_load])
    return probed
