"""Block diagrams as SVG, laid out from a model's wiring by layered graph drawing (Sugiyama's method).

Start at `diagram`. `graph` reads the wiring, `columns` assigns the layers, `order` reduces the crossings, `heights`
assigns the coordinates, and `drawing` routes the wires and writes the SVG.

See K. Sugiyama, S. Tagawa and M. Toda, "Methods for visual understanding of hierarchical system structures", IEEE
Trans. Systems, Man, and Cybernetics, 1981.
"""

from .diagram import BlockDiagram
from .drawing import Sampling

__all__ = ["BlockDiagram", "Sampling"]
