"""Block diagrams, drawn from a model's wiring: `graph`, `columns`, `order`, `heights`, `channels`, then `drawing`."""

from .diagram import Diagram
from .drawing import Sampling

__all__ = ["Diagram", "Sampling"]
