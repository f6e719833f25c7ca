"""What is known of a python-control system besides its numbers: its unit, its quantity and its caveats.

`attach` sets the fields of `Metadata` as attributes, and `metadata_of` reads them from any system. They are carried
through python-control's arithmetic by samples, and by a state-space system that has a caveat or is not per unit.
"""

import copy
import math
import warnings
from collections.abc import Callable
from dataclasses import asdict, dataclass, fields, replace
from typing import Any, TypeVar

import control
import numpy as np

from .._base_impedance import BaseImpedance
from ..errors import GfmWarning, Option, ParameterError

_System = TypeVar("_System")
_PORT = {"admittance": ("E", "i"), "impedance": ("i", "E")}  # the input and the output


@dataclass(frozen=True)
class Metadata:
    """The defaults are those of a system that states nothing."""

    quantity: str | None = None
    unit: str | None = "pu"  # or "SI", or None if a file does not say which
    f1: float | None = None
    conventions: tuple[str, ...] = ()  # how its file was read
    holds_below: float = math.inf  # in Hz; finite with a Padé delay


_FIELDS = [field.name for field in fields(Metadata)]


def metadata_of(system: Any) -> Metadata:
    """Return what is known of any system. A model's view from E to i, or back, shows its quantity by its signals."""
    return replace(Metadata(_labelled(system)), **_attached(system))


def names_unit(system: Any) -> bool:
    """Whether its unit is attached, or follows from its being a model's view from E to i or back."""
    return "unit" in _attached(system) or _labelled(system) is not None


def attach(system: _System, **metadata: Any) -> _System:
    """Set fields of `Metadata` on a new `system`, and give it the class that carries them through arithmetic."""
    vars(system).update(metadata)
    if isinstance(system, control.FrequencyResponseData) and "unit" in metadata:
        system.__class__ = Samples
        system.__setstate__(vars(system) | asdict(metadata_of(system)))
        _name_signals(system)
    elif type(system) is control.StateSpace and _unusual(system):
        system.__class__ = Qualified
    return system


def values_of(system: Any, values: Any) -> Any:
    """Return the `values` of a system's response, so that samples made of them know their unit and where they hold."""
    unusual = _unusual(system)
    return _Memory.behind(values, unusual) if unusual and isinstance(values, np.ndarray) else values


def _unusual(system: Any) -> dict[str, Any]:
    """Return the metadata that a plain python-control object would misstate."""
    known = metadata_of(system)
    if known.unit != "pu":
        return asdict(known)
    return {"holds_below": known.holds_below} if known.holds_below < math.inf else {}


class _Memory(np.ndarray):
    """The memory behind a response's values.

    ``control.frd(system)`` builds a plain object and keeps nothing of `system` but this memory. Without metadata
    on it, siemens would then pass for per unit.
    """

    metadata: dict[str, Any]

    @classmethod
    def behind(cls, values: np.ndarray, metadata: dict[str, Any]) -> np.ndarray:
        memory = values.view(cls).copy()
        memory.metadata = metadata
        return memory.view(np.ndarray)


def _in_memory(system: Any) -> dict[str, Any]:
    memory = system.frdata.base if isinstance(system, control.FrequencyResponseData) else None
    return getattr(memory, "metadata", {})


def _attached(system: Any) -> dict[str, Any]:
    return _in_memory(system) | {name: getattr(system, name) for name in _FIELDS if hasattr(system, name)}


def _labelled(system: Any) -> str | None:
    if not isinstance(system, control.LTI) or not (system.ninputs and system.noutputs):
        return None
    ends = tuple(labels[0].removesuffix("_d") for labels in (system.input_labels, system.output_labels))
    return next((quantity for quantity, port in _PORT.items() if port == ends), None)


def _name_signals(samples: "Samples") -> None:
    """Give them the signals of their quantity, unless they name their own."""
    suffixes = {(1, 1): [""], (2, 2): ["_d", "_q"]}.get((samples.noutputs, samples.ninputs))
    if samples.quantity and suffixes and samples.input_labels[0] == "u[0]":
        inputs, outputs = ([signal + suffix for suffix in suffixes] for signal in _PORT[samples.quantity])
        samples.update_names(inputs=inputs, outputs=outputs)


# The rules of arithmetic. Each takes the metadata of the samples and the other operand.


def _same(first: Metadata, _: Any) -> Metadata:
    return first


def _inverse(first: Metadata) -> Metadata:
    opposite = {"admittance": "impedance", "impedance": "admittance", None: None}
    return replace(first, quantity=opposite[first.quantity])


def _joined(first: Metadata, other: Any) -> Metadata:
    """Return the unit and frame of samples joined with `other`. The quantity is still that of `first`."""
    if not isinstance(other, control.LTI):  # a number of converters, or a rotation
        return first
    second = metadata_of(other)
    if names_unit(other) and {first.unit, second.unit} == {"pu", "SI"}:
        raise ParameterError(
            "one response is in per unit and the other in SI. Read the file in SI with ",
            Option("bases"),
            ".",
        )
    if first.f1 and second.f1 and first.f1 != second.f1:
        raise ParameterError(
            f"one response is in a frame of {first.f1:g} Hz and the other of {second.f1:g} Hz."
        )
    unit = first.unit if first.unit == second.unit else None
    conventions = tuple(dict.fromkeys(first.conventions + second.conventions))
    return replace(first, unit=unit, f1=first.f1 or second.f1, conventions=conventions)


def _sum(first: Metadata, other: Any) -> Metadata:
    if {first.quantity, metadata_of(other).quantity} == set(_PORT):
        raise ParameterError("an admittance and an impedance cannot be added; read both as one or the other.")
    return _joined(first, other)


def _rebased(first: Metadata, to_per_unit: str) -> Metadata:
    """Return the unit after scaling by the base impedance, in the way that takes the quantity `to_per_unit` there."""
    if first.quantity is None:
        return replace(first, unit="SI" if first.unit == "pu" else "pu")
    if first.quantity == to_per_unit:
        return replace(first, unit=None if first.unit == "pu" else "pu")
    return replace(first, unit="SI" if first.unit == "pu" else None)


def _product(first: Metadata, other: Any) -> Metadata:
    if isinstance(other, BaseImpedance):
        return _rebased(first, to_per_unit="admittance")
    joined, second = _joined(first, other), metadata_of(other).quantity
    return replace(joined, quantity=None if first.quantity and second else first.quantity or second)


def _quotient(first: Metadata, other: Any) -> Metadata:
    if isinstance(other, BaseImpedance):
        return _rebased(first, to_per_unit="impedance")
    joined = _joined(first, other)
    return replace(joined, quantity=None) if metadata_of(other).quantity else joined


def _reciprocal(first: Metadata, other: Any) -> Metadata:
    return _product(_inverse(first), other)


def _power(first: Metadata, exponent: Any) -> Metadata:
    return {1: first, -1: _inverse(first)}.get(exponent, replace(first, quantity=None))


def _carrying(
    method: str, rule: Callable[[Metadata, Any], Metadata] = _same, reflected: str | None = None
) -> Callable[..., Any]:
    """Wrap a method, so that its result holds where all its operands do and has the metadata that `rule` gives.

    A state-space system leaves an operation with samples to their `reflected` method.
    """

    def carry(self: Any, *others: Any, **options: Any) -> Any:
        other = others[0] if others else options.get("other")
        has_unit = isinstance(self, Samples) or metadata_of(self).unit != "pu"
        metadata = asdict(rule(metadata_of(self), other)) if has_unit else {}
        operands = [self, *others, *options.values()]
        metadata["holds_below"] = min(metadata_of(operand).holds_below for operand in operands)
        if reflected and isinstance(other, control.FrequencyResponseData):
            result = getattr(other, reflected)(_plain(self))
        else:
            # A state-space system hands samples on as they are, so that their own rules apply.
            rest = [_plain(o) if isinstance(o, type(self)) else o for o in others]
            result = getattr(_plain(self), method)(*rest, **options)
        return attach(result, **metadata) if isinstance(result, control.LTI) else result

    return carry


def _plain(operand: "Samples | Qualified") -> Any:
    """Keep the steps inside one of python-control's methods from being taken for the user's arithmetic."""
    if isinstance(operand, Samples):
        return control.frd(operand)
    plain = copy.copy(operand)
    plain.__class__ = control.StateSpace
    return plain


class Samples(control.FrequencyResponseData):
    """Samples with the fields of `Metadata` as attributes."""

    quantity: str | None
    frdata: np.ndarray

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self.frdata = _Memory.behind(self.frdata, _attached(self))

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, value)
        if name in _FIELDS:
            self.__setstate__({})

    def __rtruediv__(self, other: Any) -> Any:
        if not self.issiso() and np.isscalar(other):
            message = "python-control divides by samples entry by entry. For the inverse matrix, write Z**-1."
            warnings.warn(message, GfmWarning, stacklevel=2)
        return _carrying("__rtruediv__", _reciprocal)(self, other)

    __neg__ = _carrying("__neg__")
    __getitem__ = _carrying("__getitem__")
    frequency_response = _carrying("frequency_response")
    __add__ = _carrying("__add__", _sum)
    __radd__ = _carrying("__radd__", _sum)
    __sub__ = _carrying("__sub__", _sum)
    __rsub__ = _carrying("__rsub__", _sum)
    __mul__ = _carrying("__mul__", _product)
    __rmul__ = _carrying("__rmul__", _product)
    __truediv__ = _carrying("__truediv__", _quotient)
    __pow__ = _carrying("__pow__", _power)
    append = _carrying("append", _joined)
    feedback = _carrying("feedback", _joined)


class Qualified(control.StateSpace):
    """A state-space system that is not per unit, or only `holds_below` a frequency in Hz, as with a Padé delay."""

    holds_below = math.inf

    def __call__(self, *args: Any, **options: Any) -> Any:
        return values_of(self, super().__call__(*args, **options))

    __add__ = _carrying("__add__", _sum, reflected="__radd__")
    __sub__ = _carrying("__sub__", _sum, reflected="__rsub__")
    __mul__ = _carrying("__mul__", _product, reflected="__rmul__")
    __radd__ = _carrying("__radd__", _sum)
    __rsub__ = _carrying("__rsub__", _sum)
    __rmul__ = _carrying("__rmul__", _product)
    __truediv__ = _carrying("__truediv__", _quotient)
    __rtruediv__ = _carrying("__rtruediv__", _reciprocal)
    __neg__ = _carrying("__neg__")
    __pow__ = _carrying("__pow__", _power)
    __getitem__ = _carrying("__getitem__")
    append = _carrying("append", _joined)
    feedback = _carrying("feedback", _joined)
    frequency_response = _carrying("frequency_response")
    minreal = _carrying("minreal")
    sample = _carrying("sample")
    to_tf = _carrying("to_tf")
