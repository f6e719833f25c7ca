"""What a diagram shows: blocks and summing points, and the wires between them."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from ..lti.names import axes, grouped
from ..model.block import Block
from ..model.elements import is_phasor_stage
from ..model.model import Model

# Inputs that the library's controls offer to other blocks, and that are seldom set by hand.
_AUXILIARY = ("i_bias", "dE_ref", "speed", "theta")


@dataclass(frozen=True, eq=False)
class Node:
    """A block, or the summing point of a signal."""

    name: str
    is_sum: bool = False
    is_circuit: bool = False
    is_stage: bool = False
    kind: str = ""  # the builder of a block that has another name
    parameters: tuple[str, ...] = ()


class Signal(NamedTuple):
    name: str
    is_vector: bool


class Reader(NamedTuple):
    """The end of a wire. Its signal is the wire's, or one axis of it."""

    node: Node
    signal: Signal


@dataclass(frozen=True, eq=False)
class Wire:
    """One output with all that read it. A set-point has no source, and a result no readers."""

    signal: Signal
    source: Node | None
    readers: tuple[Reader, ...]
    is_probe: bool = False
    term: int = 0  # its number among the terms of a sum


class Graph(NamedTuple):
    nodes: tuple[Node, ...]
    wires: tuple[Wire, ...]


def graph_of(model: Model, analogue: Collection[str] = ()) -> Graph:
    nodes = {block.name: _node(block, block.name in analogue) for block in model.wired}
    whole = {axis: s.name for b in model.wired for s in _ports(b) if s.is_vector for axis in axes(s.name)}
    setpoints = [label for label in model.names.setpoints if not _is_idle(label, model)]
    live = {*model.names.driven, *setpoints}
    outputs: dict[str, list[Wire]] = defaultdict(list)
    readers: dict[str, list[Reader]] = defaultdict(list)
    for block in model.wired:
        node, ports = nodes[block.name], list(_ports(block))
        for signal in dict.fromkeys(ports[: len(block.inputs)]):
            if live.intersection(_labels(signal)):
                readers[whole.get(signal.name, signal.name)].append(Reader(node, signal))
        for port, signal in zip(block.law.outputs, ports[len(block.inputs) :], strict=True):
            wire = Wire(signal, node, (), port in block.law.probes)
            outputs[whole.get(signal.name, signal.name)].append(wire)
    for name in dict.fromkeys(whole.get(label, label) for label in setpoints):
        given = [label for label in setpoints if whole.get(label, label) == name]
        outputs[name] += [Wire(Signal(s, kind is complex), None, ()) for s, kind in grouped(given).items()]

    sums, wires = [], []
    for name, terms in outputs.items():
        signal, ends = Signal(name, name in whole.values()), tuple(readers[name])
        if not ends and all(term.is_probe for term in terms):
            continue
        if [term.signal for term in terms] == [signal]:
            wires.append(Wire(signal, terms[0].source, ends, terms[0].is_probe))
            continue
        has_circuit_term = any(term.source and term.source.is_circuit for term in terms)
        in_circuit = has_circuit_term and (not ends or any(end.node.is_circuit for end in ends))
        sums.append(total := Node(name, is_sum=True, is_circuit=in_circuit))
        for k, term in enumerate(terms):
            ends_at = (Reader(total, term.signal),)
            wires.append(Wire(term.signal, term.source, ends_at, term.is_probe, term=k + 1))
        wires.append(Wire(signal, total, ends))
    return Graph((*nodes.values(), *sums), tuple(wires))


def _node(block: Block, is_analogue: bool) -> Node:
    law = block.law
    return Node(
        block.name,
        is_circuit=bool(is_analogue or law.port or law.analogue),
        is_stage=bool(law.port) or is_phasor_stage(block),
        kind="" if law.name == block.name else law.name,
        parameters=tuple(name for name, value in block.parameters.items() if value and math.isfinite(value)),
    )


def _ports(block: Block) -> Iterator[Signal]:
    kinds = [*block.law.inputs.values(), *block.law.outputs.values()]
    for name, kind in zip(block.inputs + block.outputs, kinds, strict=True):
        yield Signal(name, kind is complex)


def _labels(signal: Signal) -> tuple[str, ...]:
    return axes(signal.name, complex if signal.is_vector else float)


def _is_idle(label: str, model: Model) -> bool:
    """Tell whether a set-point is at its default, and only the circuit or an auxiliary input reads it."""
    for block in model.wired:
        for port, signal in zip(block.law.inputs, _ports(block), strict=False):
            if label in _labels(signal):
                defaults = model.names.setpoints
                is_set = any(model.values[a] != defaults[a] for a in _labels(signal) if a in defaults)
                if is_set or not (block.law.port or block.law.analogue or port in _AUXILIARY):
                    return False
    return True
