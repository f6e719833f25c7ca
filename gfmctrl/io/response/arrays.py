"""MATLAB's .mat and NumPy's .npz files, whose variables are laid side by side as the columns of a table."""

import io
import re
import struct
import warnings
import zlib
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from ..._checks import unknown
from ...errors import FileError, Option
from ..formats import ZIP
from .frames import USUAL_F1
from .header import read_columns
from .layout import Options, TableLayout, layout_of, refuse_other_responses
from .ports import port_columns
from .table import MOST_COLUMNS, MOST_ROWS, UNPACKED_MEGABYTES, Row, unpacked_size

_MAT = re.compile(rb"MATLAB 5\.0 MAT-file")
_MAT_HEADER_BYTES, _COMPRESSED = 128, 15
_NOMINAL = re.compile(r"f_?(?:[01n]|nom\w*|base)(?:_?hz)?", re.IGNORECASE)
_FRAME_WORDS = {"dq": " dqframe ", "pn": " sequence "}  # in a matrix's name they are no entries

Variables = dict[str, np.ndarray]


def variables_in(content: bytes) -> Variables | None:
    """Return the numbers and texts in a .mat or .npz file, and None for any other file. Nothing is unpickled."""
    is_mat = bool(_MAT.match(content))
    first_member = content[30 : 30 + int.from_bytes(content[26:28], "little")]
    if not (is_mat or (content.startswith(ZIP) and first_member.endswith(b".npy"))):
        return None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about variables that are left out anyway
            found = _from_mat(content) if is_mat else _from_npz(content)
        return {name: array.squeeze() for name, array in found if array.dtype.kind in "biufcU" and array.size}
    except FileError:
        raise
    except Exception as error:  # a damaged file fails in any of several libraries
        kind = ".mat" if is_mat else ".npz"
        raise FileError(f"this is not a readable {kind} file ({type(error).__name__}).") from None


def _check_unpacked(size: int) -> None:
    if size > UNPACKED_MEGABYTES * 10**6:
        raise FileError(f"it unpacks beyond the limit of {UNPACKED_MEGABYTES} MB; save only the response.")


def _from_npz(content: bytes) -> list[tuple[str, np.ndarray]]:
    _check_unpacked(unpacked_size(content))
    archive, found = np.load(io.BytesIO(content), allow_pickle=False), []
    for name in archive.files:
        try:
            array = np.asarray(archive[name])
        except ValueError as error:
            if "pickle" not in str(error):
                raise
            raise FileError(
                f"the variable {name[:40]!r} is a pickled object, which could run code; save plain arrays."
            ) from None
        found.append((name, np.char.decode(array, "utf-8", "replace") if array.dtype.kind == "S" else array))
    return found


def _from_mat(content: bytes) -> list[tuple[str, np.ndarray]]:
    import scipy.io  # slow to import

    tag = "<II" if content[_MAT_HEADER_BYTES - 2 : _MAT_HEADER_BYTES] == b"IM" else ">II"
    start, unpacked = _MAT_HEADER_BYTES, 0
    while start < len(content):
        kind, length = struct.unpack_from(tag, content, start)
        element = content[start + 8 : start + 8 + length]
        if kind == _COMPRESSED:
            element = zlib.decompressobj().decompress(element, UNPACKED_MEGABYTES * 10**6 + 1)
        elif not element:
            raise ValueError("an empty variable")
        start, unpacked = start + 8 + length, unpacked + len(element)
        _check_unpacked(unpacked)
    return list(_fields(scipy.io.loadmat(io.BytesIO(content), simplify_cells=True)))


def _fields(record: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, np.ndarray]]:
    for name, value in record.items():
        if isinstance(value, dict):
            yield from _fields(value, f"{prefix}{name}.")
        elif not name.startswith("__") and not isinstance(value, list):
            yield prefix + name, np.asarray(value)


def array_layout(variables: Variables, options: Options) -> TableLayout:
    """Return the layout of the arrays. Texts and single numbers are its remarks."""
    arrays = {name: array for name, array in variables.items() if array.ndim and array.dtype.kind != "U"}
    title = [Row(0, [_remark(name, value)]) for name, value in variables.items() if name not in arrays]
    table, names = _table(_chosen(arrays, options["variable"])), options["columns"]
    header = [name for name, _ in table]
    if names is not None and len(names) != len(header):
        raise FileError(Option("columns"), f" has {len(names)} names, for the columns {_listed(header)}.")
    cells = zip(*(column.tolist() for _, column in table), strict=True)
    rows = [Row(number, list(row)) for number, row in enumerate(cells, start=1)]
    columns = port_columns(names or header, options["ports"])
    try:
        refuse_other_responses(columns)
        return layout_of(columns, title, rows)
    except FileError as error:
        raise FileError(*error.parts, f" Here the columns are {_listed(header)}.") from None


def _remark(name: str, value: np.ndarray) -> str:
    text = "; ".join(map(str, value.ravel()[:20]))
    # In a workspace, f1 or f0 may as well be the start of the sweep or a resonance.
    if _NOMINAL.fullmatch(_own(name)) and value.tolist() in USUAL_F1:
        return f"nominal frequency: {text} Hz"
    return f"{text} ({name})" if value.dtype.kind == "U" and " " in text else f"{name}: {text}"


def _own(name: str) -> str:
    """Return a field's name without that of its struct."""
    return name.rpartition(".")[2]


def _chosen(arrays: Variables, variable: str | None) -> Variables:
    """Return the frequencies, and after them the arrays that go with them."""
    if variable is not None and variable not in arrays:
        raise FileError(unknown("variable", variable, arrays))
    matrices = [name for name, array in arrays.items() if array.ndim > 2 and array.dtype.kind == "c"]
    if variable is None and len(matrices) > 1:
        raise FileError(
            "of its matrices, pick one by ", Option("variable"), f": {' or '.join(matrices[:9])}."
        )
    lead = variable or next(iter(matrices), None)
    if lead:  # a workspace holds much else, and each struct may have frequencies of its own
        struct_name = lead.removesuffix(_own(lead))
        arrays = {
            name: array
            for name, array in arrays.items()
            if name == struct_name + _own(name) and len(array) in arrays[lead].shape
        }
    frequencies = {
        name: array
        for name, array in arrays.items()
        if array.ndim == 1 and read_columns([_own(name)])[0].is_frequency
    }
    if variable:
        return frequencies | {variable: arrays[variable]}
    is_one_table = [array.ndim for array in arrays.values()] == [2]
    if not frequencies and not is_one_table:
        raise FileError(
            f"its arrays are: {_listed(list(arrays)) or 'none'}. None is named as the frequency. Save a vector "
            "f_Hz and an array Y or Z of 2×2×N or N×2×2; from a MATLAB frd object, save what frdata returns."
        )
    return frequencies | arrays


def _table(arrays: Variables) -> list[tuple[str, np.ndarray]]:
    first = next(iter(arrays.values()))
    length = max(first.shape)
    if length > MOST_ROWS:
        raise FileError(f"it has more than the limit of {MOST_ROWS:,} samples.")
    table: list[tuple[str, np.ndarray]] = []
    for name, array in arrays.items():
        n = min(array.shape)
        if array.shape == (length,):
            table.append((_own(name), array))
        elif array.shape in ((length, n, n), (n, n, length)) and n < min(length, 10):
            stem = re.sub("(?i)dq|pn", lambda word: _FRAME_WORDS[word[0].lower()], _own(name)).strip()
            entries = array.reshape(-1, length) if array.shape[0] == n else array.reshape(length, -1).T
            pairs = product(range(1, n + 1), repeat=2)
            table += zip((f"{stem} {row}{column}" for row, column in pairs), entries, strict=True)
        elif array.ndim == 2 and array.shape.count(length) == 1 and min(array.shape) <= MOST_COLUMNS:
            table += (("unnamed", column) for column in (array.T if len(array) == length else array))
        else:
            shape = "×".join(map(str, array.shape))
            flaw = (
                f"is {shape}, which does not settle one value or one matrix for each of {length} frequencies"
            )
            raise FileError(
                f"the variable {name[:40]!r} {flaw}. To pick another, give ", Option("variable"), "."
            )
        if len(table) > MOST_COLUMNS:
            raise FileError("it holds too many arrays, so give ", Option("variable"), ".")
    return table


def _listed(names: Sequence[str]) -> str:
    return ", ".join(name[:30] for name in names[:12]) + (", ..." if len(names) > 12 else "")
