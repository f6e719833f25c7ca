"""From wired blocks to the equations of the whole."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import lru_cache

import sympy
from sympy import Expr, Symbol

from ..engine.equations.dense import Equations
from ..engine.tracing.trace import W1, Trace
from .block import Block
from .wiring import Wiring

NOMINAL_SPEED = {W1: 2 * sympy.pi * Symbol("f1")}


@dataclass(frozen=True)
class Placed:
    """Blocks' equations under the model's names: ``block.state``, ``block.parameter`` and the signals' own."""

    rates: dict[str, Expr]
    start: dict[str, float]
    outputs: dict[str, Expr]
    fixed: set[str]


def place(blocks: Sequence[Block], traces: Sequence[Trace], connected: Collection[str]) -> Placed:
    """Outputs of one name add, and an input that is not `connected` is zero."""
    placed = Placed({}, {}, {}, set())
    for block, trace in zip(blocks, traces, strict=True):
        names = {x: Symbol(f"{block.name}.{x}") for x in trace.states + trace.parameters}
        for port, label in zip(trace.inputs, block.input_labels, strict=True):
            names[port] = Symbol(label) if label in connected else sympy.S.Zero
        for x, rate, start in zip(trace.states, trace.derivatives, trace.start, strict=True):
            placed.rates[names[x].name] = rate.xreplace(names)
            placed.start[names[x].name] = start
        for label, value in zip(block.output_labels, trace.outputs, strict=True):
            placed.outputs[label] = placed.outputs.get(label, sympy.S.Zero) + value.xreplace(names)
        placed.fixed.update(f"{block.name}.{p}" for p in trace.fixed)
    return placed


@lru_cache(maxsize=256)
def assemble(wiring: Wiring, traces: tuple[Trace, ...]) -> Equations:
    """Return the equations, which all models of one structure share."""
    names = wiring.names
    placed = place(wiring.blocks, traces, names.signals)
    definitions = {Symbol(label): value for label, value in placed.outputs.items()} | NOMINAL_SPEED
    return Equations(
        placed.rates, placed.start, definitions, names.signals, list(names.quantities), placed.fixed
    )
