"""Drawing, kept apart from computing. No function here calls ``show()``."""

from .._submodules import on_first_use

__getattr__ = on_first_use(__name__)
