"""Design of grid-forming converter controls on python-control."""

import pkgutil

import lazy_loader

# __init__.pyi lists the public names. Each is imported on first use, so that the command starts at once.
__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)

# A star import leaves out the layers, one of which would hide the standard library's io.
_layers = {module.name for module in pkgutil.iter_modules(__path__)} - {
    "closed_form",
    "lti",
    "network",
    "schemes",
}
__all__ = [name for name in _names if name not in _layers]
