"""Whole studies, as text, as JSON and as a page."""

from .black_box import BlackBox, black_box
from .study import Study, study

__all__ = ["BlackBox", "Study", "black_box", "study"]
