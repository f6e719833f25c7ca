"""From the cells of a table to a response in this package's conventions."""

from __future__ import annotations

import reprlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import control
import numpy as np

from ...errors import FileError, Option
from ...lti.metadata import Samples, attach
from ..per_unit import PerUnit
from .entries import COLUMNS
from .frames import centre_of_symmetry, in_dq, mirrored, shifted
from .header import Column
from .layout import CHOICES, Options, TableLayout
from .table import number_in, place, without_grouping

_LARGEST_ANGLE = 8 * np.pi

_FRAMES = (
    " If it pairs a positive sequence with its mirror, give ",
    Option("frame"),
    ": modified-sequence where the frequencies are those of the dq frame, or stationary, with ",
    Option("f1"),
    ", where they are those of the phases.",
)


def _numbers(layout: TableLayout, is_two_sided: bool) -> dict[int, np.ndarray]:
    """Return each column that is used, by its place."""
    used = [layout.frequency, *layout.used]
    rows, table = without_grouping(layout.rows, [column.index for column in used]), []
    for row in rows:
        if len(row.cells) > len(layout.columns) and number_in(row.cells[-1]) is not None:
            raise FileError(
                f"row {row.number} has {len(row.cells)} cells, but the header names {len(layout.columns)}."
            )
        cells = [row.cells[c.index] if c.index < len(row.cells) else "" for c in used]
        table.append(list(map(number_in, cells)))
        for column, cell, value in zip(used, cells, table[-1], strict=True):
            is_frequency = column is layout.frequency
            if value is None:
                flaw = (
                    "is empty" if cell == "" else f"holds {reprlib.repr(cell)}, which is not a finite number"
                )
            elif value.imag and (is_frequency or column.part != "complex"):
                flaw = f"holds {cell}, but must be real"
            elif is_frequency and value.real < 0 and not is_two_sided:
                flaw = "holds a negative frequency; a real dq matrix needs only the positive ones"
            else:
                continue
            raise FileError(f"{place(row, column.index)} ({column.name[:40]}) {flaw}.")
    if not table:
        raise FileError("it holds no samples.")
    return {column.index: values for column, values in zip(used, np.array(table, complex).T, strict=True)}


def _check_one_frequency(layout: TableLayout, frequencies: np.ndarray) -> None:
    """Refuse a second column of frequencies, unless it is constant or the first in another unit."""
    for column in layout.columns:
        if not column.is_frequency or column is layout.frequency or "quantity" in column.facts:
            continue
        cells = [
            number_in(row.cells[column.index]) if column.index < len(row.cells) else None
            for row in layout.rows
        ]
        if len(set(cells) - {None}) < 2:
            continue
        other = np.array([np.nan if cell is None else cell.real for cell in cells])
        factor = np.nanmax(other) / (frequencies.max() or 1)
        if not np.allclose(other, factor * frequencies, rtol=1e-2, atol=1e-5 * np.nanmax(abs(other))):
            raise FileError(
                f"columns {layout.frequency.index + 1} and {column.index + 1} ({column.name[:40]}) hold different "
                f"frequencies. If one of them is that of every entry, give ",
                *COLUMNS,
            )


def _entry(
    layout: TableLayout,
    entry: Mapping[str, Any],
    numbers: Mapping[int, np.ndarray],
    conventions: Mapping[str, str],
) -> np.ndarray:
    parts = {part: column.facts.get("sign", 1) * numbers[column.index] for part, column in entry.items()}
    scale = next(column.facts.get("scale", 1) for column in entry.values() if column.part != "phase")
    if conventions.get("unit") == "SI" and "unit" not in layout.stated:
        scale = layout.remarks.facts.get(conventions.get("quantity", ""), 1)
    if "phase" not in parts:
        return scale * (parts["complex"] if "complex" in parts else parts["real"] + 1j * parts["imaginary"])
    size, angle = parts["magnitude"].real, parts["phase"].real
    if conventions["magnitude"] == "dB":
        size = 10 ** (size / 20)
    elif (size < 0).any():
        row = layout.rows[int((size < 0).argmax())]
        raise FileError(f"{place(row, entry['magnitude'].index)} holds a negative magnitude; is it in dB?")
    if conventions["phase"] == "deg":
        angle = np.radians(angle)
    elif (abs(angle) > _LARGEST_ANGLE).any():
        row = layout.rows[int(abs(angle).argmax())]
        raise FileError(
            f"{place(row, entry['phase'].index)} holds a phase of over four turns; is it in degrees?"
        )
    return scale * size * np.exp(1j * angle)


def converted(
    layout: TableLayout, options: Any, bases: PerUnit | None, f1: float | None, wanted: str
) -> Samples:
    """Return the `wanted` quantity in dq, with q leading and the current flowing in; in per unit with `bases`."""
    is_other_frame = bool(layout.outside_dq) or options["frame"] not in (None, "dq")
    numbers = _numbers(layout, is_two_sided=layout.is_matrix and (is_other_frame or layout.is_imtb))
    n = 2 if layout.is_matrix else 1
    _check_one_frequency(layout, numbers[layout.frequency.index].real)
    conventions = settled(layout, options, to_per_unit=bases is not None, has_f1=f1 is not None)
    hertz = layout.remarks.facts.get("hertz", 1) if conventions["frequency_unit"] == "Hz" else 1
    w = numbers[layout.frequency.index].real * layout.frequency.facts.get("scale", hertz)
    w = w * (2 * np.pi if conventions["frequency_unit"] == "Hz" else 1)
    with np.errstate(all="ignore"):
        entries = [_entry(layout, entry, numbers, conventions) for entry in layout.entries]
    values = np.transpose(entries).reshape(-1, n, n)
    quantity, unit = conventions.get("quantity"), conventions.get("unit")
    if conventions.get("q_axis") == "lags":
        values = values * np.array([[1, -1], [-1, 1]])[:n, :n]
    if conventions.get("current") == "out":
        values = -values
    if bases and unit == "SI":
        values, unit = values * bases.impedance ** (1 if quantity == "admittance" else -1), "pu"
    if quantity and quantity != wanted:
        values = _inverted(layout, values, wanted)
    _refuse_rows(layout, ~np.isfinite(values).all(axis=(1, 2)), "is too large for a number")
    notes = _notes(layout, options, conventions)
    if is_other_frame:
        values = in_dq(values)
    is_stationary = conventions.get("frame") == "stationary"
    if is_stationary:
        source = "" if f1 else ", about which its samples mirror"
        f1 = _checked_f1(layout, w / (2 * np.pi), values, f1)
        notes += (f"the nominal frequency is {f1:g} Hz{source}",)
    if is_stationary or (w < 0).any():
        positive = mirrored(shifted(w / (2 * np.pi), f1 if is_stationary and f1 else 0), values)
        w, values, notes = 2 * np.pi * positive.f, positive.values, notes + positive.notes
        layout = replace(layout, rows=[layout.rows[k] for k in positive.rows])
    w, values = _rising(layout, w, values)
    data = control.frd(np.moveaxis(values, 0, -1), w, name=wanted if quantity else "response")
    f1 = f1 or (bases.f1 if bases else None)
    return attach(data, quantity=quantity and wanted, unit=unit, f1=f1, conventions=notes)


def _checked_f1(layout: TableLayout, f: np.ndarray, values: np.ndarray, f1: float | None) -> float:
    """Return the nominal frequency of samples over the stationary frame's frequencies."""
    centre = centre_of_symmetry(f, values)
    if f1 and centre and abs(f1 - centre) > 1:
        raise FileError(f"its samples mirror about {centre:g} Hz, but f1 is given as {f1:g} Hz.")
    if known := f1 or centre:
        return known
    whose = "IMTB's" if layout.is_imtb else "a"
    flaw = f"this is {whose} stationary-frame matrix, which gives no dq matrix without the nominal frequency"
    raise FileError(f"{flaw}, so give ", Option("f1"), ", in Hz.")


def _inverted(layout: TableLayout, values: np.ndarray, wanted: str) -> np.ndarray:
    with np.errstate(all="ignore"):
        regular = abs(np.linalg.det(values)) > 1e-14 * abs(values).max(axis=(1, 2)) ** values.shape[1]
    _refuse_rows(layout, ~regular, f"is singular, so it has no {wanted}")
    return np.linalg.inv(values)


def _rising(layout: TableLayout, w: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Sort the samples, and drop the rows that repeat another."""
    w, first, same = np.unique(w, return_index=True, return_inverse=True)
    differs = (values != values[first][same]).any(axis=(1, 2))
    _refuse_rows(layout, differs, "repeats a frequency with other values")
    return w, values[first]


def _refuse_rows(layout: TableLayout, flawed: np.ndarray, flaw: str) -> None:
    if flawed.any():
        raise FileError(f"row {layout.rows[int(flawed.argmax())].number} {flaw}.")


def _notes(layout: TableLayout, options: Any, conventions: Mapping[str, str]) -> tuple[str, ...]:
    """Say how the signs were read and on whose word, and likewise whatever else was only guessed."""
    direction = "out of" if conventions.get("current") == "out" else "into"
    readings = {
        "q_axis": f"q {conventions.get('q_axis', 'leads')} d",
        "current": f"current is positive {direction} the scanned side",
        "frequency_unit": f"the frequency is in {conventions['frequency_unit']}",
        "quantity": f"the values are an {conventions.get('quantity')}",
        "unit": f"the values are in {conventions.get('unit')}",
    }
    notes = []
    if (frame := conventions.get("frame", "dq")) != "dq":
        del readings["q_axis"]
        notes.append(f"the matrix is converted from the {frame} frame, with d on the phase that it refers to")
    for option, reading in readings.items():
        if option in layout.stated or options[option]:
            source = "as stated" if option in ("q_axis", "current") else None
        elif option in layout.remarks.facts:
            source = "as a remark states"
        elif option in conventions:
            source = f"guessed from its format; the reading option {option} overrides that"
        else:
            source = (
                f"the default of the reading option {option}" if option in ("q_axis", "current") else None
            )
        notes += [f"{reading} ({source})"] if source else []
    if ports := options["ports"]:
        notes.append(f"ports {ports[0]} and {ports[1]} are d and q, with no input at any other port")
    unread = [c.name[:30] for c in layout.columns if c.name not in ("", "x") and not _is_known(c, layout)]
    if unread:
        notes.append(f"these columns are not read: {', '.join(map(repr, unread))}")
    return (*notes, *(f"a remark says {line!r}" for line in layout.remarks.lines))


def _is_known(column: Column, layout: TableLayout) -> bool:
    """Whether it is used, or repeats the frequency or an entry in another form."""
    if column in layout.used or column.is_frequency or "entry" in column.facts:
        return True
    return not layout.is_matrix and column.part != "complex"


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
