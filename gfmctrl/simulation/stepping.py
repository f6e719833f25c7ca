"""The `Stepper` protocol, which is all that runs and scans know of a system in time, and its continuous form.

`Integrator` hands the equations to CVODES. `sampled_stepper` has the stepper of a sampled model.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from ..engine.integration.curve import sampled
from .schedule import Stretch

if TYPE_CHECKING:
    from ..engine.integration.casadi_problem import Rates

Point = Mapping[str, float]  # real signals and states at one time
Samples = Mapping[str, np.ndarray]  # and at several


class Trouble(NamedTuple):
    """Why a run ends early."""

    status: str
    reason: str


STALLED = Trouble("failed", "the solver stalls; smooth any law that switches, as with np.tanh")
MOST_SOLVER_STEPS = 100_000_000  # of a continuous run
TOO_LONG = Trouble(
    "failed", f"the solver has reached its limit of {MOST_SOLVER_STEPS:,} steps; simulate less time"
)
NOT_FINITE = Trouble("diverged", "the equations have no finite solution beyond this time")


def unsolved_loop(signals: Sequence[str]) -> Trouble:
    return Trouble(
        "failed",
        f"the algebraic loop through {', '.join(signals)} has no solution near this state. "
        "Model the filter or delay that the real loop has",
    )


class Advance(NamedTuple):
    """A row for each label and a column for each time that was reached, and why the next was not."""

    rows: np.ndarray
    trouble: Trouble | None
    steps: int = 0  # of a solver that chooses them itself


class Stepper(Protocol):
    """A system under the inputs of one stretch. It remembers nothing, so a span can be gone over again."""

    stretch: Stretch

    def at_rest(self, steady: Point) -> Point:
        """Return the operating point where the stretch starts, with any labels of its own that it must carry."""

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


class Integrable(Protocol):
    """What an `Integrator` needs of equations, which may be a system's own or their linearisation."""

    @property
    def states(self) -> list[str]: ...

    @property
    def unknowns(self) -> list[str]: ...

    @property
    def arguments(self) -> list[str]: ...

    @property
    def rates(self) -> "Rates": ...

    def probe(self, labels: Sequence[str]) -> Any: ...


class Integrator:
    """The stepper of equations in continuous time. `values` are their arguments where the stretch has none.

    `resumed` turns the signals and states into the unknowns, given the arguments, where those are not among them.
    """

    def __init__(
        self,
        equations: Integrable,
        values: Point,
        steady: Point,
        stretch: Stretch,
        tolerances: Tolerances,
        resumed: Callable[[Point, Point], Point] | None = None,
    ) -> None:
        from ..engine.integration.cvodes import Cvodes

        self.stretch, self._equations, self._tolerances = stretch, equations, tolerances
        self._values, self._resumed = values, resumed
        self._arguments = [stretch.values.get(key, values[key]) for key in equations.arguments]
        self._flow = Cvodes(equations.rates, np.array([steady[x] for x in equations.states]), self._arguments)

    def at_rest(self, steady: Point) -> Point:
        return steady

    def advance(self, start: Point, times: np.ndarray, labels: Sequence[str]) -> Advance:
        if self._resumed:
            start = self._resumed(start, {**self._values, **self.stretch.at(times[0])})
        unknowns = np.array([start[label] for label in self._equations.unknowns])
        z, failure, steps = self._flow.integrate(unknowns, times, **vars(self._tolerances))
        reached = times[: z.shape[1]]
        arguments = [sampled(value, reached) for value in self._arguments]
        rows = self._equations.probe(labels).batch([*z, *arguments], len(reached))
        return Advance(rows, self._trouble(failure) if failure else None, steps)

    def _trouble(self, failure: str) -> Trouble:
        unsolved = unsolved_loop(self._equations.unknowns[len(self._equations.states) :])
        return {"stalled": STALLED, "not finite": NOT_FINITE, "loop": unsolved}[failure]
