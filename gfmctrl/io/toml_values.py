"""One table of a case file: its keys, and its values in the units that models take."""

import math
import reprlib
import warnings
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from .._checks import Quantity, unknown
from ..errors import FileError, GfmError, GfmWarning, ParameterError
from ..model.block import Block
from .per_unit import PerUnit
from .units import parse_unit, split_quantity

# The physical units of the library's quantities that are per unit in a model.
_PHYSICAL = {
    **dict.fromkeys(("X_f", "X_2", "X_g", "X_v", "X_dec", "X_hat", "X_neg"), ("ohm", "mH")),
    **dict.fromkeys(("R_f", "R_2", "R_d", "R_g", "R_v", "R_a", "R_ad", "R_hat", "R_c", "R_neg"), ("ohm",)),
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
    "k_neg": ("ohm/s",),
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

# The sizes beyond which a bare number has surely lost its unit, and that unit. Zero and infinity are always meant.
_PLAUSIBLE = {
    **dict.fromkeys(("V", "V_g", "V_ref", "V_0", "V_min", "v_dc", "v_dc_ref"), (0, 3, "volts")),
    **dict.fromkeys(("P_ref", "P_dc", "Q_ref"), (0, 3, "a power")),
    **dict.fromkeys(("X_f", "X_2", "X_g", "X_v", "R_f", "R_2", "R_g"), (0, 3, "ohms or henries")),
    **dict.fromkeys(("X_neg", "R_neg"), (0, 10, "ohms or henries")),
    **dict.fromkeys(("I_max", "I_th", "i_dc"), (0, 10, "amperes")),
    "V_max": (0, 10, "volts"),
    "B_c": (0, 3, "farads"),
    **dict.fromkeys(("theta_g", "phi_neg"), (0, math.tau, "degrees")),
    "droop": (0, 1, "percent"),
    "tap": (0.5, 2, "percent"),
    "psc.k_p": (0.1, math.inf, "a droop in percent"),
    "delay.T_d": (0, 0.1, "ms or us"),
    "T_s": (0, 0.01, "ms or us"),
}
_RATING_UNITS = {"VA": "VA, kVA or MVA", "Vll": "V or kV", "Vdc": "V or kV", "Hz": "Hz or kHz"}


def matched(table: Any, known: Iterable[str], where: str) -> dict[str, Any]:
    """Return a table under the proper spelling of its keys, whose letter case is free."""
    if not isinstance(table, Mapping):
        raise FileError(f"{where} must be a table of keys and values, not {reprlib.repr(table)}.")
    names = dict.fromkeys(known)
    result: dict[str, Any] = {}
    for key, value in table.items():
        name = choice(key, names, "key", where)
        result[name] = _merged(result[name], value, name, where) if name in result else value
    return result


def _merged(first: Any, second: Any, name: str, where: str) -> dict[str, Any]:
    """Join two tables that TOML kept apart for the letter case of their headings."""
    if not (isinstance(first, Mapping) and isinstance(second, Mapping)):
        # The order of [[blocks]] and [[Blocks]] among each other is lost.
        is_list = isinstance(first, list) and first and isinstance(first[0], Mapping)
        cure = "use one letter case in all its headings" if is_list else "keep one"
        raise FileError(f"{where} gives {name} twice; {cure}.")
    shared = {key: _merged(first[key], second[key], f"{name}.{key}", where) for key in first if key in second}
    return {**first, **second, **shared}


def choice(word: Any, known: Collection[str], kind: str, where: str) -> str:
    """Return the known name that a word spells. A name of digits may be written without quotes."""
    text = str(word) if type(word) is int else word
    if isinstance(text, str):
        if text in known:
            return text
        if len(same := {name for name in known if name.lower() == text.strip().lower()}) == 1:
            return same.pop()
    raise FileError(f"{where}: {unknown(kind, word, known)}")


def flag(given: Any, where: str) -> bool:
    if not isinstance(given, bool):
        raise FileError(f"{where} must be true or false, without quotes.")
    return given


@dataclass(frozen=True)
class CaseUnits:
    """Turns a file's values into a model's. A bare number is already in the model's unit.

    A warning starts with `place`, which names the device or the block.
    """

    bases: PerUnit | None
    f1: float
    place: str = ""

    def value(
        self, where: str, given: Any, name: str, quantity: Quantity, block: Block | None = None
    ) -> float:
        try:
            number, written = split_quantity(given) if isinstance(given, str) else (given, "")
            if written:
                return quantity.check("it", self._converted(number, written, name, quantity.unit, block))
            value = quantity.check("it", number)
        except GfmError as error:
            raise FileError(f"{where}: {error}") from None
        self._doubt(where, value, name, quantity.unit or "pu", block)
        return value

    def _doubt(self, where: str, bare: float, name: str, own: str, block: Block | None) -> None:
        key = f"{block.law.name}.{name}" if block and name not in _PLAUSIBLE else name
        least, most, meant = _PLAUSIBLE.get(key, (0, math.inf, ""))
        if abs(bare) in (0, math.inf) or least <= abs(bare) <= most:
            return
        size = f"more than {most:.3g}" if abs(bare) > most else f"less than {least:.3g}"
        warnings.warn(
            f"{self.place}{where}: a bare number is read in {own}, and {size} is implausible. If you mean "
            f"{meant}, give the value with its unit, in quotes.",
            GfmWarning,
            stacklevel=2,
        )

    def _converted(self, number: float, written: str, name: str, own: str, block: Block | None) -> float:
        key = f"{block.law.name}.{name}" if block else name
        if key == "tap" and written == "%" and abs(number) < 50:  # a step from the rated voltage
            return 1 + number / 100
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
            value = number * unit.scale
            return float(f"{value:.15g}") if own == "s" else value  # so that "100 us" is exactly 100e-6
        if self.bases is None:
            raise ParameterError(f"a value in {written} needs power and line_voltage in [ratings].")
        return float(f"{self.bases.to_pu(number, written):.15g}")  # so that a rated value is exactly 1


def physical(where: str, given: Any, example: str) -> float:
    """Return a rating in VA, V or Hz. Its unit is required, since kW and W are so easily confused."""
    try:
        number, written = split_quantity(given) if isinstance(given, str) else (given, "")
        if example == "Hz" and not written:
            return Quantity(above=0).check("it", number)
        written += example[1:] if example in ("Vll", "Vdc") and written.lower() in ("v", "kv") else ""
        unit, wanted = parse_unit(written), parse_unit(example)
        if unit.dimension != wanted.dimension:
            raise ParameterError(f"give it with its unit, in quotes: {_RATING_UNITS[example]}.")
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
