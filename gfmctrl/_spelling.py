"""Spelling out the symbols that a console's encoding lacks."""

import re
import sys
import unicodedata
from typing import TextIO

_SYMBOLS = {
    **dict.fromkeys("−–—‑", "-"),
    **dict.fromkeys("\u03a9\u2126", "ohm"),
    **dict.fromkeys("‘’′", "'"),
    **dict.fromkeys("“”", '"'),
    "×/÷": "x or /",
    "×": "x",
    "÷": "/",
    "·": "*",
    "±": "+/-",
    "∓": "-/+",
    "°": " deg",
    "∠": "angle",
    "√": "sqrt ",
    "∞": "inf",
    "≈": "~=",
    "≠": "!=",
    "≤": "<=",
    "≥": ">=",
    "≪": "<<",
    "≫": ">>",
    "→": "->",
    "‖": "||",
}
# What is spelt as a whole: a factor either way, an exponent, or else one character.
_PIECE = re.compile(r"×/÷|(?P<exponent>[⁰¹²³⁴-⁹⁺⁻ᴴᵀ]+)|(?P<micro>[\u00b5\u03bc](?=[sFHSVAWΩ]))|[^\0-\x7f]")


def spelt(text: str, stream: TextIO | None = None) -> str:
    """Return `text` so that `stream`, by default the standard output, can show it: ζ as zeta, ± as +/-."""
    encoding = getattr(stream or sys.stdout, "encoding", None) or "utf-8"
    return _PIECE.sub(lambda piece: piece[0] if _fits(piece[0], encoding) else _in_ascii(piece), text)


def _fits(text: str, encoding: str) -> bool:
    try:
        text.encode(encoding)
    except UnicodeError:
        return False
    return True


def _in_ascii(piece: re.Match[str]) -> str:
    if piece["micro"]:
        return "u"
    if piece[0] in _SYMBOLS:
        return _SYMBOLS[piece[0]]
    plain = unicodedata.normalize("NFKD", piece[0]).replace("−", "-")
    if piece["exponent"]:
        return f"^{plain}"
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(plain[0], "")):
        name = greek[2].lower().replace("lamda", "lambda")
        is_joined = piece.string[piece.end() : piece.end() + 1].isalpha()
        return (name if greek[1] == "SMALL" else name.title()) + ("_" if is_joined else "")
    if plain.isascii():
        return plain
    if plain[0].isascii() and plain[0].isalpha():  # a letter with an accent
        return plain[0]
    return piece[0].encode("ascii", "backslashreplace").decode()
