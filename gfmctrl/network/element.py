"""One element of a network: its local equations, and what they are called in the whole."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Literal

import sympy
from sympy import Expr, Symbol

from ..engine.equations.dense import Equations, symbols
from ..engine.equations.instances import ONE, Kind, Sum
from ..engine.programs.derivatives import Jacobian
from ..lti.names import axes
from ..model.assembly import NOMINAL_SPEED, place
from ..model.block import Block

GROUND = ""
# Local names that begin with a dot cannot be those of a device's own signals.
V_A, V_B, W_A, W_B, SLIP = ".V_a", ".V_b", ".W_a", ".W_b", ".slip"
DRAWS = (*axes(".draw_a"), *axes(".draw_b"))
FLOWS = (*axes("i"), "P", "Q")

# What an element counts as in the topology. The voltage across an inductor sets di/dt, and across a resistor i. A
# capacitor's current sets dV/dt. A short has no voltage, a stiff one is an ideal source, and an idle one is left out.
Nature = Literal["inductor", "resistor", "capacitor", "short", "stiff", "idle"]


@dataclass(frozen=True, eq=False)
class ElementLaw:
    """The equations that all elements of one kind share. Their Jacobian also covers the arguments in `inputs`."""

    equations: Equations
    inputs: tuple[str, ...]

    def kind(self, results: Sequence[Expr]) -> Kind:
        return Kind(self.equations, self.inputs, tuple(results))

    def outputs(self, labels: Sequence[str]) -> Kind:
        return self.kind(symbols(labels))

    @cached_property
    def balance(self) -> Kind:
        """The residuals, and then the currents that it draws."""
        return self.kind([*self.equations.residuals, *symbols(DRAWS)])

    @cached_property
    def current_rates(self) -> Kind:
        """The rates of the currents that it draws, if those depend on its states alone."""
        equations, n = self.equations, len(self.equations.states)
        jacobian = Jacobian(equations.program, symbols(DRAWS), symbols(equations.states)).entries
        rates = [equations.program.name(rate) for rate in equations.residuals[:n]]
        return self.kind(list(sympy.Matrix(len(DRAWS), n, jacobian) * sympy.Matrix(rates)))


@dataclass(frozen=True, eq=False)
class Element:
    """An instance of a law between two buses, or a bus and `GROUND`.

    Attributes
    ----------
    owner : str
        The part or bus that it belongs to. Its unknowns and signals are named after that.
    reads : dict
        The value of each local argument other than the terminals' voltages and rates.
    signals : dict
        For some local labels, the labels of the whole that they add to.
    current_states : tuple of str
        For an inductor, the two local states that become algebraic if other inductors determine its current.
    """

    owner: str
    nature: Nature
    ends: tuple[str, str]
    law: ElementLaw
    reads: Mapping[str, Sum]
    signals: Mapping[str, Sum] = field(default_factory=dict)
    current_states: tuple[str, ...] = axes(".i")

    def name(self, local: str) -> str:
        return f"{self.owner}.{local.removeprefix('.')}"


def passive(builder: Callable[..., Block], **values: str | Sum | float) -> tuple[ElementLaw, dict[str, Sum]]:
    """Return the law of one of `laws`, and what it reads. Each value is a name, a sum of names or a constant."""
    reads = {f".{key}": _as_sum(value) for key, value in values.items()}
    infinite = frozenset(key for key, value in values.items() if value == math.inf)
    return _passive_law(builder, infinite), reads | {"f1": {"f1": 1.0}}


def _as_sum(value: str | Sum | float) -> Sum:
    if isinstance(value, Mapping):
        return value
    if isinstance(value, str):
        return {value: 1.0}
    return {ONE: value if math.isfinite(value) else 1.0}  # an infinite one is traced away


@lru_cache(maxsize=64)
def _passive_law(builder: Callable[..., Block], infinite: frozenset[str]) -> ElementLaw:
    law = vars(builder)["law"]
    block = builder(**{key: math.inf if key in infinite else 1.0 for key in law.parameters})
    outputs = tuple(f".{port}" if port.startswith("draw") else port for port in block.outputs)
    block = dataclasses.replace(
        block, name="", inputs=tuple(f".{port}" for port in block.inputs), outputs=outputs
    )
    placed = place([block], [block.trace], block.input_labels)
    definitions = {Symbol(label): value for label, value in placed.outputs.items()} | NOMINAL_SPEED
    arguments = [*block.input_labels, *(f".{key}" for key in law.parameters), "f1"]
    equations = Equations(placed.rates, placed.start, definitions, list(placed.outputs), arguments, ())
    return ElementLaw(equations, tuple(block.input_labels))


def vector(local: str, sums: Sum) -> dict[str, Sum]:
    """Return a sum of complex names as one of real names for each axis."""
    return {local + axis: {name + axis: weight for name, weight in sums.items()} for axis in ("_d", "_q")}
