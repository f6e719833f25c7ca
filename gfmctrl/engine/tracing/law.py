"""What a block declares: its ports, parameters and equations."""

from __future__ import annotations

import dataclasses
import inspect
import pickle
import sys
import typing
import uuid
import weakref
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import cloudpickle

from ..._checks import Quantity, complex_number, unknown
from ...errors import BlockError

ANY_NUMBER = Quantity(infinite=True)


@dataclass(frozen=True)
class Port:
    """How to cut a power stage at its point of common coupling.

    Attributes
    ----------
    voltage, current : str
        The outputs with the PCC voltage and the current that flows out through it, in the grid's frame.
    active, reactive : str
        The outputs with the power at the PCC.
    magnitude, angle : str
        The inputs that set the grid's source voltage.
    stiff : mapping
        The parameter values that put this source directly at the PCC.
    impedance : callable
        Takes the parameters and ω₁, and returns the complex numerator and denominator of the impedance
        on the grid's side.
    beyond : str, optional
        Where `voltage` is also the state of a capacitor, the state with the current from there into the grid. Name it
        if outputs depend on it; `stiff` must then keep the capacitor.
    """

    voltage: str
    current: str
    active: str
    reactive: str
    magnitude: str
    angle: str
    stiff: Mapping[str, float]
    impedance: Callable[[Mapping[str, float], float], tuple[Any, Any]]
    beyond: str | None = None

    def __post_init__(self) -> None:
        # They become a block's values, which compiled code takes as floats.
        object.__setattr__(self, "stiff", {key: float(value) for key, value in self.stiff.items()})


@dataclass(frozen=True, eq=False)
class Law:
    """A function of signals, states and parameters, with what is known about each of them."""

    name: str
    function: Callable[..., Any]
    inputs: Mapping[str, type]
    states: Mapping[str, type]
    outputs: Mapping[str, type]
    parameters: tuple[str, ...] = ()
    quantities: Mapping[str, Quantity] = field(default_factory=dict)
    defaults: Mapping[str, complex] = field(default_factory=dict)
    start: Mapping[str, complex] = field(default_factory=dict)
    optional: tuple[str, ...] = ()
    probes: tuple[str, ...] = ()
    uses_w1: bool = False
    per_axis: bool = False
    port: Port | None = None
    analogue: bool = False
    period: float | None = None  # of a system in z, whose "derivatives" are then changes per second
    # For a rational stand-in for a delay: from the parameters, the frequency in Hz up to which it holds.
    holds_below: Callable[[Mapping[str, float]], float] | None = None
    # From the parameters, which may be arrays: each relation that real hardware obeys, and whether they do.
    relations: Callable[[Mapping[str, Any]], Mapping[str, Any]] | None = None

    @cached_property
    def on_vectors(self) -> Law:
        """The same real law, applied to each axis of complex signals."""
        function, signals = self.function, {*self.inputs, *self.states}

        def both_axes(**values: Any) -> tuple[dict[str, Any], ...]:
            d, q = (
                returned_parts(
                    function(**{k: getattr(v, part) if k in signals else v for k, v in values.items()})
                )
                for part in ("real", "imag")
            )
            return tuple({k: re[k] + 1j * im[k] for k in re} for re, im in zip(d, q, strict=True))

        return dataclasses.replace(
            self,
            function=both_axes,
            inputs=dict.fromkeys(self.inputs, complex),
            states=dict.fromkeys(self.states, complex),
            outputs=dict.fromkeys(self.outputs, complex),
            per_axis=False,
        )

    def __reduce__(self) -> tuple[Any, ...]:
        # By reference where an import finds it, so that it stays the same law; otherwise with its code.
        module = getattr(self.function, "__module__", "")
        builder = getattr(sys.modules.get(module), self.name, None)
        if module != "__main__" and getattr(builder, "law", None) is self:
            return getattr, (builder, "law")
        token = vars(self).setdefault("_token", uuid.uuid4())
        _PICKLED[token] = self
        return _rebuild, (token, cloudpickle.dumps([getattr(self, f.name) for f in dataclasses.fields(self)]))


# Laws by their pickle token. One that is unpickled twice, or in its own process, keeps its identity and its trace.
_PICKLED: weakref.WeakValueDictionary[uuid.UUID, Law] = weakref.WeakValueDictionary()


def _rebuild(token: uuid.UUID, fields: bytes) -> Law:
    law = _PICKLED.get(token) or Law(*pickle.loads(fields))
    vars(law)["_token"] = token
    return _PICKLED.setdefault(token, law)


def returned_parts(returned: Any) -> tuple[Mapping[str, Any], Mapping[str, Any]]:
    """Return the derivatives and the outputs. A law without states may return its outputs alone."""
    parts: Any = ({}, returned) if isinstance(returned, Mapping) else returned
    if not (isinstance(parts, tuple) and len(parts) == 2 and all(isinstance(p, Mapping) for p in parts)):
        raise TypeError("it must return two dictionaries: the derivatives by state, then the outputs")
    return parts


def declare(
    function: Callable[..., Any],
    ports: Mapping[str, Mapping[str, type]],
    start: Mapping[str, complex],
    optional: Iterable[str],
    probes: Iterable[str],
    per_axis: bool,
    port: Port | None,
) -> Law:
    """Read a law off a function's signature, and check it against the declared ports."""
    name = function.__name__

    def refuse(problem: str) -> typing.NoReturn:
        raise BlockError(f"block {name}: {problem}")

    for group, kinds in ports.items():
        if not isinstance(kinds, Mapping) or not all(kind in (float, complex) for kind in kinds.values()):
            refuse(f"{group} must map each name to float or complex, as in {{'i': complex}}.")
        if not all(isinstance(key, str) and key.isidentifier() for key in kinds):
            refuse(f"the names of its {group} must be Python identifiers.")
        if per_axis and complex in kinds.values():
            refuse("a per_axis block declares every signal and state as float.")
    inputs, states, outputs = (dict(ports[group]) for group in ("inputs", "states", "outputs"))
    arguments = dict(inspect.signature(function).parameters)
    if not outputs:
        refuse("it declares no outputs.")
    if both := inputs.keys() & states.keys():
        refuse(f"{', '.join(both)} is both an input and a state.")
    takes_any = any(argument.kind is argument.VAR_KEYWORD for argument in arguments.values())
    arguments = {
        key: argument for key, argument in arguments.items() if argument.kind is not argument.VAR_KEYWORD
    }
    if not takes_any and (absent := [key for key in (*inputs, *states) if key not in arguments]):
        refuse(f"{', '.join(absent)} is declared, so it must be an argument of the function.")
    parameters = [key for key in arguments if key not in inputs and key not in states and key != "w1"]
    for key in parameters:
        if arguments[key].kind is not inspect.Parameter.KEYWORD_ONLY:
            refuse(f"{key} is neither an input nor a state. Declare it, or put it after * as a parameter.")
        if key in ("name", "f1"):
            refuse(f"{key} is reserved; rename the parameter. An argument w1 receives 2π·f1.")
    optional, probes = (
        ((names,) if isinstance(names, str) else tuple(names)) for names in (optional, probes)
    )
    for kind, names, known in (
        ("state", start, states),
        ("input", optional, inputs),
        ("output", probes, outputs),
    ):
        for key in set(names) - known.keys():
            refuse(unknown(kind, key, known))
    defaults = {key: a.default for key, a in arguments.items() if a.default is not a.empty}
    for key in defaults.keys() & states.keys():
        refuse(f"give the starting value of {key} as start={{{key!r}: ...}}, not as a default.")
    return Law(
        name,
        function,
        inputs,
        states,
        outputs,
        tuple(parameters),
        _quantities(function),
        defaults,
        {key: complex_number(f"start[{key!r}]", value) for key, value in start.items()},
        optional,
        probes,
        "w1" in arguments.keys() - inputs.keys() - states.keys(),
        per_axis,
        port,
    )


def _quantities(function: Callable[..., Any]) -> dict[str, Quantity]:
    try:
        hints = typing.get_type_hints(function, include_extras=True)
    except NameError:  # a postponed annotation that names a local
        hints = function.__annotations__
    notes = ((key, note) for key, hint in hints.items() for note in getattr(hint, "__metadata__", ()))
    return {key: note for key, note in notes if isinstance(note, Quantity)}
