"""A study as an HTML page: `page` fills the template page.html. The studies can be imported from here too."""

from ..studies import BlackBox, Study, black_box, study

__all__ = ["BlackBox", "Study", "black_box", "study"]
