"""One table of a case file: its keys, and its values in the units that models take."""

import math
import reprlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from .._checks import Quantity, unknown
from ..errors import FileError, GfmError, ParameterError
from ..model.block import Block
from .per_unit import PerUnit
from .units import parse_unit, split_quantity

# The physical units of the library's quantities that are per unit in a model.
_PHYSICAL = {
    **dict.fromkeys(("X_f", "X_2", "X_g", "X_v", "X_dec", "X_hat"), ("ohm", "mH")),
    **dict.fromkeys(("R_f", "R_2", "R_d", "R_g", "R_v", "R_a", "R_ad", "R_hat", "R_c"), ("ohm",)),
    **dict.fromkeys(("V_g", "V_ref", "V_0", "V_max"), ("Vll",)),
    **dict.fromkeys(("I_max", "I_th", "i_bias_d", "i_bias_q"), ("Apk",)),
    **dict.fromkeys(("B_c", "B_dec"), ("S", "uF")),
    **dict.fromkeys(("v_dc", "v_dc_ref"), ("Vdc",)),
    "P_ref": ("kW",),
    "P_dc": ("kW",),
    "i_dc": ("Adc",),
    "Q_ref": ("kvar",),
    "k_c": ("ohm/s",),
    "k_r": ("ohm/s",),
    "k_R": ("ohm/Apk",),
    "k_q": ("Vll/kvar",),
    "psc.k_p": ("Hz/kW",),
    "pll.k_p": ("rad/s/Vpk",),
    "pll.k_i": ("rad/s^2/Vpk",),
    "avc.G_a": ("S",),
    "avc.k_i": ("S/s",),
    "voltage_pi.G_a": ("S",),
    "voltage_pi.k_i": ("S/s",),
}


def matched(table: Any, known: Iterable[str], where: str) -> dict[str, Any]:
    """Return a table under the proper spelling of its keys, whose letter case is free."""
    if not isinstance(table, Mapping):
        raise FileError(f"{where} must be a table of keys and values, not {reprlib.repr(table)}.")
    known, result = list(known), {}
    for key, value in table.items():
        name = choice(key, known, "key", where)
        if name in result:
            raise FileError(f"{where} gives {name} twice.")
        result[name] = value
    return result


def choice(word: Any, known: Iterable[str], kind: str, where: str) -> str:
    known = list(known)
    same = [
        name
        for name in dict.fromkeys(known)
        if isinstance(word, str) and name.lower() == word.strip().lower()
    ]
    if word not in known and len(same) != 1:
        raise FileError(f"{where}: {unknown(kind, word, known)}")
    return word if word in known else same[0]


def flag(given: Any, where: str) -> bool:
    if not isinstance(given, bool):
        raise FileError(f"{where} must be true or false, without quotes.")
    return given


@dataclass(frozen=True)
class CaseUnits:
    """Turns a file's values into a model's. A bare number is already in the model's unit."""

    bases: PerUnit | None
    f1: float

    def value(
        self, where: str, given: Any, name: str, quantity: Quantity, block: Block | None = None
    ) -> float:
        try:
            if isinstance(given, str):
                given = self._text(given, name, quantity.unit, block)
            return quantity.check("it", given)
        except GfmError as error:
            raise FileError(f"{where}: {error}") from None

    def _text(self, text: str, name: str, own: str, block: Block | None) -> float:
        number, written = split_quantity(text)
        if not written:
            return number
        key = f"{block.law.name}.{name}" if block else name
        if key == "psc.k_p" and written == "%":  # a droop
            return number / 100 * math.tau * self.f1
        # An AVC that drives the voltage has a gain from volts to volts.
        physical = (
            () if block and block.outputs != ("i_ref",) and key.startswith("avc.") else _PHYSICAL.get(key)
        )
        allowed = [own or "pu", *(_PHYSICAL.get(name, ()) if physical is None else physical)]
        dimensions = [parse_unit(unit).dimension for unit in allowed]
        if parse_unit(allowed[0]).dimension == parse_unit("s").dimension:
            written = written.replace("S", "s")
        unit = parse_unit(written)
        if unit.dimension not in dimensions:
            shown = [*allowed, *(["% of droop"] if key == "psc.k_p" else ["Hz"] if own == "rad/s" else [])]
            raise ParameterError(f"{written!r} is the wrong unit; give it in {' or '.join(shown)}.")
        if not (unit.volts or unit.amps or unit.dc_volts):
            return number * unit.scale
        if self.bases is None:
            raise ParameterError(f"{text!r} needs power and line_voltage in [ratings].")
        return float(f"{self.bases.to_pu(number, written):.15g}")  # so that a rated value is exactly 1


def physical(where: str, given: Any, example: str) -> float:
    """Return a rating in VA, V or Hz. Its unit is required, since kW and W are so easily confused."""
    try:
        if example == "Hz" and not isinstance(given, str):
            return Quantity(above=0).check("it", given)
        number, written = split_quantity(given) if isinstance(given, str) else (given, "")
        written += example[1:] if example in ("Vll", "Vdc") and written.lower() in ("v", "kv") else ""
        unit, wanted = parse_unit(written), parse_unit(example)
        if unit.dimension != wanted.dimension:
            raise ParameterError(
                f'give it with its unit, in quotes, as in "{number} {example.removesuffix("ll")}".'
            )
        return Quantity(above=0).check("it", number) * (unit.scale / wanted.scale)
    except GfmError as error:
        raise FileError(f"{where}: {error}") from None


def ratings(table: Any) -> CaseUnits:
    units = {"power": "VA", "line_voltage": "Vll", "frequency": "Hz", "dc_voltage": "Vdc"}
    given = {
        k: physical(f"[ratings] {k}", v, units[k]) for k, v in matched(table, units, "[ratings]").items()
    }
    needed = ["power", "line_voltage", "frequency"] if given.keys() - {"frequency"} else ["frequency"]
    if lacking := [key for key in needed if key not in given]:
        raise FileError(f"[ratings] lacks {' and '.join(lacking)}.")
    f1 = given.pop("frequency")
    return CaseUnits(PerUnit(**given, f1=f1) if given else None, f1)
