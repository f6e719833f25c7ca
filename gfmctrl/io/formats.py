"""Recognising files that the reader does not take, so that it can say what they are."""

import re

from ..errors import FileError

ZIP = b"PK\x03\x04"

_WAY_IN = "and pass control.FrequencyResponseData, or save the table as CSV"
_SAVE_AS_MAT = "load it and save it again with save('scan.mat', 'f_Hz', 'Y', '-v7')"
# It has no signature, but five integers in either byte order and then a variable's name.
_MAT_4 = rb"(?:[\0-4]\0{3}.{8}[\0\1]\0{3}[\2-@]\0{3}|\0\0[\3\4].{9}\0{3}[\0\1]\0{3}[\2-@])[A-Za-z]"
_SIGNATURES = {
    rb"\xd0\xcf\x11\xe0": "an old or an encrypted Excel file; save it as plain xlsx or as CSV",
    rb"MATLAB 7\.3 MAT-file": f"a MATLAB .mat file of version 7.3, which is not read; {_SAVE_AS_MAT}",
    _MAT_4: f"a MATLAB .mat file of version 4, which is not read; {_SAVE_AS_MAT}",
    rb"# Created by Octave[^\n]*\n# name:": f"an Octave text file, which is not read; {_SAVE_AS_MAT}",
    rb"\x93NUMPY": "a NumPy .npy file, which names nothing; save it with numpy.savez(file, f_Hz=f, Y=Y)",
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
