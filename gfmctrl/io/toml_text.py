"""From the bytes of a case file or a suite to its TOML tables."""

import contextlib
import re
import tomllib
import unicodedata
import warnings
from collections.abc import Iterator
from typing import Any

from ..errors import FileError, GfmError, GfmWarning
from .files import decode, is_unicode
from .formats import ZIP

_NOT_UNICODE = "The file is not UTF-8, and was read as Windows-1252; save it as UTF-8."

_CASE_LINE = re.compile(
    r"^[ \t]*(?:version[ \t]*=|\[(?:ratings|circuit|buses)\])", re.IGNORECASE | re.MULTILINE
)
_SAMPLE_LINE = re.compile(r"^[ \t\"(,;]*[-+]?\.?\d[^=\n]*$", re.MULTILINE)
_STRING_OR_COMMENT = re.compile(r"""("[^"\n]*"|'[^'\n]*')|#.*""")
_ODD_SPACE = re.compile("[\xa0\u2000-\u200a\u202f\u205f\u3000]")
_INVISIBLE = re.compile("[\xad\u200b-\u200f\u2060]")
# Western words have an accent here and there. Other encodings, read as Windows-1252, look different.
_GARBLED = re.compile(
    r"([^\0-\x7f\xa0])(?!\1{3})[^\0-\x7f\xa0]{3}"  # four such characters in a row
    r"|(?:[‚ƒˆ‰Š‹ŒŽ˜][^\0-?]){2}"  # two pairs that start as in Shift JIS
    r"|[ÂÃ][\xa1-\xba\xbc-\xbf]"  # UTF-8 in a file with a stray byte
    r"|\ufffd"  # a byte without a meaning
)

# In Shift JIS, GBK and Big5, the second byte of a character can be that of a backslash.
_SECOND_BYTE = re.compile(r"(?<=[^\0-\x7f])\\")

# The cure for each of tomllib's complaints that has one cause.
_BY_COMPLAINT = {
    r"Cannot (overwrite|declare|mutate|redefine)|Duplicate": "That key or heading is there twice; keep one.",
    r"Unescaped|Invalid hex": "Double each backslash, or put the text in single quotes.",
    r"Illegal character '\\n'|Unterminated": "A closing quote is missing.",
    r"Unclosed": "A comma or a closing bracket is missing, or a value with a unit lacks its quotes.",
}
# The cure for each slip, by the line's text up to the place where tomllib stops, a NUL there, and the rest.
_BY_LINE = {
    r"\0(;|//)|^\s*\0%": "A comment starts with #.",
    r"\0(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r"=\s*[-+]?\d+\0,\d": "A bare number takes a decimal point, and no mark for thousands.",
    r"\0[-+]?\.\d|\d\0\.(?!\d)": "A decimal point needs a digit on each side.",
    r"(^|[{,])[\w\s.\[-]*\0[^=\"'#]*(=|\]\s*(#|$))": (
        "A name with anything but a to z, digits and underscores goes in straight quotes."
    ),
    r"^\s*\[[^=]*$": "A heading is a name in square brackets, alone on its line.",
    r"^[^=]*$": "A line is a [heading] or key = value; start any other with #.",
}


def refuse_response_file(content: bytes) -> None:
    if content.startswith(ZIP):
        is_response = b"xl/" in content
    else:
        text = decode(content)
        is_response = not _CASE_LINE.search(text) and len(_SAMPLE_LINE.findall(text)) > 1
    if is_response:
        raise FileError(
            "this is a table, and not a case file. For a frequency response use gfmctrl scan, or "
            "read_frequency_response in Python."
        )


@contextlib.contextmanager
def naming_the_encoding(content: bytes) -> Iterator[None]:
    """Add to an error that the file's code page was guessed, since that may be its cause."""
    try:
        yield
    except GfmError as error:
        if is_unicode(content):
            raise
        raise FileError(f"{error} {_NOT_UNICODE}") from None


def toml_tables(content: bytes) -> dict[str, Any]:
    text = decode(content)
    if not text.strip():
        raise FileError("the file is empty.")
    if not is_unicode(content) and (garbled := _GARBLED.search(_STRING_OR_COMMENT.sub(r"\1", text))):
        warnings.warn(f"the text {garbled[0]!r} is garbled. {_NOT_UNICODE}", GfmWarning, stacklevel=3)
    try:
        return _loaded(text)
    except FileError:
        # Text pasted from a page or a word processor brings spaces that TOML does not know.
        text = _INVISIBLE.sub("", _ODD_SPACE.sub(" ", text))
        return _loaded(text if is_unicode(content) else _SECOND_BYTE.sub(r"\\\\", text))


def _loaded(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise FileError(f"this is not valid TOML: {error}. {_cure(text, str(error))}".strip()) from None


def _cure(text: str, complaint: str) -> str:
    for pattern, cure in _BY_COMPLAINT.items():
        if re.match(pattern, complaint):
            return cure
    place = re.search(r"line (\d+), column (\d+)", complaint)
    if not place:
        return ""
    line, column = text.split("\n")[int(place[1]) - 1], int(place[2]) - 1
    found = line[column : column + 1]
    if not found.isascii() and not found.isalpha() and not line[:column].rstrip()[-1:].isdigit():
        name = unicodedata.name(found, "").lower()
        return f"The character there is {found!r} (U+{ord(found):04X} {name}). Type plain signs and straight quotes."
    marked = f"{line[:column][-200:]}\0{line[column:][:200]}"
    cures = (cure for pattern, cure in _BY_LINE.items() if re.search(pattern, marked))
    return next(cures, "A text, or a value with its unit, goes in straight quotes.")
