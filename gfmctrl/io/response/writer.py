"""Writing frequency-response files."""

import csv
import io
from typing import Any

import control
import numpy as np
from numpy.typing import ArrayLike

from ..._checks import finite_array
from ...analysis.systems import samples
from ...errors import ParameterError
from ...lti.metadata import metadata_of
from ..files import AnyPath, as_path, write_whole
from .header import ENTRIES
from .layout import checked_options
from .table import MOST_ROWS


def write_frequency_response(
    path: AnyPath, system: control.LTI, f: ArrayLike | None = None, *, quantity: str | None = None
) -> None:
    """Write a 2×2 or scalar response as .csv, .tsv or .xlsx, in a form that reads back without options.

    Parameters
    ----------
    path : str or path
    system : control.FrequencyResponseData, or any python-control system
        In per unit, unless it was read from a file in SI.
    f : array_like, optional
        The frequencies in Hz, for a system that is not sampled.
    quantity : {"admittance", "impedance"}, optional
        What it is. By default an impedance if it maps ``i`` to ``E``, and otherwise an admittance.
    """
    file = as_path(path)
    if file.suffix.lower() not in (".csv", ".tsv", ".xlsx"):
        raise ParameterError(f"{file.name} must end in .csv, .tsv or .xlsx.")
    is_samples = isinstance(system, control.FrequencyResponseData)
    if not isinstance(system, control.LTI) or (f is None) != is_samples:
        raise ParameterError(
            "give samples alone, or a system such as model.admittance() and frequencies f in Hz."
        )
    data = system if f is None else control.frd(system, 2 * np.pi * np.atleast_1d(finite_array("f", f)))
    frequencies, values = samples(data)
    if len(values[0]) > 2 or len(frequencies) > MOST_ROWS - 1:
        raise ParameterError(f"the response must be 2×2 or scalar, with fewer than {MOST_ROWS:,} samples.")
    record = metadata_of(system)
    kind = checked_options(quantity=quantity)["quantity"] or record.quantity or "admittance"
    letter, si = ("Z", "_ohm") if kind == "impedance" else ("Y", "_S")
    unit = {"pu": "_pu", "SI": si, None: ""}[record.unit]
    entries = ENTRIES if len(values[0]) == 2 else [""]
    header = ["f_Hz", *(f"{part}_{letter}{entry}{unit}" for entry in entries for part in ("re", "im"))]
    hertz = [float(f"{value:.15g}") for value in frequencies]  # without the rounding of 2π and back
    table = np.column_stack([hertz, np.ascontiguousarray(values).reshape(len(hertz), -1).view(float)])
    write_whole(file, _encoded([header, *table.tolist()], file.suffix.lower()))


def _encoded(rows: list[list[Any]], suffix: str) -> bytes:
    if suffix == ".xlsx":
        import openpyxl  # slow to import

        book, content = openpyxl.Workbook(), io.BytesIO()
        for row in rows:
            book.active.append(row)
        book.save(content)
        return content.getvalue()
    text = io.StringIO()
    csv.writer(text, delimiter="\t" if suffix == ".tsv" else ",", lineterminator="\n").writerows(rows)
    return text.getvalue().encode()
