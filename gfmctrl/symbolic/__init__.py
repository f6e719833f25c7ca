"""Closed forms for any composed model, derived from its blocks with SymPy."""

from .derivation import Derivation, derive
from .explanation import explain
from .first_order import FirstOrderPoles
from .formula import Formula

__all__ = ["Derivation", "FirstOrderPoles", "Formula", "derive", "explain"]
