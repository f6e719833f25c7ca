"""A block is a law with parameter values and signal names. The decorator `block` makes builders of them."""

from __future__ import annotations

import dataclasses
import functools
import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import control
import numpy as np

from .._checks import FREQUENCY, unknown
from .._display import Part, Printable, Table, settings
from ..engine.tracing.law import ANY_NUMBER, Law, Port, declare
from ..engine.tracing.trace import W1, Trace, pattern, trace
from ..errors import NotApplicableError, ParameterError, WiringError
from ..lti.names import axes, grouped
from ..lti.realisation.conversion import Matrices, state_space


@dataclass(frozen=True, repr=False)
class Block(Printable):
    """One part of a model. Builders such as `psc` return blocks, and `block` makes new builders.

    Attributes
    ----------
    name : str
        Its name in a model.
    inputs, outputs : tuple of str
        The signals that it reads and drives.
    """

    name: str
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    law: Law
    values: tuple[float, ...] = ()
    inserted: bool = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        # In the first release's pickles, `law`, `values` and `inserted` begin with an underscore.
        vars(self).update({key.removeprefix("_"): value for key, value in state.items()})

    @property
    def parameters(self) -> dict[str, float]:
        """The values of its parameters."""
        return dict(zip(self.law.parameters, self.values, strict=True))

    def rename(self, **signals: str) -> Block:
        """Return the block with ports connected to other signals, as in ``rename(P="P_f")``."""
        for old, new in signals.items():
            if old not in self.inputs + self.outputs:
                raise WiringError(f"block {self.name}: {unknown('port', old, self.inputs + self.outputs)}")
            identifier("signal", new)
        inputs, outputs = (tuple(signals.get(s, s) for s in side) for side in (self.inputs, self.outputs))
        return dataclasses.replace(self, inputs=inputs, outputs=outputs)

    def ss(self, f1: float = 50.0) -> control.StateSpace:
        """Return a linear block as a named system. `f1`, in Hz, matters if its law uses ω₁."""
        equations = self.trace
        if equations.partials.free_symbols - {*equations.parameters, W1}:
            raise NotApplicableError(
                f"block {self.name} is nonlinear, so its linear model depends on an operating point. "
                "Put it in a Model and use linear_blocks()."
            )
        at_zero = [0.0] * (len(equations.states) + len(equations.inputs))
        required = [port for port in self.law.inputs if port not in self.law.optional]
        read = [signal for port, signal in zip(self.law.inputs, self.inputs, strict=True) if port in required]
        labels = _labels(map(self.law.inputs.__getitem__, required), read)
        return self.linearise(at_zero, FREQUENCY.check("f1", f1), labels).ss()

    @property
    def trace(self) -> Trace:
        return trace(self.law, pattern(self.values))

    @property
    def signals(self) -> dict[str, str]:
        """The signal that each port of its law is connected to."""
        return dict(zip([*self.law.inputs, *self.law.outputs], self.inputs + self.outputs, strict=True))

    @property
    def input_labels(self) -> list[str]:
        """The real signals at its inputs, in the order of its trace."""
        return _labels(self.law.inputs.values(), self.inputs)

    @property
    def output_labels(self) -> list[str]:
        return _labels(self.law.outputs.values(), self.outputs)

    def linearise(self, point: list[float], f1: float, connected: Iterable[str]) -> LinearBlock:
        """Linearise where the states, then the inputs, have the values in `point`."""
        equations, ins, outs = self.trace, self.input_labels, self.output_labels
        corner = equations.jacobian_at(point, [*self.values, 2 * np.pi * f1])
        partials, n = corner.jacobian, len(equations.states)
        inputs, outputs = [s for s in dict.fromkeys(ins) if s in connected], list(dict.fromkeys(outs))
        # Ports that share a signal merge. Sums, unlike products with 0, keep a NaN in its own row.
        columns = [[k] for k in range(n)] + [[n + k for k, s in enumerate(ins) if s == u] for u in inputs]
        rows = [[k] for k in range(n)] + [[n + k for k, s in enumerate(outs) if s == y] for y in outputs]
        partials = np.array([partials[row].sum(axis=0) for row in rows])
        partials = np.array([partials[:, c].sum(axis=1) for c in columns]).reshape(-1, len(rows)).T
        parts = Matrices(partials[:n, :n], partials[:n, n:], partials[n:, :n], partials[n:, n:])
        return LinearBlock(self.name, parts, inputs, outputs, [x.name for x in equations.states])

    def row(self, connected: Iterable[str]) -> list[str]:
        reads = grouped([label for label in self.input_labels if label in connected])
        return [self.name, ", ".join(reads), ", ".join(self.outputs), settings(self.parameters)]

    def parts(self) -> list[Part]:
        return [Table(["block", "reads", "drives", "parameters"], [self.row(self.input_labels)])]


def check_data(blocks: Iterable[Block]) -> None:
    """Refuse impossible data. That waits until a model is solved, since it may pass through them between two edits."""
    if fault := impossible_data(blocks):
        raise ParameterError(fault)


def impossible_data(blocks: Iterable[Block]) -> str | None:
    """Name the parameters that no hardware has together, if there are any."""
    for block in blocks:
        relations = block.law.relations(block.parameters) if block.law.relations else {}
        if broken := [relation for relation, holds in relations.items() if not holds]:
            named = " ".join(broken).split()
            given = {key: value for key, value in block.parameters.items() if key in named}
            return f"{block.name} needs {' and '.join(broken)}, but has {settings(given)}."
    return None


def _labels(kinds: Iterable[type], signals: Iterable[str]) -> list[str]:
    return [axis for kind, signal in zip(kinds, signals, strict=True) for axis in axes(signal, kind)]


@dataclass(frozen=True)
class LinearBlock:
    """A block's matrices at an operating point, with their labels."""

    name: str
    matrices: Matrices
    inputs: list[str]
    outputs: list[str]
    states: list[str]

    def ss(self) -> control.StateSpace:
        if not all(np.isfinite(part).all() for part in self.matrices):
            raise not_differentiable(self.name)
        labels = {"inputs": self.inputs, "outputs": self.outputs, "states": self.states}
        return state_space(self.matrices, name=self.name, **labels)


def not_differentiable(name: str) -> NotApplicableError:
    return NotApplicableError(
        f"block {name} has no derivative at this operating point, so there is no linear model. abs of a vector, "
        "angle, sqrt and sign have none at zero; smooth the law, as with np.tanh, or move the set-points."
    )


def identifier(kind: str, name: object) -> str:
    if not (isinstance(name, str) and name.isidentifier()):
        raise WiringError(f"{name!r} cannot name a {kind}; use letters, digits and underscores.")
    return name


def block(
    *,
    inputs: Mapping[str, type] | None = None,
    states: Mapping[str, type] | None = None,
    outputs: Mapping[str, type],
    start: Mapping[str, complex] | None = None,
    optional: Iterable[str] = (),
    probes: Iterable[str] = (),
    per_axis: bool = False,
    port: Port | None = None,
    analogue: bool = False,
) -> Callable[[Callable[..., Any]], Callable[..., Block]]:
    """Turn a function that states a block's equations into a builder of such blocks.

    The function takes the inputs and states by name and its real parameters after ``*``; an argument
    ``w1`` receives ω₁. It returns two dictionaries, the derivatives and the outputs. An input with a
    default is a set-point unless a block drives it, and the default is its value at no load.

    Parameters
    ----------
    inputs, states, outputs : dict
        Each name with its type, ``float`` or ``complex``.
    start : dict, optional
        Values of states near no load, where the search for the operating point begins; 0 otherwise.
    optional : list of str
        Inputs that are zero, and left out of every view, unless a block drives them.
    probes : list of str
        Outputs that are there to be looked at. Of the others, at least one must drive something.
    per_axis : bool
        Whether this real law also applies to each axis of complex signals.
    port : Port, optional
        For a power stage, how to cut it at the point of common coupling.
    analogue : bool
        Whether it is hardware, which stays continuous in `Model.sampled`. A block with a port always is.

    Returns
    -------
    callable
        The decorator. The builder that it returns takes the parameters, and ``name=`` for the block.

    Examples
    --------
    >>> @block(inputs={"i": complex}, states={"i_f": complex}, outputs={"v": complex})
    ... def damper(i, i_f, *, R_v, w_hp):
    ...     return {"i_f": w_hp * (i - i_f)}, {"v": -R_v * (i - i_f)}
    >>> damper(R_v=0.2, w_hp=30).ss().poles()
    array([-30.+0.j, -30.+0.j])
    """
    ports = {"inputs": inputs or {}, "states": states or {}, "outputs": outputs}

    def decorate(function: Callable[..., Any]) -> Callable[..., Block]:
        law = declare(function, ports, start or {}, optional, probes, per_axis, port)
        return builder(dataclasses.replace(law, analogue=bool(analogue)))

    return decorate


def builder(law: Law) -> Callable[..., Block]:
    @functools.wraps(law.function, assigned=("__module__", "__name__", "__qualname__", "__doc__"))
    def build(*args: float, name: str = law.name, **kwargs: float) -> Block:
        given = dict(zip(law.parameters, args, strict=False))
        if len(args) > len(law.parameters) or given.keys() & kwargs.keys():
            raise ParameterError(f"{law.name} takes each of ({', '.join(law.parameters)}) once.")
        for key in kwargs.keys() - set(law.parameters):
            if key in law.inputs or key == "f1":
                raise ParameterError(f"{key} is not a parameter of {law.name}; give it to the Model.")
            raise ParameterError(f"{law.name}: {unknown('parameter', key, law.parameters)}")
        chosen = {**law.defaults, **given, **kwargs}
        if missing := [key for key in law.parameters if key not in chosen]:
            raise ParameterError(f"{law.name} needs a value for {', '.join(missing)}.")
        values = tuple(law.quantities.get(key, ANY_NUMBER).check(key, chosen[key]) for key in law.parameters)
        return Block(identifier("block", name), tuple(law.inputs), tuple(law.outputs), law, values)

    argument = inspect.Parameter
    declared = inspect.signature(law.function).parameters
    by_position = list(law.parameters) == sorted(law.parameters, key=law.defaults.__contains__)
    kind = argument.POSITIONAL_OR_KEYWORD if by_position else argument.KEYWORD_ONLY
    shown = [argument(key, kind, default=declared[key].default) for key in law.parameters]
    signature = inspect.Signature([*shown, argument("name", argument.KEYWORD_ONLY, default=law.name)])
    vars(build).update(law=law, __signature__=signature)
    return build
