"""From the bytes of a case file to its TOML tables."""

import re
import tomllib
import unicodedata
from typing import Any

from ..errors import FileError
from .files import decode, is_unicode
from .formats import ZIP

NOT_UNICODE = "The file is not UTF-8, and was read as Windows-1252; save it as UTF-8."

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


def toml_tables(content: bytes) -> dict[str, Any]:
    text = decode(content)
    if not is_unicode(content) and (garbled := _GARBLED.search(_STRING_OR_COMMENT.sub(r"\1", text))):
        raise FileError(f"the text {garbled[0]!r} is garbled.")
    try:
        return _loaded(text)
    except FileError:
        # Text pasted from a page or a word processor brings spaces that TOML does not know.
        return _loaded(_INVISIBLE.sub("", _ODD_SPACE.sub(" ", text)))


def _loaded(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        advice = _odd_character(text, str(error)) or (
            'A value with a unit goes in straight quotes, as in L_f = "3 mH", and a bare number takes a '
            "decimal point."
        )
        raise FileError(f"this is not valid TOML: {error}. {advice}") from None


def _odd_character(text: str, message: str) -> str | None:
    """Name the character at which TOML stops, if it only looks like the right one."""
    place = re.search(r"line (\d+), column (\d+)", message)
    if not place:
        return None
    found = text.split("\n")[int(place[1]) - 1][int(place[2]) - 1 :][:1]
    if found.isascii():
        return None
    name = unicodedata.name(found, "").lower()
    return (
        f"The character there is {found!r} (U+{ord(found):04X} {name}). Type a plain sign, and put a value "
        'with a unit in straight quotes, as in L_f = "3 mH".'
    )
