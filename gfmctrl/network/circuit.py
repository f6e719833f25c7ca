"""What a network shows of its electrical circuit, with the members of a model's `Circuit`."""

import dataclasses
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy
from sympy import Expr, Symbol

from .._checks import unknown
from ..engine.equations.composite import CompositeEquations
from ..engine.programs.program import Angle
from ..errors import NotApplicableError, ParameterError
from ..lti.names import axes
from ..model.block import Block
from ..model.circuit import Circuit, Source
from ..model.load_angle_signals import Frame, LoadAngleSignal
from ..model.views import Stage
from .element import GROUND, Element
from .grid_side import GridSide
from .parts import Part
from .structure import Island, Structure
from .switching import carried_over
from .terminal import on_bus

_MOST_SHOWN = 4  # devices
_TAKES_PART = 0.02  # of the largest device's share in a mode
_CARRIES = 0.01  # of the largest amplitude in a mode


def wired_devices(parts: Iterable[Part]) -> list[Block]:
    """Return the devices' blocks under the network's names."""
    return [
        dataclasses.replace(
            block,
            name=f"{part.name}.{block.name}",
            inputs=tuple(f"{part.name}.{signal}" for signal in block.inputs),
            outputs=tuple(f"{part.name}.{signal}" for signal in block.outputs),
        )
        for part in parts
        if part.model
        for block in on_bus(part.model, GridSide.of(part.model, part.name))
    ]


@dataclass(frozen=True, eq=False)
class NetworkCircuit(Circuit):
    structure: Structure

    def stage(self, name: str | None = None) -> Stage:
        """Return the stage of the named device, or of the only one."""
        stages = {stage.block.name.partition(".")[0]: stage for stage in self.stages}
        if name is None and len(stages) != 1:
            raise NotApplicableError(
                f"this needs one device, but the network has {', '.join(stages) or 'none'}."
            )
        if name is not None and name not in stages:
            raise ParameterError(unknown("device", name, stages))
        return stages[name or next(iter(stages))]

    @property
    def devices(self) -> list[str]:
        return [*self.structure.devices, *self.structure.scans]

    @property
    def grid_angles(self) -> list[str]:
        if not self.structure.sources:
            raise NotApplicableError("the network has no source whose frequency could change. Add a source.")
        return [f"{name}.theta_g" for name in self.structure.sources]

    @property
    def sources(self) -> list[Source]:
        if not self.structure.sources:
            raise NotApplicableError("the network has no source that could be unbalanced. Add a source.")
        graph = self.structure.topology
        shunts = [
            one.ends[0] for one in graph.elements if one.nature == "capacitor" and one.ends[1] == GROUND
        ]
        for stiff in (one for one in graph.elements if one.nature == "stiff"):
            if any(graph.voltage[stiff.ends[0]].keys() & graph.voltage[bus] for bus in shunts):
                raise NotApplicableError(
                    f"a capacitor lies directly on the infinitely strong source {stiff.owner}, so its current would "
                    "need the rate of an unbalanced voltage. Give that source a finite scr."
                )
        return [Source(f"{name}.V_g", f"{name}.theta_g") for name in self.structure.sources]

    @cached_property
    def frames(self) -> list[Frame]:
        found = []
        for island in self.structure.islands:
            angles = [self._frame(one) for one in island.devices]
            against = self._frame(island.reference_unit) if island.reference_unit else None
            against = f"{island.sources[0]}.theta_g" if island.sources else against
            found += [Frame(angle, against) for angle in angles if angle]
        return found

    @cached_property
    def angle_signals(self) -> tuple[LoadAngleSignal, ...]:
        """Each device against its island's strongest source, or else against the reference unit."""
        islands = [island for island in self.structure.islands if island.sources or island.reference_unit]
        return tuple(
            self._angle_signal(one, island)
            for island in islands
            for one in island.devices
            if island.sources or one is not island.reference_unit
        )

    @property
    def states(self) -> list[str]:
        passive = [
            one
            for one in self.structure.elements
            if one.nature == "inductor"
            and one.owner not in self.structure.devices.keys() | self.structure.scans
        ]
        own = {
            *super().states,
            *(one.name(x) for one in passive for x in one.current_states),
            *self._capacitor_voltages,
        }
        return [state for state in self.structure.steady.states if state in own]

    @property
    def capacitors(self) -> list[str]:
        own = {*super().capacitors, *self._capacitor_voltages}
        return [state for state in self.structure.steady.states if state in own]

    @property
    def is_scanned(self) -> bool:
        return bool(self.structure.scans)

    @property
    def owners(self) -> dict[str, str]:
        return {state: state.partition(".")[0] for state in self.structure.steady.states}

    @property
    def headline(self) -> list[str]:
        devices = self.structure.devices
        powers = [f"{name}.P_bus" for name in devices][:_MOST_SHOWN]
        buses = dict.fromkeys([*(one.ends[0] for one in devices.values()), *self.structure.buses])
        return ["f", *powers, *(f"{bus}.V_abs" for bus in list(buses)[: 1 + _MOST_SHOWN - len(powers)])]

    def frame_of(self, label: str) -> str | None:
        part = label.partition(".")[0]
        return self._frame_among(
            [frame for frame in self.frames if frame.angle.startswith(f"{part}.")], label
        )

    @property
    def in_time(self) -> CompositeEquations:
        if self.structure.scans:
            raise NotApplicableError(
                f"a scan holds only for small changes, so a network with {', '.join(self.structure.scans)} cannot be "
                "simulated. Use ss() for small steps, or the device's model."
            )
        return self.structure.in_time

    @property
    def unturned(self) -> list[str] | None:
        if not any(island.is_islanded for island in self.structure.islands):
            return None
        labels = [f"{bus}.V_abs" for bus in self.structure.buses]
        for name, (symmetry, *_) in self.structure.behaviours.items():
            motion = symmetry.motion if symmetry else {}
            still = [x for x, move in motion.items() if move == 0]
            labels += [f"{name}.{label}" for label in ("P_bus", "Q_bus", "f", *still)]
        return labels

    def unit_frequencies(self, shapes: np.ndarray, shares: np.ndarray) -> np.ndarray:
        devices = self.structure.devices
        by_device = (
            np.equal.outer(np.array(list(devices), str), np.array(list(self.owners.values()), str)) @ shares
        )
        takes_part = by_device > _TAKES_PART * by_device.max(axis=0, initial=0)
        return takes_part * self._amplitudes([one.name("f") for one in devices.values()], shapes)

    def lossless_branches(self, shapes: np.ndarray) -> list[str]:
        values = self.solve().values
        lossless = [
            one.owner
            for one in self.structure.elements
            if one.nature == "inductor"
            and (values.get(one.name("R")) == 0 or values.get(one.name("xr")) == math.inf)
        ]
        if not (lossless and shapes.size):
            return []
        currents = abs(self._amplitudes([f"{name}.i_d" for name in lossless], shapes))
        return [
            name
            for name, row in zip(lossless, currents, strict=True)
            if row.max() > _CARRIES * abs(shapes).max()
        ]

    @property
    def angles(self) -> list[str]:
        devices, behaviours = self.structure.devices, self.structure.behaviours
        symmetries = {one: behaviours[name].symmetry for name, one in devices.items()}
        found = {one.name(x) for one, own in symmetries.items() if own for x in (*own.angles, own.pivot)}
        return [state for state in self.structure.steady.states if state in found]

    def _amplitudes(self, labels: Sequence[str], shapes: np.ndarray) -> np.ndarray:
        solution = self.solve()
        return (
            solution.equations.linear([], labels, solution.linearisation.z[:, 0], solution.values).C @ shapes
        )

    def require_steady_frame(self, purpose: str) -> None:
        if any(island.is_islanded for island in self.structure.islands):
            raise NotApplicableError(
                f"{purpose} needs a source, since an island turns against the frame. Use ss()."
            )

    def resumed(self, point: Mapping[str, float], values: Mapping[str, float]) -> Mapping[str, float]:
        return carried_over(self.structure, self.stages, point, values)

    @property
    def _capacitor_voltages(self) -> list[str]:
        return [axis for voltage in self.structure.topology.capacitor_voltages for axis in axes(voltage)]

    def _frame(self, device: Element) -> str | None:
        """Return the signal by which a device's controller turns its frame."""
        terminal = self.structure.terminals[device.owner]
        driven = [angle for angle in terminal.frames if angle in terminal.model.names.driven]
        return device.name(driven[0]) if driven else None

    def _voltage(self, device: Element) -> Sequence[Expr]:
        """Return the vector that drives a device's stage. A machine has none, and its rotor stands for it."""
        terminal = self.structure.terminals[device.owner]
        stage, signals = terminal.stage.block, terminal.model.names.signals
        fed = [name for name in stage.inputs if axes(name)[0] in signals]
        command = "v" if "v" in fed else next(iter(fed), None)
        if command is None:
            return sympy.S.One, sympy.S.Zero
        return [Symbol(device.name(axis)) if axis in signals else sympy.S.Zero for axis in axes(command)]

    def _angle_signal(self, device: Element, island: Island) -> LoadAngleSignal:
        frame, (v_d, v_q) = self._frame(device), self._voltage(device)
        lead = Symbol(frame) if frame else sympy.S.Zero
        if island.sources:
            source = island.sources[0]
            return LoadAngleSignal(
                v_d, v_q, lead - Symbol(f"{source}.theta_g"), Symbol(f"{source}.V_g"), bool(frame)
            )
        assert island.reference_unit
        if against := self._frame(island.reference_unit):
            return LoadAngleSignal(v_d, v_q, lead - Symbol(against), sympy.S.One, bool(frame))
        # The reference unit has no frame, and the angle of its voltage wraps. So rotate by it, and do not subtract.
        e_d, e_q = self._voltage(island.reference_unit)
        turn = lead - Angle(e_q, e_d)
        cos, sin = sympy.cos(turn), sympy.sin(turn)
        return LoadAngleSignal(
            v_d * cos - v_q * sin, v_d * sin + v_q * cos, sympy.S.Zero, sympy.S.One, steered=False
        )
