"""From wired blocks to the equations of a continuous circuit under a sampled controller.

At each instant the controller steps by forward Euler or Tustin's rule, and its commands move along a delay line.
Between instants a zero-order hold keeps the oldest command constant in the stationary frame. An update x[k] → x[k+1] is
written as the rate (x[k+1] − x[k])/T_s (the delta operator), so that a periodic steady state is an equilibrium.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import sympy
from sympy import Expr, Symbol

from ...engine.equations.dense import Equations
from ...engine.programs.algebraic_loops import break_loops
from ...engine.programs.derivatives import Jacobian
from ...engine.programs.program import Angle, Program, Where
from ...engine.sampled.period_map import PERIOD, Between, PeriodicEquations, but_for_turns
from ...engine.tracing.trace import W1, Trace
from ...errors import NotApplicableError
from ...lti.names import axes, grouped
from ..assembly import NOMINAL_SPEED, Placed, assemble, place
from ..block import Block
from ..load_angle_signals import angle_states, frame_inputs
from ..wiring import Wiring
from .timing import DELAY_LINE, Timing

T = Symbol(PERIOD)
ZERO = sympy.S.Zero

_WARP = "T_warp"  # an input of this name gets T_s for prewarping, if it is undriven and under Tustin's rule
_WARP_PERIOD = Symbol(".T_warp")  # a name that no parameter of such a block can have


@lru_cache(maxsize=64)
def assemble_sampled(wiring: Wiring, traces: tuple[Trace, ...], timing: Timing) -> PeriodicEquations:
    """Return the equations, which all sampled models of one structure share."""
    return _Assembly(wiring, traces, timing).equations()


def injection(label: str) -> str:
    """Name the symbol, zero unless a linear view frees it, that adds to what the controller sees of a signal."""
    return f"{label}+"


def speed_of(angle: str) -> str:
    """Name the symbol for the rate of a frame's angle, or of a state that makes that angle."""
    return f"{angle}'"


@dataclass(frozen=True)
class _Partition:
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
        if block.name not in self.timing.tustin or _WARP not in {*block.input_labels} - self._connected:
            return trace
        period = {trace.inputs[block.input_labels.index(_WARP)]: _WARP_PERIOD}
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


class _Assembly(_Partition):
    """The equations of both sides: at an instant, and between two."""

    def equations(self) -> PeriodicEquations:
        names, circuit, controller = self.wiring.names, self.circuit, self.controller
        rates, definitions = self._controller_at_instant()
        holds, commanded = self._delay_line()
        definitions |= commanded | self._signals_at_instant() | NOMINAL_SPEED | {_WARP_PERIOD: T}
        return PeriodicEquations(
            dict.fromkeys(circuit.rates, ZERO) | rates | holds,
            circuit.start | controller.start | dict.fromkeys(holds, 0.0),
            definitions,
            names.signals,
            self.arguments,
            circuit.fixed | controller.fixed,
            between=self._between(),
            setpoints=list(names.setpoints),
            angles=assemble(self.wiring, self.traces).angles,
            wrapping=[
                x for angle in self.frames for x in self._angle_gradient(angle)[0] if self._may_wrap(x)
            ],
            n_held=len(holds),
        )

    @property
    def arguments(self) -> list[str]:
        return [*self.wiring.names.quantities, PERIOD]

    def _controller_at_instant(self) -> tuple[dict[str, Expr], dict[Symbol, Expr]]:
        """Return the rates of the controller's states, and its outputs as ``label@sampled``."""
        controller = self.controller
        gradients = {angle: self._angle_gradient(angle) for angle in self.frames}
        # An angle must be known before the inputs are read in its frame, so it always runs by forward Euler.
        angle_states = [state for by_state, _ in gradients.values() for state in by_state]
        trapezoidal = [
            x for x in controller.rates if x.partition(".")[0] in self.timing.tustin and x not in angle_states
        ]
        now = {Symbol(x): Symbol(f"{x}@now") for x in trapezoidal}
        rates = {x: rate.xreplace(now) for x, rate in controller.rates.items()}
        definitions = {now[Symbol(x)]: Symbol(x) + T / 2 * rates[x] for x in trapezoidal}
        definitions |= {Symbol(speed_of(x)): rates[x] for x in angle_states}
        for angle, (by_state, steps) in gradients.items():
            terms = (partial * Symbol(speed_of(x)) for x, partial in by_state.items())
            speed = sympy.Add(*terms)
            speed = but_for_turns(speed) if any(map(self._may_wrap, by_state)) else speed
            injected = Symbol(injection(speed_of(angle)))
            definitions |= steps | {injected: ZERO, Symbol(speed_of(angle)): speed + injected}
        for label, value in controller.outputs.items():
            definitions[_sampled(label)] = value.xreplace(now) + Symbol(injection(label))
        return rates, definitions

    def _may_wrap(self, state: str) -> bool:
        """Whether a state's rate can jump with the state itself, by a remainder or a comparison."""
        return any(jump.has(Symbol(state)) for jump in self.controller.rates[state].atoms(Angle, Where))

    def _angle_gradient(self, angle: str) -> tuple[dict[str, Expr], dict[Symbol, Expr]]:
        """Return an angle's derivative by each state that it depends on, and the definitions that those need."""
        program = Program({Symbol(label): value for label, value in self.controller.outputs.items()})
        break_loops(program)
        sources = program.sources([Symbol(angle)])
        states = [x for x in self.controller.rates if Symbol(x) in sources]
        partials = Jacobian(program, [Symbol(angle)], list(map(Symbol, states))).entries
        own = {step: Symbol(f"{step}@gradient of {angle}") for step in program.needed(partials)}
        return (
            {x: partial.xreplace(own) for x, partial in zip(states, partials, strict=True)},
            {name: program.definitions[step].xreplace(own) for step, name in own.items()},
        )

    def _delay_line(self) -> tuple[dict[str, Expr], dict[Symbol, Expr]]:
        """Return the rates of the commands that wait or are held, and the newest ones.

        A vector stands still in the stationary frame. It is stored as the grid's frame sees it at each instant.
        """
        rates: dict[str, Expr] = {}
        newest: dict[Symbol, Expr] = {}
        delay = self.timing.delay
        for name, kind in self.commands.items():
            command = [_sampled(x) if x in self.controller.outputs else ZERO for x in axes(name, kind)]
            if kind is complex:
                angle = self.frame_of(name)
                speed = W1 + (Symbol(speed_of(angle)) if angle in self.frames else 0)
                advance = (delay + sympy.S.Half) * T * speed if self.timing.advance else 0
                command = _turned(command, (Symbol(angle) if angle else ZERO) + advance)
            newest.update(zip(_aged(name, kind, 0), command, strict=True))
            for age in range(delay + 1):
                younger = _aged(name, kind, age)
                arriving = _turned(younger, -W1 * T) if kind is complex else younger
                for state, value in zip(_aged(name, kind, age + 1), arriving, strict=True):
                    rates[state.name] = (value - state) / T
        return rates, newest

    def _signals_at_instant(self) -> dict[Symbol, Expr]:
        """Define each signal as the controller reads it: where the hold makes it jump, the mean of both sides."""
        definitions: dict[Symbol, Expr] = {}
        for side, age in (("after", self.timing.delay), ("before", self.timing.delay + 1)):
            held = {name: _aged(name, kind, age) for name, kind in self.commands.items()}
            inputs = self._circuit_inputs(held)
            seen = {Symbol(label): Symbol(f"{label}@{side}") for label in [*inputs, *self.circuit.outputs]}
            for label in dict.fromkeys([*inputs, *self.circuit.outputs]):
                own = self.circuit.outputs.get(label, ZERO).xreplace(seen)
                definitions[Symbol(f"{label}@{side} own")] = own
                definitions[seen[Symbol(label)]] = inputs.get(label, ZERO) + own
        for label in self.wiring.names.driven:
            value = _sampled(label) if label in self.controller.outputs else Symbol(injection(label))
            if label in self.circuit.outputs:
                value += (Symbol(f"{label}@after own") + Symbol(f"{label}@before own")) / 2
            definitions |= {Symbol(label): value, Symbol(injection(label)): ZERO}
        return definitions

    def _circuit_inputs(self, held: dict[str, list[Symbol]]) -> dict[str, Expr]:
        """Return what the circuit reads of the commands that are `held`, with vectors in the converter's frame."""
        inputs: dict[str, Expr] = {}
        for name, kind in self.commands.items():
            angle = self.frame_of(name) if kind is complex else None
            values = _turned(held[name], -Symbol(angle)) if angle else held[name]
            inputs.update(zip(axes(name, kind), values, strict=True))
        return inputs

    def _between(self) -> Between:
        """Return the circuit between two instants, where held vectors turn backwards and frames at a steady speed."""
        rates, handed = dict(self.circuit.rates), {}
        held = {name: [Symbol(f"{x}@held") for x in axes(name, kind)] for name, kind in self.commands.items()}
        for name, kind in self.commands.items():
            turning = [W1 * held[name][1], -W1 * held[name][0]] if kind is complex else [ZERO]
            starts = _aged(name, kind, self.timing.delay)
            for state, rate, start in zip(held[name], turning, starts, strict=True):
                rates[state.name], handed[state.name] = rate, start
        frames = [*self.frames, *map(speed_of, self.frames)]
        for name in [*self.immediate, *frames]:
            rates[name] = Symbol(speed_of(name)) if name in self.frames else ZERO
            handed[name] = Symbol(name)
        inputs = self._circuit_inputs(held)
        for label in self.circuit.outputs:
            if label in self.controller.outputs and label not in inputs and label not in handed:
                inputs[label] = share = Symbol(f"{label}@held")  # the controller's, in a sum that both drive
                rates[share.name], handed[share.name] = ZERO, _sampled(label)
        signals = {
            x: inputs.get(x, ZERO) + self.circuit.outputs.get(x, ZERO)
            for x in [*inputs, *self.circuit.outputs]
        }
        definitions = {Symbol(label): value for label, value in signals.items()} | NOMINAL_SPEED
        equations = Equations(rates, {}, definitions, list(self.circuit.outputs), self.arguments, ())
        if equations.loops.implicit:
            raise NotApplicableError(
                f"the continuous blocks form a nonlinear or large algebraic loop through "
                f"{', '.join(equations.loops.implicit)}, which cannot be sampled. Give one of them a state."
            )
        at_ports = [label for block in self.wiring.blocks if block.law.port for label in block.output_labels]
        return Between(equations, handed, frames, at_ports)


def _sampled(label: str) -> Symbol:
    return Symbol(f"{label}@sampled")


def _aged(name: str, kind: type, age: int) -> list[Symbol]:
    """Return the symbols of the command that was computed `age` periods ago."""
    return [Symbol(axis) for axis in axes(f"{DELAY_LINE}.{name}{age}", kind)]


def _turned(vector: Sequence[Expr], angle: Expr) -> list[Expr]:
    (d, q), cos, sin = vector, sympy.cos(angle), sympy.sin(angle)
    return [d * cos - q * sin, d * sin + q * cos]
