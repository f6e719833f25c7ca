"""Where a table's frequencies and matrix entries are, and in which conventions."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, zip_longest
from typing import Any

from .._checks import unknown
from ..errors import FileError, ParameterError
from .header import ENTRIES, Column, is_ztool, read_column, refuse_other_frames
from .remarks import Remarks, read_remarks
from .table import MOST_COLUMNS, Row, number_in

CHOICES = {
    "frequency_unit": ("Hz", "rad/s"),
    "quantity": ("admittance", "impedance"),
    "unit": ("pu", "SI"),
    "magnitude": ("absolute", "dB"),
    "phase": ("deg", "rad"),
    "q_axis": ("leads", "lags"),
    "current": ("in", "out"),
}
_FORMS = ({"complex"}, {"real", "imaginary"}, {"magnitude", "phase"})
_MOST_TITLE_ROWS = 200
_COLUMNS = 'the option columns, which names them all, as in "f_Hz re_Ydd im_Ydd re_Ydq ..."'


@dataclass(frozen=True)
class Layout:
    """The rows with samples, their columns, and the conventions that the file itself states."""

    rows: list[Row]
    width: int
    frequency: Column
    entries: list[dict[str, Column]]  # by part; one, or four row by row
    stated: dict[str, str]
    remarks: Remarks

    def settle(self, option: str, given: Mapping[str, Any], needed: bool = True) -> str | None:
        """Return a convention from the file or from the user, who may not contradict it."""
        stated, chosen = self.stated.get(option), given.get(option)
        if stated and chosen and stated != chosen:
            raise FileError(f"the option {option} is {chosen!r}, but the file says {stated!r}.")
        if (needed or option in self.remarks.raised) and not (stated or chosen):
            raise FileError(
                f"the header does not settle it, so give the option {option}: {' or '.join(CHOICES[option])}."
            )
        return stated or chosen


def checked_options(**options: str | None) -> dict[str, str | None]:
    for name, value in options.items():
        spellings = {choice.lower(): choice for choice in CHOICES[name]}
        if value is not None and str(value).lower() not in spellings:
            raise ParameterError(unknown(name, value, CHOICES[name]))
        options[name] = value and spellings[value.lower()]
    return options


def find_layout(rows: Sequence[Row], names: Sequence[str] | None) -> Layout:
    """Find the header below any title, or apply the user's `names` to the columns."""
    if not rows:
        raise FileError("the file is empty.")
    head = rows[:_MOST_TITLE_ROWS]
    numeric = [any(number_in(cell) is not None for cell in row.cells[:MOST_COLUMNS]) for row in head]
    if names is not None:
        start = next(
            (k for k, row in enumerate(head) if numeric[k] and len(row.cells) >= len(names) - 1), None
        )
        if start is None:
            raise FileError(f"no row has numbers in the {len(names)} columns that the option columns names.")
        return _layout(names, rows[:start], rows[start:])
    for k in range(1, len(head)):
        numeric[k] = numeric[k] or (not numeric[k - 1] and _is_spoilt_sample(head[k], head[k - 1]))
    failures: list[tuple[int, FileError]] = []
    for start in (k for k in range(1, len(head)) if numeric[k] and not numeric[k - 1]):
        found = []
        for header in _headers(rows, start, numeric):
            try:
                found.append(_from_header(header, rows[:start], rows[start:]))
            except FileError as error:
                failures.append((len(rows[start].cells), error))
        if found:
            return max(found, key=lambda layout: len(layout.stated))
    if failures:
        raise max(reversed(failures), key=lambda failure: failure[0])[1]
    raise FileError(
        f"there is no header above the numbers, so give {_COLUMNS}."
        if any(numeric)
        else "it holds no numbers."
    )


def _is_spoilt_sample(row: Row, above: Row) -> bool:
    """Whether a row of words that mean nothing stands right under a header, where samples belong."""
    if not 1 < len(row.cells) == len(above.cells) <= MOST_COLUMNS:
        return False
    own, header = ([read_column(0, cell[:200]) for cell in r.cells] for r in (row, above))
    return any(c.is_frequency for c in header) and not any(c.facts for c in own)


def _headers(rows: Sequence[Row], start: int, numeric: Sequence[bool]) -> Iterator[list[str]]:
    """Yield the row above the numbers, then that row joined to the one before, as under merged cells."""
    lower = rows[start - 1].cells[:MOST_COLUMNS]
    yield lower
    if start > 1 and not numeric[start - 2] and len(upper := rows[start - 2].cells[:MOST_COLUMNS]) > 1:
        padded: list[str] = [*upper, *[""] * (len(lower) - len(upper))]
        filled: Iterator[str] = accumulate(padded, lambda left, cell: cell or left)
        yield [f"{above} {below}" for above, below in zip_longest(filled, lower, fillvalue="")]


def _from_header(names: Sequence[str], title: Sequence[Row], rows: Sequence[Row]) -> Layout:
    refuse_other_frames(names)
    names = names[1:] if names[0] == "#" and len(names) > max(len(rows[0].cells), 1) else names
    skipped = next(k for k, name in enumerate(names) if name)
    q_axis = is_ztool(names[skipped:])
    # Other programs use these names too, but only Z-tool writes its frequencies as complex numbers.
    if q_axis and str(rows[0].cells[skipped : skipped + 1]).lower().rstrip("]') ").endswith(("j", "i")):
        layout = _layout([*[""] * skipped, "f_Hz", *(f"Y{entry}_S" for entry in ENTRIES)], title, rows)
        layout.stated.update(q_axis=q_axis, current="in")
        return layout
    layout = _layout(names, title, rows)
    layout.remarks.check(has_unit="unit" in layout.stated)
    return layout


def _layout(names: Sequence[str], title: Sequence[Row], rows: Sequence[Row]) -> Layout:
    columns = [read_column(k, name[:200]) for k, name in enumerate(names)]
    frequencies = [c for c in columns if c.is_frequency]
    if not frequencies:
        raise FileError(f"no column of the header {_listed(columns)} is the frequency, so give {_COLUMNS}.")
    frequency = max(frequencies, key=lambda c: "frequency_unit" in c.facts)
    others = [c for c in columns if not c.is_frequency]
    groups = [[c for c in others if c.facts.get("entry") == entry] for entry in ENTRIES]
    if not any(groups):
        groups = [[c for c in others if c.part != "complex" or "quantity" in c.facts]]
    for entry, group in zip(ENTRIES, groups, strict=False):
        parts = [c.part for c in group]
        if len(set(parts)) < len(parts) or not any(form <= set(parts) for form in _FORMS):
            what = f"which columns hold the entry {entry}" if len(groups) > 1 else "the order of the entries"
            raise FileError(f"the header {_listed(columns)} does not settle {what}, so give {_COLUMNS}.")
    entries = [
        {c.part: c for c in group if c.part in form}
        for group in groups
        for form in [next(form for form in _FORMS if form <= {c.part for c in group})]
    ]
    used = [c for entry in entries for c in entry.values()]
    for column in (frequency, *used):
        if problem := column.facts.get("problem"):
            raise FileError(
                f"column {column.index + 1}, {column.name[:40]!r}: {problem}, so give {_COLUMNS}."
            )
    remarks = read_remarks([" ".join(map(str, row.cells)) for row in title])
    return Layout(_samples(rows), len(names), frequency, entries, _stated(frequency, used, remarks), remarks)


def _stated(frequency: Column, used: Sequence[Column], remarks: Remarks) -> dict[str, str]:
    sizes = [c.facts for c in used if c.part == "magnitude"]
    found: dict[str, set[Any]] = {
        "frequency_unit": {frequency.facts.get("frequency_unit")},
        "quantity": {c.facts.get("quantity") for c in used},
        "unit": {c.facts.get("unit") for c in used},
        "phase": {c.facts.get("angle") for c in used},
        "magnitude": {
            "dB" if "decibels" in f else "absolute" if {"linear", "unit"} & f.keys() else None for f in sizes
        },
        "q_axis": set(remarks.q_axis),
    }
    found = {option: values - {None} for option, values in found.items()}
    for option, values in found.items():
        if len(values) > 1:
            raise FileError(f"the header mixes {' and '.join(sorted(values))} as its {option}; keep one.")
    if len({c.facts.get("scale", 1) for c in used if c.part != "phase"}) > 1:
        raise FileError("the header mixes units, such as S and mS; give every entry in the same one.")
    return {option: values.pop() for option, values in found.items() if values}


def _samples(rows: Sequence[Row]) -> list[Row]:
    """Drop comments, and a closing remark."""
    kept = [
        row for row in rows if not str(row.cells[0]).startswith(("# ", "%", "//", "!")) and row.cells != ["#"]
    ]
    while kept and len(kept[-1].cells) == 1 and re.match(r"[^\d(+-]", str(kept[-1].cells[0])):
        kept.pop()
    return kept


def _listed(columns: Sequence[Column]) -> str:
    names = ", ".join(c.name[:20] for c in columns[:5])
    return f"({names}{', ...' if len(columns) > 5 else ''})"
