"""What all studies share: a verdict and sections, shown as text, as JSON or as a page."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from .._display import Part, Printable
from .._verdict import Verdict
from ..io.files import AnyPath, page_path, write_whole


@dataclass(frozen=True)
class Section:
    """Sentences and tables under a title. On a page, the result `pictured` is drawn below them."""

    title: str
    parts: Sequence[Part]
    pictured: object = None

    @classmethod
    def of(cls, title: str, result: Printable) -> "Section":
        return cls(title, result.parts(), result)


class Document(Printable):
    """A study with a title, a verdict and its reason."""

    title: str
    verdict: Verdict
    reason: str
    footer = ""  # of its page, in place of the one on small-signal stability

    @property
    def stable(self) -> bool:
        """Whether the verdict is "stable"."""
        return self.verdict == Verdict.STABLE

    def report(self, path: AnyPath) -> None:
        """Write the study as one HTML page that needs no network. It replaces only another page."""
        from ..report.page import render

        write_whole(page_path(path), render(self).encode(errors="replace"))

    def remarks(self) -> list[str]:
        """Return the sentences that are listed under the verdict."""
        return []

    def sections(self, for_page: bool = False) -> list[Section]:
        """Return what the study found. A page has room for more, which is worked out now."""
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        """Return the results as plain values, as the command's ``--json`` prints them."""
        raise NotImplementedError

    def body(self) -> list[Part]:
        """Return the sections for a terminal, each under its title."""
        return [part for s in self.sections() if s.parts for part in (f"\n{s.title}", *s.parts)]

    def parts(self) -> list[Part]:
        return [self.title, *self.body(), f"\nVerdict: {self.verdict}. {self.reason}"]


def public_fields(result: Any, *properties: str) -> dict[str, Any] | None:
    if result is None:
        return None
    names = [field.name for field in fields(result) if not field.name.startswith("_")]
    return {name: getattr(result, name) for name in (*properties, *names)}


def jsonable(value: Any) -> Any:
    """Spell what strict JSON lacks: a complex number is [re, im], infinity "inf" and NaN null."""
    if isinstance(value, np.ndarray | np.generic):
        return jsonable(value.tolist())
    if isinstance(value, dict):
        return {key: jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if isinstance(value, complex):
        return jsonable([value.real, value.imag])
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value
