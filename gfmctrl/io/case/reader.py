"""Case files: a converter or a network, and the conditions to check, in TOML. They never run code."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from importlib import resources
from typing import Any

import numpy as np

from ..._checks import Quantity
from ..._display import Part, Printable, number
from ...errors import FileError, GfmError
from ...model.model import Model
from ...model.sampled.model import SampledModel
from ...model.sampled.timing import METHODS
from ...network import Network
from ..files import AnyPath, as_path, naming, read_bytes
from ..per_unit import PerUnit
from ..toml_text import naming_the_encoding, refuse_response_file, toml_tables
from ..toml_values import CaseUnits, choice, flag, matched, physical, ratings
from . import network as case_network
from .model import argument, build_model, datasheet_keys, dotted

VERSION = 2  # which added networks; a single converter's file means the same in both
MEGABYTES, MOST_POINTS = 1, 1_000_000
_TABLES = ["version", "title", "ratings", "circuit", "control", "blocks", "sampling", "setpoints", "ranges"]
_NETWORK_TABLES = ["version", "title", "ratings", *case_network.TABLES, "ranges"]
_INTERVAL_KEYS = ["from", "to", "points"]

# From an argument's name, its value in the file and its place there.
Convert = Callable[[str, Any, str], float]

_KEYS = ["T_s", "f_s", "delay", "method", "analogue", "advance"]


@dataclass(frozen=True, repr=False, eq=False)
class Case(Printable):
    """The result of `load_case`.

    Attributes
    ----------
    title : str
    model : Model, SampledModel or Network
        At the nominal grid and load; sampled, if the file has a [sampling] table.
    ranges : dict
        The values to check, ready for ``sweep(case.model, **case.ranges)``.
    bases : PerUnit or None
        If the file has ratings, and is that of a single converter.
    bases_at : dict
        For a network, the `PerUnit` of each bus, on the system's power, and of each device, on its own.
    """

    title: str
    model: Model | SampledModel | Network
    ranges: dict[str, np.ndarray]
    bases: PerUnit | None
    bases_at: dict[str, PerUnit] = field(default_factory=dict)

    def parts(self) -> list[Part]:
        ranges = ", ".join(
            f"{name} {number(v.min())} to {number(v.max())}" for name, v in self.ranges.items()
        )
        return [self.title, *self.model.parts(), f"Ranges: {ranges or 'none'}"]


def load_case(path: AnyPath) -> Case:
    """Read a case file of up to 1 MB. ``gfmctrl example`` prints one to start from."""
    file = as_path(path)
    with naming(file):
        content = read_bytes(file, MEGABYTES, refuse_response_file)
        with naming_the_encoding(content):
            return _case(_versioned(toml_tables(content)), file.stem)


def example() -> str:
    """Return a commented case file of the paper's converter."""
    return resources.files("gfmctrl").joinpath("io", "example.toml").read_text("utf-8")


def _case(tables: dict[str, Any], default_title: str) -> Case:
    title, ranges = tables.get("title", default_title), tables.get("ranges", {})
    if not isinstance(title, str):
        raise FileError("title must be a text in quotes.")
    if tables.keys() & case_network.TABLES:
        written = case_network.written_ranges(tables)
        _counts(written)  # before a large network is built in vain
        built = case_network.build_network(tables)
        values = _ranges(case_network.named_ranges(written, built), built.argument)
        return Case(title, built.network, _by_parameter(values, built.stands_for), None, built.bases)
    units = ratings(tables.get("ratings", {}))
    continuous = build_model(tables, units)
    model = sampled(continuous, tables["sampling"], units) if "sampling" in tables else continuous
    names = [n for n in dict.fromkeys([*model.names.short.values(), *model.names.quantities]) if n != "f1"]
    stands_for = datasheet_keys(model)
    given = matched(dotted(ranges, model), [*names, *stands_for], "[ranges]")
    values = _ranges(given, lambda name, value, where: argument(model, name, value, where, units))
    return Case(title, model, _by_parameter(values, stands_for), units.bases)


def _by_parameter(ranges: dict[str, np.ndarray], stands_for: Mapping[str, str]) -> dict[str, np.ndarray]:
    renamed = {}
    for key, values in ranges.items():
        if (name := stands_for.get(key, key)) in renamed:
            raise FileError(f"[ranges] gives {name} twice.")
        renamed[name] = values
    return renamed


def _versioned(document: dict[str, Any]) -> dict[str, Any]:
    version = next((value for key, value in document.items() if key.lower() == "version"), None)
    if type(version) is int and version > VERSION:
        raise FileError(f"it has version {version}, and this gfmctrl reads up to {VERSION}. Upgrade gfmctrl.")
    is_network = any(key.lower() in case_network.TABLES for key in document)
    needed = 2 if is_network else 1
    known, where = (_NETWORK_TABLES, "a network's top level") if is_network else (_TABLES, "the top level")
    try:
        tables = matched(document, known, where)
    except FileError as error:
        if all(key.lower() in known for key in document):
            raise
        raise FileError(f"{error} Upgrade gfmctrl if the file was written for a later release.") from None
    if isinstance(version, str | float):
        extra = "quotes" if isinstance(version, str) else "a decimal point"
        raise FileError(f"the version is a whole number without {extra}, as in: version = {needed}")
    if type(version) is not int or version < needed:
        raise FileError(f"{'a network' if is_network else 'it'} must start with the line: version = {needed}")
    return tables


def _ranges(given: Mapping[str, Any], convert: Convert) -> dict[str, np.ndarray]:
    counts = _counts(given.items())
    return {name: _range(name, spec, counts[name], convert) for name, spec in given.items()}


def _counts(entries: Collection[tuple[str, Any]]) -> dict[str, int]:
    """Return the number of points in each range, if their combinations are within the limit."""
    intervals = sum(isinstance(spec, Mapping) or _is_interval(spec) for _, spec in entries)
    default = 41 if intervals <= 2 else 21 if intervals == 3 else 9
    counts, size = {}, 1
    for name, spec in entries:
        counts[name] = _count(f"[ranges] {name}", spec, default)
        size *= counts[name]
        if size > MOST_POINTS:
            raise FileError(f"[ranges] makes {size:,} points up to {name}, and the limit is {MOST_POINTS:,}.")
    return counts


def _count(where: str, spec: Any, default: int) -> int:
    if isinstance(spec, Mapping):
        keys = matched(spec, _INTERVAL_KEYS, where)
        points = keys.get("points", default)
        if not {"from", "to"} <= keys.keys() or type(points) is not int or not 2 <= points <= MOST_POINTS:
            raise FileError(f"{where} needs from and to, and points from 2 to {MOST_POINTS:,} if any.")
        return points
    if not isinstance(spec, list) or not 0 < len(spec) <= 10_000:
        raise FileError(f"{where} must be [lowest, highest], or a list of 1 to 10,000 values.")
    return default if _is_interval(spec) else len(spec)


def _is_interval(spec: Any) -> bool:
    return isinstance(spec, list) and len(spec) == 2 and not isinstance(spec[0], bool)


def _range(name: str, spec: Any, points: int, convert: Convert) -> np.ndarray:
    where = f"[ranges] {name}"
    if isinstance(spec, Mapping):
        keys = matched(spec, _INTERVAL_KEYS, where)
        spec = [keys["from"], keys["to"]]
    values = np.array([convert(name, value, where) for value in spec])
    if not _is_interval(spec):
        return values
    if np.isinf(values).any():
        raise FileError(f"{where}: an interval must be finite. To include inf, list three or more values.")
    spaced = np.geomspace if name.rpartition(".")[2] in ("scr", "S_sc", "xr") else np.linspace
    return spaced(values[0], values[1], points)


def sampled(model: Model, table: Any, units: CaseUnits) -> SampledModel:
    """Return the model under the sampled controller that the table describes."""
    given = matched(table, _KEYS, "[sampling]")
    T_s = _period(given, units)
    analogue = given.get("analogue", [])
    listed = analogue if isinstance(analogue, list) else [analogue]
    names = [choice(name, model.blocks, "block", "[sampling] analogue") for name in listed]
    method = _method(given.get("method", "euler"), model)
    advance = flag(given.get("advance", True), "[sampling] advance")
    try:
        return model.sampled(T_s, given.get("delay", 1), method, analogue=names, advance=advance)
    except GfmError as error:
        raise FileError(f"[sampling]: {error}") from None


def _period(given: Mapping[str, Any], units: CaseUnits) -> float:
    if ("T_s" in given) == ("f_s" in given):
        raise FileError("[sampling] needs one of T_s and f_s: the period, or the sampling frequency.")
    if "f_s" in given:
        T_s = 1 / physical("[sampling] f_s", given["f_s"], "Hz")
    else:
        T_s = units.value("[sampling] T_s", given["T_s"], "period", Quantity("s", above=0))
    # Most likely a number in µs or kHz that lacks its unit.
    if T_s >= 0.5 / units.f1:
        raise FileError(
            f"[sampling] gives a period of {T_s:g} s, which cannot make a voltage of {units.f1:g} Hz. Give the "
            "unit, in quotes, such as us for T_s or kHz for f_s."
        )
    return float(f"{T_s:.15g}")


def _method(given: Any, model: Model) -> str | dict[str, str]:
    where = "[sampling] method"
    if not isinstance(given, Mapping):
        return choice(given, METHODS, "method", where)
    by_block = matched(given, model.blocks, where)
    return {name: choice(rule, METHODS, "method", where) for name, rule in by_block.items()}
