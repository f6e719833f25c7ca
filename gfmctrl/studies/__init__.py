"""Whole studies. They compute and draw nothing; `report` renders them."""

from .black_box import BlackBox, black_box
from .screening import Screening, screen
from .study import Study, study

__all__ = ["BlackBox", "Screening", "Study", "black_box", "screen", "study"]
