"""The nonlinear and the linear model, driven through a schedule."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..engine.dynamics import Dynamics
from ..engine.equations import Equations
from ..errors import NotApplicableError, ParameterError
from ..model.interface import System
from .schedule import Stretch
from .stepping import Marched, Tolerances, Trouble, march
from .watch import LARGEST_STATE, Watch


@dataclass(frozen=True)
class Trajectory:
    """Each real signal and state at the times that were reached, and when and why the run ended."""

    time: np.ndarray
    signals: dict[str, np.ndarray]
    end: float
    trouble: Trouble | None


def nonlinear(
    model: System,
    stretches: Sequence[Stretch],
    times: np.ndarray,
    tolerances: Tolerances,
) -> Trajectory:
    """Run from the operating point. A run that ends early gets a last sample at its end."""
    systems = [_system_in(model, stretch) for stretch in stretches]
    steady = model.operating_point()
    now, kept, columns = dict(steady.by_axis), [], []
    watch = Watch(model)
    for system, (stretch, wanted) in zip(systems, _shares(stretches, times), strict=True):
        driven = _Driven(model, system, stretch, steady.states, np.array([now[z] for z in system.unknowns]))
        marched = driven.run(wanted, tolerances, watch)
        kept.append(wanted[: marched.samples.shape[1]])
        values = driven.values(np.append(kept[-1], marched.t), np.column_stack([marched.samples, marched.x]))
        now = dict(zip(system.labels, values[:, -1].tolist(), strict=True))
        if marched.trouble and marched.t not in kept[-1]:
            kept[-1] = np.append(kept[-1], marched.t)
        columns.append(values[:, : len(kept[-1])])
        if marched.trouble:
            break
    signals = dict(zip(system.labels, np.hstack(columns), strict=True))
    return Trajectory(np.concatenate(kept), signals, marched.t, marched.trouble)


def linear(
    model: System, stretches: Sequence[Stretch], times: np.ndarray, tolerances: Tolerances
) -> dict[str, np.ndarray]:
    """Return the operating point plus the small-signal response; NaN once that has run away."""
    system, steady = model.equations, model.solution.point
    inputs = list(stretches[0].values)
    if changed := [model.names.short[key] for key in inputs if key not in model.names.setpoints]:
        raise NotApplicableError(f"the linear model has no input for a change of {', '.join(changed)}.")
    G = model.ss(inputs or None, model.names.signals)
    B, D = G.B[:, : len(inputs)], G.D[:, : len(inputs)]
    x, columns = np.zeros(G.nstates), []
    for stretch, wanted in _shares(stretches, times):

        def change(t: float, stretch: Stretch = stretch) -> list[float]:
            return [value - steady[key] for key, value in stretch.at(t).items()]

        marched = march(
            lambda t, x: G.A @ x + B @ change(t),
            lambda t, x: G.A,
            lambda t, x: ("diverged", "") if abs(x).max(initial=0) > LARGEST_STATE else None,
            x,
            (stretch.start, stretch.end),
            wanted,
            tolerances,
        )
        x, n = marched.x, marched.samples.shape[1]
        u = np.reshape(list(map(change, wanted[:n].tolist())), (n, len(inputs))).T
        columns.append(np.vstack([G.C @ marched.samples + D @ u, marched.samples]))
        if marched.trouble:
            break
    rows = np.hstack(columns)
    rows = np.pad(rows, ((0, 0), (0, len(times) - rows.shape[1])), constant_values=np.nan)
    return {label: steady[label] + row for label, row in zip(system.labels, rows, strict=True)}


def _shares(stretches: Sequence[Stretch], times: np.ndarray) -> Iterator[tuple[Stretch, np.ndarray]]:
    """Give each stretch its samples. One at an event's time shows the value after the event."""
    cuts = times.searchsorted([stretch.start for stretch in stretches[1:]])
    return zip(stretches, np.split(times, cuts), strict=True)


def _system_in(model: System, stretch: Stretch) -> Equations:
    """Return the equations that hold in a stretch, since zero and infinite parameters have their own."""
    system = model.replace(**stretch.at((stretch.start + stretch.end) / 2)).equations
    varying = {key for key, value in stretch.values.items() if callable(value)}
    if system.states != model.equations.states or varying & system.fixed:
        names = [model.names.short[key] for key in stretch.values if key not in model.names.setpoints]
        raise ParameterError(
            f"changing {', '.join(names)} from or to 0 or infinity would add or remove states during the run. "
            "Use a very small or very large value."
        )
    return system


class _Driven:
    """A system under the inputs of one stretch. It integrates the states' deviation from `steady`."""

    def __init__(
        self, model: System, system: Equations, stretch: Stretch, steady: np.ndarray, z: np.ndarray
    ) -> None:
        self.equations, self._stretch, self._steady, self._z = system, stretch, steady, z
        self._own = model.values
        self._arguments = list((self._own | stretch.at(stretch.start)).values())
        given = enumerate(map(stretch.values.get, self._own))
        self._varying = [(k, value) for k, value in given if callable(value)]

    def _at(self, t: float) -> list[float]:
        for k, value in self._varying:
            self._arguments[k] = value(t)
        return self._arguments

    def run(self, times: np.ndarray, tolerances: Tolerances, watch: Watch) -> Marched:
        dynamics, steady, at = Dynamics(self.equations, self._z), self._steady, self._at
        x, span = self._z[: len(steady)], (self._stretch.start, self._stretch.end)
        return march(
            lambda t, x: dynamics.derivatives(steady + x, at(t)),
            lambda t, x: dynamics.jacobian(steady + x, at(t)),
            lambda t, x: watch.check(self.equations, dynamics.point(steady + x, at(t))),
            x - steady,
            span,
            times,
            tolerances,
        )

    def values(self, times: np.ndarray, deviations: np.ndarray) -> np.ndarray:
        z: Any = self._steady[:, None] + deviations
        if self.equations.loops.implicit:
            dynamics, n = Dynamics(self.equations, self._z), len(self._z)
            z = np.transpose(
                [dynamics.point(x, self._at(t))[:n] for t, x in zip(times.tolist(), z.T, strict=True)]
            )
        arguments = self._own | self._stretch.sampled(times)
        return self.equations.probe(self.equations.labels).batch([*z, *arguments.values()], len(times))
