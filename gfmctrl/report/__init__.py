"""A study as an HTML page. The studies themselves can be imported from here too."""

from ..studies import BlackBox, Study, black_box, study

__all__ = ["BlackBox", "Study", "black_box", "study"]
