"""The linear prediction of a run: the small-signal model, integrated through the same schedule."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import NotApplicableError
from ..model.interface import System
from . import trajectory
from .schedule import Stretch
from .steppers import periodic_steppers
from .stepping import Integrator, Tolerances
from .stops import LARGEST_STATE, Bound


def predict(
    model: System, stretches: Sequence[Stretch], times: np.ndarray, tolerances: Tolerances
) -> dict[str, np.ndarray]:
    """Return the operating point plus the small-signal response; NaN once that has run away."""
    inputs, steady = list(stretches[0].values), model.solution.point
    if changed := [model.names.short[key] for key in inputs if key not in model.names.setpoints]:
        raise NotApplicableError(f"the linear model has no input for a change of {', '.join(changed)}.")
    if any(stretch.negative for stretch in stretches):
        raise NotApplicableError("the linear prediction takes no V_neg. Use negative_sequence_impedance().")
    model.circuit.require_steady_frame("the linear prediction")
    if model.period:
        _ = model.solution.A  # refuses a point without a linear model
        steppers = periodic_steppers(model, stretches, tolerances, is_linearised=True)
    else:
        equations = _Linearised(model, inputs)
        steady = {label: steady[label] for label in equations.labels}
        steppers = [Integrator(equations, steady, steady, stretch, tolerances) for stretch in stretches]
    run = trajectory.run(steppers, steady, times, [Bound(model.equations.states, LARGEST_STATE, "")])
    reached = len(run.time) - bool(run.trouble)
    missing = np.full(len(times) - reached, np.nan)
    return {label: np.concatenate([row[:reached], missing]) for label, row in run.signals.items()}


@dataclass(frozen=True, eq=False)
class _Affine:
    """offset + matrix·(values − origin), with the members of compiled code that an integrator uses."""

    offset: np.ndarray
    matrix: np.ndarray
    origin: np.ndarray

    @property
    def size(self) -> int:
        return len(self.offset)

    def symbolic(self, values: Sequence[Any]) -> list[Any]:
        changes = [value - origin for value, origin in zip(values, self.origin.tolist(), strict=True)]
        return [
            offset + sum(gain * change for gain, change in zip(row, changes, strict=True) if gain)
            for offset, row in zip(self.offset.tolist(), self.matrix.tolist(), strict=True)
        ]

    def batch(self, values: Sequence[Any], n: int) -> np.ndarray:
        points = np.reshape([np.broadcast_to(value, n) for value in values], (len(values), n))
        return self.offset[:, None] + self.matrix @ (points - self.origin[:, None])


class _Linearised:
    """A model's equations to first order in its states and some set-points."""

    def __init__(self, model: System, inputs: list[str]) -> None:
        self.states = self.unknowns = model.equations.states
        self.arguments, self._steady = inputs, model.solution.point
        self._origin = np.array([self._steady[label] for label in self.states + inputs])
        G = model.ss(inputs or None, model.names.signals)
        B, D = G.B[:, : len(inputs)], G.D[:, : len(inputs)]
        self.rates = _Affine(np.zeros(G.nstates), np.hstack([G.A, B]), self._origin)
        jacobian = np.vstack([np.hstack([G.C, D]), np.eye(G.nstates, len(self._origin))])
        self._gradients = dict(zip([*model.names.signals, *self.states], jacobian, strict=True))
        self.labels = list(self._gradients)

    def probe(self, labels: Sequence[str]) -> _Affine:
        steady = np.array([self._steady[label] for label in labels])
        return _Affine(steady, np.array([self._gradients[label] for label in labels]), self._origin)
