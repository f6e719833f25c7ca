"""Settling a file's conventions from what it states, the user's options and, last, a guess."""

from collections.abc import Mapping

from ..errors import FileError
from .layout import CHOICES, Layout

_MEANINGS = {
    "frequency_unit": "the unit of the frequency",
    "quantity": "which quantity it holds",
    "unit": "the unit of the values",
    "magnitude": "the scale of the magnitude",
    "phase": "the unit of the phase",
    "q_axis": "whether q leads d",
    "current": "the direction of the current",
}


def settled(layout: Layout, options: Mapping[str, str | None], to_per_unit: bool) -> dict[str, str]:
    """Return every convention that is known, or ask at once for all that are needed and missing."""
    given = {option: value for option, value in options.items() if value}
    for option, value in given.items():
        if layout.stated.get(option, value) != value:
            raise FileError(f"the option {option} is {value!r}, but the file says {layout.stated[option]!r}.")
    guessed = dict(layout.guessed)
    if "quantity" in guessed and given.get("quantity", guessed["quantity"]) != guessed["quantity"]:
        guessed.pop("unit", None)  # it was part of the same wrong guess
    known = guessed | layout.stated | given
    layout.remarks.check_units(layout.stated)
    if layout.is_from_header:
        layout.remarks.check_normalisation(known.get("unit"))
    needed = {"frequency_unit", *layout.remarks.raised}
    if layout.is_matrix or to_per_unit:
        needed.add("quantity")
    if to_per_unit:
        needed.add("unit")
    if any("phase" in entry for entry in layout.entries):
        needed |= {"magnitude", "phase"}
    if missing := [option for option in CHOICES if option in needed and option not in known]:
        message = f"the file does not settle {_joined([_MEANINGS[option] for option in missing])}"
        message += f", so give {_joined([_asked(option) for option in missing])}."
        if layout.is_matrix and "unit" not in {*known, *missing}:
            message += f" To judge it against a grid, also give {_asked('unit')}."
        raise FileError(message)
    return known


def _asked(option: str) -> str:
    return f"the option {option} ({' or '.join(CHOICES[option])})"


def _joined(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
