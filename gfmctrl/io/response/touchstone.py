"""Touchstone files of Y or Z, whose option line stands for a header."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

from ...errors import FileError, Option
from .header import Column
from .layout import Options, TableLayout, layout_of
from .ports import port_columns
from .table import Row, number_in, text_rows

_FIELDS = {"unit": r"[kmg]?hz", "parameter": r"[syzgh]", "form": r"ri|ma|db", "resistance": r"r[ \t]+[^\s!]+"}
_DEFAULTS = {"unit": "ghz", "parameter": "s", "form": "ma", "resistance": "r 50"}
_FIELD = re.compile("|".join(rf"(?P<{name}>{pattern})(?![^\s!])" for name, pattern in _FIELDS.items()))
_OPTION_LINE = re.compile(
    rf"^[ \t]*#((?:[ \t]*(?:{'|'.join(_FIELDS.values())})(?![^\s!])){{1,4}})[ \t]*(?:!.*)?$", re.I | re.M
)
_SEVERAL_RESISTANCES = re.compile(
    r"^[ \t]*#[a-z \t]{1,30}\br(?:[ \t]+[\d.]+){2,}[ \t]*(?:!.*)?$", re.I | re.M
)
_KEYWORD = re.compile(r"^[ \t]*\[([^\]\n]+)\][ \t]*([^\s!]*)", re.MULTILINE)
_HERTZ = {"hz": 1, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_PARTS = {"ri": ("re", "im"), "ma": ("abs", "deg"), "db": ("dB", "deg")}


def touchstone_layout(text: str, given: Options) -> TableLayout | None:
    """Return the layout of a Touchstone file, and None for any other text."""
    if _SEVERAL_RESISTANCES.search(text):
        raise FileError("this Touchstone file has a reference resistance for each port; export it with one.")
    options = _options(text)
    if options is None:
        return None
    if options["parameter"] not in "yz":
        raise FileError(
            f"this is a Touchstone file of {options['parameter'].upper()}-parameters; export Y or Z instead."
        )
    if given["columns"] is not None:
        raise FileError("a Touchstone option line settles the columns; drop ", Option("columns"), ".")
    keywords = {key.lower(): value.lower() for key, value in _KEYWORD.findall(text)}
    samples = _samples(text, keywords)
    is_version_1 = "version" not in keywords
    if not is_version_1:
        _check_keywords(keywords, samples)
    resistance = _resistance(options["resistance"]) if is_version_1 else 1  # later versions do not normalise
    numbers = range(1, _port_count(samples[0]) + 1)
    order = [f"{row}{column}" for row in numbers for column in numbers] if len(numbers) > 1 else [""]
    if len(numbers) == 2 and keywords.get("two-port data order") != "12_21":
        order = ["11", "21", "12", "22"]
    columns = _columns(options, order, resistance, given)
    comments = [Row(0, [comment]) for comment in re.findall(r"!(.*)", text)]
    layout = layout_of(columns, comments, samples)
    return replace(layout, guessed={"unit": "SI"} | layout.guessed)


def _options(text: str) -> dict[str, str] | None:
    line = _OPTION_LINE.search(text)
    fields = [(str(match.lastgroup), match[0]) for match in _FIELD.finditer(line[1].lower())] if line else []
    options = dict(fields)
    # A row of units, such as "# Hz S S" or "# Hz dB", is no option line.
    is_telling = "resistance" in options or options.get("form") in ("ri", "ma") or len(options) == 3
    is_short = "unit" in options and options.get("parameter") in ("y", "z")
    return _DEFAULTS | options if len(options) == len(fields) and (is_telling or is_short) else None


def _resistance(field: str) -> float:
    value = number_in(field.split()[1])
    if value is None or value.imag or value.real <= 0:
        raise FileError(f"{field.upper()[:20]!r} in the Touchstone option line is no positive resistance.")
    return value.real


def _samples(text: str, keywords: dict[str, str]) -> list[Row]:
    if keywords.get("matrix format", "full") != "full" or "mixed-mode order" in keywords:
        raise FileError("this Touchstone matrix is triangular or mixed-mode; export the full one.")
    network = re.split(r"(?im)^[ \t]*\[noise data\]", text)[0]
    data = re.sub(r"[!#\[].*", "", network.expandtabs())
    if start := re.search(r"\[network data\]", text, re.IGNORECASE):
        skipped = text.count("\n", 0, start.start())
        data = "\n" * skipped + data.split("\n", skipped)[-1]
    samples: list[Row] = []
    for row in text_rows(data, separator=" "):
        if samples and len(row.cells) % 2 == 0:  # pairs without a frequency go on with the sample above
            samples[-1].cells.extend(row.cells)
        elif samples and _starts_noise(row, samples[-1]):
            break
        else:
            samples.append(row)
    if not samples:
        raise FileError("it holds no samples.")
    ports = _port_count(samples[0])
    for row in samples:
        if len(row.cells) != 1 + 2 * ports**2 or not 1 <= ports <= 9:
            raise FileError(
                f"the sample in row {row.number} has {len(row.cells)} cells; a Touchstone file has 3 in each for one "
                "port, 9 for two, 19 for three, and so on up to nine ports."
            )
    return samples


def _port_count(sample: Row) -> int:
    return math.isqrt(len(sample.cells) // 2)


def _starts_noise(row: Row, above: Row) -> bool:
    """Noise parameters follow a two-port's samples, five to a row, at a frequency that does not rise."""
    f, last = (complex(number_in(sample.cells[0]) or 0).real for sample in (row, above))
    return (len(row.cells), len(above.cells)) == (5, 9) and f <= last


def _check_keywords(keywords: dict[str, str], samples: Sequence[Row]) -> None:
    """From version 2 a line may break anywhere, so only the keywords show that the samples were told apart."""
    ports = _port_count(samples[0])
    for keyword, count in (("number of ports", ports), ("number of frequencies", len(samples))):
        if number_in(keywords.get(keyword, count)) != count:
            raise FileError(f"its {keyword} is {keywords[keyword][:20]!r}, but its rows give {count}.")
    if ports == 2 and keywords.get("two-port data order") not in ("12_21", "21_12"):
        raise FileError("this Touchstone file lacks the line [Two-Port Data Order], with 12_21 or 21_12.")


def _columns(
    options: dict[str, str], order: Sequence[str], resistance: float, given: Options
) -> list[Column]:
    letter = options["parameter"].upper()
    names = [f"{part} {letter}{entry}" for entry in order for part in _PARTS[options["form"]]]
    frequency, *values = port_columns(["f", *names], given["ports"])
    if resistance != 1:  # with R 1 the values may as well be in per unit
        scale = resistance if letter == "Z" else 1 / resistance
        values = [column.stating(unit="SI", scale=scale) for column in values]
    return [frequency.stating(frequency_unit="Hz", scale=_HERTZ[options["unit"]]), *values]
