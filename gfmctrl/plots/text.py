"""Users' own text in a figure, in any script."""

import contextlib
import textwrap
from collections.abc import Sequence
from functools import cache

from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font
from matplotlib.text import Text

_GUARD = "\u200b"  # of no width; a legend leaves out a label that starts with an underscore


def literal(text: str) -> str:
    """Keep text from being read as mathematics or hidden. A character that no font has is spelt as its code."""
    shown = "".join(c if _is_drawn(c) or _font_with(c) else f"<U+{ord(c):04X}>" for c in str(text))
    return (_GUARD if shown.startswith("_") else "") + shown.replace("$", r"\$")


def typeset(ax: Axes) -> None:
    """Give the `literal` texts of a finished plot the fonts that they need."""
    for text in ax.figure.findobj(Text):
        content = text.get_text()
        if content.isascii():
            continue
        text.set_text(content.removeprefix(_GUARD))
        fonts = [font for c in content if not _is_drawn(c) and (font := _font_with(c))]
        text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *fonts])))


def footnote(ax: Axes, sentences: Sequence[str]) -> None:
    """Write what qualifies a plot under it, so that the two are not parted."""
    if sentences:
        text = "\n".join(textwrap.fill(literal(sentence), 70) for sentence in sentences)
        ax.annotate(
            text, (0.5, 0), (0, -6), ax.xaxis.label, "offset points", ha="center", va="top", fontsize=8
        )
        typeset(ax)


def _is_drawn(character: str) -> bool:
    return character.isascii() or _has(findfont(FontProperties()), character)


@cache
def _font_with(character: str) -> str | None:
    """Return the family of an installed font that has a character."""
    for font in fontManager.ttflist:
        is_upright = font.style == "normal" and font.weight in (400, "normal")
        is_placeholder = font.name.replace(" ", "").lstrip(".").startswith("LastResort")
        if is_upright and not is_placeholder and _has(font.fname, character):
            return font.name
    return None


def _has(font_file: str, character: str) -> bool:
    with contextlib.suppress(OSError, RuntimeError):  # a font that is gone, or that cannot be scaled
        return bool(get_font(font_file).get_char_index(ord(character)))
    return False
