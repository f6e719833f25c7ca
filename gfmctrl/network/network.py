"""Devices, sources and loads, joined by dynamic branches."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import Any

import control
import numpy as np

from .._checks import FREQUENCY, unknown
from .._display import Part as Paragraph
from .._display import Table, settings
from ..engine.equations.composite import CompositeEquations
from ..engine.equilibrium.newton import Reached
from ..engine.equilibrium.search import EquilibriumSearch
from ..errors import NoOperatingPointError, NotApplicableError, WiringError
from ..model.base import Base
from ..model.block import Block, check_data
from ..model.names import OneOrMore
from ..model.solution import Solution
from ..model.trim import follow_targets, settles_at, trimmed, trimmed_setpoints
from .caveats import QualifiedSolution
from .circuit import NetworkCircuit, wired_devices
from .continuation import Continuation
from .diagnosis import at_no_load_error, check_islands, checked_point
from .dispatch import Dispatched, flow_targets
from .layout import Layout
from .names import NetworkNames
from .parts import Part
from .power_flow import PowerFlow
from .structure import Structure
from .symmetry import INJECTION
from .views import Views, labelled

_PAST_A_FOLD = (
    "The operating point follows the power flow that was dispatched. Raising the same set-points from no load does "
    "not lead there, as is usual past a steady-state limit: look for a real pole right of the axis."
)


class Network(Base):
    """Converters, machines and loads on buses. Analyses take it as they take a `Model`. Networks are immutable.

    Signals and arguments are named ``part.name``, which is ``part__name`` in a keyword. An argument's name without a
    part sets it in all the parts that have it.

    Parameters
    ----------
    parts : list
        From the functions of `gfmctrl.network`. They join where they name the same bus.
    f1 : float
        The nominal frequency in Hz, which must be that of the devices.
    **values
        As for `replace`.

    Examples
    --------
    >>> import gfmctrl as gfm
    >>> from gfmctrl import network as nw
    >>> converter = gfm.schemes.psc()
    >>> island = gfm.Network([nw.device("c1", converter, "A"), nw.load("town", "A", R=2)])
    >>> round(island.operating_point()["f"], 2)
    49.27
    """

    names: NetworkNames
    equations: CompositeEquations
    _layout: Layout
    _structure: Structure
    _continuation: Continuation
    _dispatched: Dispatched | None = None

    def __init__(self, parts: Iterable[Part], /, f1: float = 50.0, **values: complex) -> None:
        if not isinstance(parts, Iterable) or isinstance(parts, str):
            raise WiringError("Network takes a list of parts.")
        listed = parts.values() if isinstance(parts, Mapping) else parts
        layout = Layout(tuple(listed), FREQUENCY.check("f1", f1))
        vars(self).update(_layout=layout, names=layout.names, _checked=set())
        self._set(layout.values | self.names.all_checked(values))

    def _set(self, values: dict[str, float]) -> None:
        continuation = self._layout.continuation(values)
        vars(self).update(values=MappingProxyType(values), _continuation=continuation)
        vars(self).update(_structure=continuation.structure, equations=continuation.structure.steady)

    @property
    def members(self) -> dict[str, Part]:
        """The parts by name, with their present values."""
        return {part.name: part for part in self._layout.with_values(self.values)}

    @property
    def buses(self) -> list[str]:
        """The names of the buses."""
        return list(self._layout.buses)

    @cached_property
    def wired(self) -> list[Block]:
        return wired_devices(self.members.values())

    @cached_property
    def circuit(self) -> NetworkCircuit:
        return NetworkCircuit(self.wired, self.names, lambda: self.solution, self._structure)

    def replace(self, /, **values: complex) -> Network:
        """Return a network with other parameters or set-points, as in ``replace(c1__k_p=5, town__R=1.2)``."""
        return self._copy({**self.values, **self.names.all_checked(values)}, self._dispatched)

    def _copy(self, values: dict[str, float], dispatched: Dispatched | None) -> Network:
        network: Network = object.__new__(Network)
        vars(network).update(
            _layout=self._layout, names=self.names, _checked=self._checked, _dispatched=dispatched
        )
        network._set(values)
        return network

    def add(self, *parts: Part) -> Network:
        """Return a network with more parts."""
        return self._edited([*self.members.values(), *parts])

    def remove(self, *names: str) -> Network:
        """Return a network without the named parts."""
        members = self.members
        for name in set(names) - members.keys():
            raise WiringError(unknown("part", name, members))
        return self._edited([part for name, part in members.items() if name not in names])

    def trim(self, targets: Mapping[str, complex], by: OneOrMore) -> Network:
        """As `Model.trim`, for any signals and set-points: ``trim({"B.V_abs": 1.0}, by="c1.V_ref")``."""
        if self._dispatched:
            with contextlib.suppress(NoOperatingPointError):
                return self.replace(**trimmed_setpoints(self, targets, by))
        fresh = self._copy(dict(self.values), None)
        return fresh.replace(**trimmed_setpoints(fresh, targets, by))

    def dispatch(self, flow: Mapping[str, Mapping[str, float]], f: float | None = None) -> Network:
        """Return a network whose devices' set-points hold a power flow.

        Parameters
        ----------
        flow : dict
            For some devices, the power "P" that each gives its bus, and either its "Q" or the bus's magnitude "V",
            on the system's base. In an island, one device has no "P": it takes up the balance.
        f : float, optional
            The frequency of an island in Hz; the nominal one by default.
        """
        frequency = self.values["f1"] if f is None else f
        targets, by = flow_targets(self._structure, self.names, flow, frequency)
        fresh = self._copy(dict(self.values), None)
        setpoints, z = trimmed(fresh, targets, by)
        values = {**self.values, **self.names.all_checked(setpoints)}
        with contextlib.suppress(NoOperatingPointError):
            if settles_at(fresh, setpoints, z):
                return self._copy(values, None)
        return self._copy(
            values, Dispatched(values, dict(zip(self.equations.unknowns, z.tolist(), strict=True)))
        )

    def power_flow(self) -> PowerFlow:
        """Return the operating point as each bus's voltage and frequency, and each part's power."""
        return PowerFlow.at(self.operating_point(), self.members, self._structure.islands, self.values["f1"])

    def plot(self, ax: Any = None) -> Any:
        """Draw the one-line diagram, of up to 300 buses. `Modes.plot_network` colours it by a mode."""
        from ..plots.one_line import OneLine

        return OneLine(list(self.members.values())).draw(ax)

    def ss(self, inputs: OneOrMore | None = None, outputs: OneOrMore | None = None) -> control.StateSpace:
        """As `Model.ss`, with ``_`` for the dots in its labels. An island's angles are against its first converter."""
        ins, outs = self._inputs_and_outputs(inputs, outputs)
        network, sources = self._with_injections(ins)
        response = network.views.response(sources, outs)
        # An injection reaches a signal's readers, and is no part of what its drivers put out.
        direct = np.equal.outer([f"{label}{INJECTION}" for label in outs], sources)
        matrices = response.matrices._replace(D=response.matrices.D - direct)
        return labelled(matrices, ins, outs, response.states).ss()

    def loop(self, signal: OneOrMore) -> control.StateSpace:
        """Return the loop gain L, broken at a signal of a device, such as "c1.theta". The closed loop is I + L."""
        labels = self.names.select(signal)
        read = {label for block in self.wired for label in block.input_labels}
        for label in labels:
            if label not in self.names.driven or label not in read:
                raise NotApplicableError(
                    f"no loop of a device passes through {label}: it must be driven and read."
                )
        network, injections = self._with_injections(labels)
        return network.views.loop(injections, labels).ss()

    def admittance(self, at: str | None = None, *, stage: str | None = None) -> control.LTI:
        """Return a device's own admittance, as `Model.admittance` defines it, or that of the whole network at a bus.

        Like the other views it is on the system's base, with the d axis on the bus's voltage. As for a model, the
        device can also be named by `stage`.
        """
        if at in self._layout.buses and stage is None:
            return self._with_validity(self.views.at_bus(at).inverse().system("E", "i"))
        name = self._device(at, stage)
        return self._with_validity(self.views.of_device(name).ss(), within=f"{name}.")

    def impedance(self, bus: str) -> control.LTI:
        """Return Z in ΔV = Z·Δi for a current that is fed into a bus, with every device running.

        Where only inductors meet, Z grows with the frequency and has no state-space form. The result can then still
        be called, multiplied by an admittance, plotted, and given to `passivity`.
        """
        if bus not in self._layout.buses:
            raise WiringError(unknown("bus", bus, self._layout.buses))
        return self._with_validity(self.views.at_bus(bus).system("i", "E"))

    def grid_impedance(self, at: str | None = None, *, stage: str | None = None) -> control.LTI:
        """Return the `impedance` of all the rest as a device sees it. Its own filter capacitor counts to the rest."""
        return self.views.beside(self._device(at, stage)).system("i", "E")

    def minor_loop(self, at: str | None = None, *, stage: str | None = None) -> control.StateSpace:
        """Return the loop gain Z_g·Y at a device.

        In an island it is Y·Z_g, with the device's current taken against its own angle, so that the common angle's
        pole at 0 drops out.
        """
        return self.views.minor_loop(self._device(at, stage)).ss()

    def negative_sequence_impedance(self, at: str | None = None, *, stage: str | None = None) -> complex:
        """As `Model.negative_sequence_impedance`, at a device and on the system's base.

        All the sources that reach the device have the same small unbalance. Where there is none, as in an island,
        the unbalance is a current drawn at the device's bus, at the island's own frequency.
        """
        return self.views.negative_sequence_impedance(self._device(at, stage))

    def injected(self, label: str, source: str) -> Network:
        name, _, own = label.partition(".")
        members = self.members
        model = members[name].model if name in members else None
        if not model or own not in model.names.driven:
            raise NotApplicableError(f"{label} is no signal within a device, so nothing can be added to it.")
        members[name] = dataclasses.replace(
            members[name], model=model.injected(own, source.partition(".")[2])
        )
        return self._edited(list(members.values()))

    def equilibrium(self, arguments: list[float]) -> np.ndarray:
        check_islands(self._structure)
        return checked_point(self._continuation, self.search(arguments, 1), self.names, arguments)

    @property
    def is_network(self) -> bool:
        return True

    @property
    def search(self) -> EquilibriumSearch:
        if self._dispatched:
            return self._dispatched.search(self._continuation, self.names)
        return self._continuation

    def caveats(self) -> list[str]:
        return [*super().caveats(), *([_PAST_A_FOLD] if self._dispatched else []), *self._notes()]

    def towards(self, wanted: Mapping[str, Any], free: Sequence[str]) -> Reached:
        check_data(self.wired)
        check_islands(self._structure)
        arguments, angles = list(self.values.values()), {frame.angle for frame in self.circuit.frames}
        if self._dispatched:
            return follow_targets(self.equations, self.solution.z, arguments, arguments, wanted, free, angles)
        reached = self._continuation.trimmed(wanted, free, arguments, angles)
        if not reached.progress.any() and (error := at_no_load_error(self._continuation, arguments)):
            raise error
        return reached

    def variants(self, designs: Mapping[str, np.ndarray]) -> np.ndarray:
        """Any value of a device can decide whether its island turns freely, and that of a load what `f` is."""
        keys = [key for key in designs if key not in self.names.setpoints]
        rows = np.array([designs[key] for key in keys]).T

        def structure(row: np.ndarray) -> Structure:
            values = {**self.values, **dict(zip(keys, row.tolist(), strict=True))}
            return self._layout.continuation(values).structure

        if not keys or all(island.sources for island in structure(rows[0]).islands):
            return super().variants(designs)
        extremes = {structure(row) for row in rows[np.unique([rows.argmin(axis=0), rows.argmax(axis=0)])]}
        if len(extremes) == 1 and extremes.pop().is_generic_in(keys):
            return super().variants(designs)
        found: dict[Structure, int] = {}
        return np.array([found.setdefault(structure(row), len(found)) for row in rows])

    def parts(self) -> list[Paragraph]:
        rows = [
            [part.name, part.kind.replace("_", " "), " – ".join(part.buses), _description(part)]
            for part in self.members.values()
        ]
        faults = {
            key: value for key, value in self.values.items() if key.endswith(".fault") and value < np.inf
        }
        buses = "1 bus" if len(self.buses) == 1 else f"{len(self.buses)} buses"
        return [
            f"Network at {self.values['f1']:g} Hz with {buses}, of order {len(self.equations.states)}",
            Table(["part", "kind", "at", "values"], rows),
            *([f"Faults: {settings(faults)}"] if faults else []),
            *self._notes(),
        ]

    def _notes(self) -> list[str]:
        noted: dict[str, list[str]] = {}
        for part in self._layout.parts:
            for note in part.notes:
                noted.setdefault(note, []).append(part.name)
        return [f"{', '.join(names)}: {note}." for note, names in noted.items()]

    @property
    def views(self) -> Views:
        """What works out its linear views."""
        self.solution.warn()
        return Views(self._structure, self.solution)

    def _solve(self) -> Solution:
        found = super()._solve()
        scans = [part for part in self._layout.parts if part.scan]
        loads = [part for part in self._layout.parts if part.kind == "power_load"]
        if not scans and not loads:
            return found
        return QualifiedSolution(
            found.equations, found.values, found.blocks, found.z, self._structure, scans, loads
        )

    def _device(self, at: str | None, stage: str | None) -> str:
        if at is not None and stage is not None:
            raise WiringError("name the device once: `stage` is another word for `at`.")
        name = stage if at is None else at
        devices = [*self._structure.devices, *self._structure.scans]
        if name is None and len(devices) != 1:
            raise WiringError(f"name a device; the network has {', '.join(devices) or 'none'}.")
        if name is not None and name not in devices:
            raise WiringError(unknown("device", name, devices))
        return name or devices[0]

    def _with_injections(self, inputs: list[str]) -> tuple[Network, list[str]]:
        """Return a network with a set-point for each input, and their names."""
        network, sources = self, []
        for label in inputs:
            if label in self.names.setpoints:
                sources.append(label)
            else:
                sources.append(f"{label}{INJECTION}")
                network = network.injected(label, sources[-1])
        return network, sources

    def _edited(self, parts: list[Part]) -> Network:
        buses = {bus for part in parts if isinstance(part, Part) for bus in part.buses}
        faults = {f"{bus}.fault": self.values[f"{bus}.fault"] for bus in buses.intersection(self.buses)}
        devices = {part.name for part in parts if isinstance(part, Part) and part.model}
        dispatched = self._dispatched if devices == self._structure.devices.keys() else None
        return _restore(parts, {"f1": self.values["f1"], **faults}, dispatched)

    @property
    def _identity(self) -> tuple[object, ...]:
        return self.members, self.values, self._dispatched

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Network) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(frozenset(self.values.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (list(self._layout.parts), dict(self.values), self._dispatched)


def _description(part: Part) -> str:
    blocks = f"; {', '.join(part.model.blocks)}" if part.model else ""
    return settings(part.values) + blocks


def _restore(parts: list[Part], values: dict[str, Any], dispatched: Dispatched | None = None) -> Network:
    network = Network(parts, **values)
    vars(network)["_dispatched"] = dispatched
    return network
