"""Tables and progress bars, for a terminal and for a notebook."""

import html
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from tqdm import tqdm

from ._spelling import spelt


@dataclass(frozen=True)
class Table:
    """Rows of text under a header."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def without(self, *columns: str) -> "Table":
        kept = [k for k, name in enumerate(self.header) if name not in columns]
        return Table([self.header[k] for k in kept], [[row[k] for k in kept] for row in self.rows])

    def text(self) -> str:
        lines = [self.header, *self.rows] if any(self.header) else list(self.rows)
        lines = [[spelt(cell) for cell in line] for line in lines]  # first, so that the columns line up
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        padded = (map(str.ljust, line, widths) for line in lines)
        return "\n".join(("  " + "  ".join(cells)).rstrip() for cells in padded)

    def html(self) -> str:
        head = _html_row("th", self.header) if any(self.header) else ""
        body = "".join(_html_row("td", row) for row in self.rows)
        return f"<table><thead>{head}</thead><tbody>{body}</tbody></table>"


def _html_row(tag: str, cells: Iterable[str]) -> str:
    inner = "".join(f'<{tag} style="text-align:left">{html.escape(cell)}</{tag}>' for cell in cells)
    return f"<tr>{inner}</tr>"


Part = str | Table


class Printable:
    """Gives a result its terminal and notebook views from one list of sentences and tables."""

    def parts(self) -> list[Part]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return "\n".join(spelt(part) if isinstance(part, str) else part.text() for part in self.parts())

    def _repr_html_(self) -> str:
        return "\n".join(
            f"<p>{html.escape(part)}</p>" if isinstance(part, str) else part.html() for part in self.parts()
        )


def number(value: complex, digits: int = 5) -> str:
    """Format a real or complex number, hiding a part that is only rounding noise."""
    if not isinstance(value, complex):
        return "-" if math.isnan(value) else f"{value + 0.0:.{digits}g}"
    noise = 1e-12 * abs(value)
    re, im = (0.0 if abs(part) <= noise else part for part in (value.real, value.imag))
    return f"{re:.{digits}g} {'-' if im < 0 else '+'} {abs(im):.{digits}g}j"


def settings(values: Mapping[str, complex]) -> str:
    """Format values as the keywords that would set them."""
    return ", ".join(f"{name}={number(value)}" for name, value in values.items())


def pole(value: complex) -> str:
    """Format a real pole, or a conjugate pair."""
    if value.imag == 0:
        return number(float(value.real))
    return f"{number(float(value.real))} ± {abs(value.imag):.5g}j"


def count(n: int, noun: str) -> str:
    """Put a number before its noun, in the plural where needed."""
    return f"{n} {noun}{'' if n == 1 else 's'}"


def progress_bar(name: str, total: float, wanted: bool) -> tqdm:
    """Return a bar that appears only once the work has taken two seconds."""
    layout = "{desc}: {percentage:3.0f} % |{bar}| {remaining} left"
    return tqdm(
        desc=name, total=total * (1 + 1e-12), delay=2, leave=False, disable=not wanted, bar_format=layout
    )


def band_text(bands: Sequence[tuple[float, float]]) -> str:
    texts = [
        f"above {low:.5g} Hz" if high == math.inf else f"from {low:.5g} to {high:.5g} Hz"
        for low, high in bands
    ]
    return ", ".join(texts[:6]) + (f" and {len(texts) - 6} more bands" if len(texts) > 6 else "")
