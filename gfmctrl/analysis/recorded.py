"""Samples that remember what their file said they are, through python-control's arithmetic too."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

import control
import numpy as np

from ..errors import ParameterError
from ..lti.validity import holds_below, valid_below

_PORT = {"admittance": ("E", "i"), "impedance": ("i", "E")}  # the input and the output


@dataclass(frozen=True)
class Record:
    """What is known of a response. Its `unit` is "pu", "SI", or None if nothing says which."""

    quantity: str | None = None
    unit: str | None = "pu"
    f1: float | None = None
    conventions: tuple[str, ...] = ()

    def inverse(self) -> "Record":
        opposite = {"admittance": "impedance", "impedance": "admittance", None: None}
        return replace(self, quantity=opposite[self.quantity])


class _Marked(np.ndarray):
    """The memory behind recorded samples, which is all that ``control.frd(samples)`` shares with them."""

    record: Record


def names_unit(system: Any) -> bool:
    """Whether its unit is recorded, or follows from its being a model's view from E to i or back."""
    return hasattr(system, "unit") or _mark(system) is not None or _labelled(system) is not None


def record_of(system: Any) -> Record:
    """Return what is known of any system. One that did not come from a file is in per unit."""
    known = asdict(_mark(system) or Record(_labelled(system)))
    return Record(**{name: getattr(system, name, value) for name, value in known.items()})


def _mark(system: Any) -> Record | None:
    memory = system.frdata.base if isinstance(system, control.FrequencyResponseData) else None
    return getattr(memory, "record", None)


def _labelled(system: Any) -> str | None:
    if not isinstance(system, control.LTI):
        return None
    ends = tuple(labels[0].removesuffix("_d") for labels in (system.input_labels, system.output_labels))
    return next((quantity for quantity, port in _PORT.items() if port == ends), None)


def _joined(first: Record, other: Any) -> Record:
    """Return the unit and frame of samples joined with `other`. The quantity is still that of `first`."""
    if not isinstance(other, control.LTI):  # a number of converters, or a rotation
        return first
    second = record_of(other)
    if names_unit(other) and {first.unit, second.unit} == {"pu", "SI"}:
        raise ParameterError(
            "one response is in per unit and the other in SI. Read the file in SI with the option bases."
        )
    if first.f1 and second.f1 and first.f1 != second.f1:
        raise ParameterError(
            f"one response is in a frame of {first.f1:g} Hz and the other of {second.f1:g} Hz."
        )
    unit = first.unit if first.unit == second.unit else None
    conventions = tuple(dict.fromkeys(first.conventions + second.conventions))
    return Record(first.quantity, unit, first.f1 or second.f1, conventions)


def _sum(first: Record, other: Any) -> Record:
    if {first.quantity, record_of(other).quantity} == set(_PORT):
        raise ParameterError("an admittance and an impedance cannot be added; read both as one or the other.")
    return _joined(first, other)


def _product(first: Record, other: Any) -> Record:
    joined, second = _joined(first, other), record_of(other).quantity
    return replace(joined, quantity=None if first.quantity and second else first.quantity or second)


def _quotient(first: Record, other: Any) -> Record:
    joined = _joined(first, other)
    return replace(joined, quantity=None) if record_of(other).quantity else joined


def _carrying(method: str, rule: Callable[[Record, Any], Record]) -> Callable[..., Any]:
    """Wrap a method of python-control's samples, so that its result has the record that `rule` gives."""

    def carry(self: "Recorded", *args: Any, **kwargs: Any) -> Any:
        record = rule(record_of(self), args[0] if args else kwargs.get("other"))
        plain = [_plain(operand) for operand in (self, *args)]
        result = getattr(control.FrequencyResponseData, method)(*plain, **kwargs)
        if not isinstance(result, control.FrequencyResponseData):
            return result
        return valid_below(
            Recorded.of(result, record), min(map(holds_below, [self, *args, *kwargs.values()]))
        )

    return carry


def _plain(operand: Any) -> Any:
    """Keep the steps inside one of python-control's methods from being taken for the user's arithmetic."""
    return control.frd(operand) if isinstance(operand, Recorded) else operand


class Recorded(control.FrequencyResponseData):
    """Samples with the fields of a `Record` as attributes."""

    quantity: str | None = None
    unit: str | None = None
    f1: float | None = None
    conventions: tuple[str, ...] = ()

    @classmethod
    def of(cls, data: control.FrequencyResponseData, record: Record) -> Self:
        """Return `data` with a record, and with the signals of its quantity unless it names its own."""
        recorded = cls.__new__(cls)
        recorded.__setstate__(vars(data) | asdict(record))
        suffixes = {(1, 1): [""], (2, 2): ["_d", "_q"]}.get((data.noutputs, data.ninputs))
        if record.quantity and suffixes and data.input_labels[0] == "u[0]":
            inputs, outputs = ([signal + suffix for suffix in suffixes] for signal in _PORT[record.quantity])
            recorded.update_names(inputs=inputs, outputs=outputs)
        return recorded

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        memory = state["frdata"].view(_Marked).copy()
        memory.record = record_of(self)
        self.frdata = memory.view(np.ndarray)

    __neg__ = _carrying("__neg__", lambda record, _: record)
    __getitem__ = _carrying("__getitem__", lambda record, _: record)
    frequency_response = _carrying("frequency_response", lambda record, _: record)
    __add__ = _carrying("__add__", _sum)
    __radd__ = _carrying("__radd__", _sum)
    __sub__ = _carrying("__sub__", _sum)
    __rsub__ = _carrying("__rsub__", _sum)
    __mul__ = _carrying("__mul__", _product)
    __rmul__ = _carrying("__rmul__", _product)
    __truediv__ = _carrying("__truediv__", _quotient)
    __rtruediv__ = _carrying("__rtruediv__", lambda record, other: _product(record.inverse(), other))
    __pow__ = _carrying(
        "__pow__", lambda record, n: {1: record, -1: record.inverse()}.get(n, replace(record, quantity=None))
    )
    append = _carrying("append", _joined)
    feedback = _carrying("feedback", _joined)
