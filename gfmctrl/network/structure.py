"""A network's elements, islands and equations, for one pattern of zero and infinite values.

The equations are a differential-algebraic system: each element's own, and Kirchhoff's current law at each bus. At a
cut-set of inductors that law is also differentiated, which reduces the index to 1. Without a source, an island gets a
frame at its own frequency, and the voltage of its reference unit's bus is put on the d axis.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from sympy import Symbol

from ..engine.equations.composite import CompositeEquations
from ..engine.equations.instances import ONE, Instance, Kind, Links, Sum
from ..engine.equations.sparse_problem import Seed
from ..lti.names import axes
from . import laws
from .behaviour import Behaviour
from .element import GROUND, SLIP, V_A, V_B, W_A, W_B, Element, passive, vector
from .scanned import Scan
from .symmetry import Symmetry
from .terminal import Terminal
from .topology import Topology, islands, rate_of, topology


@dataclass(frozen=True)
class Island:
    """Buses that are joined. The strongest of its `sources` comes first.

    The `reference_unit` is its first grid-forming device, if it has one. It `is_islanded` if neither a source nor a
    control holds its angle against the frame, so that its frequency is an unknown. It `has_droop` if the steady power
    of some device responds to that frequency.
    """

    buses: list[str]
    sources: list[str]
    devices: list[Element]
    reference_unit: Element | None
    is_islanded: bool
    has_droop: bool

    @property
    def slip(self) -> str:
        return f"{self.buses[0]}.slip"


@dataclass(frozen=True, eq=False)
class Structure:
    """`signals` are the labels that every structure of a network has. `f` is the frequency at the bus `main`."""

    buses: Sequence[str]
    elements: Sequence[Element]
    terminals: Mapping[str, Terminal]
    scans: Mapping[str, Scan]
    sources: Sequence[str]
    signals: Sequence[str]
    arguments: Sequence[str]
    fixed: frozenset[str]
    f1: float
    behaviours: Mapping[str, Behaviour]
    main: str | None

    @cached_property
    def devices(self) -> dict[str, Element]:
        return {one.owner: one for one in self.elements if self._is_device(one)}

    @cached_property
    def scanned(self) -> dict[str, Element]:
        return {one.owner: one for one in self.elements if one.owner in self.scans}

    @cached_property
    def topology(self) -> Topology:
        # In a cut-set, a source's current is the first to become algebraic, as in a model, and a device's the last.
        ranked = sorted(
            self.elements,
            key=lambda one: (
                not one.current_states,
                one.owner in self.scans,
                one.owner in self.terminals,
                one.owner not in self.sources,
            ),
        )
        return topology(self.buses, ranked)

    @cached_property
    def joined(self) -> list[list[str]]:
        """The buses of each island."""
        return islands(self.buses, self.elements)

    @cached_property
    def islands(self) -> list[Island]:
        found = []
        for buses in self.joined:
            inside = set(buses)
            here = {one.owner for one in self.elements if one.ends[0] in inside}
            sources = [name for name in self.sources if name in here]
            devices = [one for one in self.devices.values() if one.ends[0] in inside]
            reference = next((one for one in devices if self.behaviours[one.owner].forms_voltage), None)
            can_turn = all(self.behaviours[one.owner].symmetry for one in devices)
            has_droop = any(self.behaviours[one.owner].has_droop for one in devices)
            islanded = bool(reference) and not sources and can_turn
            found.append(Island(buses, sources, devices, reference, islanded, has_droop))
        return found

    @cached_property
    def steady(self) -> CompositeEquations:
        """The equations with each island that `is_islanded` in a frame at its own frequency."""
        islanded = [island for island in self.islands if island.is_islanded]
        if not islanded:
            return self.in_time
        symmetries = {one: self.symmetry(one) for island in islanded for one in island.devices}
        pinned = {one.name(key) for one, symmetry in symmetries.items() for key in symmetry.pinned}
        return replace(self._equations(islanded), fixed=self.fixed | pinned)

    @cached_property
    def in_time(self) -> CompositeEquations:
        """The equations in the frame that turns at ω₁."""
        return self._equations([])

    def in_frames(self, islands: Sequence[Island]) -> CompositeEquations:
        """Return the equations with some islands in frames whose speeds are arguments."""
        equations = self._equations(islands, is_free=False)
        return replace(equations, arguments=[*self.arguments, *(island.slip for island in islands)])

    def is_generic_in(self, keys: Iterable[str]) -> bool:
        """Whether the islanded devices keep their rotational symmetry for all nonzero values of these arguments."""
        islanded = {one.owner for island in self.islands if not island.sources for one in island.devices}
        for name, _, own in (key.partition(".") for key in keys):
            if name in islanded:
                symmetry = self.behaviours[name].symmetry
                if not symmetry or symmetry.pinned.get(own):  # designs with a 0 are told apart already
                    return False
        return True

    def symmetry(self, device: Element) -> Symmetry:
        """Return the rotational symmetry of an islanded device."""
        symmetry = self.behaviours[device.owner].symmetry
        assert symmetry
        return symmetry

    def pivot(self, island: Island) -> str:
        """Return the state of the reference unit that stands for an island's common angle."""
        assert island.reference_unit
        return island.reference_unit.name(self.symmetry(island.reference_unit).pivot)

    def _is_device(self, element: Element) -> bool:
        return element.owner in self.terminals and element.law is self.terminals[element.owner].law

    def _equations(self, islanded: Sequence[Island], is_free: bool = True) -> CompositeEquations:
        graph = self.topology
        slips = {bus: {island.slip: 1.0} for island in islanded for bus in island.buses}
        reads = {one: self._reads(one, slips.get(one.ends[0], {})) for one in graph.elements}
        states = [one.name(x) for one in self.elements for x in one.law.equations.states]
        # The states that the bus imposes are among these.
        held = [one.name(x) for one in self.devices.values() for x in one.signals]
        loops = [one.name(x) for one in graph.elements for x in _loops(one)]
        dependent = dict.fromkeys(one.name(x) for one in graph.dependent for x in one.current_states)
        currents = [one.name("i") for one in graph.elements if one.nature in ("short", "stiff")]
        rates = map(rate_of, graph.capacitor_voltages)
        algebraic = [*dependent, *loops, *_axes([*graph.free, *rates, *currents])]
        balances = [*map(_balance, self.buses), *map(_cut, dict.fromkeys(graph.cut.values()))]
        balances += [one.name("mismatch") for one in graph.elements if one.nature == "stiff"]
        references = {f"{island.slip} reference": island for island in islanded if is_free}
        anchors = [one.name(x) for name, one in self.scanned.items() for x in self.scans[name].anchors]
        return CompositeEquations(
            residuals=[
                *(instance for one in graph.elements for instance in self._residuals(one, reads[one])),
                *(
                    _turning(state, rate_of(state), slips.get(bus, {}))
                    for state, bus in graph.capacitor_voltages.items()
                ),
                *(self._reference(row, island) for row, island in references.items()),
            ],
            signals=[*self._signals(reads)],
            moving=[*(state for state in states if state not in dependent), *_axes(graph.capacitor_voltages)],
            algebraic=[*algebraic, *(island.slip for island in references.values()), *anchors],
            constraints=[*loops, *_axes(balances), *references, *anchors],
            frozen={row: self.pivot(island) for row, island in references.items()},
            anchors=anchors,
            labels=list(dict.fromkeys([*self.signals, *states, *held])),
            arguments=list(self.arguments),
            fixed=self.fixed,
            start=self._start(),
            seeds=lambda variables: self._seeds(reads, variables),
        )

    def _reads(self, one: Element, slip: Sum) -> dict[str, Sum]:
        graph, (a, b) = self.topology, one.ends
        reads: dict[str, Sum] = {x: {one.name(x): 1.0} for x in one.law.equations.unknowns}
        reads |= vector(V_A, graph.voltage[a]) | vector(V_B, graph.voltage[b])
        reads |= vector(W_A, graph.rate[a]) | vector(W_B, graph.rate[b])
        reads |= vector(".i_free", {one.name("i"): 1.0}) | {SLIP: slip}
        for key, extra in one.reads.items():
            reads[key] = {**reads.get(key, {}), **extra}
        return reads

    def _residuals(self, one: Element, reads: Mapping[str, Sum]) -> Iterator[Instance]:
        law, cut = one.law, self.topology.cut
        own = [{one.name(x): 1.0} for x in law.equations.unknowns]
        yield Instance(law.balance, reads, [*own, *({row: 1.0} for row in _axes(map(_balance, one.ends)))])
        if one.nature == "stiff":
            yield Instance(
                law.outputs(axes("mismatch")), reads, [{x: 1.0} for x in axes(one.name("mismatch"))]
            )
        # The currents into a cut-set add up to zero at all times, and so do their rates.
        if one.nature == "inductor" and any(end in cut for end in one.ends):
            rows = _axes(_cut(cut.get(end, GROUND)) for end in one.ends)
            if rows[:2] != rows[2:]:
                yield Instance(law.current_rates, reads, [{row: 1.0} for row in rows])
        if scan := self.scans.get(one.owner):
            yield Instance(scan.anchoring, reads, [{one.name(x): 1.0} for x in scan.anchors])
            if reads[SLIP] and scan.motion is not None:  # one that cannot turn is refused with its island
                yield Instance(scan.slipping, reads, own)
        elif reads[SLIP] and self._is_device(one):
            moves = [-Symbol(SLIP) * move for move in self.symmetry(one).motion.values()]
            yield Instance(law.kind(moves), reads, own[: len(moves)])
        elif reads[SLIP] and one.nature == "inductor":
            yield _turning(one.name("i"), None, reads[SLIP])

    def _meter(self, bus: str, writes: Sequence[Sum]) -> Instance:
        law, reads = passive(laws.meter)
        kind = law.outputs([*axes("V"), "V_abs"][: len(writes)])
        return Instance(kind, reads | vector(V_A, self.topology.voltage[bus]), writes)

    def _reference(self, row: str, island: Island) -> Instance:
        """Put the voltage of the reference unit's bus on the d axis."""
        assert island.reference_unit
        return self._meter(island.reference_unit.ends[0], [{}, {row: 1.0}])

    def _signals(self, reads: Mapping[Element, Mapping[str, Sum]]) -> Iterator[Instance]:
        for bus in self.buses:
            yield self._meter(bus, [{f"{bus}.{label}": 1.0} for label in (*axes("V"), "V_abs")])
        for one, own in reads.items():
            hidden = (*one.law.equations.states, *{".V_g", ".theta_g"}.intersection(one.law.inputs))
            named = {**{x: {one.name(x): 1.0} for x in sorted(hidden) if x not in axes(".i")}, **one.signals}
            yield Instance(one.law.outputs(list(named)), own, list(named.values()))
        reference = next((one.reference_unit for one in self.islands if self.main in one.buses), None)
        for one in self.devices.values():
            rows = [] if "f" in one.signals else [one.name("f")]
            rows += ["f"] if one is reference else []
            yield Instance(self._frequency(one), reads[one], [dict.fromkeys(rows, 1.0)])
        if not reference:
            law, _ = passive(laws.meter)
            yield Instance(law.outputs(["f1"]), {"f1": {"f1": 1.0}}, [{"f": 1.0}])

    def _frequency(self, device: Element) -> Kind:
        symmetry = self.behaviours[device.owner].symmetry
        slip = symmetry.slip if symmetry else self.terminals[device.owner].frame_speed
        return device.law.kind([Symbol("f1") + slip / math.tau])

    def _start(self) -> dict[str, float]:
        """Return a flat start: each voltage to ground is 1 pu."""
        start = {f"{bus}.V_d": 1.0 for bus in self.buses}
        start |= {one.name(self.scans[name].anchors[0]): 1.0 for name, one in self.scanned.items()}
        for one in self.elements:
            equations = one.law.equations
            start.update(zip(map(one.name, equations.unknowns), equations.start.tolist(), strict=True))
        return start

    def _seeds(self, reads: Mapping[Element, Mapping[str, Sum]], variables: Sequence[str]) -> list[Seed]:
        places = {name: k for k, name in enumerate([*variables, ONE])}
        alike: dict[Terminal, list[Element]] = {}
        for name, one in self.devices.items():
            alike.setdefault(self.terminals[name], []).append(one)
        seeds = []
        for terminal, devices in alike.items():
            law = terminal.law
            at_one_pu = {**vector(V_A, {}), axes(V_A)[0]: {ONE: 1.0}, "rating": {ONE: 1.0}}
            instances = [Instance(law.balance, {**reads[one], **at_one_pu}, []) for one in devices]
            arguments = [*law.inputs, *law.equations.arguments]
            links = Links(instances, arguments, {}, places)
            own = [[places[one.name(x)] for one in devices] for x in law.equations.unknowns]
            seeds.append(Seed(terminal.alone, links.gather, np.array(own, int).reshape(-1, len(devices))))
        return seeds


def _turning(state: str, rate: str | None, slip: Sum) -> Instance:
    law, reads = passive(laws.turning, slip=slip)
    reads |= vector(V_A, {state: 1.0}) | vector(W_A, {rate: 1.0} if rate else {})
    return Instance(law.outputs(axes("rate")), reads, [{row: 1.0} for row in axes(state)])


def _loops(element: Element) -> list[str]:
    equations = element.law.equations
    return equations.unknowns[len(equations.states) :]


def _axes(names: Iterable[str]) -> list[str]:
    return [axis for name in names for axis in axes(name)]


def _balance(bus: str) -> str:
    return f"currents at {bus}"


def _cut(bus: str) -> str:
    return f"rates around {bus}"
