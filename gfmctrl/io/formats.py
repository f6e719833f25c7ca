"""Recognising files that the reader does not take, so that it can say what they are."""

import re
from collections.abc import Sequence

from ..errors import FileError

ZIP = b"PK\x03\x04"

_WAY_IN = "and pass control.FrequencyResponseData, or save the table as CSV"
_SIGNATURES = {
    rb"\xd0\xcf\x11\xe0": "an old or an encrypted Excel file; save it as plain xlsx or as CSV",
    rb"MATLAB \d\.\d MAT-file": f"a MATLAB .mat file, which is not read; load it with scipy.io.loadmat {_WAY_IN}",
    rb"\x93NUMPY": f"a NumPy .npy file, which is not read; load it with numpy.load {_WAY_IN}",
    rb"PK\x03\x04.{26}[\w .-]+\.npy": f"a NumPy .npz file, which is not read; load it with numpy.load {_WAY_IN}",
    rb"PK\x03\x04.{26}mimetype.{0,40}opendocument": "an OpenDocument file; save it as xlsx or as CSV",
    rb"\x89HDF": f"an HDF5 file, which is not read; load it with h5py {_WAY_IN}",
    rb"PAR1\x15": "a Parquet file, which is not read; save the table as CSV",
    rb"\x1f\x8b": "a gzip archive; unpack it first",
    rb"%PDF-": "a PDF document; export the table as CSV",
}
_CASE_TABLE = re.compile(r"^[ \t]*\[+(?:ratings|circuit|control|blocks|setpoints|ranges)\]", re.I | re.M)
_SAMPLE = re.compile(r"^[ \t\"(,;]*[-+]?\.?\d", re.MULTILINE)


def refuse_binary(content: bytes) -> None:
    for signature, description in _SIGNATURES.items():
        if re.match(signature, content[:300], re.DOTALL):
            raise FileError(f"this is {description}.")


def refuse_case_file(text: str) -> None:
    without_lists = re.sub(r"=\s*\[[^\][]*\]", "", text)
    if _CASE_TABLE.search(without_lists) and not _SAMPLE.search(without_lists):
        raise FileError("this is a case file; use gfmctrl study, or load_case in Python.")


def refuse_imtb(names: Sequence[str]) -> None:
    for name in names:
        if match := re.match(r"[yz](?:dut|net)_(dq|ab|pn)_[12]{2}_", name, re.IGNORECASE):
            frame = "in dq" if match[1].lower() == "dq" else f"in the {match[1]} frame, so it is no dq matrix"
            raise FileError(
                f"the column {name[:40]!r} shows that this is a matrix from Energinet's IMTB, {frame}. That format is "
                'not read; save the dq matrix at positive frequencies under a header such as "f_Hz, re_Zdd_ohm, ...".'
            )
