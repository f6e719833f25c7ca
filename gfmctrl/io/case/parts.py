"""The passive parts of a network's case file, from datasheet units to the system's base."""

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ... import network as nw
from ..._checks import FINITE, POSITIVE, Quantity
from ...errors import FileError, GfmError, GfmWarning
from ...network.parts import QUANTITIES
from ..per_unit import PerUnit
from ..toml_values import CaseUnits, choice, flag, matched, physical
from ..units import normalised, parse_unit, split_quantity

_METRES = {
    "m": 1.0,
    "km": 1e3,
    "mi": 1609.344,
    "mile": 1609.344,
    "miles": 1609.344,
    "ft": 0.3048,
    "kft": 304.8,
}
# The units that each key takes. Where the base could be mistaken, per unit is not among them.
_UNITS = {
    **dict.fromkeys(["R", "fault"], ("ohm", "pu")),
    "X": ("ohm", "mH", "pu"),
    "L": ("mH",),
    "B": ("uS", "uF", "pu"),
    "C": ("uF",),
    **dict.fromkeys(["P", "losses"], ("kW",)),
    "Q": ("kvar",),
    "S_sc": ("MVA",),
    **dict.fromkeys(["uk", "ur"], ("%",)),
}
# What a message offers for a number without a unit. It cannot know the prefix, so it repeats no number.
_PREFIXED = {
    "mH": "H, mH, uH",
    "uF": "F, uF, nF",
    "uS": "S, uS",
    "kW": "W, kW, MW",
    "kvar": "var, kvar, Mvar",
    "MVA": "kVA, MVA",
}
_VOLTAGES = ("V", "V_g", "V_min")
_SIZE = Quantity(at_least=0)


def convert(key: str, given: Any, bases: PerUnit, where: str, metres: float | None = None) -> float:
    """Return a value on the bases of its bus. One that is per length is multiplied by `metres`."""
    if key == "closed":
        return float(flag(given, where))
    if key in _VOLTAGES and isinstance(given, str) and "v" in given.lower():
        return float(f"{physical(where, given, 'Vll') / bases.line_voltage:.15g}")
    if key not in _UNITS:
        return CaseUnits(bases, bases.f1).value(where, given, key, QUANTITIES.get(key, POSITIVE))
    if key == "uk" and type(given) in (int, float) and 0 < given < 50:
        percent = given if given >= 0.5 else 100 * given  # no transformer has less than 0.5 %, or 50 %
        raise FileError(f'{where}: give it with its unit, in quotes, as in "{percent:g} %".')
    try:
        return _with_unit(given, _UNITS[key], bases, metres)
    except GfmError as error:
        raise FileError(f"{where}: {error}") from None


def _with_unit(given: Any, allowed: tuple[str, ...], bases: PerUnit, metres: float | None) -> float:
    number, unit = split_quantity(given) if isinstance(given, str) else (given, "")
    if not unit and not isinstance(number, bool) and number in (0, math.inf):
        return float(number)
    if not unit:
        choices = ", ".join(_PREFIXED.get(one, one) for one in allowed)
        per_length = "" if metres is None else ", each per length"
        raise FileError(f"give it with its unit, in quotes: {choices}{per_length}.")
    own, slash, below = (part.strip() for part in unit.rpartition("/"))
    if slash and below.lower() in _METRES:
        if metres is None:
            raise FileError(f"{unit!r} is per length, which needs a line with its length.")
        number, unit = number * metres / _METRES[below.lower()], own
    elif metres is not None and number:
        raise FileError(
            f"the line has a length, so give this per length, in {', '.join(_METRES)}. For totals, leave the "
            "length out."
        )
    if parse_unit(unit).dimension not in [parse_unit(one).dimension for one in allowed]:
        raise FileError(f"{unit!r} is the wrong unit; give it in {' or '.join(allowed)}.")
    return float(bases.to_pu(number, unit))


@dataclass(frozen=True)
class Entry:
    """The table of one part, with the bases of the network's buses."""

    kind: str
    name: str
    given: Mapping[str, Any]
    buses: Mapping[str, PerUnit]

    @property
    def where(self) -> str:
        return f"[{self.kind}.{self.name}]"

    @property
    def ends(self) -> list[str]:
        keys = ["from", "to"] if "to" in KINDS[self.kind].keys else ["bus"]
        return [
            choice(self.given[self.one_of(key)], self.buses, "bus", f"{self.where} {key}") for key in keys
        ]

    @property
    def bases(self) -> PerUnit:
        """Those of its bus, or of both ends."""
        first, *_, last = [*self.ends, self.ends[-1]]
        here, there = self.buses[first], self.buses[last]
        if not math.isclose(here.line_voltage, there.line_voltage):
            raise FileError(
                f"{self.where} joins {first} at {here.line_voltage:g} V to {last} at {there.line_voltage:g} V, "
                "which only a transformer can."
            )
        return here

    def one_of(self, *keys: str, required: bool = True) -> str:
        """Return which of some alternatives is given, or else the first."""
        found = [key for key in keys if key in self.given]
        if len(found) > 1:
            raise FileError(f"{self.where} gives both {found[0]} and {found[1]}; keep one.")
        if required and not found:
            raise FileError(f"{self.where} lacks {' or '.join(keys)}.")
        return (found or keys)[0]

    def value(
        self,
        *keys: str,
        default: float | None = None,
        within: Quantity | None = None,
        bases: PerUnit | None = None,
    ) -> float:
        key = self.one_of(*keys, required=default is None)
        if default is not None and key not in self.given:
            return default
        where = f"{self.where} {key}"
        value = convert(key, self.given[key], bases or self.bases, where, self._metres)
        try:
            return within.check("it", value) if within else value
        except GfmError as error:
            raise FileError(f"{where}: in per unit, {error}") from None

    def optional(self, *keys: str) -> dict[str, float]:
        return {key: self.value(key) for key in keys if key in self.given}

    def build(self) -> nw.Part:
        return KINDS[self.kind].build(self)

    def in_range(self, key: str, given: Any, where: str) -> float:
        """Convert a value in [ranges] for one of the part's keys or parameters."""
        stands_for = KINDS[self.kind].stands_for
        if (parameter := stands_for.get(key)) and self.kind != "load":  # whose table may give a power
            others = {k: v for k, v in self.given.items() if stands_for.get(k, k) != parameter}
            try:
                return replace(self, given={**others, key: given}).build().values[parameter]
            except GfmError as error:
                raise FileError(f"{where}: {error}") from None
        text = given if isinstance(given, str) else ""
        if self.kind == "transformer" and "%" in text:
            warnings.warn(
                f"{where}: % is of the network's base. For the transformer's own, vary uk.",
                GfmWarning,
                stacklevel=2,
            )
        metres = self._metres if "/" in normalised(text) else None
        return convert(key, given, self.buses[self.ends[-1]], where, metres)

    @property
    def _metres(self) -> float | None:
        if "length" not in self.given:
            return None
        given = self.given["length"]
        try:
            number, unit = split_quantity(given) if isinstance(given, str) else (given, "")
            if (size := _METRES.get(normalised(unit).lower())) is None:
                raise FileError(f"give it in {', '.join(_METRES)}, in quotes.")
            return POSITIVE.check("it", number) * size
        except GfmError as error:
            raise FileError(f"{self.where} length: {error}") from None


def _source(e: Entry) -> nw.Part:
    return nw.source(e.name, e.ends[0], e.value("S_sc", "scr"), **e.optional("xr", "V_g", "theta_g"))


def _line(e: Entry) -> nw.Part:
    return nw.line(e.name, *e.ends, R=e.value("R"), X=e.value("X", "L"), B=e.value("B", "C", default=0))


def _transformer(e: Entry) -> nw.Part:
    buses = [e.buses[bus] for bus in e.ends]
    power = physical(f"{e.where} power", e.given[e.one_of("power")], "VA")
    voltages = e.given.get("voltages", [f"{bus.line_voltage} V" for bus in buses])
    if not isinstance(voltages, list) or len(voltages) != 2:
        raise FileError(f"{e.where} voltages must be a list of two: the rated voltages at from and at to.")
    rated = [physical(f"{e.where} voltages", voltage, "Vll") for voltage in voltages]
    first, second = (voltage / bus.line_voltage for voltage, bus in zip(rated, buses, strict=True))
    if not (0.5 < first < 2 and 0.5 < second < 2):
        raise FileError(f"{e.where} voltages are far from those of {' and '.join(e.ends)}; mind their order.")
    own = PerUnit(power, rated[1], buses[1].f1)
    uk, ur = e.value("uk", within=POSITIVE, bases=own), e.value("ur", "losses", within=_SIZE, bases=own)
    if ur >= uk:
        raise FileError(f"{e.where} has a resistance of {ur:.2%}, which must be less than uk, {uk:.2%}.")
    # The leakage lies on the second side, whose winding has no tap.
    scale = own.impedance / buses[1].impedance
    tap = e.value("tap", default=1, bases=own) * first / second
    return nw.transformer(e.name, *e.ends, R=ur * scale, X=math.sqrt(uk**2 - ur**2) * scale, tap=tap)


def _series_capacitor(e: Entry) -> nw.Part:
    X = e.value("X") if e.one_of("X", "C") == "X" else 1 / e.value("C", within=POSITIVE)
    return nw.series_capacitor(e.name, *e.ends, X=X)


def _capacitor(e: Entry) -> nw.Part:
    return nw.capacitor(e.name, e.ends[0], B=e.value("Q", "C", "B", within=_SIZE))


def _reactor(e: Entry) -> nw.Part:
    X = 1 / e.value("Q", within=POSITIVE) if e.one_of("Q", "L", "X") == "Q" else e.value("L", "X")
    return nw.reactor(e.name, e.ends[0], X=X, **e.optional("R"))


def _load(e: Entry) -> nw.Part:
    if e.one_of("P", "R") == "R":
        e.one_of("R", "Q")
        return nw.load(e.name, e.ends[0], R=e.value("R"), X=e.value("X", "L", default=0))
    e.one_of("P", "X", "L")
    S = complex(e.value("P", within=_SIZE), e.value("Q", default=0, within=FINITE))
    if S.imag < 0:
        raise FileError(f"{e.where} Q is negative; for leading current add a capacitor.")
    Z = 1 / S.conjugate() if S else complex(math.inf)
    return nw.load(e.name, e.ends[0], R=Z.real, X=Z.imag)


def _power_load(e: Entry) -> nw.Part:
    return nw.power_load(e.name, e.ends[0], P=e.value("P"), w_b=e.value("w_b"), **e.optional("Q", "V_min"))


def _breaker(e: Entry) -> nw.Part:
    return nw.breaker(e.name, *e.ends, closed=e.value("closed", default=1, bases=e.bases))


@dataclass(frozen=True)
class PartKind:
    """The keys of a kind of part. `stands_for` has those that give one parameter in other terms."""

    keys: tuple[str, ...]
    build: Callable[[Entry], nw.Part]
    stands_for: Mapping[str, str] = field(default_factory=dict)


def entry(kind: str, name: str, table: Any, buses: Mapping[str, PerUnit]) -> Entry:
    return Entry(kind, name, matched(table, KINDS[kind].keys, f"[{kind}.{name}]"), buses)


KINDS = {
    "source": PartKind(("bus", "S_sc", "scr", "xr", "V_g", "theta_g"), _source, {"S_sc": "scr"}),
    "line": PartKind(("from", "to", "length", "R", "X", "L", "B", "C"), _line, {"L": "X", "C": "B"}),
    "transformer": PartKind(
        ("from", "to", "power", "voltages", "uk", "ur", "losses", "tap"),
        _transformer,
        {"uk": "X", "tap": "tap"},
    ),
    "series_capacitor": PartKind(("from", "to", "X", "C"), _series_capacitor, {"C": "X"}),
    "capacitor": PartKind(("bus", "Q", "C", "B"), _capacitor, {"Q": "B", "C": "B"}),
    "reactor": PartKind(("bus", "Q", "L", "X", "R"), _reactor, {"Q": "X", "L": "X"}),
    "load": PartKind(("bus", "P", "Q", "R", "X", "L"), _load, {"L": "X"}),
    "power_load": PartKind(("bus", "P", "Q", "w_b", "V_min"), _power_load),
    "breaker": PartKind(("from", "to", "closed"), _breaker),
}
