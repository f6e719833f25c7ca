"""A state to start a run from, as the user gives it."""

import math
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..errors import ParameterError
from ..model.interface import System
from ..model.operating_point import Signals, real_values
from .schedule import GRID_FREQUENCY


def initial_point(model: System, given: Any, inputs: Mapping[str, Any]) -> dict[str, float]:
    """Return every signal and state, where some states have the given values and the others are at rest."""
    if not isinstance(given, Mapping):
        raise ParameterError(
            f'initial is a dictionary such as {{"theta": 1.0}}, an operating point or a simulation, not a '
            f"{type(given).__name__}."
        )
    equations, steady = model.circuit.in_time or model.equations, model.solution.point
    if isinstance(given, Signals):
        if missing := [state for state in equations.states if state not in given.by_axis]:
            raise ParameterError(f"initial comes from another model, which lacks the state {missing[0]}.")
        changed = {
            label: float(np.ravel(given.by_axis[label])[-1]) for label in steady if label in given.by_axis
        }
        _warn_of_moved_grid(model, changed, inputs)
        return {**steady, **changed}
    point = {**steady, **real_values(given, equations.states)}
    unknowns = [point.get(name, 0.0) for name in equations.unknowns]
    signals = equations.probe(list(steady)).scalar([*unknowns, *model.values.values()])
    return dict(zip(steady, signals, strict=True))


def _warn_of_moved_grid(model: System, point: Mapping[str, float], inputs: Mapping[str, Any]) -> None:
    """Only states carry over, and it is easy to miss that a change of frequency has left the grid at another angle."""
    given = {key for name in inputs if name != GRID_FREQUENCY for key in _keys(model, name)}
    for grid in sorted({str(frame.grid) for frame in model.circuit.frames} & model.values.keys() - given):
        if grid in point and abs(math.remainder(point[grid] - model.values[grid], math.tau)) > 1e-6:
            warnings.warn(
                f"initial ends with {grid} at {point[grid]:.6g} rad, but this run starts with {model.values[grid]:g}, "
                f"which is a phase jump. To go on without one, use model.replace to set {grid} there.",
                stacklevel=4,
            )


def _keys(model: System, name: str) -> Iterable[str]:
    return () if model.names.is_vector(name) else model.names.keys(name)
