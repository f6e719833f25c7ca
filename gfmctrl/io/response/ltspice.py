"""LTspice's export of an AC analysis, which holds both parts of a number in one cell."""

import cmath
import math
import re

from ...errors import FileError

_HEADER = re.compile(r'\bFreq\.(?= *(?:[\t;,"]|$))', re.MULTILINE | re.IGNORECASE)
_NUMBER = r"([-+]?\d\.\d+e[-+]\d+)"
_POLAR = re.compile(rf"\({_NUMBER}dB,{_NUMBER}[^\w\s()]{{0,2}}\)", re.IGNORECASE)  # ° in any code page
_CARTESIAN = re.compile(rf'(?<=[\t;"]){_NUMBER},{_NUMBER}(?![^\s;"])', re.IGNORECASE)
_STEP = re.compile(r"^Step Information.*", re.MULTILINE)


def from_ltspice(text: str) -> str:
    """Return LTspice's export as a plain table of complex numbers, and any other text as it is."""
    if not (_POLAR.search(text) or (_HEADER.search(text) and _CARTESIAN.search(text))):
        return text
    text, steps = _STEP.subn("", text)
    if steps > 1:
        raise FileError(f"this LTspice export holds {steps} steps; export one of them.")
    text = _CARTESIAN.sub(lambda cell: f"{complex(float(cell[1]), float(cell[2])):.17g}", text)
    return _HEADER.sub("Freq. (Hz)", _POLAR.sub(_from_polar, text))


def _from_polar(cell: re.Match[str]) -> str:
    try:
        return f"{cmath.rect(10 ** (float(cell[1]) / 20), math.radians(float(cell[2]))):.17g}"
    except (OverflowError, ValueError):
        return "inf"  # which is refused with its row and column
