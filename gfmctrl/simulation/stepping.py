"""One stretch of integration, which ends early if something goes wrong."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.integrate import BDF, LSODA

from ..errors import SingularError

Function = Callable[[float, np.ndarray], Any]
Trouble = tuple[str, str]  # a status and its reason

# A law that switches at every step, as np.sign does while sliding, would hold the solver for ever.
_STEPS_PER_CHECK, _LEAST_ADVANCE = 20_000, 1e-3
# With a delay behind an active limiter, LSODA can fall into tiny steps with a new Jacobian at each. SciPy's BDF
# costs more for a step, but does not.
_SPARE_JACOBIANS = 100


@dataclass(frozen=True)
class Tolerances:
    """The solver's settings. They apply to the states' deviations from the operating point."""

    rtol: float
    atol: float
    max_step: float


@dataclass(frozen=True)
class Marched:
    """The states at the times that were reached, and where the stretch ended."""

    samples: np.ndarray
    t: float
    x: np.ndarray
    trouble: Trouble | None


def march(
    rates: Function,
    jacobian: Function,
    watch: Callable[[float, np.ndarray], Trouble | None],
    x: np.ndarray,
    span: tuple[float, float],
    times: np.ndarray,
    tolerances: Tolerances,
) -> Marched:
    """Integrate from `x` over `span`, never beyond it, and sample the states at `times`."""
    t, end = span
    samples = np.repeat(x[:, None], len(times), axis=1)
    done = int(times.searchsorted(t, "right"))
    if trouble := watch(t, x):
        return Marched(samples[:, :done], t, x, trouble)
    if not len(x) or end - t < 1e-13 * max(abs(end), 1):
        return Marched(samples, end, x, None)
    solver = LSODA(rates, t, x, end, jac=jacobian, **vars(tolerances))
    steps, checked_at = 0, t
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.filterwarnings("ignore", "lsoda")  # its failures are reported as a status
        while solver.status == "running" and not trouble:
            try:
                solver.step()
                if solver.status == "failed" or not np.isfinite(solver.y).all():
                    trouble = "diverged", "the equations have no finite solution beyond this time"
                    break
                t, x, trouble = solver.t, solver.y, watch(solver.t, solver.y)
                if trouble:
                    t = _onset(watch, solver.dense_output(), solver.t_old, t)
                    x = solver.dense_output()(t)
            except SingularError as error:
                trouble = "failed", str(error).rstrip(".")
                break
            if done < len(times) and times[done] <= t:
                reached = int(times.searchsorted(t, "right"))
                samples[:, done:reached], done = solver.dense_output()(times[done:reached]), reached
            steps += 1
            if isinstance(solver, LSODA) and t < end and solver.njev > _SPARE_JACOBIANS + steps / 4:
                solver = BDF(rates, t, x, end, jac=jacobian, **vars(tolerances))
            if steps % _STEPS_PER_CHECK == 0:
                if t - checked_at < min(_LEAST_ADVANCE, 0.1 * _STEPS_PER_CHECK * tolerances.max_step):
                    trouble = "failed", "the solver stalls; smooth any law that switches, as with np.tanh"
                checked_at = t
    return Marched(samples[:, :done], t, x, trouble)


def _onset(watch: Function, path: Callable[[float], np.ndarray], before: float, after: float) -> float:
    for _ in range(30):
        middle = (before + after) / 2
        before, after = (before, middle) if watch(middle, path(middle)) else (middle, after)
    return after
