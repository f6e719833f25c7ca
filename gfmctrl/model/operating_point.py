"""Signals by name, and the operating point as users see it."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from .._checks import FINITE, complex_number, unknown
from .._display import Part, Printable, Table, number
from ..errors import ParameterError
from ..lti.names import axes, grouped
from .solution import Solution

_MOST_LISTED = 100  # names in a message


class UnknownSignalError(ParameterError, KeyError):
    """A name that is no signal or state. As a KeyError, it keeps ``in`` and ``get`` working."""

    __str__ = ParameterError.__str__


class Signals(Mapping[str, Any]):
    """Values by name: signals, states as ``block.state``, and either axis of a vector."""

    def __init__(self, real: Mapping[str, Any]) -> None:
        self.by_axis = real

    def __getitem__(self, name: str) -> Any:
        parts = [self.by_axis[label] for label in _look_up(name, self._aliases)]
        return parts[0] if len(parts) == 1 else parts[0] + 1j * parts[1]

    @cached_property
    def _aliases(self) -> dict[str, tuple[str, ...]]:
        return _aliases(tuple(self.by_axis))

    def __iter__(self) -> Iterator[str]:
        return iter(grouped(self.by_axis))

    def __len__(self) -> int:
        return len(grouped(self.by_axis))


def resolve(name: str, labels: Sequence[str]) -> tuple[str, ...]:
    """Return the real labels behind a name. A state also answers to its own name and to ``block_state``."""
    return _look_up(name, _aliases(tuple(labels)))


def real_values(given: Mapping[str, object], labels: Sequence[str]) -> dict[str, float]:
    """Check a user's values for some signals or states, and return them by real label."""
    found: dict[str, float] = {}
    for name, value in given.items():
        own = resolve(name, labels)
        checked = complex_number(name, value) if len(own) == 2 else FINITE.check(name, value)
        found.update(zip(own, (checked.real, checked.imag), strict=False))
    return found


def _look_up(name: str, aliases: Mapping[str, tuple[str, ...]]) -> tuple[str, ...]:
    if not isinstance(name, str) or name not in aliases:
        known = list(grouped([key for key, labels in aliases.items() if labels == (key,)]))
        part = f"{str(name).partition('.')[0]}."
        near = [key for key in known if key.startswith(part)] if len(known) > _MOST_LISTED else []
        raise UnknownSignalError(unknown("signal or state", name, near or known[:_MOST_LISTED]))
    return aliases[name]


@lru_cache(maxsize=32)
def _aliases(labels: tuple[str, ...]) -> dict[str, tuple[str, ...]]:
    known = {**dict.fromkeys(labels, float), **grouped(labels)}
    states = [key for key in known if "." in key]
    uses = Counter(key.partition(".")[2] for key in states)
    aliases = {key.partition(".")[2]: key for key in states if uses[key.partition(".")[2]] == 1}
    aliases |= {key.replace(".", "_"): key for key in states} | {key: key for key in known}
    return {alias: axes(key, known[key]) for alias, key in aliases.items()}


class OperatingPoint(Printable, Signals):
    """Every signal and state at an equilibrium, by name; complex where it is a vector.

    Attributes
    ----------
    states, inputs : ndarray
        The equilibrium as the state and input vectors of `Model.nlsys`.
    """

    def __init__(self, solution: Solution, setpoints: Sequence[str]) -> None:
        super().__init__(solution.point)
        self._caveats = solution.caveats
        self.states = np.array([solution.point[label] for label in solution.equations.states])
        self.inputs = np.array([solution.point[label] for label in setpoints])

    def parts(self) -> list[Part]:
        rows = []
        for name, exact in self.items():
            value = exact if abs(exact) > 1e-12 else type(exact)(0)
            is_vector = isinstance(value, complex) and value != 0
            polar = f"{abs(value):.5g} ∠ {np.degrees(np.angle(value)).round(2) + 0:g}°" if is_vector else ""
            rows.append([name, number(value), polar])
        return [Table(["signal or state", "value", "polar"], rows), *self._caveats]
