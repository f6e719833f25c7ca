"""Which block drives which signal, and what is left for the user to set."""

import dataclasses
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations

from .._checks import FINITE, FREQUENCY, complex_number, unknown
from ..engine.tracing.law import ANY_NUMBER
from ..errors import WiringError
from ..lti.names import axes, grouped, vectors
from .block import Block
from .names import Names


@dataclass(frozen=True, eq=False)
class Wiring:
    """The structure of a model, without values."""

    blocks: tuple[Block, ...]
    names: Names

    def undriven(self, label: str) -> WiringError:
        name = label[:-2] if label[:-2] in vectors(self.names.setpoints) else label
        readers = " and ".join(b.name for b in self.blocks if label in b.input_labels)
        return WiringError(
            f"nothing drives {name}, which {readers} reads. Add the block that drives it, give it a value "
            f"({name}=...), or rename the port: {unknown('signal', name, grouped(self.names.driven))}"
        )


def wire(blocks: Sequence[Block]) -> Wiring:
    """Check that blocks fit together, and connect them by signal name."""
    return _wire(tuple(dataclasses.replace(b, values=()) for b in blocks))


@lru_cache(maxsize=256)
def _wire(blocks: tuple[Block, ...]) -> Wiring:
    if not blocks:
        raise WiringError("a model needs at least one block.")
    for name, times in Counter(b.name for b in blocks).items():
        if times > 1:
            raise WiringError(f"block {name} is given twice. Remove one, or tell them apart with name=.")
    blocks = _widen(blocks)
    _check_types(blocks)
    _check_stages_are_apart(blocks)
    driven = tuple(dict.fromkeys(label for b in blocks for label in b.output_labels))
    _check_outputs_are_read(blocks)

    arguments = {
        f"{b.name}.{p}": b.law.quantities.get(p, ANY_NUMBER) for b in blocks for p in b.law.parameters
    }
    defaults: dict[str, set[float]] = {}
    for b in blocks:
        for (port, kind), signal in zip(b.law.inputs.items(), b.inputs, strict=True):
            # Where blocks drive one axis of a vector, the other is zero.
            if port in b.law.optional or any(axis in driven for axis in axes(signal, kind)):
                continue
            for axis, part in zip(axes(signal, kind), ("real", "imag"), strict=False):
                defaults.setdefault(axis, set())
                if port in b.law.defaults:
                    defaults[axis].add(getattr(complex_number(port, b.law.defaults[port]), part))
                if arguments.get(axis, FINITE) is FINITE:
                    arguments[axis] = b.law.quantities.get(port, FINITE)
    setpoints = {axis: values.pop() if len(values) == 1 else None for axis, values in defaults.items()}
    if "f1" in (*driven, *setpoints):
        raise WiringError("f1 is the model's nominal frequency, so it cannot name a signal.")
    arguments["f1"] = FREQUENCY
    return Wiring(blocks, Names(arguments, setpoints, driven))


def _widen(blocks: tuple[Block, ...]) -> tuple[Block, ...]:
    """Let each scalar block that touches a complex signal act on both of its axes."""
    complex_signals = vectors({label for b in blocks for label in b.input_labels + b.output_labels})
    widened = tuple(
        dataclasses.replace(b, law=b.law.on_vectors)
        if b.law.per_axis and any(signal in complex_signals for signal in b.inputs + b.outputs)
        else b
        for b in blocks
    )
    return blocks if widened == blocks else _widen(widened)


def _check_types(blocks: tuple[Block, ...]) -> None:
    users = {label: b.name for b in blocks for label in b.input_labels + b.output_labels}
    for signal in vectors(users):
        if signal in users:
            raise WiringError(
                f"{signal} is real in block {users[signal]} but complex in block {users[signal + '_d']}. "
                f"Declare it alike in both, or connect the real port to {signal}_d or {signal}_q."
            )


def _check_stages_are_apart(blocks: tuple[Block, ...]) -> None:
    for a, b in combinations([block for block in blocks if block.law.port], 2):
        if shared := [signal for signal in a.outputs if signal in b.outputs]:
            raise WiringError(
                f"the power stages {a.name} and {b.name} both drive {', '.join(shared)}. Outputs of one name add, "
                f'which joins no circuits. Give each stage its own signals, as in rename({shared[0]}="{shared[0]}_2").'
            )


def _check_outputs_are_read(blocks: tuple[Block, ...]) -> None:
    for b in blocks:
        read = [label for other in blocks if other is not b for label in other.input_labels]
        ports = zip(b.law.outputs.items(), b.outputs, strict=True)
        commands = {signal: kind for (port, kind), signal in ports if port not in b.law.probes}
        if commands and not any(axis in read for s, kind in commands.items() for axis in axes(s, kind)):
            raise WiringError(
                f"the output {', '.join(commands)} of block {b.name} drives nothing, so a block is missing "
                f"or the name is wrong. The other blocks read {', '.join(grouped(read)) or 'nothing'}. (An "
                "output that is only to be looked at belongs in the block's probes.)"
            )
