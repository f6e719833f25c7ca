"""The tables of Energinet's Immittance Measurement Toolbox, IMTB, whose names hold no units.

It writes impedances in ohms over Hz, with the current flowing into the scanned side and q leading d. `Zdut` is the
device and `Znet` the network. Its "ab" matrix is no αβ matrix, but pairs the space vector at f with its mirror.
"""

import contextlib
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ...errors import FileError, Option
from ..files import decode, read_bytes
from .header import Column, read_columns
from .table import number_in, text_rows

_IMPEDANCE = re.compile(r"(?<![a-z])z(dut|net)[_ ](?=(?:dq|ab)[_ ][12]{2}|re|im|abs|db|pha)", re.IGNORECASE)
_SIDES = {"dut": "device", "net": "network"}
_OTHER_TABLES = {
    r"k(?:dut|net)[_ ][12]{2}": "a power response (Kn). Read the file IM_Zdq_... of the same scan",
    r"z(?:dut|net)[_ ]dc[_ ]": "the impedance of a dc terminal",
    r"pidx(?:dut|net)": "a passivity index. Read the file IM_Zdq_MIMO_... of the same scan",
}
_CONVENTIONS = {"frequency_unit": "Hz", "unit": "SI", "current": "in", "q_axis": "leads"}


def _refuse_other_tables(names: Sequence[str]) -> None:
    for name in names:
        for pattern, content in _OTHER_TABLES.items():
            if re.search(rf"(?<![a-z]){pattern}", name, re.IGNORECASE):
                raise FileError(
                    f"the column {name[:40]!r} shows that this is no dq matrix of an ac terminal. In Energinet's "
                    f"IMTB it is {content}."
                )


def check_renaming(names: Sequence[str], frame: str | None) -> None:
    """Refuse to take a matrix for a dq one because the user gave its columns other names."""
    _refuse_other_tables(names)
    if frame != "stationary" and any(re.search(r"z(?:dut|net)_ab_", name, re.IGNORECASE) for name in names):
        flaw = "this is IMTB's stationary-frame matrix, and no dq matrix. Number its entries, and give "
        raise FileError(flaw, Option("frame"), ": stationary.")


def imtb_columns(names: Sequence[str], side: str | None) -> list[Column] | None:
    """Return the columns with one side's impedance understood, and None for a header that is not IMTB's."""
    _refuse_other_tables(names)
    sides = [_SIDES[match[1].lower()] if (match := _IMPEDANCE.search(name)) else None for name in names]
    present = set(filter(None, sides))
    if not present:
        return None
    if side is None and len(present) > 1:
        raise FileError("it holds both Zdut and Znet, so give ", Option("side"), " (device or network).")
    if side not in (None, *present):
        raise FileError(Option("side"), f" is {side!r}, but the file holds only the {present.pop()}.")
    columns = read_columns([_IMPEDANCE.sub("Z ", name) for name in names])
    return [
        replace(column, name=name) if side in (None, whose) or not whose else Column(column.index, "x")
        for column, name, whose in zip(columns, names, sides, strict=True)
    ]


def imtb_conventions(columns: Sequence[Column]) -> dict[str, str]:
    """Return what the format implies."""
    is_stationary = any(column.facts.get("frame") == "stationary" for column in columns)
    return _CONVENTIONS | ({"frame": "stationary"} if is_stationary else {})


def nominal_frequency_beside(file: Path) -> float | None:
    """Return the nominal frequency in the settings.csv that IMTB leaves in the folder, if it is of this scan."""
    settings = file.with_name("settings.csv")
    with contextlib.suppress(OSError, FileError, ValueError, KeyError):
        if settings.is_file():
            header, row = text_rows(decode(read_bytes(settings, megabytes=1)))
            values = dict(zip(header.cells, row.cells, strict=False))
            f1 = number_in(values["Fundamental freq"])
            if f"_{values['simname']}_" in file.name and f1 and f1.real > 0:
                return f1.real
    return None
