"""The frequency below which a view's approximations hold, carried through python-control's arithmetic."""

import copy
import math
from collections.abc import Callable
from typing import Any, TypeVar

import control
import numpy as np

_System = TypeVar("_System")


def holds_below(system: Any) -> float:
    """Return that frequency in Hz. It is infinite for anything that states none."""
    memory = system.frdata.base if isinstance(system, control.FrequencyResponseData) else None
    return min(getattr(source, "holds_below", math.inf) for source in (system, memory))


def valid_below(system: _System, limit: float) -> _System:
    """Mark a new `system` as holding only below `limit` Hz."""
    if type(system) is control.StateSpace and limit < math.inf:
        system.__class__ = Approximate
    vars(system)["holds_below"] = limit
    return system


class _Values(np.ndarray):
    """The memory behind a response, which is all that ``control.frd(system, w)`` keeps of the system."""

    holds_below: float


def values_of(system: Any, values: Any) -> Any:
    """Return the `values` of a system's response in memory that tells where they hold."""
    if not isinstance(values, np.ndarray) or holds_below(system) == math.inf:
        return values
    memory = values.view(_Values).copy()
    memory.holds_below = holds_below(system)
    return memory.view(np.ndarray)


def _carrying(method: str, reflected: str | None = None) -> Callable[..., Any]:
    """Wrap a method, so that its result holds where all its operands do. Samples need their `reflected` method."""

    def carry(*operands: Any, **options: Any) -> Any:
        limit = min(map(holds_below, [*operands, *options.values()]))
        first, *rest = map(_plain, operands)
        if reflected and isinstance(rest[0], control.FrequencyResponseData):
            result = getattr(rest[0], reflected)(first)
        else:
            result = getattr(first, method)(*rest, **options)
        return valid_below(result, limit) if isinstance(result, control.LTI) else result

    return carry


def _plain(operand: Any) -> Any:
    """Keep the steps inside one of python-control's methods from coming back here."""
    if isinstance(operand, Approximate):
        operand = copy.copy(operand)
        operand.__class__ = control.StateSpace
    return operand


class Approximate(control.StateSpace):
    """A state-space system that `holds_below` a frequency in Hz, as one with a Padé delay does."""

    holds_below = math.inf

    def __call__(self, *args: Any, **options: Any) -> Any:
        return values_of(self, super().__call__(*args, **options))

    __add__ = _carrying("__add__", "__radd__")
    __sub__ = _carrying("__sub__", "__rsub__")
    __mul__ = _carrying("__mul__", "__rmul__")
    __radd__ = _carrying("__radd__")
    __rsub__ = _carrying("__rsub__")
    __rmul__ = _carrying("__rmul__")
    __truediv__ = _carrying("__truediv__")
    __rtruediv__ = _carrying("__rtruediv__")
    __neg__ = _carrying("__neg__")
    __pow__ = _carrying("__pow__")
    __getitem__ = _carrying("__getitem__")
    append = _carrying("append")
    feedback = _carrying("feedback")
    frequency_response = _carrying("frequency_response")
    minreal = _carrying("minreal")
    sample = _carrying("sample")
    to_tf = _carrying("to_tf")
