"""The columns that hold neither the frequency nor an entry, but may still bear on them."""

import re
from collections.abc import Sequence

from ..errors import FileError
from .entries import COLUMNS
from .header import Column
from .table import Row, number_in, place

_FACTOR = re.compile(r"(?<![a-z])(?:gain|attenuation|correction|faktor|skalierung|verstärkung)(?![a-z])")
_GOOD = re.compile(r"(?<![a-z])(?<!not.)(?:(?:is)?valid|ok|good|converged|usable|gültig)(?![a-z])")
_BAD = re.compile(
    r"(?<![a-z])(?:invalid|not.valid|bad|outlier|overload|clipped|excluded?|rejected|ungültig)(?![a-z])"
)
_YES = {"1", "1.0", "1,0", "true", "yes", "y", "ok", "valid", "wahr", "ja"}
_NO = {"", "0", "0.0", "0,0", "false", "no", "n", "falsch", "nein"}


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
