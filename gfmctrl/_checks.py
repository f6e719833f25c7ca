"""Checks of user input that every layer shares."""

import cmath
import difflib
import importlib
import math
import numbers
import reprlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .errors import ParameterError


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """Word the message for a name that is not among `known`, with the nearest match."""
    options = list(dict.fromkeys(known))
    wanted = _fold(str(name))
    same = [option for option in options if _fold(option) == wanted]
    by_folded = {_fold(option): option for option in reversed(options)}
    close = same or [by_folded[key] for key in difflib.get_close_matches(wanted, by_folded, 1, 0.5)]
    hint = f"did you mean {close[0]!r}? " if close else ""
    choices = f"Choose from {', '.join(options)}." if options else "There are none."
    return f"unknown {kind} {reprlib.repr(name)}{'; ' if hint else '. '}{hint}{choices}"


def _fold(name: str) -> str:
    return name.lower().replace("_", "")


@dataclass(frozen=True)
class Quantity:
    """The unit and the allowed values of a real parameter or set-point.

    Use it in a block's signature as ``Annotated[float, Quantity(...)]``.

    Parameters
    ----------
    unit : str
        Shown in tables and on axes.
    above, at_least : float, optional
        A lower bound that is excluded, or included.
    infinite : bool
        Whether ``inf`` is allowed.
    hardware : bool
        Whether the equipment fixes the value, so that no study advises to retune it. Every parameter of a
        block with a port, or with ``analogue=True``, counts as hardware.
    """

    unit: str = ""
    above: float | None = None
    at_least: float = -math.inf
    infinite: bool = False
    hardware: bool = False

    def check(self, name: str, value: object) -> float:
        """Return `value` as a float, or raise an error that names the cause."""
        number = _as_number(name, value)
        if isinstance(number, complex):
            raise ParameterError(f"{name} must be a real number, not {number}.")
        if math.isnan(number):
            raise ParameterError(f"{name} is NaN; give a number.")
        if self.above is not None and number <= self.above:
            raise ParameterError(f"{name} must be greater than {self.above:g}, not {number:g}.")
        if number < self.at_least:
            raise ParameterError(f"{name} must be at least {self.at_least:g}, not {number:g}.")
        if math.isinf(number) and not (self.infinite and number > 0):
            raise ParameterError(f"{name} must be finite, not {number:g}.")
        return number


FINITE = Quantity()
POSITIVE = Quantity(above=0)
FREQUENCY = Quantity("Hz", above=0)


def complex_number(name: str, value: object) -> complex:
    """Return `value` as a finite complex number."""
    number = complex(_as_number(name, value))
    if not cmath.isfinite(number):
        raise ParameterError(f"{name} must be finite and not NaN, but is {number}.")
    return number


def finite_array(name: str, value: Any, kind: type = float) -> np.ndarray:
    """Return `value` as an array of finite floats, or of finite complex numbers."""
    array = number_array(name, value, kind)
    if not np.isfinite(array).all():
        raise ParameterError(f"{name} holds NaN or an infinite value.")
    return array


def number_array(name: str, value: Any, kind: type = float) -> np.ndarray:
    """Return `value` as an array of floats, or of complex numbers, without coercing text."""
    try:
        array = np.asarray(value)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in ("iufc" if kind is complex else "iuf"):
        wanted = "numbers" if kind is complex else "real numbers"
        raise ParameterError(f"{name} must hold {wanted}, not {reprlib.repr(value)}.")
    return array.astype(kind)


def interval(name: str, value: Any) -> tuple[float, float]:
    """Return two different finite numbers."""
    ends = finite_array(name, value)
    if ends.shape != (2,) or ends[0] == ends[1]:
        raise ParameterError(f"{name} must be two different numbers, not {reprlib.repr(value)}.")
    return float(ends[0]), float(ends[1])


def optional_module(name: str, extra: str) -> Any:
    """Import a module that only one of the package's extras installs."""
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise ImportError(f'this needs {name}; install it, or the extra: pip install ".[{extra}]"') from error


def _as_number(name: str, value: object) -> float | complex:
    if type(value) is float:
        return value
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Complex):
        raise ParameterError(
            f"{name} must be a number, not the {type(value).__name__} {reprlib.repr(value)}."
        )
    try:
        return float(value) if isinstance(value, numbers.Real) else complex(value)
    except OverflowError:
        raise ParameterError(f"{name} is too large for a number.") from None
