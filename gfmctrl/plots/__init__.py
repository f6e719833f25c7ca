"""Drawing, kept apart from computing. No function here calls ``show()``.

A result's ``plot`` method imports its module from here on first use. Start at `style`, which all share; `plane` frames
pole maps, `phase` frames Bode plots, and `text` keeps users' names literal.
"""

from .._submodules import on_first_use

__getattr__ = on_first_use(__name__)
