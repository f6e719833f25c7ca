"""A package's modules as its attributes, without a listing of its folder, which a frozen app does not have."""

import importlib
import importlib.util
from collections.abc import Callable
from types import ModuleType


def on_first_use(package: str) -> Callable[[str], ModuleType]:
    """Return a ``__getattr__`` that imports the package's module of that name."""

    def submodule(name: str) -> ModuleType:
        if (
            name.startswith("_")
            or not name.isidentifier()
            or not importlib.util.find_spec(f"{package}.{name}")
        ):
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return importlib.import_module(f"{package}.{name}")

    return submodule
