"""Blocks, their wiring into models, and the interface that every analysis uses. It knows no particular block.

Start at `block` and `model`. `wiring` connects blocks by signal name, `assembly` joins their equations, and `solution`
holds the operating point, from which `linear` and `views` make python-control systems. `interface` declares what the
analyses may ask of any system, and `base` implements most of it.
"""

from .._submodules import on_first_use

__getattr__ = on_first_use(__name__)
