"""Design of grid-forming converter controls on python-control."""

import sys as _sys
import traceback as _traceback

from ._version import __version__ as __version__

# A star import leaves out the layers, one of which would hide the standard library's io.
_LAYERS = {
    *("analysis", "blocks", "design", "errors", "io", "model", "plots", "report"),
    *("simulation", "studies", "symbolic", "widgets"),
}


def _public_names() -> dict[str, object]:
    """Import them on first use, so that the command starts at once.

    They come from one module, whose import lock makes other threads wait. The import is a plain statement, which
    the tools that freeze an app can follow.
    """
    import gfmctrl._public as public

    names = {name: value for name, value in vars(public).items() if not name.startswith("_")}
    return names | {"__version__": __version__}


def _is_importing() -> bool:
    """Whether this thread is amid the import of one of our modules, so that the public names cannot be complete.

    There ``from .. import blocks`` must find nothing here, and Python then imports that layer alone.
    """
    for frame, _ in _traceback.walk_stack(None):
        name = frame.f_globals.get("__name__", "")
        is_module_body = frame.f_code.co_name == "<module>" and name.startswith("gfmctrl.")
        # A doctest runs under a module's name too, but on a copy of its globals.
        if is_module_body and frame.f_globals is getattr(_sys.modules.get(name), "__dict__", None):
            return True
    return False


def __getattr__(name: str) -> object:
    if name == "__all__":
        return sorted(_public_names().keys() - _LAYERS)
    if name.startswith("_") or _is_importing() or name not in (names := _public_names()):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = names[name]
    return names[name]


def __dir__() -> list[str]:
    return sorted(_public_names())
