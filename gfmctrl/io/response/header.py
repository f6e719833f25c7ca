"""What the name of a column says about it.

A name is respelt, cut into words and signs, and each of those states facts. What states none is a label if it comes
first and cannot change the meaning, as in "PCC Ydd", and otherwise the column's problem.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

ENTRIES = ("dd", "dq", "qd", "qq")
_NUMBERED = ("11", "12", "21", "22")
_SEQUENCES = ("pp", "pn", "np", "nn")


def _each(words: str, **facts: Any) -> dict[str, dict[str, Any]]:
    return dict.fromkeys(words.split(), facts)


# Each word, with the facts that it states. These may be run together, as in "YddImag".
_WORDS: dict[str, dict[str, Any]] = {
    **_each("f freq frequency frequenz w omega ω", role="f"),
    **{entry: {"entry": entry, "frame": "dq"} for entry in ENTRIES},
    **{number: {"entry": entry} for number, entry in zip(_NUMBERED, ENTRIES, strict=True)},
    **{pair: {"entry": entry, "frame": "sequence"} for pair, entry in zip(_SEQUENCES, ENTRIES, strict=True)},
    **_each("y admittance admittanz", quantity="admittance"),
    **_each("z impedance impedanz", quantity="impedance"),
    **_each("re real realteil", part="real"),
    **_each("im imag imaginary imaginärteil", part="imaginary"),
    **_each("resistance", part="real", quantity="impedance"),
    **_each("reactance", part="imaginary", quantity="impedance"),
    **_each("conductance", part="real", quantity="admittance"),
    **_each("susceptance", part="imaginary", quantity="admittance"),
    **_each("mag magnitude amplitude amp modulus betrag", part="magnitude"),
    **_each("ph pha phase ang angle arg winkel", part="phase"),
    **_each("gain", gain=True),
    **_each("abs", linear=True),
    **_each("db", decibels=True),
    **_each("deg degree degrees grad", angle="deg"),
    **_each("rad radian radians", angle="rad"),
    **_each("hz hertz", role="f", frequency_unit="Hz", scale=1),
    **_each("khz", role="f", frequency_unit="Hz", scale=1e3),
    **_each("rads radps", role="f", frequency_unit="rad/s"),
    **_each("pu", unit="pu"),
    **_each("s siemens mho", unit="SI", quantity="admittance", scale=1),
    **_each("ms", unit="SI", quantity="admittance", scale=1e-3),
    **_each("us μs", unit="SI", quantity="admittance", scale=1e-6),
    **_each("ohm ohms", unit="SI", quantity="impedance", scale=1),
    **_each("mohm", unit="SI", quantity="impedance", scale=1e-3),
    **_each("kohm", unit="SI", quantity="impedance", scale=1e3),
    **_each("in of part value complex angular"),
    **_each("dqframe", frame="dq"),
    **_each("seq sequence pos positive", frame="sequence"),
    **_each("ab abc stationary", frame="stationary"),
}
_WORD = re.compile("|".join(sorted(_WORDS, key=len, reverse=True)))
_ENTRY, _NUMBER = "|".join(ENTRIES + _NUMBERED), "|".join(_NUMBERED)
_SPELLINGS = [
    # PowerFactory's short names. Its Z_12 is the mutual impedance of two buses, and no entry.
    (r"\bb:fnow\b", " f "),
    (r"\bm:phiz\b", " z phase "),
    (r"\bm:z\b", " abs z "),
    (r"\bm:r\b", " resistance "),
    (r"\bm:x\b", " reactance "),
    (r"\bc:(?:[rxz]|phiz)_12\b.*", " mutual "),
    (r"^f_p(?![a-z.])", "f positive "),
    (r"[(\[]-[)\]]|\s-$", " "),  # no unit
    (r"\s—\s|[&=]|^([a-z]{4,})/(?=[yz])", r"\1 "),  # only punctuation
    (r"(?<![a-z])(trace|channel|ch|bus|pcc|run)[\s_-]?(\d+)\b(?![,.])(?=.*[a-z])", r"\1\2 "),
    (r"(?<![a-z])rad(ians?)?[\s_]*(/|per)?[\s_]*s(ec(ond)?)?(\^?-1)?(?![a-z])", " rads "),
    (r"p\.\s?u\.?|per[\s_-]?unit", " pu "),
    (r"(?<![^\W_])(1/ohm|a/v)(?![a-z])", " s "),
    (r"(?<![^\W_])v/a(?![a-z])", " ohm "),
    (r"/(?=\s*(?:k?hz|rads?|deg|db|pu|[mk]?ohms?|[muμ]?s|°)(?![a-z]))", " "),  # "f/Hz"
    (r"(?<![a-z])([yz])[+-](?=[\s|)(\[_]|$)|(?<![a-z])([yz])0(?!\d)", r"\1\2 sequence "),
    (r"(?<![a-z])(?:neg(?:ative)?|zero)[\s_-]*seq(?:uence)?", " sequence "),
    (r"(?<![a-z\d])([yz]?)[\s_(\[]*([12dq])[\s_,\]\[]+([12dq])(?![a-z\d])", r" \1 \2\3 "),
    (rf"(?<![a-z])([yz]?)dq[\s_(\[]*(?=(?:{_NUMBER})(?!\d))", r" \1 dqframe "),
    (rf"(?<![a-z])([yz]?)pn[\s_(\[]*(?=(?:{_NUMBER})(?!\d))", r" \1 sequence "),
    (rf"(?<![a-z])([rxgb])(?=(?:{_ENTRY})(?![a-z\d]))", r"\1 "),
    (r"\|(.*)\|", r" mag \1 "),
    (r"∠", " phase "),
    (r"°", " deg "),
]
_MINUS = re.compile(r"(?:^|(?<=[(\[]))\s*-")
# Words, and every sign that is not punctuation. A hyphen that joins two words, or stands between spaces, is that.
_TOKEN = re.compile(r"""[^\W_]+|(?<=[\s_])-(?!\s)|-$|[^\w\s()\[\]{}<>,.:;"'$\\-]|(?<=\w)'+(?!\w)""")
_UNIT = re.compile(
    r"%|percent|pct|db[a-z]+|[mk]|[pnuμmkg](?:s|ohms?|hz|rads?|a)|(?:milli|micro|nano|kilo|mega)\w*"
)
_OPERATION = re.compile(
    r"conj\w*|neg|negat\w+|minus|inv(?:erse|erted)|reciprocal|recip|transpos\w+|norm|normali[sz]\w+|scaled?|scaling"
    r"|log\d*|lg|ln|exp|sqrt|squared?|cos|sin|tan|delta|diff\w*|error|err|std|rel|relative|ratio|times|half|twice"
    r"|[xe]\d{2,}|x\d+e\d*|[dq]?lag(?:s|ging)?|dlead\w*|loss|sigma|stdev|uncertainty|sideband|mirror|flipped|reversed|opposite|harmonic"
)
_LETTERS = {("r", "x"): "impedance", ("g", "b"): "admittance"}
_OTHER_FRAME = re.compile(r"(?<![a-z])[yz]?(alpha|beta|theta2[pq]|v2[pq])(?![a-z])|[αβ]")
_CONVENTION = re.compile(
    r"(?<![a-z])(scal(e|ing)|multiplier|(?<!power.)factor|exponent|sign|polarity|units?|prefix|convention|q.axis|q.(?:lead|lag)\w*)$"
)


@dataclass(frozen=True)
class Column:
    """A column's place, its name, and the facts in that name."""

    index: int
    name: str
    facts: dict[str, Any] = field(default_factory=dict)
    label: str = ""  # the words before the first fact
    problem: str | None = None  # why it cannot be used

    @property
    def is_frequency(self) -> bool:
        is_entry = "entry" in self.facts and ("quantity" in self.facts or "frequency_unit" not in self.facts)
        return self.facts.get("role") == "f" and not is_entry and "part" not in self.facts

    @property
    def part(self) -> str:
        """Which part of a complex number it holds, or "complex"."""
        if "part" in self.facts:
            return self.facts["part"]
        if "angle" in self.facts:
            return "phase"
        return "magnitude" if {"linear", "decibels", "gain"} & self.facts.keys() else "complex"

    @property
    def is_convention(self) -> bool:
        """Whether its cells say how to read the others, as a column "scale" or "unit" does."""
        return (
            "entry" not in self.facts
            and "unit" not in self.facts
            and bool(_CONVENTION.search(self.name.lower()))
        )

    @property
    def shows_other_response(self) -> bool:
        """Whether it is of a real αβ matrix or of a power response, which have no dq matrix."""
        return bool(_OTHER_FRAME.search(self.name.lower()))

    def stating(self, **facts: Any) -> "Column":
        """Return it with facts that its place in the table adds."""
        clashes = [
            f"it names two kinds of {key}" for key in facts if self.facts.get(key, facts[key]) != facts[key]
        ]
        return replace(self, facts=self.facts | facts, problem=next(iter(clashes), self.problem))


def read_columns(names: Sequence[str]) -> list[Column]:
    """Read a header. R and X, or G and B, are the parts of a number only where both stand, as G alone is any gain."""
    columns = [_read_column(index, str(name)[:200]) for index, name in enumerate(names)]
    if any(column.part == "real" for column in columns):
        return columns
    letters = {c.index: c.label.split()[-1] for c in columns if c.label and c.part == "complex"}
    for pair, quantity in _LETTERS.items():
        if set(pair) <= set(letters.values()):
            parts = dict(zip(pair, ("real", "imaginary"), strict=True))
            for index, letter in letters.items():
                if letter in pair:
                    named = columns[index].stating(part=parts[letter], quantity=quantity)
                    columns[index] = replace(named, label=named.label[:-1].strip())
    return columns


def _read_column(index: int, name: str) -> Column:
    uncommented = name.lstrip("#%!/ ") if index == 0 else name.lstrip("# ")
    text, minus_signs = _MINUS.subn("", _respelt(uncommented))
    column, labels, problems, words = Column(index, name), [], [], []
    for token in _TOKEN.findall(text):
        known = _WORD.findall(token)
        if "".join(known) == token:
            words += known
            for word in known:
                column = column.stating(**_WORDS[word])
        elif token[0].isalpha() and not (
            column.facts or _UNIT.fullmatch(token) or _OPERATION.fullmatch(token)
        ):
            labels.append(token)
        else:
            problems.append(_not_understood(token, name))
    if minus_signs:
        column = column.stating(sign=(-1) ** minus_signs)
    if labels[-1:] == ["inv"] and "inv(" in text:  # without the bracket it is an inverter
        problems.append(_not_understood("inv", name))
    if not {"y", "admittance"} & set(words) and re.search(rf"\bs ({_ENTRY})", " ".join(words)):
        column = column.stating(scattering=True)
    if re.search(r"M(Ω|[Oo]hm)|MHz", name):
        problems.insert(0, "mega is no likely prefix here; milli is m")
    problem = next(iter(problems), column.problem or misfit(column))
    return replace(column, label=" ".join(labels), problem=problem)


def _respelt(name: str) -> str:
    text = name.replace("Ω", "ohm").lower()  # Ω is the capital of ω, which is a frequency
    if re.search(r"[(\[_ ][mk]?ω", text) and not re.search("rad|hz", text):
        text = text.replace("ω", "ohm")
    text = re.sub(r"^'(.*)'$", r"\1", text)
    for pattern, plain in _SPELLINGS:
        text = re.sub(pattern, plain, text)
    return text


def _not_understood(token: str, name: str) -> str:
    written = match[0] if (match := re.search(re.escape(token), name, re.IGNORECASE)) else token
    if _UNIT.fullmatch(token):
        return f"its unit is not known ({written!r})"
    return f"the {'word' if token.isalnum() else 'sign'} {written!r} is not understood"


def misfit(column: Column) -> str | None:
    """Say what the name states that its kind of column cannot have, such as a real part in dB."""
    kind = "frequency" if column.is_frequency else column.part
    impossible = {
        "frequency": ("unit", "sign", "decibels"),
        "magnitude": ("frequency_unit", "sign", "angle"),
        "phase": ("frequency_unit", "sign", "decibels", "linear"),
    }.get(kind, ("frequency_unit", "decibels", "linear", "angle"))
    for fact in impossible:
        value = column.facts.get(fact)
        if value is not None:
            what = {"sign": "a minus sign", "decibels": "dB", "linear": "abs"}
            return f"{what.get(fact, value)} does not go with a {kind} column"
    return None
