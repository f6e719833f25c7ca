"""Integration by CVODES, with backward differentiation formulas of variable step and order.

Import this module only to simulate, as CasADi loads slowly.

See A. C. Hindmarsh et al., "SUNDIALS: Suite of nonlinear and differential/algebraic equation solvers", ACM Trans.
Mathematical Software, 2005.
"""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import casadi
import numpy as np

from .casadi_problem import QUIET, Calls, Rates, problem
from .curve import Curve, TwoSequences, Value
from .interrupts import interruptible

# Between two samples. A law that switches at every step, as np.sign does while sliding, would go on for ever.
_MOST_STEPS = 10_000
# In s, or as a share of a longer span. Without it the solver creeps along the edge of a law's domain.
_SHORTEST_STEP = 1e-15
_ROOM_FOR_A_JUMP = 1e4  # the factor on the absolute tolerance in a second attempt
# While the states rest, the solver would step over the part of a law that a ramp or a timer crosses.
_FEWEST_STEPS, _FINE_STEP = 100, 2e-3  # in a span, unless they would be shorter than so many seconds
_LOOPS_AT_ONCE = 128  # few, as a search that fails takes a hundred times as long


Failure = Literal["stalled", "not finite", "loop"]


class Path(NamedTuple):
    """The unknowns at the times that were reached, as columns, and why the next was not."""

    z: np.ndarray
    failure: Failure | None
    steps: int = 0


class Cvodes:
    """Equations under given arguments. What is integrated is the states' deviation from `origin`.

    Each argument is a number, a `Curve`, a `TwoSequences` or any function of time.
    """

    @interruptible()
    def __init__(self, rates: Rates, origin: np.ndarray, arguments: Sequence[Value]) -> None:
        self._origin = origin
        self._calls = Calls([a for a in arguments if not _coefficients(a)])
        self._coefficients = [c for a in arguments for c in _coefficients(a)]
        forms = tuple((len(_coefficients(a)), getattr(a, "formula", None)) for a in arguments)
        self._problem = problem(rates, len(origin), forms, self._calls)
        self._may_skip = self._problem.switches or any(isinstance(a, Curve) and a.slope for a in arguments)

    @interruptible()
    def integrate(self, z: np.ndarray, times: np.ndarray, rtol: float, atol: float, max_step: float) -> Path:
        """Go from `z` at the first time to the last, and never beyond. The loops' unknowns in `z` are a guess."""
        n, span = len(self._origin), times[-1] - times[0]
        x, guess = z[:n] - self._origin, z[n:]
        # The solver's time runs from 0 to 1, since CasADi takes times within 1e-9 for the same.
        shares = (times - times[0]) / (span or 1)
        self._calls.latest, self._steps = times[-1], 0

        def parameters(guess: np.ndarray) -> np.ndarray:
            return np.concatenate([[times[0], span], self._origin, guess, self._coefficients])

        if len(guess):
            guess = self._loops(shares[:1], x[None], parameters(guess))[0]
            if not np.isfinite(guess).all():
                return Path(np.empty((len(z), 0)), "loop")
        p, rows, failure = parameters(guess), np.tile(x, (len(times), 1)), None
        if self._may_skip:
            max_step = min(max_step, max(span / _FEWEST_STEPS, _FINE_STEP))
        if n and span:
            options = {
                "reltol": rtol,
                "abstol": atol,
                "max_step_size": min(max_step / span, 1),
                "min_step_size": min(_SHORTEST_STEP * max(1 / span, 1), max_step / span, 1e-3),
                "max_num_steps": int(min(_MOST_STEPS + 2 * np.diff(times).max() / max_step, 1e9)),
            }
            rows[1:], failure = self._solve_with_retry(x, p, shares[1:], options)
            rows = _while_finite(rows)
        path = rows + self._origin
        if len(guess):
            path = _while_finite(np.hstack([path, self._loops(shares[: len(rows)], rows, p)]))
            if len(path) < len(rows) or (failure and self._loops_end(path, shares, p)):
                failure = "loop"
        return Path(np.ascontiguousarray(path.T), failure, self._steps)

    def _solve_with_retry(
        self, x: np.ndarray, p: np.ndarray, shares: np.ndarray, options: dict[str, Any]
    ) -> tuple[np.ndarray, Failure | None]:
        rows, error = self._solve(x, p, shares, options)
        if error and "RHSFUNC" not in error:
            # A state at rest whose rate jumps needs a step shorter than the resolution of time.
            looser = {"abstol": _ROOM_FOR_A_JUMP * options["abstol"], "min_step_size": 0}
            rows, error = self._solve(x, p, shares, options | looser)
        if np.isfinite(rows[-1]).all():
            return rows, None
        return rows, "stalled" if "TOO_MUCH_WORK" in error else "not finite"

    def _solve(
        self, x: np.ndarray, p: np.ndarray, shares: np.ndarray, options: dict[str, Any]
    ) -> tuple[np.ndarray, str]:
        # An integrator is tied to its output times, but with its functions at hand it is made in no time.
        options = {**options, "cache": self._problem.functions, "disable_internal_warnings": True, **QUIET}
        solver = casadi.integrator("run", "cvodes", self._problem.dae, 0.0, shares.tolist(), options)
        rows = np.full((len(shares), len(x)), np.nan)
        return rows, self._call(solver, {"x0": x, "p": p}, rows)

    def _loops(self, shares: np.ndarray, x: np.ndarray, p: np.ndarray) -> np.ndarray:
        """Return the loops' unknowns for each row of `x`; NaN from the first that has none."""
        loops = self._problem.loops
        rows = np.full((len(shares), loops.size1_out(0)), np.nan)
        for first in range(0, len(shares), _LOOPS_AT_ONCE):
            part = slice(first, first + _LOOPS_AT_ONCE)
            count = len(rows[part])
            self._call(
                loops.map(count), {"t": shares[part], "x": x[part], "p": np.tile(p, count)}, rows[part]
            )
            if not np.isfinite(rows[part]).all():
                break
        return rows

    def _loops_end(self, path: np.ndarray, shares: np.ndarray, p: np.ndarray) -> bool:
        """Whether the loops have no solution a little ahead of a path, in the direction that it has."""
        ahead = np.array([0.0, 1, 2, 10, 100])
        x = path[-2:, : len(self._origin)] - self._origin
        states = x[-1] + np.outer(ahead, x[-1] - x[0])
        return not np.isfinite(self._loops(np.full(len(ahead), shares[len(path)]), states, p)).all()

    def _call(self, function: casadi.Function, inputs: dict[str, np.ndarray], result: np.ndarray) -> str:
        """Fill `result` with the first output as far as the function gets, and return its error message."""
        buffer: Any  # CasADi declares the signatures of C++ for it
        buffer, run = function.buffer()
        arrays = {name: np.ascontiguousarray(values, float).ravel() for name, values in inputs.items()}
        for name, values in arrays.items():
            buffer.set_arg(function.index_in(name), values.data)
        buffer.set_res(0, result.data)
        message = ""
        try:
            run()
        except RuntimeError as error:
            message = str(error)
        self._calls.raise_error()
        if not message:
            self._steps += buffer.stats().get("nsteps", 0)
        return message


def _coefficients(argument: Value) -> list[float]:
    if isinstance(argument, Curve | TwoSequences):
        return argument.coefficients
    return [] if callable(argument) else [argument]


def _while_finite(rows: np.ndarray) -> np.ndarray:
    finite = np.isfinite(rows).all(axis=1)
    return rows if finite.all() else rows[: finite.argmin()]
