"""Blocks, their wiring into models, and the interface that every analysis uses. It knows no particular block."""

from .._submodules import on_first_use

__getattr__ = on_first_use(__name__)
