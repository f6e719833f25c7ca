"""Changes to a model's list of blocks."""

import dataclasses
from collections.abc import Iterable, Mapping

from .._checks import unknown
from ..errors import WiringError
from ..lti.names import axes
from .block import Block, block
from .names import Names


@block(inputs={"u": float}, outputs={"y": float}, probes="y")
def injection(u: float = 0.0) -> dict[str, float]:
    return {"y": u}


def inserted(
    blocks: Mapping[str, Block], new: Block, signal: str, before: str | Iterable[str] | None
) -> list[Block]:
    """Return the blocks with `new` between `signal` and its readers."""
    if not new.inputs:
        raise WiringError(f"block {new.name} has no input, so it cannot be inserted; add it.")
    readers = [name for name, b in blocks.items() if {signal, *axes(signal)} & set(b.inputs)]
    if not readers:
        raise WiringError(f"no block has {signal} as an input. For one axis of a vector, use lti.complex_ss.")
    chosen = readers if before is None else [before] if isinstance(before, str) else list(before)
    for name in set(chosen) - set(readers):
        raise WiringError(unknown(f"reader of {signal}", name, readers))
    taken = {"y", *(port for b in blocks.values() for port in b.inputs + b.outputs)}
    output = f"{signal}_{new.name}" if new.outputs[0] in taken else new.outputs[0]
    rewired = [_reading(b, signal, output) if name in chosen else b for name, b in blocks.items()]
    return [*rewired, _between(new, signal, output)]


def removed(blocks: Mapping[str, Block], name: str) -> list[Block]:
    old = _named(blocks, name)
    others = [b for b in blocks.values() if b is not old]
    return [_reading(b, old.outputs[0], old.inputs[0]) for b in others] if old.inserted else others


def swapped(blocks: Mapping[str, Block], name: str, new: Block) -> list[Block]:
    old = _named(blocks, name)
    if old.inserted and new.inputs:
        new = _between(new, old.inputs[0], old.outputs[0])
    return [new if b is old else b for b in blocks.values()]


def carried_over(old: Names, values: Mapping[str, float], new: Names) -> dict[str, float]:
    """Return the set-points that an edited model keeps, and refuse to lose one to a block that now drives it."""
    for label, at_no_load in old.setpoints.items():
        if label in new.driven and at_no_load not in (None, values[label]):
            raise WiringError(
                f"a block now drives {label}, so its value {values[label]:g} would be lost. Set it back to "
                f"{at_no_load:g} first, and use that block's own set-point."
            )
    return {key: values[key] for key in (*old.setpoints, "f1") if key in new.quantities}


def _named(blocks: Mapping[str, Block], name: str) -> Block:
    if not isinstance(name, str) or name not in blocks:
        raise WiringError(unknown("block", name, blocks))
    return blocks[name]


def _between(block: Block, source: str, output: str) -> Block:
    inputs, outputs = (source, *block.inputs[1:]), (output, *block.outputs[1:])
    return dataclasses.replace(block, inputs=inputs, outputs=outputs, inserted=True)


def _reading(block: Block, old: str, new: str) -> Block:
    names = dict(zip((old, *axes(old)), (new, *axes(new)), strict=True))
    return dataclasses.replace(block, inputs=tuple(names.get(signal, signal) for signal in block.inputs))
