"""The parts of a network without their values: what is joined to what, and what can be set."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

from .._checks import FREQUENCY, Quantity, unknown
from ..engine.tracing.trace import pattern
from ..errors import ParameterError, WiringError
from ..lti.names import axes
from ..model.model import Model
from . import branches
from .behaviour import Behaviour, behaviour
from .continuation import LIGHT, Continuation
from .element import Element
from .grid_side import GridSide
from .names import NetworkNames
from .parts import QUANTITIES, Part
from .scanned import MEASURED
from .structure import Structure
from .terminal import ANGLE, MAGNITUDE, own_arguments, terminal
from .topology import groups

_T = TypeVar("_T")

MOST_STATES, MOST_BUSES = 6000, 2000
_MOST_STRUCTURES = 64
_SOURCE_AT_REST = {"V_g": 1.0, "theta_g": 0.0}
_LOADS_AT_REST = {"P": LIGHT, "Q": 0.0, "scale": LIGHT}
_OF_DEVICES = "a network's f1 is that of its devices. Build both again for another frequency."
_AS_MEASURED = "a scan holds only for the point at which it was measured."


@dataclass(frozen=True, eq=False)
class Layout:
    """What all the networks that `replace` makes of one have in common."""

    parts: Sequence[Part]
    f1: float
    _wirings: dict[Hashable, Structure] = field(default_factory=dict, init=False)
    _continuations: dict[Hashable, Continuation] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        for part in self.parts:
            if not isinstance(part, Part):
                raise WiringError(
                    f"a network is made of parts such as nw.line(...) and nw.device(name, model, bus), not of a "
                    f"{type(part).__name__}."
                )
        self._check_size()
        for name, times in Counter([*(part.name for part in self.parts), *self.buses]).items():
            if times > 1:
                raise WiringError(f"{name} names two things. Each part and each bus needs a name of its own.")
        self._check_connections()
        for part in self.parts:
            f1 = part.model.values["f1"] if part.model else part.scan and part.scan.f1
            if f1 and f1 != self.f1:
                raise ParameterError(
                    f"{part.kind} {part.name} is built for {f1:g} Hz, and the network for "
                    f"{self.f1:g} Hz. Give both the same f1."
                )

    @cached_property
    def buses(self) -> list[str]:
        return list(dict.fromkeys(bus for part in self.parts for bus in part.buses))

    @cached_property
    def values(self) -> dict[str, float]:
        """The arguments that the parts were given."""
        values = {
            f"{part.name}.{key}": value for part in self.parts for key, value in self._given(part).items()
        }
        return values | {f"{bus}.fault": math.inf for bus in self.buses} | {"f1": self.f1}

    @cached_property
    def names(self) -> NetworkNames:
        quantities: dict[str, Quantity] = {}
        setpoints: dict[str, float | None] = {}
        families, unloaded = {}, {}
        for part in self.parts:
            resting = part.model.names.setpoints if part.model else _SOURCE_AT_REST
            for key in self._given(part):
                full = f"{part.name}.{key}"
                if part.model and key not in part.values:
                    quantities[full], families[full] = part.model.names.quantities[key], key
                else:
                    quantities[full], families[full] = QUANTITIES[key], f"{part.kind}.{key}"
                if key in resting:
                    setpoints[full] = resting[key]
                elif part.kind.endswith("load") and key in _LOADS_AT_REST:
                    unloaded[full] = _LOADS_AT_REST[key]
                elif part.scan and key in MEASURED:
                    quantities[full] = _Fixed(value=part.values[key], reason=_AS_MEASURED)
                    if key != "V_scan":
                        unloaded[full] = 0.0
        for bus in self.buses:
            quantities[f"{bus}.fault"], families[f"{bus}.fault"] = QUANTITIES["fault"], "bus.fault"
        quantities["f1"] = _Fixed(**vars(FREQUENCY), value=self.f1, reason=_OF_DEVICES)
        families["f1"] = "f1"
        return NetworkNames(quantities, setpoints, tuple(dict.fromkeys(self._driven())), families, unloaded)

    def with_values(self, values: Mapping[str, float]) -> list[Part]:
        """Return the parts with other values."""
        changes: dict[str, dict[str, float]] = defaultdict(dict)
        for key, value in values.items():
            if value != self.values[key]:
                name, _, own = key.partition(".")
                changes[name][own] = value
        return [_changed(part, changes[part.name]) if part.name in changes else part for part in self.parts]

    def continuation(self, values: Mapping[str, float]) -> Continuation:
        """Return the structure at some values, with its search. Networks that have the same one share the object."""
        zeros = pattern(value for name, value in values.items() if name not in self.names.setpoints)
        wiring = _cached(self._wirings, zeros, lambda: self._wiring(values))
        behaviours = {
            name: behaviour(kind, self._own(name, values)) for name, kind in wiring.terminals.items()
        }
        main = self._main_bus(wiring, values, behaviours)
        sources = sorted(wiring.sources, key=lambda name: -values[f"{name}.scr"])
        return _cached(
            self._continuations,
            (zeros, main, *sources, *behaviours.values()),
            lambda: Continuation(
                replace(wiring, behaviours=behaviours, main=main, sources=sources), self.names.no_load
            ),
        )

    def _own(self, device: str, values: Mapping[str, float]) -> dict[str, float]:
        return {
            key: values.get(f"{device}.{key}", value) for key, value in self._models[device].values.items()
        }

    @cached_property
    def _models(self) -> dict[str, Model]:
        return {part.name: part.model for part in self.parts if part.model}

    def _main_bus(
        self, wiring: Structure, values: Mapping[str, float], behaviours: Mapping[str, Behaviour]
    ) -> str | None:
        """Return a bus of the live island that carries most of the load, or else has most of the generation."""
        if len(wiring.joined) == 1:
            return self.buses[0]
        ranks = {}
        for buses in wiring.joined:
            inside = set(buses)
            here = [part for part in self.parts if part.buses[0] in inside]
            has_source = any(part.kind == "source" for part in here)
            formers = [part.name for part in here if part.model and behaviours[part.name].forms_voltage]
            if has_source or formers:
                load = math.fsum(_nominal_load(part, values) for part in here)
                has_device = any(part.model for part in here)
                rating = math.fsum(values[f"{name}.rating"] for name in formers)
                ranks[buses[0]] = (load, has_device, has_source, rating)
        return max(ranks, key=ranks.__getitem__, default=None)

    def _wiring(self, values: Mapping[str, float]) -> Structure:
        """Return the structure for one pattern of zero and infinite values. The caller fills in the behaviours."""
        elements: list[Element] = []
        terminals, fixed = {}, {"f1"}
        for part in self.with_values(values):
            structural = {key for key, value in part.values.items() if value in (0, math.inf)}
            if part.model:
                kind = terminals[part.name] = terminal(part.model, GridSide.of(part.model, part.name))
                elements += kind.elements(part.name, part.buses[0], part.model.values)
                structural |= kind.structural(part.model.values)
            else:
                elements += branches.elements(part, part.values)
                structural -= branches.non_structural(part.values)
                structural |= set(MEASURED) if part.scan else set()
            fixed.update(f"{part.name}.{key}" for key in structural)
        for bus in self.buses:
            if (resistance := values[f"{bus}.fault"]) < math.inf:
                elements.append(branches.fault(bus, resistance))
            if resistance in (0, math.inf):
                fixed.add(f"{bus}.fault")
        sources = [part.name for part in self.parts if part.kind == "source"]
        scans = {part.name: part.scan for part in self.parts if part.scan}
        return Structure(
            self.buses,
            elements,
            terminals,
            scans,
            sources,
            self.names.signals,
            list(values),
            frozenset(fixed),
            self.f1,
            behaviours={},
            main=None,
        )

    def _given(self, part: Part) -> dict[str, float]:
        if not part.model:
            return dict(part.values)
        keys = own_arguments(part.model, GridSide.of(part.model, part.name))
        return {**{key: part.model.values[key] for key in keys}, **part.values}

    def _driven(self) -> Iterator[str]:
        yield "f"
        for bus in self.buses:
            yield from (f"{bus}.{label}" for label in (*axes("V"), "V_abs", *axes("i")))
        for part in self.parts:
            own = [*part.model.names.driven, "P_bus", "Q_bus", "f", MAGNITUDE, ANGLE] if part.model else []
            yield from (f"{part.name}.{label}" for label in own or branches.signal_names(part))

    def _check_size(self) -> None:
        if not self.parts:
            raise WiringError("a network needs at least one part.")
        devices = [part.model for part in self.parts if part.model]
        inductors = sum(bool(part.values.get("X")) for part in self.parts)
        states = sum(len(model.equations.states) for model in devices) + 2 * (inductors + len(self.buses))
        states += sum(len(part.scan.states) for part in self.parts if part.scan)
        if states > MOST_STATES or len(self.buses) > MOST_BUSES:
            raise ParameterError(
                f"the network has {len(self.buses):,} buses and up to {states:,} states, and the limits are "
                f"{MOST_BUSES:,} and {MOST_STATES:,}. Replace equal converters by one with their total rating."
            )

    def _check_connections(self) -> None:
        if len(self.buses) == 1:
            return
        uses = Counter(bus for part in self.parts for bus in part.buses)
        joined = groups(self.buses, [part.buses for part in self.parts])
        for bus, *others in joined:
            here = [part for part in self.parts if bus in part.buses] if not others else []
            is_fed = any(part.model or part.kind == "source" for part in here)
            if here and (uses[bus] == 1 or not is_fed):
                candidates = [other for other in self.buses if other != bus][:30]
                _, _, hint = unknown("bus", bus, candidates).partition(repr(bus))
                raise WiringError(
                    f"nothing connects bus {bus}, which holds {', '.join(p.name for p in here)}{hint}"
                )


@dataclass(frozen=True)
class _Fixed(Quantity):
    value: float = 0.0
    reason: str = ""

    def check(self, name: str, value: object) -> float:
        if super().check(name, value) != self.value:
            raise ParameterError(f"{name} cannot change: {self.reason}")
        return self.value


def _cached(cache: dict[Hashable, _T], key: Hashable, build: Callable[[], _T]) -> _T:
    if key not in cache:
        if len(cache) >= _MOST_STRUCTURES:
            del cache[next(iter(cache))]
        cache[key] = build()
    return cache[key]


def _nominal_load(part: Part, values: Mapping[str, float]) -> float:
    """Return the active power that a part takes at 1 pu."""
    own = {key: values[f"{part.name}.{key}"] for key in part.values}
    if part.kind in ("load", "reactor") and 0 < own["R"] < math.inf:
        return own.get("scale", 1) * (1 / complex(own["R"], own["X"])).real
    return max(own["P"], 0) if part.kind == "power_load" else 0.0


def _changed(part: Part, changes: Mapping[str, float]) -> Part:
    own = {key: value for key, value in changes.items() if key in part.values}
    model = part.model and part.model.replace(**{key: changes[key] for key in changes.keys() - own.keys()})
    return replace(part, values={**part.values, **own}, model=model)
