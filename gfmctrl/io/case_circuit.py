"""The hardware that the [circuit] table of a case file describes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .. import blocks as library
from .._checks import Quantity
from ..errors import FileError, GfmError
from ..model import editing
from ..model.block import Block
from .case_values import CaseUnits, choice, flag, matched
from .per_unit import MODULATIONS, PerUnit
from .units import parse_unit, split_quantity

_QUANTITIES = {
    name: builder.law.quantities[name]  # type: ignore[attr-defined]
    for builder in (library.lcl_stage, library.dc_link, library.voltage_limiter)
    for name in builder.law.parameters  # type: ignore[attr-defined]
} | {"X_g": Quantity("pu", at_least=0), "R_g": Quantity("pu", at_least=0)}
# Keys that state one of those quantities as a datasheet does.
_DATASHEET = {"L_f": "X_f", "L_2": "X_2", "L_g": "X_g", "C_f": "B_c", "C_dc": "H_dc", "modulation": "V_max"}
IN_RANGES = {key: _DATASHEET[key] for key in ("L_f", "L_2", "C_f", "C_dc")}
_LCL = ("X_2", "R_2", "R_d")


@dataclass(frozen=True)
class Hardware:
    """The parameters of the power stage, and those of the dc link and the voltage limit if there are any."""

    filter_and_grid: dict[str, float]
    currents: bool
    H_dc: float | None
    V_max: float | None

    def stage(self, like: Block | None = None) -> Block:
        """Return the power stage. In the place of an `lcl_stage` it is one too, without the elements left out."""
        values = self.filter_and_grid
        if "X_2" in values or (like and "X_2" in like.parameters):
            return library.lcl_stage(**{"B_c": 0.0, "X_2": 0.0, "R_2": 0.0} | values)
        return library.power_stage(**values, currents=self.currents or bool(like and "i_g" in like.outputs))

    def with_dc_side(self, blocks: Mapping[str, Block]) -> Mapping[str, Block]:
        """Return the blocks with the limit, the modulator and the dc link between the controls and the stage."""
        chain = [] if self.V_max is None else [library.voltage_limiter(self.V_max)]
        chain += [] if self.H_dc is None else [library.modulator(), library.dc_link(self.H_dc)]
        stage = next(name for name, block in blocks.items() if block.law.port)
        for new in chain:
            if any(block.law is new.law or block.name == new.name for block in blocks.values()):
                raise FileError(f"[circuit] brings a {new.name}, and the controls have one too; keep one.")
            blocks = {b.name: b for b in editing.inserted(blocks, new, blocks[stage].signals["v"], stage)}
        return blocks


def read_circuit(table: Any, units: CaseUnits) -> Hardware:
    entries = matched(table, [*_QUANTITIES, *_DATASHEET, "currents"], "[circuit]")
    currents = flag(entries.pop("currents", False), "[circuit] currents")
    values: dict[str, float] = {}
    spelling: dict[str, str] = {}
    for key, given in entries.items():
        name = _DATASHEET.get(key, key)
        if name in values:
            raise FileError(
                f"[circuit] gives both {spelling[name]} and {key}, which are the same thing; keep one."
            )
        values[name], spelling[name] = circuit_value(key, given, f"[circuit] {key}", units), key
    values = _with_grid_as_ratios(values, spelling)

    needed = {"X_f": " (or L_f)", "R_f": "", "scr": " (or L_g)"}
    if values.keys() & _LCL:
        for_lcl = ", which an LCL filter needs; it may be 0"
        needed |= {"X_2": f" (or L_2){for_lcl}", "R_2": for_lcl, "B_c": f" (or C_f){for_lcl}"}
    for name, remark in needed.items():
        if name not in values:
            raise FileError(f"[circuit] lacks {name}{remark}.")
    H_dc, V_max = values.pop("H_dc", None), values.pop("V_max", None)
    return Hardware(values, currents, H_dc, V_max)


def circuit_value(key: str, given: Any, where: str, units: CaseUnits) -> float:
    name = _DATASHEET.get(key, key)
    if key == "modulation":
        return _dc_bases(where, units).V_max(choice(given, MODULATIONS, "modulation", where))
    if key == "C_dc":
        if not isinstance(given, str):
            raise FileError(f"{where} needs a unit, in quotes: F, mF or uF. For seconds, write H_dc.")
        bases = _dc_bases(where, units)
        try:
            return bases.H_dc(given)
        except GfmError as error:
            raise FileError(f"{where}: {error}") from None
    if key in _DATASHEET and _lacks_si_unit(given):
        choices = "F, mF or uF" if key == "C_f" else "H, mH or uH"
        raise FileError(f"{where} needs a unit, in quotes: {choices}. For per unit, write {name}.")
    return units.value(where, given, name, _QUANTITIES[name])


def _lacks_si_unit(given: Any) -> bool:
    try:
        number, unit = split_quantity(given) if isinstance(given, str) else (given, "")
        return number != 0 and parse_unit(unit).dimension[:2] == (0, 0)
    except GfmError:
        return False  # its conversion names that fault


def _dc_bases(where: str, units: CaseUnits) -> PerUnit:
    if units.bases is None or units.bases.dc_voltage is None:
        raise FileError(f"{where} needs power, line_voltage and dc_voltage in [ratings].")
    return units.bases


def _with_grid_as_ratios(values: dict[str, float], spelling: Mapping[str, str]) -> dict[str, float]:
    for first, second in (("scr", "X_g"), ("scr", "R_g"), ("xr", "R_g")):
        if first in values and second in values:
            raise FileError(
                f"[circuit] gives both {first} and {spelling[second]}. Describe the grid by scr and xr, or by L_g "
                "and one of R_g and xr."
            )
    if "X_g" not in values:
        return values
    X = values["X_g"]
    R = values.get("R_g", X / values.get("xr", math.inf))
    if R and not X:
        raise FileError(f"[circuit] {spelling['X_g']} must be greater than 0 if the grid has resistance.")
    others = {name: value for name, value in values.items() if name not in ("X_g", "R_g")}
    return others | {"scr": 1 / math.hypot(X, R) if X else math.inf, "xr": X / R if R else math.inf}
