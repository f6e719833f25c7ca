"""What the name of a column says about it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from ..errors import FileError

ENTRIES = ("dd", "dq", "qd", "qq")

# Each word, with the facts that it states.
_WORDS: dict[str, dict[str, Any]] = {
    **{word: {"role": "f"} for word in ("f", "freq", "frequency", "frequenz", "w", "omega", "ω")},
    **{word: {"entry": e} for e, n in zip(ENTRIES, ("11", "12", "21", "22"), strict=True) for word in (e, n)},
    **{word: {"quantity": "admittance"} for word in ("y", "admittance")},
    **{word: {"quantity": "impedance"} for word in ("z", "impedance")},
    **{word: {"part": "real"} for word in ("re", "real")},
    **{word: {"part": "imaginary"} for word in ("im", "imag", "imaginary")},
    **{word: {"part": "magnitude"} for word in ("mag", "magnitude", "amplitude", "amp", "gain", "modulus")},
    **{word: {"part": "phase"} for word in ("ph", "pha", "phase", "ang", "angle", "arg")},
    "abs": {"linear": True},
    "db": {"decibels": True},
    **{word: {"angle": "deg"} for word in ("deg", "degree", "degrees")},
    **{word: {"angle": "rad"} for word in ("rad", "radian", "radians")},
    **{
        word: {"role": "f", "frequency_unit": "Hz", "scale": s}
        for word, s in (("hz", 1), ("hertz", 1), ("khz", 1e3))
    },
    **{word: {"role": "f", "frequency_unit": "rad/s"} for word in ("rads", "radps")},
    "pu": {"unit": "pu"},
    **{
        word: {"unit": "SI", "quantity": "admittance", "scale": scale}
        for word, scale in {"s": 1, "siemens": 1, "mho": 1, "ms": 1e-3, "us": 1e-6, "μs": 1e-6}.items()
    },
    **{
        word: {"unit": "SI", "quantity": "impedance", "scale": scale}
        for word, scale in {"ohm": 1, "ohms": 1, "mohm": 1e-3, "kohm": 1e3}.items()
    },
    **{word: {} for word in ("in", "of", "part", "value", "complex", "angular")},
}
_WORD = "|".join(sorted(_WORDS, key=len, reverse=True))
_SPELLINGS = [
    (r"(?<![a-z])rad(ians?)?[\s_]*(/|per)?[\s_]*s(ec(ond)?)?(\^?-1)?(?![a-z])", " rads "),
    (r"p\.\s?u\.?|per[\s_-]?unit", " pu "),
    (r"(?<![^\W_])(1/ohm|a/v)(?![a-z])", " s "),
    (r"(?<![^\W_])v/a(?![a-z])", " ohm "),
    (r"(?<![a-z\d])([yz]?)[\s_(\[]*([12dq])[\s_,\]\[]+([12dq])(?![a-z\d])", r" \1 \2\3 "),
    (r"\|(.*)\|", r" mag \1 "),
    (r"∠", " phase "),
    (r"°", " deg "),
]
_OTHER_FRAME = re.compile(r"(?<![a-z])[yz]?(pp|pn|np|nn|alpha|beta|theta2[pq]|v2[pq])(?![a-z])|[αβ]")


@dataclass(frozen=True)
class Column:
    """A column's place, its name, and the facts in that name."""

    index: int
    name: str
    facts: dict[str, Any] = field(default_factory=dict)

    @property
    def is_frequency(self) -> bool:
        return self.facts.get("role") == "f" and "entry" not in self.facts and "part" not in self.facts

    @property
    def part(self) -> str:
        """Which part of a complex number it holds, or "complex"."""
        facts = self.facts
        implied = (
            "phase"
            if "angle" in facts
            else "magnitude"
            if {"linear", "decibels"} & facts.keys()
            else "complex"
        )
        return facts.get("part", implied)


def read_column(index: int, name: str) -> Column:
    # Ω is the capital of ω, which is a frequency.
    text = name.replace("Ω", "ohm").lower()
    text = (
        text.replace("ω", "ohm")
        if re.search(r"[(\[_ ][mk]?ω", text) and not re.search("rad|hz", text)
        else text
    )
    for pattern, plain in _SPELLINGS:
        text = re.sub(pattern, plain, text)
    facts: dict[str, Any] = {}
    for chunk in re.findall(r"[^\W_]+|%", text.lstrip("%")):
        words = re.findall(_WORD, chunk)
        if "".join(words) != chunk:
            # A name may come first. Anything else that is not understood could be a unit or a scale.
            if facts or chunk[0].isdigit():
                facts["problem"] = "its unit is not known"
            continue
        for key, value in (fact for word in words for fact in _WORDS[word].items()):
            if facts.setdefault(key, value) != value:
                facts["problem"] = f"it names two kinds of {key}"
    if re.search(r"M(Ω|[Oo]hm)|MHz", name):
        facts["problem"] = "mega is no likely prefix here; milli is m"
    return Column(index, name, facts)


def refuse_other_frames(names: Sequence[str]) -> None:
    if found := [name for name in names if _OTHER_FRAME.search(name.lower())]:
        raise FileError(
            f"the column {found[0][:40]!r} shows that this is no dq matrix, but a sequence, αβ or power response. "
            "Export the admittance in the dq frame."
        )


def is_ztool(names: Sequence[str]) -> str | None:
    """Return "leads" or "lags", for q, if this is one of Z-tool's two headers."""
    first, *rest = (name.lower().lstrip("# ") for name in names)
    if first == "f" and tuple(rest) == ENTRIES:
        return "leads"
    is_port = len(rest) == 2 and rest[0].endswith("_d") and rest[1] == f"{rest[0][:-1]}q"
    return "lags" if first == "f" and is_port else None
