"""The choice of a stepper for each stretch of a run."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from ..engine.equations.composite import AnyEquations
from ..engine.integration.curve import TwoSequences, sampled
from ..engine.sampled.period_map import PERIOD, PeriodicEquations
from ..errors import ParameterError
from ..model.block import check_data
from ..model.interface import System
from .sampled_stepper import PeriodicStepper, check_length, steps_per_period
from .schedule import Stretch
from .stepping import Advance, Integrator, Point, Stepper, Tolerances


def steppers(model: System, stretches: Sequence[Stretch], tolerances: Tolerances) -> list[Stepper]:
    """Return the model's stepper for each stretch."""
    if any(block.law.relations for block in model.wired):
        for stretch in stretches:
            check_data(model.replace(**stretch.at(stretch.end)).wired)
    found = _steppers(model, [_with_whole_sources(model, stretch) for stretch in stretches], tolerances)
    return [
        _Unbalanced(stepper, stretch, model.values) if stretch.negative else stepper
        for stepper, stretch in zip(found, stretches, strict=True)
    ]


def _with_whole_sources(model: System, stretch: Stretch) -> Stretch:
    """Return a stretch whose sources are the sums of their two sequences."""
    values, w1 = dict(stretch.values), math.tau * model.values["f1"]
    if stretch.negative and model.is_network:
        _ = during(model, stretch).circuit.sources  # a breaker may have made a circuit that is refused
    for source, negative in stretch.negative.items():
        parts = [*(values.get(key, model.values[key]) for key in source), *negative]
        values |= {key: TwoSequences(parts, w1, is_angle=key == source.angle) for key in source}
    return Stretch(stretch.start, stretch.end, values)


@dataclass
class _Unbalanced:
    """A stepper whose sources hold both sequences. It shows their set-points as those of the positive one."""

    stepper: Stepper
    stretch: Stretch
    steady: Point

    def at_rest(self, steady: Point) -> Point:
        return self.stepper.at_rest(steady)

    def advance(self, start: Point, times: np.ndarray, labels: Sequence[str]) -> Advance:
        found = self.stepper.advance(start, times, labels)
        for key in (key for source in self.stretch.negative for key in source):
            positive = self.stretch.values.get(key, self.steady[key])
            found.rows[labels.index(key)] = sampled(positive, times[: found.rows.shape[1]])
        return found


def _steppers(model: System, stretches: Sequence[Stretch], tolerances: Tolerances) -> list[Stepper]:
    if model.period:
        return periodic_steppers(model, stretches, tolerances)
    steady = model.solution.point
    if model.is_network:
        return [_switched(model, stretch, tolerances) for stretch in stretches]
    return [Integrator(_equations_in(model, s), model.values, steady, s, tolerances) for s in stretches]


def require_simulable(model: System) -> None:
    """Refuse a network with a scan, which has no equations in time."""
    _ = model.circuit.in_time


def periodic_steppers(
    model: System, stretches: Sequence[Stretch], tolerances: Tolerances, is_linearised: bool = False
) -> list[Stepper]:
    """Return them for a sampled model, unless the run would take too long."""
    if PERIOD in stretches[0].values:
        raise ParameterError(f"{PERIOD} cannot change during a run; use model.replace({PERIOD}=...).")
    values, steady = model.values, model.solution.point
    found: list[Stepper] = []
    steps = 0.0
    for stretch in stretches:
        equations = _equations_in(model, stretch)
        assert isinstance(equations, PeriodicEquations)
        per_period = steps_per_period(equations, values, steady, stretch, tolerances)
        steps += per_period * max((stretch.end - stretch.start) / values[PERIOD], 1)
        check_length(steps)
        found.append(
            PeriodicStepper(equations, values, steady, stretch, tolerances.rtol, per_period, is_linearised)
        )
    return found


def during(model: System, stretch: Stretch) -> System:
    """Return the system with the values that it has amid a stretch."""
    return model.replace(**stretch.at((stretch.start + stretch.end) / 2))


def _switched(model: System, stretch: Stretch, tolerances: Tolerances) -> Stepper:
    """Return the stepper of a circuit whose states may differ from one stretch to the next."""
    circuit = during(model, stretch).circuit
    equations = circuit.in_time
    assert equations
    _require_alike(model, stretch, equations.fixed, set(equations.labels) == set(model.equations.labels))
    return Integrator(equations, model.values, model.solution.point, stretch, tolerances, circuit.resumed)


def _equations_in(model: System, stretch: Stretch) -> AnyEquations:
    """Return the equations that hold in a stretch, since zero and infinite parameters have their own."""
    equations = during(model, stretch).equations
    _require_alike(model, stretch, equations.fixed, equations.states == model.equations.states)
    return equations


def _require_alike(model: System, stretch: Stretch, fixed: Collection[str], has_same_states: bool) -> None:
    if not has_same_states or any(callable(value) and key in fixed for key, value in stretch.values.items()):
        names = [model.names.short[key] for key in stretch.values if key not in model.names.setpoints]
        raise ParameterError(
            f"changing {', '.join(names)} from or to 0 or infinity would add or remove states during the run. "
            "Use a very small or very large value."
        )
