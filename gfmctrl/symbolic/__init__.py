"""Closed forms for any composed model, derived from its blocks with SymPy."""

from .derivation import Derivation, derive
from .first_order import FirstOrderPoles

__all__ = ["Derivation", "FirstOrderPoles", "derive"]
