"""A model as its bus sees it: driven by the bus's voltage, and giving a current."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg
import sympy
from sympy import Expr, Symbol

from ..engine.equations.dense import Equations, symbols
from ..engine.equations.instances import Sum, differentiated
from ..engine.equations.sparse_problem import AtInputs
from ..engine.equilibrium.newton import step_length
from ..engine.equilibrium.problem import Problem, least_squares
from ..engine.programs.corners import Differentiated
from ..engine.programs.derivatives import Jacobian
from ..engine.programs.program import Angle
from ..errors import NotApplicableError
from ..lti.names import axes
from ..model.assembly import NOMINAL_SPEED, place
from ..model.block import Block
from ..model.load_angle_signals import frame_inputs
from ..model.model import Model
from ..model.views import Stage
from .branches import shunt
from .element import DRAWS, GROUND, SLIP, V_A, W_A, Element, ElementLaw, Nature
from .grid_side import GridSide

MAGNITUDE, ANGLE = "bus_magnitude", "bus_angle"
_TERMINALS: dict[tuple[object, ...], Terminal] = {}
_MOST_TERMINALS = 256
_MOST_STEPS, _SETTLED = 20, 1e-3


@dataclass(frozen=True, eq=False)
class Terminal:
    """A kind of device. All models of its structure share it, so the values of `model` must decide nothing."""

    model: Model
    side: GridSide
    blocks: list[Block]

    @cached_property
    def stage(self) -> Stage:
        return Stage.among(self.blocks)

    @cached_property
    def holds_capacitor(self) -> bool:
        """Whether the controller can read the current beyond the capacitor, which must then stay in the stage."""
        return self.stage.has_current_beyond

    @cached_property
    def arguments(self) -> list[str]:
        return own_arguments(self.model, self.side)

    def structural(self, values: Mapping[str, float]) -> set[str]:
        """Return the arguments whose value of 0 or infinity decided the form of a device's equations."""
        keys = {f"{b.name}.{key}" for b in self.blocks for key in b.trace.fixed}
        capacitor = self._own(self.side.capacitor)
        return keys - {capacitor} if values.get(capacitor) else keys | {capacitor}

    @cached_property
    def law(self) -> ElementLaw:
        names, stage = self.model.names, self.stage
        setpoints = [label for label in names.setpoints if label in self.arguments]
        placed = place(
            self.blocks, [block.trace for block in self.blocks], [*names.signals, MAGNITUDE, ANGLE]
        )
        V_d, V_q = symbols(axes(V_A))
        # With cos(angle) = V_d/|V| and sin(angle) = V_q/|V|, |V|·exp(j·angle) simplifies to V_d + jV_q.
        magnitude, angle = Symbol(MAGNITUDE), Symbol(ANGLE)
        cartesian = {sympy.cos(angle): V_d / magnitude, sympy.sin(angle): V_q / magnitude}
        for exprs in (placed.rates, placed.outputs):
            plain = {key: expr.xreplace(cartesian) for key, expr in exprs.items()}
            exprs.update({key: expr for key, expr in plain.items() if not expr.has(magnitude)})
        definitions = {Symbol(label): value for label, value in placed.outputs.items()} | NOMINAL_SPEED
        definitions |= {magnitude: sympy.sqrt(V_d**2 + V_q**2), angle: Angle(V_q, V_d)}
        current, removed = axes(stage.signal("current")), {}
        constants = [*self.side.dropped, *stage.port.stiff]
        if self.holds_capacitor:
            current, removed = axes(self._own(stage.port.beyond)), self._imposed(placed.rates)
            constants = list(self.side.dropped)
        definitions |= removed | {
            Symbol(self._own(key)): _number(stage.block.parameters[key]) for key in constants
        }
        i_d, i_q = (Symbol("rating") * Symbol(axis) for axis in current)
        definitions |= dict(zip(symbols(DRAWS), (-i_d, -i_q, sympy.S.Zero, sympy.S.Zero), strict=True))
        definitions |= {Symbol("P_bus"): V_d * i_d + V_q * i_q, Symbol("Q_bus"): V_q * i_d - V_d * i_q}
        signals = [*names.driven, *setpoints, MAGNITUDE, ANGLE, "P_bus", "Q_bus", *map(str, removed)]
        inputs = (*axes(V_A), *axes(W_A), SLIP, *setpoints)
        parameters = [
            key for key in self.arguments if key not in setpoints and Symbol(key) not in definitions
        ]
        arguments = [*inputs, *parameters, "rating", "f1"]
        return ElementLaw(Equations(placed.rates, placed.start, definitions, signals, arguments, ()), inputs)

    def _imposed(self, rates: dict[str, Expr]) -> dict[Symbol, Expr]:
        """Make the capacitor's voltage that of the bus, and the current beyond it whatever gives the bus's rate."""
        port, imposed = self.stage.port, {}
        names = (axes(self._own(port.voltage)), axes(self._own(port.beyond)), axes(V_A), axes(W_A))
        for voltage, beyond, V, W in zip(*names, strict=True):
            del rates[beyond]
            imposed[Symbol(voltage)] = Symbol(V)
            imposed[Symbol(beyond)] = Symbol(beyond) + rates.pop(voltage) - Symbol(W)
        return imposed

    def elements(self, name: str, bus: str, values: Mapping[str, float]) -> Iterator[Element]:
        """Yield the elements of the device `name`, given its own `values`."""
        equations = self.law.equations
        reads: dict[str, Sum] = {key: {f"{name}.{key}": 1.0} for key in [*self.arguments, "rating"]}
        signals = {label: {f"{name}.{label}": 1.0} for label in equations.labels}
        current_states = self._current_states if self.nature == "inductor" else ()
        yield Element(
            name, self.nature, (bus, GROUND), self.law, reads | {"f1": {"f1": 1.0}}, signals, current_states
        )
        if self.side.capacitor and not self.holds_capacitor and values[key := self._own(self.side.capacitor)]:
            powers = {power: {f"{name}.{power}_bus": -1.0} for power in "PQ"}
            yield shunt(name, bus, {f"{name}.{key}": self.side.susceptance}, powers, rating=f"{name}.rating")

    @cached_property
    def nature(self) -> Nature:
        equations = self.law.equations
        sources = {symbol.name for symbol in equations.program.sources(symbols(DRAWS))}
        if self.holds_capacitor:
            return "capacitor"
        at_once = {*axes(V_A), *equations.unknowns[len(equations.states) :]}
        return "resistor" if sources & at_once else "inductor"

    @cached_property
    def alone(self) -> Problem:
        """Its residuals under given inputs, which come first among the arguments."""
        equations = self.law.equations
        is_angle = np.array([name in equations.angles for name in equations.unknowns], bool)
        code = AtInputs(differentiated(self.law.balance), len(self.law.inputs))
        return Problem(code, equations.start, is_angle, len(equations.states))

    @cached_property
    def frames(self) -> list[str]:
        """The signals, driven or not, by which the stage turns the converter's frame."""
        return frame_inputs(self.stage.block, self.stage.block.trace, self.model.names)

    @cached_property
    def frame_speed(self) -> Expr:
        """The rate of the frame's angle in rad/s; 0 if there is none."""
        equations = self.law.equations
        gradient = Jacobian(equations.program, symbols(self.frames[:1]), symbols(equations.states)).entries
        return sympy.Add(*(entry * rate for entry, rate in zip(gradient, equations.residuals, strict=False)))

    def at_no_load(self, values: Mapping[str, float]) -> tuple[float, ...]:
        """Return the law's arguments at no load and on a bus at 1 pu, given the `values` of a device's model."""
        no_load = {label: value for label, value in self.model.names.setpoints.items() if value is not None}
        known = {**values, **no_load, "rating": 1.0, axes(V_A)[0]: 1.0}
        return tuple(known.get(key, 0.0) for key in self.law.equations.arguments)

    def rest(self, arguments: Sequence[float]) -> dict[str, float]:
        """Return its unknowns near their rest under some `arguments`, and those arguments."""
        equations = self.law.equations
        named = dict(zip(equations.arguments, arguments, strict=True))
        with np.errstate(all="ignore"):
            z = self.alone.settled([*map(named.__getitem__, self.law.inputs), *arguments])
        return dict(zip(equations.unknowns, z.tolist(), strict=True)) | named

    @cached_property
    def floating(self) -> Floating:
        equations, resting = self.law.equations, self.model.names.setpoints
        voltages = [label for label in self.law.inputs if resting.get(label)]  # loads are 0 at no load
        is_free = [name not in equations.angles for name in equations.unknowns]
        is_free += [name in voltages for name in self.law.inputs]
        return Floating(differentiated(self.law.balance), equations.start, np.array(is_free), voltages)

    def jacobian_at(self, rest: Mapping[str, float]) -> np.ndarray:
        """Return the Jacobian of the residuals and the currents, by the unknowns and then the inputs."""
        kind = self.law.balance
        point = np.array([rest[name] for name in kind.variables])[:, None] + 1e-9  # off any corner
        local = differentiated(kind)(point, [rest[key] for key in kind.equations.arguments])
        return np.nan_to_num(local.jacobian[..., 0])

    @cached_property
    def _current_states(self) -> tuple[str, ...]:
        equations, m = self.law.equations, len(self.law.equations.unknowns)
        jacobian, n = self.jacobian_at(self.rest(self.at_no_load(self.model.values))), len(equations.states)
        in_stage = np.array([state.startswith(self._own("")) for state in equations.states])
        is_driven = abs(jacobian[:n, m : m + 2]).sum(axis=1) > 1e-6
        _, R, order = scipy.linalg.qr(jacobian[m : m + 2, :n] * (in_stage & is_driven), pivoting=True)
        if min(R.shape) < 2 or abs(R[1, 1]) < 1e-6:
            raise NotApplicableError(
                f"the port's current of block {self.stage.block.name} does not respond to the voltage at its port. "
                "With the port's stiff values, the source must drive that current through an inductor or a resistor."
            )
        return tuple(equations.states[k] for k in sorted(order[:2]))

    def _own(self, key: str | None) -> str:
        return f"{self.stage.block.name}.{key}"


def terminal(model: Model, side: GridSide) -> Terminal:
    """Return the terminal that all models of one structure share."""
    blocks = on_bus(model, side)
    key = (model.names, side, *(block.trace for block in blocks))
    if key not in _TERMINALS:
        if len(_TERMINALS) >= _MOST_TERMINALS:
            del _TERMINALS[next(iter(_TERMINALS))]
        _TERMINALS[key] = Terminal(model, side, blocks)
    return _TERMINALS[key]


def on_bus(model: Model, side: GridSide) -> list[Block]:
    """Return a model's wired blocks, with the stage's source moved to its port and driven by the bus."""
    stage = Stage.among(model.wired)
    port, block = stage.port, stage.block
    source = {port.magnitude: MAGNITUDE, port.angle: ANGLE}
    values = block.parameters | dict.fromkeys(side.dropped, 1.0)
    if not (port.beyond and side.capacitor and values[side.capacitor]):
        values |= port.stiff
    inputs = tuple(map(source.get, block.law.inputs, block.inputs))
    moved = dataclasses.replace(block, inputs=inputs, values=tuple(values.values()))
    return [moved if other is block else other for other in model.wired]


def own_arguments(model: Model, side: GridSide) -> list[str]:
    """Return the model's arguments that it keeps in a network."""
    stage = Stage.among(model.wired)
    read = {label for block in on_bus(model, side) for label in block.input_labels}
    dropped = {"f1", *(f"{stage.block.name}.{key}" for key in side.dropped)}
    dropped |= {stage.signal("magnitude"), stage.signal("angle")} - read
    return [key for key in model.values if key not in dropped]


@dataclass(frozen=True, eq=False)
class Floating:
    """Finds the `voltages`, a device's set-points, at which it gives its bus no current.

    Their defaults need not do: at a V_ref of 1 on a bus at 1 pu, a proportional exciter leaves no field.
    """

    balance: Differentiated
    start: np.ndarray
    is_free: np.ndarray  # among the unknowns and the inputs
    voltages: list[str]

    def __call__(self, arguments: Sequence[float]) -> list[float]:
        """Return a law's arguments, which begin with its inputs, with those set-points changed."""
        m = len(self.start)
        point = np.array([*self.start, *arguments[: len(self.is_free) - m]])
        for _ in range(_MOST_STEPS):
            local = self.balance(point[:, None], arguments)
            step = least_squares(local.jacobian[: m + 2, self.is_free, 0], local.values[: m + 2])
            length = step_length(step, point[self.is_free])
            point[self.is_free] -= step / max(length, 1.0)
            if length < _SETTLED:
                return [*point[m:].tolist(), *arguments[len(point) - m :]]
        return list(arguments)


def _number(value: float) -> Expr:
    return sympy.oo if value == math.inf else sympy.Float(value)
