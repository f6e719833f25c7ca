"""Closed forms for any composed model, derived from its blocks with SymPy.

Start at `derivation` for the exact plant and characteristic polynomial, which `first_order` expands in a small gain.
Start at `explanation` for a short approximate formula of one mode, which the package `short` searches for.
"""

from .derivation import Derivation, derive
from .explanation import explain
from .first_order import FirstOrderPoles
from .formula import Formula

__all__ = ["Derivation", "FirstOrderPoles", "Formula", "derive", "explain"]
