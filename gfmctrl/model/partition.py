"""A model cut into its circuit and its sampled controller, with the commands that pass from one to the other."""

from dataclasses import dataclass, replace
from functools import cached_property

from sympy import Symbol

from ..engine.trace import Trace
from ..errors import NotApplicableError
from ..lti.names import axes, grouped
from .assembly import Placed, place
from .block import Block
from .gauges import angle_states, frame_inputs
from .timing import Timing
from .wiring import Wiring

WARP = "T_warp"  # an input of this name that nothing drives gets the period, in a block that runs by Tustin's rule
WARP_PERIOD = Symbol(".T_warp")  # a name that no parameter of such a block can have


@dataclass(frozen=True)
class Partition:
    """The analogue blocks are the `circuit`, and the others the `controller`."""

    wiring: Wiring
    traces: tuple[Trace, ...]
    timing: Timing

    @cached_property
    def circuit(self) -> Placed:
        return self._placed(analogue=True)

    @cached_property
    def controller(self) -> Placed:
        return self._placed(analogue=False)

    @cached_property
    def _connected(self) -> set[str]:
        """The signals. A held vector turns, so the circuit sees both of its axes even if only one is driven."""
        signals = set(self.wiring.names.signals)
        vectors = [axes(name) for name, kind in grouped(self._read_by_circuit).items() if kind is complex]
        return signals.union(*(both for both in vectors if signals.intersection(both)))

    def _placed(self, analogue: bool) -> Placed:
        blocks = self.wiring.blocks
        chosen = [k for k, block in enumerate(blocks) if (block.name in self.timing.analogue) == analogue]
        connected = self._connected if analogue else self.wiring.names.signals
        return place([blocks[k] for k in chosen], [self._warped(k) for k in chosen], connected)

    def _warped(self, k: int) -> Trace:
        block, trace = self.wiring.blocks[k], self.traces[k]
        if block.name not in self.timing.tustin or WARP not in {*block.input_labels} - self._connected:
            return trace
        period = {trace.inputs[block.input_labels.index(WARP)]: WARP_PERIOD}
        return replace(
            trace,
            derivatives=tuple(rate.xreplace(period) for rate in trace.derivatives),
            outputs=tuple(value.xreplace(period) for value in trace.outputs),
        )

    @cached_property
    def _frame_of_block(self) -> dict[str, str]:
        """The angle of each continuous block's frame, for those that read one."""
        found = {}
        for block, trace in zip(self.wiring.blocks, self.traces, strict=True):
            if block.name in self.timing.analogue:
                angles = frame_inputs(block, trace, self.wiring.names)
                usable = [angle for angle in angles if angle not in self.circuit.outputs]
                if not usable:
                    self._require_still_frame(block, trace, angles)
                if len(usable) > 1:
                    raise NotApplicableError(
                        f"block {block.name} turns by {' and '.join(angles)}, but a sampled model needs one frame, "
                        "whose angle the sampled controller sets."
                    )
                if usable:
                    found[block.name] = usable[0]
        return found

    def _require_still_frame(self, block: Block, trace: Trace, angles: list[str]) -> None:
        """Refuse a vector command in a frame that the circuit turns, where it could be neither held nor advanced."""
        commanded = [label for label in block.input_labels if label in self.controller.outputs]
        vectors = [name for name, kind in grouped(block.input_labels).items() if kind is complex]
        if not any(axis in commanded for name in vectors for axis in axes(name)):
            return
        on_axes = {axis for name in vectors for axis in axes(name)}
        steering = {Symbol(label) for label in commanded if label not in on_axes}
        own = [x for x in angle_states(block, trace) if self.circuit.rates[x].free_symbols & steering]
        if own or (angles and (block.law.port or "theta" in angles)):
            raise NotApplicableError(
                f"block {block.name} turns by {(own or angles)[0]}, which is part of the continuous circuit. The "
                "controller must know that angle to hold its command in the stationary frame, so integrate it in "
                "a block of the controller, and let the circuit read it as an input."
            )

    @cached_property
    def frames(self) -> list[str]:
        """The angles that the controller turns."""
        return [
            angle
            for angle in dict.fromkeys(self._frame_of_block.values())
            if angle in self.controller.outputs
        ]

    @cached_property
    def _read_by_circuit(self) -> list[str]:
        blocks = (block for block in self.wiring.blocks if block.name in self.timing.analogue)
        return list(dict.fromkeys(label for block in blocks for label in block.input_labels))

    @cached_property
    def _passed(self) -> dict[str, type]:
        """What the controller drives and the circuit reads, other than the frames' angles."""
        driven = self.controller.outputs.keys() - self.frames
        read = grouped(self._read_by_circuit)
        return {name: kind for name, kind in read.items() if driven.intersection(axes(name, kind))}

    @cached_property
    def immediate(self) -> list[str]:
        """Real signals that come with a frame's angle, as its speed does. They describe it, and are not delayed."""
        with_angle = {
            label for b in self.wiring.blocks if set(b.outputs) & set(self.frames) for label in b.outputs
        }
        return [name for name, kind in self._passed.items() if kind is float and name in with_angle]

    @cached_property
    def commands(self) -> dict[str, type]:
        return {name: kind for name, kind in self._passed.items() if name not in self.immediate}

    def frame_of(self, command: str) -> str | None:
        """Return the angle of the frame that a vector command is given in."""
        readers = [b.name for b in self.wiring.blocks if axes(command)[0] in b.input_labels]
        frames = self._frame_of_block
        angles = {frames[name] for name in readers if name in frames} or set(frames.values())
        if len(angles) > 1:
            raise NotApplicableError(f"{command} could be in the frame of {' or '.join(sorted(angles))}.")
        return next(iter(angles), None)
