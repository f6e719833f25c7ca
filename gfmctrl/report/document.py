"""What all studies share: a verdict and sections, shown as text, as JSON or as a page."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from .._display import Part, Printable
from ..io.files import AnyPath, as_path, write_whole


@dataclass(frozen=True)
class Picture:
    """How to draw one figure of a page: `draw` takes the axes, of which there are `rows` × `columns`."""

    caption: str
    draw: Callable[[Any], Any]
    size: tuple[float, float] = (6.4, 3.8)
    rows: int = 1
    columns: int = 1


@dataclass(frozen=True)
class Section:
    title: str
    parts: Sequence[Part]
    pictures: Sequence[Picture] = ()


class Document(Printable):
    """A study with a title, a verdict and its reason."""

    title: str
    verdict: str
    reason: str

    @property
    def stable(self) -> bool:
        """Whether the verdict is "stable"."""
        return self.verdict == "stable"

    def report(self, path: AnyPath) -> None:
        """Write the study as one HTML page that needs no network."""
        from .page import render

        write_whole(as_path(path), render(self, self._sections(for_page=True)).encode(errors="replace"))

    def _sections(self, for_page: bool) -> list[Section]:
        raise NotImplementedError

    def parts(self) -> list[Part]:
        body = [
            part for s in self._sections(for_page=False) if s.parts for part in (f"\n{s.title}", *s.parts)
        ]
        return [self.title, *body, f"\nVerdict: {self.verdict}. {self.reason}"]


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
