"""The signals of a model that show each converter's voltage against its grid."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import sympy
from sympy import Expr, Symbol

from ..engine.equations.dense import Equations
from ..engine.programs.program import Angle
from ..engine.tracing.trace import Trace
from ..lti.names import axes, grouped
from .block import Block
from .elements import circuit_vectors, is_phasor_stage
from .names import Names
from .operating_point import Signals
from .solution import Solution
from .views import Stage


@dataclass(frozen=True)
class Frame:
    """The signal with the angle of a converter's frame, and the one with its grid's angle, if any."""

    angle: str
    grid: str | None

    def lead(self, signals: Mapping[str, Any]) -> Any:
        """Return the load angle in rad, modulo 2π: either signal may wrap."""
        return signals[self.angle] - (signals[self.grid] if self.grid else 0)


@dataclass(frozen=True)
class LoadAngleSignal:
    """A converter's voltage against its grid, in the model's signals. It is `steered` if a controller turns it."""

    voltage_d: Expr
    voltage_q: Expr
    lead: Expr
    source: Expr
    steered: bool

    @property
    def expressions(self) -> list[Expr]:
        return [self.voltage_d, self.voltage_q, self.lead, self.source]


def angle_signals(solution: Solution, names: Names) -> tuple[LoadAngleSignal, ...]:
    """Return the load-angle signal of each power stage, and the bare angle of each frame that has no stage."""
    blocks = solution.blocks
    found = [_of_stage(block, voltage, names, solution) for block, voltage in _stages(solution, names)]
    covered = {symbol.name for signal in found for symbol in signal.lead.free_symbols}
    one, zero = sympy.S.One, sympy.S.Zero
    bare = [
        LoadAngleSignal(one, zero, Symbol(frame.angle) - _signal(frame.grid), one, steered=True)
        for frame in frames(blocks, names)
        if frame.angle not in covered
    ]
    return (*found, *bare)


def frames(blocks: Sequence[Block], names: Names) -> list[Frame]:
    """Find the driven inputs that enter a sine or a cosine, in the power stages or else in any block."""
    found = []
    for block in [stage.block for stage in Stage.all_in(blocks)] or blocks:
        angles = _angles(block, block.trace)
        grid = _grid_angle(block, angles, names)
        found += [Frame(label, grid) for label in angles if label != grid and label in names.driven]
    return list(dict.fromkeys(found))


def frame_inputs(block: Block, trace: Trace, names: Names) -> list[str]:
    """Return the signals, driven or not, by which a block turns a frame other than its grid's."""
    angles = _angles(block, trace)
    grid = _grid_angle(block, angles, names)
    return [label for label in angles if label != grid and label in names.signals]


def angle_states(block: Block, trace: Trace) -> list[str]:
    """Return a block's own states that enter a sine or a cosine."""
    return [label for label in _angles(block, trace) if label not in block.input_labels]


def _stages(solution: Solution, names: Names) -> list[tuple[Block, str]]:
    """Return each block that a converter's voltage drives, with that signal."""
    blocks = solution.blocks
    stages = [stage.block for stage in Stage.all_in(blocks)]
    if not stages:
        circuit = {x.block for x in circuit_vectors(solution.linear_blocks, math.tau * solution.values["f1"])}
        stages = [b for b in blocks if b.name in circuit or is_phasor_stage(b)]
    internal = {signal for block in stages for signal in grouped(block.outputs)}
    found = []
    for block in stages:
        fed = [name for name in _vector_inputs(block, names) if name not in internal]
        commands = [name for name in fed if axes(name)[0] in names.driven]
        if "v" in fed or commands:
            found.append((block, "v" if "v" in fed else commands[0]))
    return found


def _of_stage(block: Block, voltage: str, names: Names, solution: Solution) -> LoadAngleSignal:
    angles, setpoints = _angles(block, block.trace), names.setpoints
    grid = _grid_angle(block, angles, names)
    turning = [label for label in angles if label != grid]
    frame = min(turning, key=lambda label: label in setpoints, default=None)
    steered = frame is not None and frame not in setpoints
    lead = _signal(frame) - _signal(grid)
    v_d, v_q = map(Symbol, axes(voltage))
    if stages := Stage.all_in([block]):
        return LoadAngleSignal(v_d, v_q, lead, Symbol(stages[0].signal("magnitude")), steered)

    # Without a port, the source is an input near 1 pu that no state moves, or else a constant of the law.
    def is_source(name: str, kind: type) -> bool:
        equations = solution.equations
        assert isinstance(equations, Equations), "a network has its own load-angle signals"
        return 0.5 < abs(Signals(solution.point)[name]) < 1.5 and equations.is_constant(axes(name, kind))

    for name in _vector_inputs(block, names):
        if name != voltage and is_source(name, complex):
            e_d, e_q = map(Symbol, axes(name))
            magnitude, angle = sympy.sqrt(e_d**2 + e_q**2), Angle(e_q, e_d)
            cos, sin = sympy.cos(angle), sympy.sin(angle)
            return LoadAngleSignal(v_d * cos + v_q * sin, v_q * cos - v_d * sin, lead, magnitude, steered)
    magnitudes = [s for s in block.inputs if s in setpoints and s not in angles and is_source(s, float)]
    return LoadAngleSignal(v_d, v_q, lead, Symbol(magnitudes[0]) if magnitudes else sympy.S.One, steered)


def _vector_inputs(block: Block, names: Names) -> list[str]:
    connected = [label for label in block.input_labels if label in names.signals]
    return [name for name, kind in grouped(connected).items() if kind is complex]


def _angles(block: Block, equations: Trace) -> list[str]:
    """Return the inputs, then the states, that enter a sine or a cosine."""
    turning = {
        symbol
        for expr in equations.derivatives + equations.outputs
        for function in expr.atoms(sympy.sin, sympy.cos)
        for symbol in function.free_symbols
    }
    inputs = [s for port, s in zip(equations.inputs, block.input_labels, strict=True) if port in turning]
    return inputs + [f"{block.name}.{state}" for state in equations.states if state in turning]


def _grid_angle(block: Block, angles: Sequence[str], names: Names) -> str | None:
    if stages := Stage.all_in([block]):
        return stages[0].signal("angle")
    if "theta_g" in angles:
        return "theta_g"
    return next((label for label in angles if label in names.setpoints and label != "theta"), None)


def _signal(label: str | None) -> Expr:
    return Symbol(label) if label else sympy.S.Zero
