"""Which columns of a table hold the frequency and each entry of the response."""

import re
from collections.abc import Sequence
from dataclasses import replace

from ...errors import FileError, Option
from .header import ENTRIES, Column, misfit
from .table import Row

Entry = dict[str, Column]  # by part

COLUMNS = (
    Option("columns"),
    ', which names them all, as in "f_Hz re_Ydd im_Ydd re_Ydq ..." (x skips a column).',
)
_PAIRS = (("real", "imaginary"), ("magnitude", "phase"))
_IMAGINARY_UNIT = re.compile(r"[\d.*]\s*[ij]|[ij]\s*[\d*]", re.IGNORECASE)


def find_frequency(columns: Sequence[Column]) -> Column:
    frequencies = [column for column in columns if column.is_frequency]
    if not frequencies:
        raise FileError(f"no column of {_header(columns)} is the frequency, so give ", *COLUMNS)
    return _usable(max(frequencies, key=lambda column: "frequency_unit" in column.facts))


def find_entries(columns: Sequence[Column], rows: Sequence[Row]) -> list[Entry]:
    """Return one entry, or four row by row."""
    others = [column for column in columns if not column.is_frequency]
    if scattering := next((column for column in others if "scattering" in column.facts), None):
        raise FileError(f"the column {scattering.name[:40]!r} holds S-parameters; export Y or Z instead.")
    groups = {entry: [c for c in others if c.facts.get("entry") == entry] for entry in ENTRIES}
    if not any(groups.values()):
        named = [c for c in others if c.part != "complex" or "quantity" in c.facts]
        groups = {"": named or [c for c in others if is_complex(c, rows)]}
    entries = []
    for name, group in groups.items():
        entry = _entry(group, rows)
        if entry is None:
            raise _unsettled(name, group, columns)
        entries.append({part: _usable(column) for part, column in entry.items()})
    whole = [entry["complex"] for entry in entries if "complex" in entry]
    if whole and not any(is_complex(column, rows) for column in whole):
        raise _half_missing(whole[0])
    for column in others:
        if column.is_convention:
            raise _refusal(column, "its cells may change the meaning of the others")
    return entries


def is_complex(column: Column, rows: Sequence[Row]) -> bool:
    """Whether any of its cells is written as a complex number."""
    return any(_IMAGINARY_UNIT.search(str(row.cells[column.index : column.index + 1])) for row in rows)


def _entry(group: Sequence[Column], rows: Sequence[Row]) -> Entry | None:
    """Choose the columns that give one complex number. Any others repeat it in another form."""
    parts = [column.part for column in group]
    single = {column.part: column for column in group if parts.count(column.part) == 1}
    forms = [{part: single[part] for part in pair} for pair in _PAIRS if set(pair) <= single.keys()]
    if whole := single.get("complex"):
        if len(group) == 1 or is_complex(whole, rows):
            forms.insert(0, {"complex": whole})
        elif len(group) == 2:  # "Ydd" beside "Ydd phase" is the magnitude
            for first, second in _PAIRS:
                if second in single:
                    named = whole.stating(part=first)
                    named = replace(named, problem=named.problem or misfit(named))
                    forms.append({first: named, second: single[second]})
    labels = {_source(column) for form in forms for column in form.values()} - {""}
    is_several = len(forms) > 1 and len(labels) > 1
    is_repeated = any(parts.count(part) > 1 for part in ("real", "imaginary"))
    return forms[0] if forms and not (is_several or is_repeated) else None


def _source(column: Column) -> str:
    """Return what was measured. An analyser's traces are views of one measurement."""
    return re.sub(r"trace\d+", "", column.label).strip()


def _usable(column: Column) -> Column:
    if column.problem:
        raise _refusal(column, column.problem)
    return column


def _unsettled(entry: str, group: Sequence[Column], columns: Sequence[Column]) -> FileError:
    no_dq = f"{_header(columns)} is that of a sequence scan, so this is no dq matrix."
    if not entry and any(column.facts.get("frame") == "sequence" for column in group):
        example = ', in which x skips a column, as in "f_Hz x x abs_Z_ohm phase_deg x x".'
        return FileError(f"{no_dq} To read one sequence as a scalar, give ", Option("columns"), example)
    if entry and not group and any(c.facts.get("frame", "dq") != "dq" for c in columns):
        return FileError(
            f"{no_dq} It lacks some of the four entries. To read one as a scalar, give ", *COLUMNS
        )
    if len(group) == 1:
        return _half_missing(group[0], f" of the entry {entry}" if entry else "")
    what = f"which columns hold the entry {entry}" if entry else "the order of the entries"
    if flawed := next((column for column in group or columns if column.problem), None):
        what += f" (in {flawed.name[:40]!r}, {flawed.problem})"
    return FileError(f"{_header(columns)} does not settle {what}, so give ", *COLUMNS)


def _half_missing(column: Column, whose: str = "") -> FileError:
    missing = {"imaginary": "real part", "phase": "magnitude"}.get(column.part, "phase or imaginary part")
    half = f"column {column.index + 1}, {column.name[:40]!r}, is only half{whose or ' of a complex number'}"
    return FileError(f"{half}: there is no {missing} to go with it. If a column holds that, give ", *COLUMNS)


def _refusal(column: Column, problem: str) -> FileError:
    return FileError(f"column {column.index + 1}, {column.name[:40]!r}: {problem}, so give ", *COLUMNS)


def _header(columns: Sequence[Column]) -> str:
    names = ", ".join(column.name[:20] for column in columns[:5])
    return f"the header ({names}{', ...' if len(columns) > 5 else ''})"
