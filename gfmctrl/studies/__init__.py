"""Whole studies. They compute and draw nothing; `report` renders them."""

from .black_box import BlackBox, black_box
from .study import Study, study

__all__ = ["BlackBox", "Study", "black_box", "study"]
