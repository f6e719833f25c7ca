"""Case files: a converter, its controls and the conditions to check, in TOML. They never run code."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import resources
from typing import Any

import numpy as np

from .._display import Part, Printable, number
from ..errors import FileError, GfmError
from ..model.model import Model
from ..model.sampled import SampledModel
from .case_model import argument, build_model, dotted
from .case_sampling import sampled
from .case_text import NOT_UNICODE, refuse_response_file, toml_tables
from .case_values import Converter, matched, physical
from .files import AnyPath, as_path, is_unicode, naming, read_bytes
from .per_unit import PerUnit

VERSION = 1
MEGABYTES, MOST_POINTS = 1, 1_000_000
_TABLES = ["version", "title", "ratings", "circuit", "control", "blocks", "sampling", "setpoints", "ranges"]


@dataclass(frozen=True, repr=False, eq=False)
class Case(Printable):
    """The result of `load_case`.

    Attributes
    ----------
    title : str
    model : Model
        At the nominal grid and load; sampled, if the file has a [sampling] table.
    ranges : dict
        The values to check, ready for ``sweep(case.model, **case.ranges)``.
    bases : PerUnit or None
        If the file has ratings.
    """

    title: str
    model: Model | SampledModel
    ranges: dict[str, np.ndarray]
    bases: PerUnit | None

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
        try:
            return _case(_versioned(toml_tables(content)), file.stem)
        except GfmError as error:
            if is_unicode(content):
                raise
            raise FileError(f"{error} {NOT_UNICODE}") from None


def example() -> str:
    """Return a commented case file of the paper's converter."""
    return resources.files(__package__).joinpath("example.toml").read_text("utf-8")


def _case(tables: dict[str, Any], default_title: str) -> Case:
    units = _ratings(tables.get("ratings", {}))
    continuous, title = build_model(tables, units), tables.get("title", default_title)
    model = sampled(continuous, tables["sampling"], units) if "sampling" in tables else continuous
    if not isinstance(title, str):
        raise FileError("title must be a text in quotes.")
    return Case(title, model, _ranges(tables.get("ranges", {}), model, units), units.bases)


def _versioned(document: dict[str, Any]) -> dict[str, Any]:
    version = next((value for key, value in document.items() if key.lower() == "version"), None)
    if type(version) is int and version > VERSION:
        raise FileError(f"it has version {version}, and this gfmctrl reads up to {VERSION}. Upgrade gfmctrl.")
    tables = matched(document, _TABLES, "the top level")
    if isinstance(version, str | float):
        extra = "quotes" if isinstance(version, str) else "a decimal point"
        raise FileError(f"the version is a whole number without {extra}, as in: version = {VERSION}")
    if type(version) is not int or version < 1:
        raise FileError(f"it must start with the line: version = {VERSION}")
    return tables


def _ratings(table: Any) -> Converter:
    units = {"power": "VA", "line_voltage": "Vll", "frequency": "Hz", "dc_voltage": "Vdc"}
    given = {
        k: physical(f"[ratings] {k}", v, units[k]) for k, v in matched(table, units, "[ratings]").items()
    }
    needed = ["power", "line_voltage", "frequency"] if given.keys() - {"frequency"} else ["frequency"]
    if lacking := [key for key in needed if key not in given]:
        raise FileError(f"[ratings] lacks {' and '.join(lacking)}.")
    f1 = given.pop("frequency")
    return Converter(PerUnit(**given, f1=f1) if given else None, f1)


def _ranges(table: Any, model: Model | SampledModel, units: Converter) -> dict[str, np.ndarray]:
    wiring = model.names
    names = [name for name in dict.fromkeys([*wiring.short.values(), *wiring.quantities]) if name != "f1"]
    given = matched(dotted(table, model), names, "[ranges]")
    intervals = sum(
        isinstance(spec, Mapping) or (isinstance(spec, list) and len(spec) == 2) for spec in given.values()
    )
    points = 41 if intervals <= 2 else 21 if intervals == 3 else 9
    ranges = {name: _range(model, name, spec, points, units) for name, spec in given.items()}
    if (size := math.prod(map(len, ranges.values()))) > MOST_POINTS:
        raise FileError(f"[ranges] makes {size:,} points, and the limit is {MOST_POINTS:,}.")
    return ranges


def _range(model: Model | SampledModel, name: str, spec: Any, points: int, units: Converter) -> np.ndarray:
    where = f"[ranges] {name}"
    if isinstance(spec, Mapping):
        keys = matched(spec, ["from", "to", "points"], where)
        points = keys.get("points", points)
        if not {"from", "to"} <= keys.keys() or type(points) is not int or not 2 <= points <= MOST_POINTS:
            raise FileError(f"{where} needs from and to, and points from 2 to {MOST_POINTS:,} if any.")
        spec = [keys["from"], keys["to"]]
    if not isinstance(spec, list) or not 0 < len(spec) <= 10_000:
        raise FileError(f"{where} must be [lowest, highest], or a list of 1 to 10,000 values.")
    values = np.array([argument(model, name, value, where, units) for value in spec])
    if len(values) != 2:
        return values
    if np.isinf(values).any():
        raise FileError(f"{where}: an interval must be finite. To include inf, list three or more values.")
    return (np.geomspace if name.rpartition(".")[2] in ("scr", "xr") else np.linspace)(
        values[0], values[1], points
    )
