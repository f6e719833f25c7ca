"""Block diagrams, drawn from a model's wiring: `graph`, `columns`, `order`, `heights`, `channels`, then `drawing`."""

from .diagram import BlockDiagram
from .drawing import Sampling

__all__ = ["BlockDiagram", "Sampling"]
