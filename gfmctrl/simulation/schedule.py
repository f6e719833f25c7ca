"""A run's inputs, cut into stretches of time within which none of them has a jump or a corner."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from .._checks import FINITE, FREQUENCY, Quantity, complex_number, unknown
from ..engine.integration.curve import Curve, Value
from ..engine.memory import require_memory
from ..errors import ParameterError
from ..lti.names import axes
from ..model.circuit import Source
from ..model.interface import System
from .events import NEGATIVE_SEQUENCE, Event, step

GRID_FREQUENCY = "f_g"
_BYTES_PER_STEP = 500  # of the dense output of solve_ivp


@dataclass(frozen=True)
class _Target:
    """A real argument that a keyword sets. `part` picks it out of what the user gives.

    `source` is the steady magnitude of the source that it belongs to, which a sag's healthy phases keep.
    """

    steady: float
    quantity: Quantity
    part: Callable[[Any], Any] = lambda value: value
    source: float = 1.0


@dataclass(frozen=True)
class Stretch:
    """The arguments that differ from the model's own, each as a number or a function of time.

    `negative` has the two axes of V₂ for each source that is unbalanced. Its `values` are then those of V₁.
    """

    start: float
    end: float
    values: Mapping[str, Value]
    negative: Mapping[Source, Sequence[Value]] = field(default_factory=dict)

    def at(self, t: float) -> dict[str, float]:
        return {key: value(t) if callable(value) else value for key, value in self.values.items()}


def schedule(
    model: System, inputs: Mapping[str, Any], start: float, end: float, max_step: float
) -> list[Stretch]:
    """Return the stretches from `start` to `end`. The last is empty if an event falls on `end`."""
    profiles: dict[str, list[Curve] | Callable[[float], float]] = {}
    for name, given in inputs.items():
        for key, target in _targets(model, name).items():
            if key in profiles:
                raise ParameterError(f"{name} is given twice, under two names.")
            profiles[key] = _profile(name, given, target, end)
    lines = [line for profile in profiles.values() if isinstance(profile, list) for line in profile]
    breaks = sorted({line.time for line in lines if start < line.time <= end})
    stretches = [
        Stretch(a, b, {key: _from(profile, a) for key, profile in profiles.items()})
        for a, b in pairwise([start, *breaks, end])
    ]
    if GRID_FREQUENCY in profiles and GRID_FREQUENCY not in model.values:
        stretches = _with_grid_angle(model, stretches, max_step)
    if any(key not in model.values for key in stretches[0].values):
        return [_with_negative_sequence(model, stretch) for stretch in stretches]
    return stretches


def is_negative_sequence(model: System, name: str) -> bool:
    """Whether a keyword is the input `V_neg`. A block's own name outranks that."""
    return _split(name)[1] == NEGATIVE_SEQUENCE and not _is_argument(model, name)


def _split(name: str) -> tuple[str, str]:
    part, _, own = name.replace("__", ".").rpartition(".")
    return part, own


def _is_argument(model: System, name: str) -> bool:
    try:
        return model.names.is_vector(name) or bool(model.names.keys(name))
    except ParameterError:
        return False


def _negative_axes(source: Source) -> tuple[str, ...]:
    return axes(f"{NEGATIVE_SEQUENCE} of {source.magnitude}")


def _with_negative_sequence(model: System, stretch: Stretch) -> Stretch:
    values = dict(stretch.values)
    given = {one: [values.pop(axis, 0.0) for axis in _negative_axes(one)] for one in model.circuit.sources}
    return Stretch(stretch.start, stretch.end, values, {one: V for one, V in given.items() if any(V)})


def _targets(model: System, name: str) -> dict[str, _Target]:
    names, values = model.names, model.values
    if name == "f1":
        raise ParameterError(f"f1 is the nominal frequency and stays fixed; the grid's is {GRID_FREQUENCY}.")
    if name == GRID_FREQUENCY and name not in names.short.values():
        return {name: _Target(values["f1"], FREQUENCY)}
    if is_negative_sequence(model, name):
        return _negative_targets(model, name)
    if name == "V_g" and not _is_argument(model, name) and model.circuit.stages:
        name = model.circuit.stage().signal("magnitude")  # so that a sag suits a stage with names of its own
    if names.is_vector(name):
        d, q = (names.keys(axis) for axis in axes(name))
        real = {key: _Target(values[key], FINITE, lambda x: complex_number(name, x).real) for key in d}
        imaginary = {key: _Target(values[key], FINITE, lambda x: complex_number(name, x).imag) for key in q}
        return real | imaginary
    return {key: _Target(values[key], names.quantities[key], source=values[key]) for key in names.keys(name)}


def _negative_targets(model: System, name: str) -> dict[str, _Target]:
    sources, part = model.circuit.sources, _split(name)[0]
    chosen = [one for one in sources if not part or one.magnitude.startswith(f"{part}.")]
    if not chosen and not model.is_network:
        raise ParameterError(f"a model has one source, so write {NEGATIVE_SEQUENCE} and not {name}.")
    if not chosen:
        raise ParameterError(unknown("source", part, [one.magnitude.rpartition(".")[0] for one in sources]))
    parts = [lambda x: complex_number(name, x).real, lambda x: complex_number(name, x).imag]
    return {
        axis: _Target(0.0, FINITE, pick, model.values[one.magnitude])
        for one in chosen
        for axis, pick in zip(_negative_axes(one), parts, strict=True)
    }


def _profile(name: str, given: Any, target: _Target, end: float) -> list[Curve] | Callable[[float], float]:
    check, part = target.quantity.check, target.part
    if callable(given):
        if any(check(name, part(given(t))) != check(name, part(given(t))) for t in (end / 2, end)):
            raise ParameterError(
                f"the function for {name} gives different values at the same time, which no solver can follow. "
                "For noise, draw the samples first and write lambda t: np.interp(t, times, samples)."
            )
        return lambda t: check(name, part(given(t)))
    if isinstance(given, Event):
        given = [given]
    elif not isinstance(given, list | tuple) and np.ndim(given) == 0:
        given = [step(0, to=given)]
    if not all(isinstance(event, Event) for event in given):
        raise ParameterError(
            f"{name} must be a number, a function of time, an event or a list of events. For sampled values "
            "write lambda t: np.interp(t, times, values)."
        )
    lines = [Curve(-math.inf, target.steady)]
    for event in sorted(given, key=lambda event: (event.start, event.end)):
        if event.start < lines[-1].time:
            raise ParameterError(f"the events of {name} overlap at {event.start:g} s.")
        if event.start > end:
            raise ParameterError(
                f"an event of {name} starts at {event.start:g} s, after the run ends at {end:g} s."
            )
        before = lines[-1].value
        to = (event.to or 0) + event.per_source * (target.source - 1) if event.per_source else event.to
        after = check(name, part(to) if event.by is None else before + FINITE.check("by", part(event.by)))
        if event.returns:
            lines += [Curve(event.start, after), Curve(event.end, before)]
        elif event.end > event.start:
            if math.inf in (before, after):
                raise ParameterError(f"{name} cannot ramp from or to infinity; use a step.")
            lines += [
                Curve(event.start, before, (after - before) / (event.end - event.start)),
                Curve(event.end, after),
            ]
        else:
            lines.append(Curve(event.start, after))
    return lines


def _from(profile: list[Curve] | Callable[[float], float], t: float) -> Value:
    if callable(profile):
        return profile
    line = [line for line in profile if line.time <= t][-1]
    return Curve(t, line(t), line.slope) if line.slope else line.value


def _with_grid_angle(model: System, stretches: list[Stretch], max_step: float) -> list[Stretch]:
    """Replace the grid's frequency by the angle that it gains on the frame that turns at ω₁."""
    keys, f1 = model.circuit.grid_angles, model.values["f1"]
    turned, gained = [], 0.0
    for stretch in stretches:
        values = dict(stretch.values)
        phase = _phase(values.pop(GRID_FREQUENCY), f1, gained, stretch, max_step)
        values |= {key: _sum(values.get(key, model.values[key]), phase) for key in keys}
        turned.append(Stretch(stretch.start, stretch.end, values))
        gained = phase(stretch.end)
    return turned


def _phase(
    f: Value, f1: float, initial: float, stretch: Stretch, max_step: float
) -> Callable[[float], float]:
    a, b = stretch.start, stretch.end
    line = f if callable(f) else Curve(a, f)
    if isinstance(line, Curve):
        return Curve(a, initial, math.tau * (line.value - f1), math.pi * line.slope)
    if a == b:
        return Curve(a, initial)
    require_memory(
        _BYTES_PER_STEP * (b - a) / max_step,
        f"the grid's angle under a function for {GRID_FREQUENCY}",
        "Simulate less time, raise max_step, or give events in place of the function.",
    )
    integral = solve_ivp(
        lambda t, _: [math.tau * (line(t) - f1)],
        (a, b),
        [initial],
        max_step=max_step,
        rtol=1e-10,
        atol=1e-12,
        dense_output=True,
    ).sol
    return lambda t: float(integral(t)[0])


def _sum(value: Value, phase: Callable[[float], float]) -> Callable[[float], float]:
    """Add two functions of one stretch, whose curves all begin at its start."""
    line = value if callable(value) else Curve(0, value)
    if isinstance(line, Curve) and isinstance(phase, Curve):
        return replace(phase, value=phase.value + line.value, slope=phase.slope + line.slope)
    return lambda t: phase(t) + line(t)
