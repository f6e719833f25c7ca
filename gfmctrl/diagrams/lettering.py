"""Names as the field's symbols, and the room that they take."""

import re
import textwrap
import unicodedata
from typing import NamedTuple

from .graph import Node, Signal

LINE = 17
SUBSCRIPT = 0.72  # of the size of its symbol
_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta kappa mu rho sigma tau phi psi omega Delta Omega speed"
)
_GREEK = dict(zip(_NAMES.split(), "αβγδεζηθκμρστφψωΔΩω", strict=True))


class Run(NamedTuple):
    """Letters in one style."""

    text: str
    is_italic: bool = False
    is_bold: bool = False
    is_subscript: bool = False


class Text(NamedTuple):
    runs: tuple[Run, ...]
    size: float = 15
    is_symbol: bool = True

    @property
    def width(self) -> int:
        """An upper estimate, since the reader's program chooses the font."""
        ems = sum(
            sum(map(_em, run.text)) * (SUBSCRIPT if run.is_subscript else 1) * (1.1 if run.is_bold else 1)
            for run in self.runs
        )
        return round(self.size * ems)


def words(text: str, size: float = 11) -> Text:
    return Text((Run(text),), size, is_symbol=False)


def symbol(signal: Signal) -> Text:
    """Set ``theta_g`` as θ with the subscript g, and a vector in bold. A name that is no symbol stays as it is."""
    first, *rest = signal.name.split("_")
    letter = _GREEK.get(first, first)
    if len(letter) != 1 or not all(rest):
        return Text((Run(signal.name, is_bold=signal.is_vector),), 13)
    rest = rest[1:] if rest[1:] and rest[0] == first else rest  # P through P_filter is P_P_filter
    subscript = [Run(",".join(rest), is_subscript=True)] if rest else []
    return Text((Run(letter, True, signal.is_vector), *subscript))


def caption(node: Node) -> list[Text]:
    """Return the lines in a block: its name, its builder if that differs, and the parameters in use."""
    lines = [words(node.name, 13)] + ([words(node.kind)] if node.kind else [])
    for line in textwrap.wrap(" ".join(node.parameters), max(14, len(node.name)), break_long_words=False):
        names = [re.sub("^w_", "omega_", name) for name in line.split()]
        runs = [run for name in names for run in (Run(", "), *symbol(Signal(name, False)).runs)]
        lines.append(Text(tuple(runs[1:]), 13))
    return lines


def _em(character: str) -> float:
    if character in "mwMWω" or unicodedata.east_asian_width(character) in "WF":
        return 1.0
    if character in "fijlrt, ":
        return 0.4
    return 0.78 if character.isupper() else 0.64
