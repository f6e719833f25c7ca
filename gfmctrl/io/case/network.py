"""The network that the tables of a case file describe."""

import math
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ... import network as nw
from ...errors import FileError, GfmError, GfmWarning
from ...model.model import Model
from ..per_unit import PerUnit
from ..toml_values import CaseUnits, choice, matched, physical, ratings
from .model import argument, build_model, datasheet_keys, is_interval_table, is_machine
from .parts import KINDS, Entry, convert, entry

TABLES = ["buses", *KINDS, "device", "flow"]
MOST_PARTS = 5000
_OF_A_DEVICE = ["bus", "like", "ratings", "circuit", "control", "blocks", "sampling", "setpoints"]
_OF_A_GRID = ("scr", "xr", "x_g", "l_g", "r_g")


@dataclass(frozen=True)
class NetworkCase:
    """A network, with the bases of each bus, the ratings of each device and the table of each other part."""

    network: nw.Network
    bases: dict[str, PerUnit]
    entries: dict[str, Entry]

    def argument(self, name: str, given: Any, where: str) -> float:
        """Convert a value for a part's key or for one of the network's arguments, which several parts may share."""
        keys = [name] if name in self.stands_for else self.network.names.keys(name)
        first, *others = (self._converted(key, given, where) for key in keys)
        if all(math.isclose(first, other) for other in others):
            return first
        if not keys[0].endswith(".tap"):
            raise FileError(f"{where}: {given!r} is not the same in per unit for each part; name one part.")
        # Stored files have such ranges, so they must open.
        warnings.warn(
            f"{where} replaces the ratio of each transformer's rated voltages too, since those differ. Name one "
            "transformer to vary its tap alone.",
            GfmWarning,
            stacklevel=2,
        )
        return convert("tap", given, next(iter(self.bases.values())), where)

    @cached_property
    def stands_for(self) -> dict[str, str]:
        """The network's argument for each key that gives one in other terms, such as grid.scr for grid.S_sc."""
        by_part = {name: KINDS[one.kind].stands_for for name, one in self.entries.items()}
        by_part |= {name: datasheet_keys(part.model) for name, part in self._members.items() if part.model}
        return {
            f"{name}.{key}": f"{name}.{parameter}"
            for name, keys in by_part.items()
            for key, parameter in keys.items()
        }

    @cached_property
    def _members(self) -> dict[str, nw.Part]:
        return self.network.members

    def _converted(self, key: str, given: Any, where: str) -> float:
        owner, _, own = key.partition(".")
        part = self._members.get(owner)
        if part and part.model and own != "rating":
            bases = self.bases[owner]
            return argument(part.model, own, given, where, CaseUnits(bases, bases.f1))
        if part and owner in self.entries and own != "fault":
            value = self.entries[owner].in_range(own, given, where)
        else:
            value = convert(own, given, self.bases[part.buses[-1] if part else owner], where)
        return self.network.names.quantities[self.stands_for.get(key, key)].check(where, value)


def build_network(tables: Mapping[str, Any]) -> NetworkCase:
    named = {kind: _named(tables[kind], kind) for kind in tables if kind in (*KINDS, "device")}
    if (size := sum(map(len, named.values()))) > MOST_PARTS:
        raise FileError(f"it has {size:,} parts, and the limit is {MOST_PARTS:,}.")
    buses = _buses(tables)
    parts, rated, entries = [], {}, {}
    for kind, by_name in named.items():
        for name, table in by_name.items():
            if kind == "device":
                part, rated[name] = _device(name, by_name, buses)
            else:
                entries[name] = entry(kind, name, table, buses)
                part = entries[name].build()
            parts.append(part)
    connected = {bus for part in parts for bus in part.buses}
    if unused := [bus for bus in buses if bus not in connected]:
        raise FileError(f"[buses] lists {unused[0]}, but no part is connected to it.")
    network = nw.Network(parts, next(iter(buses.values())).f1)
    if "flow" in tables:
        network = _dispatched(network, tables["flow"], buses)
    return NetworkCase(network, buses | rated, entries)


def written_ranges(tables: Mapping[str, Any]) -> list[tuple[str, Any]]:
    """Return the entries of [ranges]. TOML reads part.name as a table within a table."""
    return list(_flattened(_table(tables, "ranges")))


def named_ranges(written: list[tuple[str, Any]], case: NetworkCase) -> dict[str, Any]:
    """Return the entries of [ranges] under the proper spelling of their names."""
    names = case.network.names
    known = [*names.short.values(), *names.quantities, *names.families.values()]
    spellings = defaultdict(set)
    for name in [*known, *(name.rpartition(".")[2] for name in known), *case.stands_for]:
        spellings[name.lower()].add(name)
    found = {}
    for name, spec in written:
        same = spellings[name.lower()]
        spelt = next(iter(same)) if len(same) == 1 else name
        try:
            if names.keys(case.stands_for.get(spelt, spelt)) == ["f1"]:
                raise FileError("f1 is set in [ratings].")
        except GfmError as error:
            raise FileError(f"[ranges]: {error}") from None
        if spelt in found:
            raise FileError(f"[ranges] gives {spelt} twice.")
        found[spelt] = spec
    return found


def _flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, spec in table.items():
        if isinstance(spec, Mapping) and spec and not is_interval_table(spec):
            yield from _flattened(spec, f"{prefix}{key}.")
        else:
            yield prefix + key, spec


def _buses(tables: Mapping[str, Any]) -> dict[str, PerUnit]:
    units = {"power": "VA", "frequency": "Hz"}
    given = matched(tables.get("ratings", {}), units, "a network's [ratings]")
    if lacking := [key for key in units if key not in given]:
        raise FileError(f"[ratings] lacks {' and '.join(lacking)}.")
    power, f1 = (physical(f"[ratings] {key}", given[key], unit) for key, unit in units.items())
    table = tables.get("buses")
    if not isinstance(table, Mapping) or not table:
        raise FileError("a network needs [buses], with a line for each: its name = its nominal voltage.")
    if dotted := [f"{bus}.{next(iter(V))}" for bus, V in table.items() if isinstance(V, Mapping) and V]:
        raise FileError(f"[buses] {dotted[0]}: a bus takes its voltage alone, and its name has no dot.")
    return {bus: PerUnit(power, physical(f"[buses] {bus}", V, "Vll"), f1) for bus, V in table.items()}


def _named(table: Any, kind: str) -> Mapping[str, Any]:
    if not isinstance(table, Mapping) or not all(isinstance(entry, Mapping) for entry in table.values()):
        raise FileError(f"each {kind} is a table with its name in the heading, as in [{kind}.name].")
    return table


def _device(name: str, devices: Mapping[str, Any], buses: Mapping[str, PerUnit]) -> tuple[nw.Part, PerUnit]:
    where = f"[device.{name}]"
    tables = _inherited(name, devices)
    if "bus" not in tables:
        raise FileError(f"{where} lacks bus.")
    bus = choice(tables["bus"], buses, "bus", f"{where} bus")
    try:
        bases = _device_ratings(tables.get("ratings", {}), bus, buses[bus])
        model = _model(tables, CaseUnits(bases, bases.f1, f"in {where}, "))
        return nw.device(name, model, bus, rating=bases.power / buses[bus].power), bases
    except GfmError as error:
        raise FileError(f"in {where}, {error}") from None


def _inherited(name: str, devices: Mapping[str, Any]) -> dict[str, Any]:
    """Return a device's tables. Those that it lacks come whole from the device that it is `like`."""
    tables = matched(devices[name], _OF_A_DEVICE, f"[device.{name}]")
    if "like" not in tables:
        return tables
    other = choice(tables["like"], devices, "device", f"[device.{name}] like")
    pattern = matched(devices[other], _OF_A_DEVICE, f"[device.{other}]")
    if "like" in pattern:
        raise FileError(f"[device.{name}] is like {other}, which has a like too; name one that has none.")
    return {key: table for key, table in pattern.items() if key != "bus"} | tables


def _device_ratings(table: Any, bus: str, system: PerUnit) -> PerUnit:
    given = matched(table, ["power", "line_voltage", "frequency", "dc_voltage"], "[ratings]")
    if "power" not in given:
        raise FileError("[ratings] lacks power.")
    bases = ratings({"line_voltage": f"{system.line_voltage} V", "frequency": system.f1} | given).bases
    assert bases
    if not math.isclose(bases.f1, system.f1):
        raise FileError(f"[ratings] gives {bases.f1:g} Hz, but the network runs at {system.f1:g} Hz.")
    if not math.isclose(bases.line_voltage, system.line_voltage):
        raise FileError(
            f"[ratings] gives {bases.line_voltage:g} V, but bus {bus} has {system.line_voltage:g} V. Give the "
            "device a bus of its own voltage, and join the two with a transformer."
        )
    return bases


def _model(tables: Mapping[str, Any], units: CaseUnits) -> Model:
    if "sampling" in tables:
        raise FileError(
            '[sampling] cannot be used, since a network runs in continuous time. Add a block of type = "delay" '
            'with insert = "v" and T_d of 1.5 periods.'
        )
    circuit, control = (_table(tables, key) for key in ("circuit", "control"))
    if grid := [key for key in circuit if key.lower() in _OF_A_GRID]:
        raise FileError(f"[circuit] gives {grid[0]}, but the network is this device's grid; leave it out.")
    if is_machine(control):
        return build_model(tables, units)
    return build_model({**tables, "circuit": {**circuit, "scr": 10}}, units)  # `device` drops this grid


def _table(tables: Mapping[str, Any], key: str) -> Mapping[str, Any]:
    table = tables.get(key, {})
    if not isinstance(table, Mapping):
        raise FileError(f"[{key}] must be a table of keys and values.")
    return table


def _dispatched(network: nw.Network, table: Any, buses: Mapping[str, PerUnit]) -> nw.Network:
    devices = {name: part for name, part in network.members.items() if part.model}
    flow = {}
    for name, wanted in matched(table, devices, "[flow]").items():
        bases = buses[devices[name].buses[0]]
        given = matched(wanted, ["P", "Q", "V"], f"[flow] {name}")
        flow[name] = {key: convert(key, x, bases, f"[flow] {name}.{key}") for key, x in given.items()}
    try:
        return network.dispatch(flow)
    except GfmError as error:
        raise FileError(f"[flow]: {error}") from None
