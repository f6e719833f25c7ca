"""A copy of a law in which NumPy builds arrays that know the real and imaginary parts of traced values.

np.array offers no hook, and its array of objects takes itself for its own real part. So the copy sees another `np`.
NumPy itself and the user's function stay as they are, for other threads and for the check on plain numbers.
"""

import contextlib
import sys
from collections.abc import Callable, Iterator
from types import CellType, CodeType, FunctionType, SimpleNamespace
from typing import Any

import numpy as np

from .tracer import as_traced

_LIBRARIES = {"numpy", "scipy", "sympy", "control", *sys.stdlib_module_names}


def _building(build: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *args, **kwargs: as_traced(build(*args, **kwargs))


def _taking(function: Callable[..., Any]) -> Callable[..., Any]:
    def on_array(val: Any, *args: Any, **kwargs: Any) -> Any:
        return function(as_traced(np.array(val)) if isinstance(val, list | tuple) else val, *args, **kwargs)

    return on_array


class _NumPy(SimpleNamespace):
    def __getattr__(self, name: str) -> Any:
        return getattr(np, name)


_BUILDERS = ("array", "asarray", "stack", "hstack", "vstack", "concatenate", "append", "dot")
_OF_LISTS = ("real", "imag", "max", "min", "amax", "amin", "sum", "cumsum", "mean")
_STAND_INS = {name: _building(getattr(np, name)) for name in _BUILDERS}
_STAND_INS |= {name: _taking(getattr(np, name)) for name in _OF_LISTS}
_BY_IDENTITY = {id(np): _NumPy(**_STAND_INS)} | {id(getattr(np, k)): new for k, new in _STAND_INS.items()}


def with_traced_arrays(function: Callable[..., Any]) -> Callable[..., Any]:
    """Return a copy of a function, and of those that it calls by name, that sees the stand-ins."""
    return _rebound(function, dict(_BY_IDENTITY))


def _rebound(value: Any, copies: dict[int, Any]) -> Any:
    if id(value) in copies:
        return copies[id(value)]
    if not isinstance(value, FunctionType) or str(value.__module__).partition(".")[0] in _LIBRARIES:
        return value
    # Functions that share a variable share its copy.
    names, cells = copies.setdefault(id(value.__globals__), dict(value.__globals__)), value.__closure__ or ()
    new_cells = tuple(copies.setdefault(id(cell), CellType()) for cell in cells)
    copy = copies[id(value)] = FunctionType(value.__code__, names, None, value.__defaults__, new_cells)
    copy.__kwdefaults__, copy.__dict__ = value.__kwdefaults__, value.__dict__
    for name in names.keys() & _names_in(value.__code__):
        names[name] = _rebound(value.__globals__[name], copies)
    for old, new in zip(cells, new_cells, strict=True):
        with contextlib.suppress(ValueError):  # a cell is empty until its variable is assigned
            new.cell_contents = _rebound(old.cell_contents, copies)
    return copy


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)
