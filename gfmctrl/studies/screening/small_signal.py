"""The linear model from the grid's source to the PCC, at the nominal frequency or off it.

Off it, a steady state is a relative equilibrium: the vectors of the grid's frame turn at the slip Δω. In a frame that
turns with them they stand still, and the state matrix is J − Δω·G. J is the Jacobian at any instant, and G multiplies
each of those vectors by j.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..._verdict import Verdict
from ...lti.names import axes
from ...lti.poles import located, verdict
from ...model import linear
from ...model.sampled.model import SampledModel
from ...model.solution import Solution
from ...simulation import Simulation
from .plant import Converter

_VISIBLE = 1e-4  # pu of a mode at the PCC, after a step of 1 pu or 1 rad in the grid's source
_NO_VECTOR = 1e-3  # pu; too short for a run to show whether it turns
_DRIFT = 0.05  # of the slip; the most that a state at rest still moves


class GridResponse(NamedTuple):
    """State-space matrices, in discrete time if the `period` is not 0."""

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    period: float

    @property
    def is_unstable(self) -> bool:
        A = (self.A - np.eye(len(self.A))) / self.period if self.period else self.A
        return verdict(located(A, self.period)[1]) == Verdict.UNSTABLE

    def least_damping(self, band: tuple[float, float] | None) -> float:
        """Return the least damping ratio of the modes in a `band` in Hz that show at the PCC, or else 1."""
        values, left, right = scipy.linalg.eig(self.A, left=True)
        with np.errstate(all="ignore"):  # a delay line has repeated poles at z = 0
            excited = np.linalg.norm(left.conj().T @ self.B, axis=1) / abs((left.conj() * right).sum(axis=0))
            amplitude = np.linalg.norm(self.C @ right, axis=0) * excited / abs(values - bool(self.period))
        poles, (low, high) = self._poles(values), band or (0, math.inf)
        f = poles.imag / math.tau
        shown = poles[(f > 0) & (f >= low) & (f <= high) & np.isfinite(poles) & ~(amplitude < _VISIBLE)]
        return float((-shown.real / abs(shown)).min(initial=1))

    def _poles(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.log(values + 0j) / self.period if self.period else values


def at_operating_point(model: Converter) -> GridResponse:
    return _linearised(model, model.solution)[0]


def off_nominal(model: Converter, run: Simulation, before: float) -> GridResponse | None:
    """Linearise where a run has come to rest `before` some time. None if it is not clear which states turn."""
    last = int(np.searchsorted(run.time, before - 1e-9)) - 1
    earlier, now = ({label: float(y[k]) for label, y in run.by_axis.items()} for k in (last - 1, last))
    angle = model.circuit.stage().signal("angle")
    turn = now[angle] - earlier[angle]
    slip = turn / (run.time[last] - run.time[last - 1])
    turning = _turning(model.equations.states, earlier, now, turn)
    if turning is None:
        return None
    z = np.array([now[label] for label in model.equations.unknowns])
    solution = Solution(model.equations, {**model.values, angle: now[angle]}, model.wired, z)
    system, states = _linearised(model, solution)
    G = np.zeros_like(system.A)
    for vector in turning:
        d, q = (states.index(axis.replace(".", "_")) for axis in axes(vector))
        G[d, q], G[q, d] = -1, 1
    if system.period:
        return system._replace(A=scipy.linalg.expm(-slip * system.period * G) @ system.A)
    return system._replace(A=system.A - slip * G)


def _linearised(model: Converter, solution: Solution) -> tuple[GridResponse, list[str]]:
    """Return the linear model at any point, and its states as python-control names them."""
    signal = model.circuit.stage().signal
    inputs = [signal("magnitude"), signal("angle")]
    outputs = [signal("active"), signal("reactive"), *axes(signal("voltage"))]
    if isinstance(model, SampledModel):
        A, B, C, _ = model.equations.linear(inputs, outputs, solution.linearisation.z[:, 0], solution.values)
        states = [state.replace(".", "_") for state in model.equations.states]
        return GridResponse(np.eye(len(A)) + model.T_s * A, model.T_s * B, C, model.T_s), states
    system = linear.connect(solution.linear_blocks, inputs, outputs).ss()
    return GridResponse(system.A, system.B, system.C, 0.0), system.state_labels


def _turning(
    states: Sequence[str], earlier: Mapping[str, float], now: Mapping[str, float], turn: float
) -> list[str] | None:
    """Return the vectors that turn with the grid. Every other state must stand still, or be an angle that follows."""
    vectors = [x[:-2] for x in states if x.endswith("_d") and set(axes(x[:-2])) <= set(states)]
    turning = []
    for vector in vectors:
        old, new = (complex(*(point[axis] for axis in axes(vector))) for point in (earlier, now))
        follows = abs(new - old * np.exp(1j * turn)) < abs(new - old)
        if follows if abs(new) > _NO_VECTOR else vector.endswith("_s"):
            turning.append(vector)
    others = set(states).difference(*map(axes, turning))
    rates = [(now[state] - earlier[state]) / turn for state in others]
    return turning if all(min(abs(rate), abs(rate - 1)) < _DRIFT for rate in rates) else None
