"""The result of `Model.diagram`."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

from ..errors import FileError, NotApplicableError
from ..io.files import AnyPath, as_path, write_whole
from ..model.model import Model
from .drawing import Drawing, Sampling
from .graph import graph_of

MOST_BLOCKS = 60


@dataclass(frozen=True, repr=False)
class BlockDiagram:
    """A model's block diagram. A notebook shows it, and `save` writes it to a file.

    Attributes
    ----------
    svg : str
        The drawing, which needs no other file.
    """

    svg: str

    @classmethod
    def of(
        cls, model: Model, analogue: Collection[str] = (), sampling: Sampling | None = None
    ) -> BlockDiagram:
        if len(model.wired) > MOST_BLOCKS:
            raise NotApplicableError(
                f"a diagram shows at most {MOST_BLOCKS} blocks, and this model has {len(model.wired)}. "
                "print(model) lists its wiring."
            )
        return cls(Drawing(graph_of(model, analogue), sampling).svg)

    def save(self, path: AnyPath) -> None:
        """Write the diagram to a file whose name ends with ``.svg``."""
        file = as_path(path)
        if file.suffix.lower() != ".svg":
            raise FileError(f"{file}: a diagram is SVG, so end its name with .svg. Inkscape converts it.")
        write_whole(file, self.svg.encode())

    def _repr_svg_(self) -> str:
        return self.svg

    def __repr__(self) -> str:
        return '<Block diagram: show it in a notebook, or use .save("diagram.svg")>'
