"""A file's titles and comments. The few statements below count; all else is only shown to the user."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from .frames import USUAL_F1
from .header import read_columns
from .table import Row

Fact = tuple[str, Any]  # an option of the reader or a scale, and its value

_MOST_LINES, _LONGEST_LINE = 400, 500
_RARE_F1 = (16.7, 400)  # Hz, of railways and aircraft
_START = r"(?:^|[,;(|]|\. | - )\W*"  # of a clause
_END = r"(?=\W*$|\s*[,;(|]|\. | - )"
_HEDGE = re.compile(
    r"\b(?:not|if|whether|unlike|instead|original\w*|previous\w*|raw|had|converted from|nicht)\b|\?"
    r"|^\W*no\b|\(no\)|convention\W+(?:no|false|0)\b",
    re.IGNORECASE,
)
# Units and sign conventions in such a line may be those of the operating point, and not of the table.
_OTHER_SUBJECT = re.compile(
    r"\b(?:operating|set.?point|arbeitspunkt|gain|parameter|power|p\b)|\d ?[mk](?:w|var)\b"
)

_NOMINAL = re.compile(
    rf"(?P<alone>{_START}(?:(?:the|grid|system|scan|converter|inverter) )*"
    r"|\b(?:at|with|scan|admittance|impedance|[a-z]*\d\w*|[km]?(?:v|w|va)|pu) )?"
    r"\b(?:(?P<name>(?:nominal|fundamental|rated|base|grid)[ _](?:grid |system |line )?freq(?:uency)?"
    r"|(?:nenn|netz|grund)frequenz|fr[ée][qc]uenc(?:e|ia) nominale?)"
    r"(?:\W+f_?\w+)?|(?P<symbol>f_?(?:[01n]|nom|base)|nominal|fundamental|rated))"
    r"(?: is| was| of| at)?\W*(?P<unit>hz\W+)?(?P<value>\d+(?:\.\d+|,\d\d?)?)(?(unit)(?![.\d])|\W*hz\b)"
)
_AXES = re.compile(
    r"\b(?<!\b[iuve] )(?P<first>[dq])(?P<axis>[ -]?ax[ie]s|-achse)?\W+(?:is )?(?:90 ?(?:°|deg\w*) )?"
    r"(?:(?P<leads>lead(?:s|ing)?|ahead|voreilend|eilt der [dq]-achse vor)|lag(?:s|ging)?|behind|nacheilend"
    r"|eilt der [dq]-achse nach)(?P<second>\W+(?:of |the |behind )*(?!(?P=first))[dq]\b(?:[ -]?axis)?)?"
    rf"(?:\W*[:=,]\W*(?P<answer>yes|true|1|no|false|0){_END})?"
    rf"(?(second)|(?: by 90| convention| frame| in th| for all|{_END}))"
)
_CONVERTER = r"(?:the )?(?:converter|inverter|vsc|device|dut)"
_OUTWARDS = re.compile(
    rf"{_START}(?:(?:sign convention\W+)?(?:generator|source)(?: sign)? convention|(?:sign )?convention\W+generator"
    r"|erzeuger\W?(?:zähl)?pfeilsystem|(?:current )?direction\W+out"
    r"|(?:the |positive )*currents?(?: is| are| flows?| flowing| counted| positive| direction)*\W+"
    rf"(?:outwards?|(?:out of|leaving) {_CONVERTER}|from {_CONVERTER} (?:in)?to (?:the )?grid)){_END}"
)
_INWARDS = re.compile(rf"\binto {_CONVERTER}|\b(?:load|motor) convention|verbraucher|\by ?= ?[-−]")
# A direction is stated for the converter, so it says nothing sure under the title of a grid's scan.
_GRID_TITLE = re.compile(
    rf"^(?!.*(?:\d|-side {_CONVERTER})).*\b(?:grid|network)\W(?:side|scan|imped|admit)", re.M
)
_QUANTITY = re.compile(
    rf"^\W*(?:quantity\W+|(?:dq|converter|inverter|output)\W)*(admittance|impedance)"
    rf"(?: matrix)?(?: of {_CONVERTER})?\W*$"
)
_UNIT = re.compile(
    rf"{_START}(?:(?:all|dq|the|converter|output)\W+)*"
    r"(?:(?P<subject>admittance|impedance|frequenc|magnitude)(?:s|y|ies)?|values|data|units?)(?: matrix)?"
    r"(?: are| is)?(?: in | ?[(\[]|[:=,;] ?)"
    r"(?P<unit>p\.?u|per.unit|(?:milli|micro|kilo|[mkμu])?(?:ohms?|Ω|siemens|s|hz)|rad/s|db)\b(?!/|[)\]]? ?[:=] ?\d)",
    re.IGNORECASE,
)
_PREFIXES = {"milli": "m", "micro": "u", "kilo": "k", "siemens": "s"}


@dataclass(frozen=True)
class Remarks:
    """The lines of prose around a table, and what they state without contradicting each other."""

    lines: tuple[str, ...]
    facts: dict[str, Any]


def read_remarks(rows: Sequence[Row]) -> Remarks:
    texts = (row.text[:_LONGEST_LINE].strip("#%!/ ") for row in rows)
    lines = list(dict.fromkeys(filter(None, texts)))
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES:] = [f"and {len(lines) - _MOST_LINES} more lines"]
    # A clause that denies, asks or tells of the past states nothing.
    sure = [";".join(part for part in re.split(r";|, ", line) if not _HEDGE.search(part)) for line in lines]
    found = {fact for line in sure for fact in _facts(line)}
    everything = "\n".join(lines).lower()
    if _GRID_TITLE.search(everything) or _INWARDS.search(everything):
        found.discard(("current", "out"))
    return Remarks(tuple(lines), _undisputed(found))


def _undisputed(facts: Iterable[Fact]) -> dict[str, Any]:
    names = [name for name, _ in facts]
    return {name: value for name, value in facts if names.count(name) == 1}


def _facts(line: str) -> Iterator[Fact]:
    words = line.lower().replace("_", " ")
    for match in _NOMINAL.finditer(line.lower()):
        f1 = float(match["value"].replace(",", "."))
        is_alone, is_usual = match["alone"] is not None, any(abs(f1 - usual) < 1 for usual in USUAL_F1)
        if match["name"]:  # loops, filters and analysers have a nominal or a base frequency too
            is_whole_line = not re.search(r"\w", line[: match.start("name")] + line[match.end() :])
            counts = is_usual or is_whole_line or (is_alone and f1 in _RARE_F1)
        elif match["symbol"] == "f1":
            counts = "f2" not in words and (is_usual or (is_alone and f1 in _RARE_F1))
        else:
            counts = is_usual and is_alone and ":" not in line[: match.start()] and "f2" not in words
        if f1 and counts:
            yield "f1", f1
    for match in _AXES.finditer(words):
        if match["axis"] or match["second"] or match["answer"]:  # a bare "Q lagging" is reactive power
            reversals = (
                (match["first"] == "d") + (not match["leads"]) + (match["answer"] in ("no", "false", "0"))
            )
            yield "q_axis", "lags" if reversals % 2 else "leads"
    if re.search(
        r"\bto q\W+(?:axis\W+)?(?:lead|lag)", words
    ):  # converted, so any other statement is in dispute
        yield "q_axis", "leads" if re.search(r"\bto q\W+(?:axis\W+)?lead", words) else "lags"
    is_about_the_table = not _OTHER_SUBJECT.search(words)
    if (outwards := _OUTWARDS.search(words)) and (is_about_the_table or "current" in outwards[0]):
        yield "current", "out"
    if quantity := _QUANTITY.search(words):
        yield "quantity", quantity[1]
    for match in _UNIT.finditer(line):
        if match["subject"] or is_about_the_table:
            yield from _units((match["subject"] or "").lower(), match["unit"])


def _units(subject: str, unit: str) -> Iterator[Fact]:
    """Read a subject and its unit as the name of a column."""
    unit = re.sub("|".join(_PREFIXES), lambda word: _PREFIXES[word[0].lower()], unit, flags=re.IGNORECASE)
    (column,) = read_columns([f"{subject.replace('frequenc', 'f')} ({unit})"])
    if column.problem or column.label or (unit in ("ms", "us") and not subject):  # that may be a time
        return
    yield from (
        (name, column.facts[name]) for name in column.facts.keys() & {"quantity", "unit", "frequency_unit"}
    )
    if "decibels" in column.facts:
        yield "magnitude", "dB"
    if "scale" in column.facts:
        yield "hertz" if column.is_frequency else column.facts["quantity"], column.facts["scale"]
