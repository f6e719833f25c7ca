"""Settling a file's conventions from its header and the user's options, then its remarks and, last, a guess."""

from collections.abc import Mapping

from ..errors import FileError, Option
from .header import Column
from .layout import CHOICES, Options, TableLayout

_FRAMES = (
    " If it pairs a positive sequence with its mirror, give ",
    Option("frame"),
    ": modified-sequence where the frequencies are those of the dq frame, or stationary, with ",
    Option("f1"),
    ", where they are those of the phases.",
)


def settled(layout: TableLayout, options: Options, to_per_unit: bool, has_f1: bool) -> dict[str, str]:
    """Return every convention that is known, or ask at once for all that are needed and missing."""
    given = {option: options[option] for option in CHOICES if options[option]}
    for option, value in given.items():
        if layout.stated.get(option, value) != value:
            raise FileError(Option(option), f" is {value!r}, but the file says {layout.stated[option]!r}.")
    remarked = {option: value for option, value in layout.remarks.facts.items() if option in CHOICES}
    told, guessed = remarked | layout.stated | given, dict(layout.guessed)
    if "quantity" in guessed and told.get("quantity", guessed["quantity"]) != guessed["quantity"]:
        guessed.pop("unit", None)  # it was part of the same wrong guess
    known = guessed | told
    if known.get("frame", "dq") != "dq" and "q_axis" not in given:
        known.pop("q_axis", None)  # sequences have no axes
    _check_frame(layout, known)
    needed = {"frequency_unit"}
    if layout.is_matrix or to_per_unit:
        needed.add("quantity")
    if to_per_unit:
        needed.add("unit")
    if any("phase" in entry for entry in layout.entries):
        needed |= {"magnitude", "phase"}
    missing = [option for option in CHOICES if option in needed and option not in known]
    message: list[str | Option] = []
    if layout.outside_dq and "frame" not in known:
        message += [_no_dq(layout.outside_dq), *_FRAMES]
    if missing:
        message.append(f"{' The' if message else 'the'} file leaves open what it holds, so give ")
        for option in missing:
            message += [*_asked(option), "." if option == missing[-1] else " and "]
    if message:
        if known.get("frame") == "stationary" and not (has_f1 or layout.is_imtb):
            message += [" Also give ", Option("f1"), ", the nominal frequency in Hz."]
        if layout.is_matrix and "unit" not in {*known, *missing}:
            message += [" To judge it against a grid, also give ", *_asked("unit"), "."]
        raise FileError(*message)
    return known


def _check_frame(layout: TableLayout, known: Mapping[str, str]) -> None:
    """Refuse a frame that the names or the other conventions rule out."""
    frame = known.get("frame")
    if frame == "dq" and layout.outside_dq:
        raise FileError(_no_dq(layout.outside_dq))
    if frame in (None, "dq"):
        return
    if not layout.is_matrix:
        raise FileError(f"one scalar is no matrix of the {frame} frame; drop ", Option("frame"), ".")
    if frame != "stationary" and any(column.facts.get("frame") == "stationary" for column in layout.used):
        raise FileError(Option("frame"), f" is {frame!r}, but the file says 'stationary'.")
    listed_in = layout.frequency.facts.get("frame")
    if listed_in and (listed_in == "dq") == (frame == "stationary"):
        raise FileError(f"the column {layout.frequency.name[:40]!r} holds no frequency of the {frame} frame.")
    if known.get("q_axis") == "lags":
        raise FileError(f"the {frame} frame has no q axis that could lag; drop ", Option("q_axis"), ".")


def _no_dq(column: Column) -> str:
    return f"the column {column.name[:40]!r} is of the {column.facts['frame']} frame: this is no dq matrix."


def _asked(option: str) -> list[str | Option]:
    return [Option(option), f" ({' or '.join(CHOICES[option])})"]
