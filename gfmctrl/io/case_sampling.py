"""The [sampling] table of a case file."""

from collections.abc import Mapping
from typing import Any

from .._checks import Quantity
from ..errors import FileError, GfmError
from ..model.model import Model
from ..model.sampled import SampledModel
from ..model.timing import METHODS
from .case_values import CaseUnits, choice, flag, matched, physical

_KEYS = ["T_s", "f_s", "delay", "method", "analogue", "advance"]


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
