"""The rows of a text file or a spreadsheet, and the numbers in them."""

import cmath
import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from ..._checks import unknown
from ...errors import FileError
from ..units import normalised

MEGABYTES, MOST_ROWS, MOST_COLUMNS = 20, 50_000, 100
UNPACKED_MEGABYTES = 60
_SPACES = " "


class Row(NamedTuple):
    """A row that is not empty, with its number as an editor shows it."""

    number: int
    cells: list[Any]  # text, or a spreadsheet's numbers
    separator: str = " "

    @property
    def text(self) -> str:
        """The row as prose. A comma that parted two cells may have been a decimal mark."""
        joint = self.separator if self.separator in ",;" else " "
        line = joint.join(str(cell) for cell in self.cells if cell != "")
        return re.sub(r"(?<!\d)[,;](?! )|[,;](?![\d ])", r"\g<0> ", line)


def number_in(cell: Any) -> complex | None:
    """Return the finite number in a cell, with either decimal mark and with i or j, or else None."""
    if isinstance(cell, str):
        text = "".join(cell.split()).lower().replace(",", ".").lstrip("'")
        text = re.sub(r"\*?[ij]\*?", "j", text).replace("+-", "-")
        text = re.sub(r"j([\d.]+(?:e[-+]?\d+)?)", r"\1j", re.sub(r"(?<=[\d.])d(?=[-+]\d)", "e", text))
        # Python reads (5) as 5, but a spreadsheet's accounting format means −5.
        if "_" in text or not any(map(str.isdigit, text)) or ("(" in text and "j" not in text):
            return None
        cell = text
    try:
        value = complex(cell)
    except (ValueError, OverflowError):
        return None
    return value if cmath.isfinite(value) else None


def without_grouping(rows: Sequence[Row], columns: Sequence[int]) -> list[Row]:
    """Remove marks of thousands. They show only where the table has the other mark for its decimals."""
    texts = [
        cell for row in rows for k in columns if k < len(row.cells) and isinstance(cell := row.cells[k], str)
    ]
    # Python writes a complex number with points, even where pandas is told to write decimal commas.
    texts = [text for text in texts if not (text.startswith("(") and text.endswith("j)") and "," not in text)]
    marked = {mark: [text for text in texts if mark in text] for mark in ",."}
    if not all(marked.values()):
        if marked[","] and all(re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text) for text in marked[","]):
            raise _refusal(rows, marked[","][0], "has a comma that could mark decimals or thousands")
        return list(rows)
    for mark, other in (",.", ".,"):
        grouped = re.compile(rf"[-+]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+([{other}]\d*)?")
        if all(map(grouped.fullmatch, marked[mark])):
            return [Row(n, [_ungrouped(cell, grouped, mark) for cell in cells]) for n, cells, _ in rows]
    raise _refusal(rows, min(marked.values(), key=len)[0], "has another decimal mark than most cells")


def _ungrouped(cell: Any, grouped: re.Pattern[str], mark: str) -> Any:
    return cell.replace(mark, "") if isinstance(cell, str) and grouped.fullmatch(cell) else cell


def _refusal(rows: Sequence[Row], cell: str, flaw: str) -> FileError:
    row = next(row for row in rows if cell in row.cells)
    return FileError(f"{place(row, row.cells.index(cell))}: {cell[:40]!r} {flaw}.")


def place(row: Row, column: int) -> str:
    return f"row {row.number}, column {column + 1}"


def text_rows(text: str, separator: str | None = None) -> list[Row]:
    """Split a text at the separator, by default the one that makes the most of its cells numbers."""
    if text.count("\n") > 4 * MOST_ROWS:
        raise _too_long()
    lines = text.split("\n")
    sample = [line[:5000] for line in lines if line.strip()][-30:]

    def merit(delimiter: str) -> int:
        """Count the cells that are numbers, less those that are not, in rows that it splits."""
        rows = [cells for _, cells, _ in _split(sample, delimiter) if sum(cell != "" for cell in cells) > 1]
        counts = [[number_in(cell) is not None for cell in cells if cell] for cells in rows]
        return sum(2 * (sum(found) > 0.7 * len(found)) + any(found) for found in counts)

    return _split(lines, separator or max(("\t", ";", ",", "|", _SPACES), key=merit))


def _split(lines: Iterable[str], delimiter: str) -> list[Row]:
    def cells(line: str) -> list[str]:
        if line.count(delimiter) > 200 * MOST_COLUMNS or len(line) > 100_000:
            raise FileError("a line is too long for a table of samples.")
        if delimiter == _SPACES:
            return re.sub(r"\s+(?=[(\[][^\d\s+-])", "", line).split()  # a unit stays with its name
        # Line by line, so that a stray quote in a title cannot swallow the rows after it.
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])

    return _rows(map(cells, lines), delimiter)


def _rows(raw: Iterable[Sequence[Any]], separator: str = ";") -> list[Row]:
    rows = []
    for number, given in enumerate(raw, start=1):
        cells = [c if type(c) in (int, float) else "" if c is None else normalised(str(c)) for c in given]
        while cells and cells[-1] == "":
            cells.pop()
        if any(not isinstance(c, str) or c.strip("-=_") for c in cells):  # not empty, and no ruled line
            rows.append(Row(number, cells, separator))
        if len(rows) > MOST_ROWS:
            raise _too_long()
    return rows


def _too_long() -> FileError:
    return FileError(f"the table has more than the limit of {MOST_ROWS:,} rows.")


def unpacked_size(archive: bytes) -> int:
    """Return the bytes that a zip archive unpacks to."""
    return sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(archive)).infolist())


def workbook_rows(content: bytes, sheet: str | None) -> dict[str, list[Row]]:
    """Return the rows of each sheet, or of the one that is named."""
    import openpyxl  # slow to import

    try:
        if unpacked_size(content) > UNPACKED_MEGABYTES * 1e6:
            raise FileError(f"the workbook unpacks to more than the limit of {UNPACKED_MEGABYTES} MB.")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            pages = {page.title: page for page in book.worksheets}
            if sheet is not None and sheet not in pages:
                raise FileError(unknown("sheet", sheet, pages))
            chosen = {name: page for name, page in pages.items() if sheet in (None, name)}
            for page in chosen.values():
                page.reset_dimensions()  # some programs state them wrongly
            return {name: _rows(row[:MOST_COLUMNS] for row in page.values) for name, page in chosen.items()}
    except FileError:
        raise
    except Exception as error:  # a damaged workbook fails in any of several libraries
        raise FileError(f"this is not a readable xlsx workbook ({type(error).__name__}).") from None
