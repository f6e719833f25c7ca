"""Reading frequency-response files."""

from collections.abc import Sequence

import control

from ..._checks import FREQUENCY
from ...errors import FileError, Option, ParameterError
from ..files import AnyPath, as_path, decode, naming, read_bytes
from ..formats import ZIP, refuse_binary, refuse_case_file
from ..per_unit import PerUnit
from .arrays import array_layout, variables_in
from .imtb import nominal_frequency_beside
from .layout import CHOICES, Options, TableLayout, checked_options, find_layout
from .ltspice import from_ltspice
from .ports import checked_ports
from .table import MEGABYTES, text_rows, workbook_rows
from .touchstone import touchstone_layout
from .values import converted


def read_frequency_response(
    path: AnyPath,
    *,
    bases: PerUnit | None = None,
    as_impedance: bool = False,
    frequency_unit: str | None = None,
    quantity: str | None = None,
    unit: str | None = None,
    magnitude: str | None = None,
    phase: str | None = None,
    q_axis: str | None = None,
    current: str | None = None,
    frame: str | None = None,
    f1: float | None = None,
    side: str | None = None,
    columns: str | Sequence[str] | None = None,
    sheet: str | None = None,
    variable: str | None = None,
    ports: str | Sequence[int] | None = None,
) -> control.FrequencyResponseData:
    """Read a 2×2 or scalar response from CSV, TSV, xlsx, .mat, .npz, or the export of a scanning tool.

    The options say what the *file* holds. Give one only where the header does not settle it; the error asks
    for all that are missing. The limits are 20 MB and 50,000 rows.

    Parameters
    ----------
    path : str or path
    bases : PerUnit, optional
        Converts a file in SI to per unit. Without it the values stay in the file's unit.
    as_impedance : bool
        Return the impedance, and not the admittance.
    frequency_unit : {"Hz", "rad/s"}, optional
    quantity : {"admittance", "impedance"}, optional
    unit : {"pu", "SI"}, optional
    magnitude : {"absolute", "dB"}, optional
    phase : {"deg", "rad"}, optional
    q_axis : {"leads", "lags"}, optional
        Leading, unless the file says otherwise.
    current : {"in", "out"}, optional
        Whether the current is positive into the scanned side, as by default, or out of it.
    frame : {"dq", "modified-sequence", "stationary"}, optional
        The last two pair a positive sequence with its mirror, over the frequency in the dq frame and in the phases.
    f1 : float, optional
        The nominal frequency in Hz, which the stationary frame needs. By default that which the file states.
    side : {"device", "network"}, optional
        Needed if a file from IMTB holds both.
    columns : str or list of str, optional
        Names for all columns, in place of the header, as in "f_Hz re_Ydd im_Ydd re_Ydq ...". An x skips a column.
    sheet : str, optional
        Needed if several sheets of a workbook hold a response.
    variable : str, optional
        Needed if several variables of a .mat or .npz file hold a response.
    ports : (int, int), optional
        The numbers of the ports d and q, as in (2, 3). Needed if the matrix has three or more.

    Returns
    -------
    control.FrequencyResponseData
        In the dq frame, with rising frequencies and q leading. Its attribute `unit` is "pu", "SI", or None if
        nothing said which.
    """
    arguments = locals()
    options: Options = checked_options(**{name: arguments[name] for name in CHOICES})
    names = columns.replace(",", " ").split() if isinstance(columns, str) else columns
    options |= {"columns": names, "sheet": sheet, "variable": variable, "ports": checked_ports(ports)}
    if bases is not None and not isinstance(bases, PerUnit):
        raise ParameterError(f"bases must be a PerUnit, not {type(bases).__name__}.")
    f1 = None if f1 is None else FREQUENCY.check("f1", f1)
    with naming(file := as_path(path)):
        layout = _layout_in(read_bytes(file, MEGABYTES, refuse_binary), options)
        if side and not layout.is_imtb:
            raise FileError("only a file from IMTB names its sides; drop ", Option("side"), ".")
        f1 = f1 or layout.remarks.facts.get("f1")
        f1 = f1 or (nominal_frequency_beside(file) if layout.is_imtb else None)
        return converted(layout, options, bases, f1, "impedance" if as_impedance else "admittance")


def _layout_in(content: bytes, options: Options) -> TableLayout:
    if (variables := variables_in(content)) is not None:
        return array_layout(variables, options)
    if options["variable"] is not None:
        raise FileError("only a .mat or .npz file has variables; drop ", Option("variable"), ".")
    if content.startswith(ZIP):
        return _one_layout(workbook_rows(content, options["sheet"]), options)
    text = decode(content)
    refuse_case_file(text)
    return touchstone_layout(text, options) or find_layout(text_rows(from_ltspice(text)), options)


def _one_layout(sheets: dict[str, list], options: Options) -> TableLayout:
    layouts, errors = {}, []
    for name, rows in sorted(sheets.items(), key=lambda sheet: -len(sheet[1])):
        try:
            layouts[name] = find_layout(rows, options)
        except FileError as error:
            errors.append(error)
    if len(layouts) > 1:
        raise FileError(
            "several sheets hold a response; give ", Option("sheet"), f": {' or '.join(layouts)}."
        )
    if not layouts:
        raise errors[0] if errors else FileError("the workbook has no sheet with cells.")
    return layouts.popitem()[1]
