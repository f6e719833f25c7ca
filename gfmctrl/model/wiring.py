"""Which block drives which signal, and what is left for the user to set."""

import dataclasses
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations

from .._checks import FINITE, FREQUENCY, Quantity, complex_number, unknown
from ..errors import ParameterError, WiringError
from ..lti.names import axes, grouped, vectors
from .block import Block
from .law import ANY_NUMBER


@dataclass(frozen=True, eq=False)
class Wiring:
    """The structure of a model, without values. Signals are listed by their real labels.

    A model's values are its `arguments`: every parameter as ``block.name``, each set-point, and ``f1``.
    """

    blocks: tuple[Block, ...]
    driven: tuple[str, ...]
    setpoints: dict[str, float | None]  # each with its value at no load, where a block declares one
    arguments: dict[str, Quantity]
    short_names: dict[str, str]

    @property
    def signals(self) -> list[str]:
        return [*self.driven, *self.setpoints]

    def argument(self, name: str) -> str:
        """Return the real argument that a user's name for it refers to."""
        spelt = name.replace("__", ".") if isinstance(name, str) else None
        matches = [key for key in self.arguments if spelt in (key, key.partition(".")[2]) or name == key]
        if name in matches or len(matches) == 1:
            return name if name in matches else matches[0]
        if matches:
            raise ParameterError(f"{name} is a parameter of several blocks; write {' or '.join(matches)}.")
        if name in vectors(self.setpoints):
            raise ParameterError(f"{name} is complex; name one axis, {' or '.join(axes(name))}.")
        if name in grouped(self.driven) or name in self.driven:
            raise ParameterError(f"{name} is driven by a block, so it cannot be set.")
        raise ParameterError(
            unknown("parameter or set-point", name, grouped(list(self.short_names.values())))
        )

    def checked(self, name: str, value: object) -> dict[str, float]:
        """Return the arguments that one keyword sets, with their checked values."""
        if f"{name}_d" in self.setpoints and f"{name}_q" in self.setpoints:
            number = complex_number(name, value)
            return dict(zip(axes(name), (number.real, number.imag), strict=True))
        key = self.argument(name)
        return {key: self.arguments[key].check(name, value)}

    def undriven(self, label: str) -> WiringError:
        name = label[:-2] if label[:-2] in vectors(self.setpoints) else label
        readers = " and ".join(b.name for b in self.blocks if label in b._labels()[0])
        return WiringError(
            f"nothing drives {name}, which {readers} reads. Add the block that drives it, give it a value "
            f"({name}=...), or rename the port: {unknown('signal', name, grouped(self.driven))}"
        )


def wire(blocks: Sequence[Block]) -> Wiring:
    """Check that blocks fit together, and connect them by signal name."""
    return _wire(tuple(dataclasses.replace(b, _values=()) for b in blocks))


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
    driven = tuple(dict.fromkeys(label for b in blocks for label in b._labels()[1]))
    _check_outputs_are_read(blocks)

    arguments = {
        f"{b.name}.{p}": b._law.quantities.get(p, ANY_NUMBER) for b in blocks for p in b._law.parameters
    }
    defaults: dict[str, set[float]] = {}
    for b in blocks:
        for (port, kind), signal in zip(b._law.inputs.items(), b.inputs, strict=True):
            # Where blocks drive one axis of a vector, the other is zero.
            if port in b._law.optional or any(axis in driven for axis in axes(signal, kind)):
                continue
            for axis, part in zip(axes(signal, kind), ("real", "imag"), strict=False):
                defaults.setdefault(axis, set())
                if port in b._law.defaults:
                    defaults[axis].add(getattr(complex_number(port, b._law.defaults[port]), part))
                if arguments.get(axis, FINITE) is FINITE:
                    arguments[axis] = b._law.quantities.get(port, FINITE)
    setpoints = {axis: values.pop() if len(values) == 1 else None for axis, values in defaults.items()}
    if "f1" in (*driven, *setpoints):
        raise WiringError("f1 is the model's nominal frequency, so it cannot name a signal.")
    arguments["f1"] = FREQUENCY
    uses = Counter(key.rpartition(".")[2] for key in arguments)
    short = {key: bare if uses[bare := key.rpartition(".")[2]] == 1 else key for key in arguments}
    return Wiring(blocks, driven, setpoints, arguments, short)


def _widen(blocks: tuple[Block, ...]) -> tuple[Block, ...]:
    """Let each scalar block that touches a complex signal act on both of its axes."""
    complex_signals = vectors({label for b in blocks for side in b._labels() for label in side})
    widened = tuple(
        dataclasses.replace(b, _law=b._law.on_vectors)
        if b._law.per_axis and any(signal in complex_signals for signal in b.inputs + b.outputs)
        else b
        for b in blocks
    )
    return blocks if widened == blocks else _widen(widened)


def _check_types(blocks: tuple[Block, ...]) -> None:
    users = {label: b.name for b in blocks for side in b._labels() for label in side}
    for signal in vectors(users):
        if signal in users:
            raise WiringError(
                f"{signal} is real in block {users[signal]} but complex in block {users[signal + '_d']}. "
                f"Declare it alike in both, or connect the real port to {signal}_d or {signal}_q."
            )


def _check_stages_are_apart(blocks: tuple[Block, ...]) -> None:
    for a, b in combinations([block for block in blocks if block._law.port], 2):
        if shared := [signal for signal in a.outputs if signal in b.outputs]:
            raise WiringError(
                f"the power stages {a.name} and {b.name} both drive {', '.join(shared)}. Outputs of one name add, "
                f'which joins no circuits. Give each stage its own signals, as in rename({shared[0]}="{shared[0]}_2").'
            )


def _check_outputs_are_read(blocks: tuple[Block, ...]) -> None:
    for b in blocks:
        read = [label for other in blocks if other is not b for label in other._labels()[0]]
        ports = zip(b._law.outputs.items(), b.outputs, strict=True)
        commands = {signal: kind for (port, kind), signal in ports if port not in b._law.probes}
        if commands and not any(axis in read for s, kind in commands.items() for axis in axes(s, kind)):
            raise WiringError(
                f"the output {', '.join(commands)} of block {b.name} drives nothing, so a block is missing "
                f"or the name is wrong. The other blocks read {', '.join(grouped(read)) or 'nothing'}. (An "
                "output that is only to be looked at belongs in the block's probes.)"
            )
