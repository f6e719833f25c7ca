"""Where a table's header and samples are, and in which conventions."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate, takewhile, zip_longest
from typing import Any

from ..._checks import unknown
from ..._file_options import CHOICES
from ...errors import FileError, Option, ParameterError
from .entries import COLUMNS, Entry, find_entries, find_frequency
from .header import Column, read_columns
from .imtb import check_renaming, imtb_columns, imtb_conventions
from .ports import port_columns
from .remarks import Remarks, read_remarks
from .table import MOST_COLUMNS, Row, number_in, place
from .ztool import ZTOOL_NAMES, ztool_conventions

_MOST_TITLE_ROWS, _MOST_HEADER_ROWS = 200, 4
_COMMENT_MARKS = ("#", "%", "//", "!")

Options = dict[str, Any]  # the keywords of `read_frequency_response` that describe the file

_FACTOR = re.compile(r"(?<![a-z])(?:gain|attenuation|correction|faktor|skalierung|verstärkung)(?![a-z])")
_GOOD = re.compile(r"(?<![a-z])(?<!not.)(?:(?:is)?valid|ok|good|converged|usable|gültig)(?![a-z])")
_BAD = re.compile(
    r"(?<![a-z])(?:invalid|not.valid|bad|outlier|overload|clipped|excluded?|rejected|ungültig)(?![a-z])"
)
_YES = {"1", "1.0", "1,0", "true", "yes", "y", "ok", "valid", "wahr", "ja"}
_NO = {"", "0", "0.0", "0,0", "false", "no", "n", "falsch", "nein"}


@dataclass(frozen=True)
class TableLayout:
    """The rows with samples, their columns, and what the file says of its conventions."""

    rows: list[Row]
    columns: Sequence[Column]
    frequency: Column
    entries: list[Entry]  # one, or four row by row
    remarks: Remarks
    stated: dict[str, str]  # an option may not contradict these
    guessed: dict[str, str] = field(default_factory=dict)  # a remark or an option outranks these
    is_imtb: bool = False

    @property
    def is_matrix(self) -> bool:
        return len(self.entries) > 1

    @property
    def used(self) -> list[Column]:
        """The columns with the entries."""
        return [column for entry in self.entries for column in entry.values()]

    @property
    def outside_dq(self) -> Column | None:
        """A column whose name shows that a matrix is in another frame."""
        named = [self.frequency, *(column for column in self.columns if "entry" in column.facts)]
        return next((c for c in named if self.is_matrix and c.facts.get("frame", "dq") != "dq"), None)


def checked_options(**options: str | None) -> Options:
    for name, value in options.items():
        spellings = {choice.lower(): choice for choice in CHOICES[name]}
        if value is not None and str(value).lower() not in spellings:
            raise ParameterError(unknown(name, value, CHOICES[name]))
        options[name] = value and spellings[value.lower()]
    return options


def find_layout(rows: Sequence[Row], options: Options) -> TableLayout:
    """Find the header below any title, or apply the user's names to the columns."""
    if not rows:
        raise FileError("the file is empty.")
    head = rows[:_MOST_TITLE_ROWS]
    numeric = list(map(_is_numeric, head))
    if (names := options["columns"]) is not None:
        starts = [k for k, row in enumerate(head) if numeric[k] and len(row.cells) >= len(names) - 1]
        if not starts:
            raise FileError(Option("columns"), f" has {len(names)} names, but no row has as many numbers.")
        layout = layout_of(port_columns(names, options["ports"]), rows[: starts[0]], rows[starts[0] :])
        if layout.is_matrix:
            replaced = [str(cell) for row in rows[: starts[0]] for cell in row.cells[:MOST_COLUMNS]]
            check_renaming(replaced, options["frame"])
        return layout
    for k in range(1, len(head)):
        numeric[k] = numeric[k] or (not numeric[k - 1] and _is_spoilt_sample(head[k], head[k - 1]))
    failures: list[tuple[tuple[int, int], FileError]] = []
    for start in (k for k in range(1, len(head)) if numeric[k] and not numeric[k - 1]):
        found = []
        above, below = _split_at_header(rows, start)
        for header in _headers([*above, rows[start]], len(above), numeric):
            try:
                found.append(_from_header(header, above, below, options))
            except FileError as error:
                understood = sum(len(column.facts) for column in read_columns(header))
                failures.append(((len(rows[start].cells), understood), error))
        if found:
            return max(found, key=lambda layout: len(layout.stated | layout.guessed))
    if not any(numeric):
        raise FileError("it holds no numbers.")
    if failures:
        raise max(failures, key=lambda failure: failure[0])[1]
    raise FileError("there is no header above the numbers, so give ", *COLUMNS)


def layout_of(columns: Sequence[Column], title: Sequence[Row], rows: Sequence[Row]) -> TableLayout:
    """Return the layout of rows whose columns are known."""
    samples, comments = _without_comments(rows)
    frequency, entries = find_frequency(columns), find_entries(columns, samples)
    used = [column for entry in entries for column in entry.values()]
    others = [c for c in columns if c not in (frequency, *used) and "entry" not in c.facts]
    check_other_columns(others, samples)
    remarks = read_remarks([*title, *comments, *words_in(others, samples[:_MOST_TITLE_ROWS])])
    stated, guessed = _stated(frequency, used), {}
    sizes = [column for column in used if column.part == "magnitude"]
    if any("unit" in column.facts for column in sizes):
        if stated.get("magnitude") == "dB" and any("decibels" not in column.facts for column in sizes):
            raise FileError("the header mixes absolute and dB as its magnitude; keep one.")
        guessed["magnitude"] = "absolute"
    return TableLayout(samples, columns, frequency, entries, remarks, stated, guessed)


def refuse_other_responses(columns: Sequence[Column]) -> None:
    for column in columns:
        if column.shows_other_response:
            raise FileError(
                f"the column {column.name[:40]!r} shows that this is no dq matrix, but a real αβ matrix or a power "
                "response. Export the admittance in the dq frame."
            )


def _is_numeric(row: Row) -> bool:
    """Whether it has a number, and is not the header 0, 1, 2, ... that pandas gives to columns without names."""
    cells = [str(cell) for cell in row.cells if cell not in ("", "#")]
    first = 1 if cells[:1] == ["1"] and len(cells) > 4 else 0  # a scalar's sample may well be 1, 2, 3
    is_counting = len(cells) > 1 and cells == [str(first + k) for k in range(len(cells))]
    return not is_counting and any(number_in(cell) is not None for cell in row.cells[:MOST_COLUMNS])


def _is_spoilt_sample(row: Row, above: Row) -> bool:
    """Whether a row of words that mean nothing stands right under a header, where samples belong."""
    if not 1 < len(row.cells) == len(above.cells) <= MOST_COLUMNS:
        return False
    is_header = any(column.is_frequency for column in read_columns(above.cells))
    return is_header and not any(column.facts for column in read_columns(row.cells))


def _split_at_header(rows: Sequence[Row], start: int) -> tuple[Sequence[Row], list[Row]]:
    """Return the rows up to the header, and the rest. Comments right under the header join the rest."""
    end = start
    while end > 1 and _is_comment(row := rows[end - 1]):
        has_width = len(row.cells) - len(rows[start].cells) in (0, 1)
        first = read_columns(row.cells[:2])
        if has_width or (len(first) > 1 and any(c.is_frequency and not c.label for c in first)):
            break  # the header is itself a comment
        end -= 1
    return rows[:end], [*rows[start:], *rows[end:start]]


def _is_comment(row: Row) -> bool:
    return bool(re.match(r"#( |$)|%|//|!", str(row.cells[0])))  # "#VALUE!" is a cell with an error


def _headers(rows: Sequence[Row], start: int, numeric: Sequence[bool]) -> Iterator[list[str]]:
    """Yield the row above the numbers, then that joined to each row before it, as under merged cells."""
    names = _names(rows[start - 1], rows[start])
    yield names
    for k in range(start - 2, max(start - 1 - _MOST_HEADER_ROWS, -1), -1):
        upper = _names(rows[k], rows[start])
        if numeric[k] or len(upper) < 2:
            return
        padded = [*upper, *[""] * (len(names) - len(upper))]
        filled: Iterator[str] = accumulate(padded, lambda left, cell: cell or left)
        names = [f"{above} {below}".strip() for above, below in zip_longest(filled, names, fillvalue="")]
        yield names


def _names(header: Row, sample: Row) -> list[str]:
    names = [str(cell) for cell in header.cells[:MOST_COLUMNS]]
    return names[1:] if names[0] in _COMMENT_MARKS and len(names) > len(sample.cells) else names


def _from_header(
    names: Sequence[str], above: Sequence[Row], rows: Sequence[Row], options: Options
) -> TableLayout:
    *title, header = above
    columns = port_columns(names, options["ports"])
    refuse_other_responses(columns)
    if of_imtb := imtb_columns(names, options["side"]):
        if options["ports"]:
            raise FileError("IMTB settles which ports are d and q; drop ", Option("ports"), ".")
        layout = layout_of(of_imtb, title, rows)
        return replace(layout, guessed=imtb_conventions(of_imtb) | layout.guessed, is_imtb=True)
    guessed = ztool_conventions(names, rows[0], is_comment=header.cells[0] == "#")
    if guessed is not None:
        columns = read_columns([*takewhile(lambda name: not name, names), *ZTOOL_NAMES])
    layout = layout_of(columns, title, rows)
    return replace(layout, guessed=(guessed or {}) | layout.guessed)


def _stated(frequency: Column, used: Sequence[Column]) -> dict[str, str]:
    sizes = [c.facts for c in used if c.part == "magnitude"]
    found: dict[str, set[Any]] = {
        "frequency_unit": {frequency.facts.get("frequency_unit")},
        "quantity": {c.facts.get("quantity") for c in used},
        "unit": {c.facts.get("unit") for c in used},
        "phase": {c.facts.get("angle") for c in used},
        "magnitude": {"dB" if "decibels" in f else "absolute" if "linear" in f else None for f in sizes},
        "frame": {_frame(frequency, used)},
    }
    found = {option: values - {None} for option, values in found.items()}
    for option, values in found.items():
        if len(values) > 1:
            raise FileError(f"the header mixes {' and '.join(sorted(values))} as its {option}; keep one.")
    if len({c.facts.get("scale", 1) for c in used if c.part != "phase"}) > 1:
        raise FileError("the header mixes units, such as S and mS; give every entry in the same one.")
    return {option: values.pop() for option, values in found.items() if values}


def _frame(frequency: Column, used: Sequence[Column]) -> str | None:
    """Return the frame that the names settle. Sequences alone do not say which frame's frequency is listed."""
    frames = {column.facts.get("frame") for column in used if "entry" in column.facts}
    if "dq" in frames:
        return "dq"
    return "modified-sequence" if frames == {"sequence"} and frequency.facts.get("frame") == "dq" else None


def _without_comments(rows: Sequence[Row]) -> tuple[list[Row], list[Row]]:
    """Return the samples, and apart from them the comments and any closing remark."""
    samples: list[Row] = []
    comments: list[Row] = []
    for row in rows:
        (comments if _is_comment(row) else samples).append(row)
    while samples and len(samples[-1].cells) == 1 and re.match(r"[^\d(+-]", str(samples[-1].cells[0])):
        comments.append(samples.pop())
    return samples, comments


def check_other_columns(columns: Sequence[Column], rows: Sequence[Row]) -> None:
    """Refuse a factor other than one, and a row that a flag disowns."""
    is_polar = any(column.part == "phase" for column in columns)  # then a gain repeats the response
    for column in columns:
        if _FACTOR.search(column.name.lower()) and not is_polar:
            _check_factor(column, rows)
        _check_flag(column, rows)


def _check_factor(column: Column, rows: Sequence[Row]) -> None:
    neutral = 0 if "decibels" in column.facts else 1
    if any(number_in(_cell(row, column)) != neutral for row in rows):
        flaw = f"column {column.index + 1}, {column.name[:40]!r}: its cells may scale the others"
        raise FileError(f"{flaw}. If they do not, give ", *COLUMNS)


def _check_flag(column: Column, rows: Sequence[Row]) -> None:
    name = column.name.lower()
    sound = _YES if _GOOD.search(name) else _NO if _BAD.search(name) else None
    if sound and (row := next((row for row in rows if _cell(row, column).lower() not in sound), None)):
        flag = f"{place(row, column.index)} ({column.name[:40]}) holds {_cell(row, column)[:20]!r}"
        raise FileError(f"{flag}, so that sample may be spoilt. Delete such rows, or else give ", *COLUMNS)


def words_in(columns: Sequence[Column], rows: Sequence[Row]) -> list[Row]:
    """Return the words in each as a remark, such as "frame: pn"."""
    remarks = []
    for column in columns:
        cells = dict.fromkeys(_cell(row, column) for row in rows)
        if words := [cell for cell in cells if cell and number_in(cell) is None]:
            remarks.append(Row(0, [f"{column.name}: {', '.join(words)}"]))
    return remarks


def _cell(row: Row, column: Column) -> str:
    return str(row.cells[column.index]) if column.index < len(row.cells) else ""
