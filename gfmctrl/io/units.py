"""Numbers with units, such as "3 mH" or "0.5 Hz/kW"."""

import math
import re
import reprlib
import unicodedata
from dataclasses import dataclass

from ..errors import ParameterError


@dataclass(frozen=True)
class Unit:
    """A multiple of V^volts · A^amps · s^seconds · rad^radians, where V and A are peak phase values.

    `reactive` is 1 for henries and farads, which stand for a reactance or a susceptance. `dc_volts` is the power
    of a further factor, the dc volt.
    """

    scale: float = 1.0
    volts: int = 0
    amps: int = 0
    seconds: int = 0
    radians: int = 0
    reactive: int = 0
    dc_volts: int = 0

    @property
    def dimension(self) -> tuple[int, ...]:
        return self.volts, self.amps, self.seconds, self.radians, self.reactive, self.dc_volts

    def over(self, other: "Unit", power: int = 1) -> "Unit":
        exponents = (a - power * b for a, b in zip(self.dimension, other.dimension, strict=True))
        return Unit(self.scale / other.scale**power, *exponents)


_POWER = Unit(2 / 3, 1, 1), "kMG"  # of three phases
_OHM = Unit(1, 1, -1), "umk"
# Each symbol in lower case, with the prefixes that make sense for a converter.
_SYMBOLS = {
    "v": (Unit(1, 1), "mk"),
    "vpk": (Unit(1, 1), "k"),
    "vll": (Unit(math.sqrt(2 / 3), 1), "k"),
    "a": (Unit(1, 0, 1), "mk"),
    "apk": (Unit(1, 0, 1), "k"),
    "arms": (Unit(math.sqrt(2), 0, 1), "k"),
    "vdc": (Unit(dc_volts=1), "k"),
    "adc": (Unit(2 / 3, 1, 1, dc_volts=-1), "k"),  # a watt per dc volt
    **dict.fromkeys(("w", "va", "var"), _POWER),
    **dict.fromkeys(("ω", "ohm", "ohms"), _OHM),
    "siemens": (Unit(1, -1, 1), "um"),
    "h": (Unit(1, 1, -1, reactive=1), "num"),
    "f": (Unit(1, -1, 1, reactive=1), "pnum"),
    "s": (Unit(seconds=1), "num"),
    "hz": (Unit(math.tau, seconds=-1, radians=1), "k"),
    "rad": (Unit(radians=1), "mk"),
    **dict.fromkeys(("deg", "°"), (Unit(math.pi / 180, radians=1), "")),
    **dict.fromkeys(("pu", "p.u.", "1"), (Unit(), "")),
    "%": (Unit(0.01), ""),
}
_PREFIXES = {"": 1, "p": 1e-12, "n": 1e-9, "u": 1e-6, "m": 1e-3, "k": 1e3, "M": 1e6, "G": 1e9}
_NUMBER = re.compile(
    r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?|[-+]?inf(?:inity)?)\s*(.*)", re.IGNORECASE | re.DOTALL
)


def normalised(text: str) -> str:
    """Fold the look-alikes that word processors put in: minus signs, hard spaces, superscripts."""
    return unicodedata.normalize("NFKC", text.replace("º", "°")).replace("−", "-").replace("–", "-").strip()


def split_quantity(text: str) -> tuple[float, str]:
    """Return the number and the unit that follows it."""
    match = _NUMBER.fullmatch(normalised(text))
    if not match:
        raise ParameterError(f"{reprlib.repr(text)} is not a number followed by its unit.")
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", match[1]):
        raise ParameterError(
            f"the comma in {match[1]} could mark decimals or thousands; use a point, or no mark."
        )
    return float(match[1].replace(",", ".")), match[2]


def parse_unit(text: str) -> Unit:
    """Read a unit such as "mH" or "rad/s/W". Letter case matters only in m and M, and in s and S."""
    first, *below = (part.strip() for part in normalised(text).split("/"))
    unit = _factor(first or "1", is_first=True)
    for part in below:
        squared = re.fullmatch(r"(.+?)\^?2", part)
        unit = unit.over(_factor(squared[1] if squared else part, is_first=False), 2 if squared else 1)
    bare = {part[-1].lower() for part in (first, *below) if re.fullmatch(r"[mk]?[va]", part, re.IGNORECASE)}
    if len(bare) == 1:
        choices = "Vll (line-to-line RMS) or Vpk (phase peak)" if "v" in bare else "Arms or Apk (peak)"
        letter = bare.pop().upper()
        raise ParameterError(
            f"in {text!r}, {letter} does not say which value it is; write {choices}, or {letter}dc on the dc side."
        )
    return unit


def _factor(text: str, is_first: bool) -> Unit:
    for prefix, symbol in (("", text), (text[:1], text[1:])):
        name = "siemens" if symbol == "S" and is_first else symbol.lower()
        prefix = {"K": "k", "U": "u", "μ": "u", "Μ": "u", "N": "n", "P": "p", "g": "G"}.get(prefix, prefix)
        if name not in _SYMBOLS:
            continue
        unit, allowed = _SYMBOLS[name]
        if prefix in allowed:
            return Unit(_PREFIXES[prefix] * unit.scale, *unit.dimension)
        if prefix.swapcase() in allowed:
            taken, other = ("milli", "mega") if prefix == "M" else ("mega", "milli")
            raise ParameterError(
                f"m is milli and M is mega, and {text!r} is not taken. If you mean {taken}, write "
                f"{prefix.swapcase() + symbol!r}; if you mean {other}, use a power of ten."
            )
    raise ParameterError(
        f"unknown unit {reprlib.repr(text)}. Use Ω (or ohm), S, H, F, W, var, VA, Vll, Vpk, Arms, Apk, Vdc, Adc, s, "
        "Hz, rad, deg, pu or %, with a prefix such as m or k."
    )
