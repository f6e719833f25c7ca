"""What advances a system in time. Schedules, stops, results and scans know it only as a `Stepper`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from ..engine.curve import sampled
from ..engine.equations import Equations
from ..errors import ParameterError
from ..model.interface import System
from .schedule import Stretch

if TYPE_CHECKING:
    from .prediction import Linearised

Point = Mapping[str, float]  # real signals and states at one time
Samples = Mapping[str, np.ndarray]  # and at several


class Trouble(NamedTuple):
    """Why a run ends early."""

    status: str
    reason: str


STALLED = Trouble("failed", "the solver stalls; smooth any law that switches, as with np.tanh")
NOT_FINITE = Trouble("diverged", "the equations have no finite solution beyond this time")


class Advance(NamedTuple):
    """A row for each label and a column for each time that was reached, and why the next was not."""

    rows: np.ndarray
    trouble: Trouble | None


class Stepper(Protocol):
    """A system under the inputs of one stretch. It remembers nothing, so a span can be gone over again."""

    stretch: Stretch

    def advance(self, start: Point, times: np.ndarray, labels: Sequence[str]) -> Advance:
        """Go from the unknowns in `start`, at the first of the `times`, to the last.

        The times rise within the stretch. The first column is `start` under this stretch's inputs.
        """


@dataclass(frozen=True)
class Tolerances:
    """The solver's settings. They apply to the states' deviations from the operating point."""

    rtol: float
    atol: float
    max_step: float


class Integrator:
    """The stepper of equations in continuous time. `values` are their arguments where the stretch has none."""

    def __init__(
        self,
        equations: "Equations | Linearised",
        values: Point,
        steady: Point,
        stretch: Stretch,
        tolerances: Tolerances,
    ) -> None:
        from ..engine.cvodes import Flow

        self.stretch, self._equations, self._tolerances = stretch, equations, tolerances
        self._arguments = [stretch.values.get(key, values[key]) for key in equations.arguments]
        self._flow = Flow(equations.rates, np.array([steady[x] for x in equations.states]), self._arguments)

    def advance(self, start: Point, times: np.ndarray, labels: Sequence[str]) -> Advance:
        unknowns = np.array([start[label] for label in self._equations.unknowns])
        z, failure = self._flow.integrate(unknowns, times, **vars(self._tolerances))
        reached = times[: z.shape[1]]
        arguments = [sampled(value, reached) for value in self._arguments]
        rows = self._equations.probe(labels).batch([*z, *arguments], len(reached))
        return Advance(rows, self._trouble(failure) if failure else None)

    def _trouble(self, failure: str) -> Trouble:
        loop = ", ".join(self._equations.unknowns[len(self._equations.states) :])
        unsolved = Trouble(
            "failed",
            f"the algebraic loop through {loop} has no solution near this state. "
            "Model the filter or delay that the real loop has",
        )
        return {"stalled": STALLED, "not finite": NOT_FINITE, "loop": unsolved}[failure]


def steppers(model: System, stretches: Sequence[Stretch], tolerances: Tolerances) -> list[Stepper]:
    """Return the model's stepper for each stretch."""
    steady = model.solution.point
    return [Integrator(_equations_in(model, s), model.values, steady, s, tolerances) for s in stretches]


def _equations_in(model: System, stretch: Stretch) -> Equations:
    """Return the equations that hold in a stretch, since zero and infinite parameters have their own."""
    equations = model.replace(**stretch.at((stretch.start + stretch.end) / 2)).equations
    varying = {key for key, value in stretch.values.items() if callable(value)}
    if equations.states != model.equations.states or varying & equations.fixed:
        names = [model.names.short[key] for key in stretch.values if key not in model.names.setpoints]
        raise ParameterError(
            f"changing {', '.join(names)} from or to 0 or infinity would add or remove states during the run. "
            "Use a very small or very large value."
        )
    return equations
