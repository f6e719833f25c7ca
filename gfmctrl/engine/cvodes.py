"""Integration by SUNDIALS' CVODES, through CasADi. Import this module only to simulate, as CasADi loads slowly."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple
from weakref import WeakKeyDictionary

import casadi
import numpy as np
from casadi import MX, SX, Function

from .curve import Curve, Value, evaluate

# Between two samples. A law that switches at every step, as np.sign does while sliding, would go on for ever.
_MOST_STEPS = 10_000
_LOOP_RESIDUAL = 1e-9  # relative to the unknowns; what rounding may leave
_QUIET = {"show_eval_warnings": False}


Failure = Literal["stalled", "not finite", "loop"]


class Path(NamedTuple):
    """The unknowns at the times that were reached, as columns, and why the next was not."""

    z: np.ndarray
    failure: Failure | None


class Flow:
    """Equations under given arguments. What is integrated is the states' deviation from `origin`.

    `rates` is like `Equations.rates`. Each argument is a number, a `Curve` or any function of time.
    """

    def __init__(self, rates: Any, origin: np.ndarray, arguments: Sequence[Value]) -> None:
        self._origin = origin
        self._calls = _Calls([a for a in arguments if not _coefficients(a)])
        self._coefficients = [c for a in arguments for c in _coefficients(a)]
        if rates not in _LAWS:
            _LAWS[rates] = _Law(rates, len(origin), len(arguments))
        self._problem = _LAWS[rates].problem(tuple(len(_coefficients(a)) for a in arguments), self._calls)

    def integrate(self, z: np.ndarray, times: np.ndarray, rtol: float, atol: float, max_step: float) -> Path:
        """Go from `z` at the first time to the last, and never beyond. The loops' unknowns in `z` are a guess."""
        n, span = len(self._origin), times[-1] - times[0]
        x, guess = z[:n] - self._origin, z[n:]
        # The solver's time runs from 0 to 1, since CasADi takes times within 1e-9 for the same.
        shares = (times - times[0]) / (span or 1)
        self._calls.latest = times[-1]

        def parameters(guess: np.ndarray) -> np.ndarray:
            return np.concatenate([[times[0], span], self._origin, guess, self._coefficients])

        if len(guess):
            guess = self._loops(shares[:1], x[None], parameters(guess))[0]
            if not np.isfinite(guess).all():
                return Path(np.empty((len(z), 0)), "loop")
        p, rows, failure = parameters(guess), np.tile(x, (len(times), 1)), None
        if n and span:
            options = {
                "reltol": rtol,
                "abstol": atol,
                "max_step_size": min(max_step / span, 1),
                "max_num_steps": int(min(_MOST_STEPS + 2 * np.diff(times).max() / max_step, 1e9)),
            }
            rows[1:], failure = self._march(x, p, shares[1:], options)
            rows = _while_finite(rows)
        path = rows + self._origin
        if len(guess):
            path = _while_finite(np.hstack([path, self._loops(shares[: len(rows)], rows, p)]))
            if len(path) < len(rows) or (failure and self._loops_end(path, shares, p)):
                failure = "loop"
        return Path(np.ascontiguousarray(path.T), failure)

    def _march(
        self, x: np.ndarray, p: np.ndarray, shares: np.ndarray, options: dict[str, Any]
    ) -> tuple[np.ndarray, Failure | None]:
        # An integrator is tied to its output times, but with its functions at hand it is made in no time.
        options |= {"cache": self._problem.functions, "disable_internal_warnings": True, **_QUIET}
        solver = casadi.integrator("run", "cvodes", self._problem.dae, 0.0, shares.tolist(), options)
        rows = np.full((len(shares), len(x)), np.nan)
        error = self._call(solver, {"x0": x, "p": p}, rows)
        if np.isfinite(rows[-1]).all():
            return rows, None
        return rows, "stalled" if "TOO_MUCH_WORK" in error else "not finite"

    def _loops(self, shares: np.ndarray, x: np.ndarray, p: np.ndarray) -> np.ndarray:
        """Return the loops' unknowns for each row of `x`; NaN where there are none."""
        loops = self._problem.loops
        rows = np.full((len(shares), loops.size1_out(0)), np.nan)
        self._call(loops.map(len(shares)), {"t": shares, "x": x, "p": np.tile(p, len(shares))}, rows)
        return rows

    def _loops_end(self, path: np.ndarray, shares: np.ndarray, p: np.ndarray) -> bool:
        """Whether the loops have no solution a little ahead of a path, in the direction that it has."""
        ahead = np.array([0.0, 1, 2, 10, 100])
        x = path[-2:, : len(self._origin)] - self._origin
        states = x[-1] + np.outer(ahead, x[-1] - x[0])
        return not np.isfinite(self._loops(np.full(len(ahead), shares[len(path)]), states, p)).all()

    def _call(self, function: Function, inputs: dict[str, np.ndarray], result: np.ndarray) -> str:
        """Fill `result` with the first output as far as the function gets, and return its error message."""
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
        return message


def _coefficients(argument: Value) -> list[float]:
    if isinstance(argument, Curve):
        return argument.coefficients
    return [] if callable(argument) else [argument]


def _while_finite(rows: np.ndarray) -> np.ndarray:
    finite = np.isfinite(rows).all(axis=1)
    return rows if finite.all() else rows[: finite.argmin()]


class _Calls(casadi.Callback):
    """Python functions of time, as the solver calls them. Their errors wait, since CasADi would print them."""

    def __init__(self, functions: Sequence[Any]) -> None:
        super().__init__()
        self.functions: Sequence[Callable[[float], float]] = functions
        self.latest = np.inf
        self._error: BaseException | None = None
        if functions:
            self.construct("inputs", {})

    def get_sparsity_out(self, _: int) -> casadi.Sparsity:
        return casadi.Sparsity.dense(len(self.functions))

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Sequence[memoryview], results: Sequence[memoryview]) -> int:
        values = results[0].cast("d")
        try:
            t = min(arguments[0].cast("d")[0], self.latest)
            for k, function in enumerate(self.functions):
                values[k] = np.nan if self._error else function(t)
        except BaseException as error:
            self._error, values[0] = error, np.nan
        return 0

    def raise_error(self) -> None:
        if self._error:
            raise self._error


@dataclass(frozen=True)
class _Problem:
    """What the integrator takes, as functions of the scaled time, the states' deviations and the parameters."""

    dae: Function
    functions: dict[str, Function]  # under the names by which the integrator looks for them
    loops: Function


class _Law:
    """The rates, their Jacobian and the loops' solution, as functions of states, loop unknowns and arguments."""

    def __init__(self, rates: Any, states: int, arguments: int) -> None:
        x, w, a = SX.sym("x", states), SX.sym("w", rates.size - states), SX.sym("a", arguments)
        z = casadi.vertcat(x, w)
        residuals = casadi.densify(casadi.vertcat(SX(0, 1), *rates.symbolic([*z.elements(), *a.elements()])))
        f, g = casadi.vertsplit(residuals, [0, states, rates.size])
        A = _slopes(f, x)
        if w.numel():
            A -= _slopes(f, w) @ casadi.solve(_slopes(g, w), _slopes(g, x))
        self._rates = Function("rates", [x, w, a], [f], {"cse": True})
        self._jacobian = Function("slopes", [x, w, a], [_finite(A)], {"cse": True})
        self._residuals = Function("residuals", [w, x, a], [g], {"ad_weight": 0})
        self._problems: dict[tuple[int, ...], _Problem] = {}

    def problem(self, sizes: tuple[int, ...], calls: _Calls) -> _Problem:
        """Return the problem for arguments with so many coefficients each; one with none is among the `calls`."""
        if calls.functions:
            return self._build(sizes, calls)
        if sizes not in self._problems:
            self._problems[sizes] = self._build(sizes, calls)
        return self._problems[sizes]

    def _build(self, sizes: tuple[int, ...], calls: _Calls) -> _Problem:
        n, m = self._rates.size1_in(0), self._rates.size1_in(1)
        share, deviation, p = MX.sym("t"), MX.sym("x", n), MX.sym("p", 2 + n + m + sum(sizes))
        cuts = np.cumsum([0, 1, 1, n, m, *sizes]).tolist()
        start, span, origin, guess, *coefficients = casadi.vertsplit(p, cuts)
        t, x = start + span * share, origin + deviation
        called = iter(casadi.vertsplit(calls(t)) if calls.functions else [])

        def argument(c: MX) -> MX:
            if c.numel() > 1:
                return evaluate(casadi.vertsplit(c), t, casadi.sin)
            return c if c.numel() else next(called)

        a = casadi.vertcat(*map(argument, coefficients))
        w = self._solved(guess, x, a) if m else guess
        inputs = {"t": share, "x": deviation, "z": MX(0, 1), "p": p, "u": MX(0, 1)}

        def function(name: str, outputs: dict[str, MX]) -> Function:
            made = Function(name, [*inputs.values()], [*outputs.values()], [*inputs], [*outputs])
            return made if m or calls.functions else made.expand()

        rates = {"ode": span * self._rates(x, w, a), "alg": MX(0, 1)}
        slopes = {"jac_ode_x": span * self._jacobian(x, w, a), "jac_alg_x": MX(0, n)}
        slopes |= {"jac_ode_z": MX(n, 0), "jac_alg_z": MX(0, 0)}
        dae = function("dae", rates | {"quad": MX(0, 1), "zero": MX(0, 1)})
        functions = {"daeF": function("daeF", rates), "jacF": function("jacF", slopes)}
        return _Problem(dae, functions, function("loops", {"w": w}))

    def _solved(self, guess: MX, x: MX, a: MX) -> MX:
        """Return the loops' unknowns by a damped Newton's method; NaN where it fails, so that the solver backs off."""
        options = {"abstol": 1e-13, "abstolStep": 1e-15, "max_iter": 100, "error_on_fail": False, **_QUIET}
        w = casadi.rootfinder("loops", "newton", self._residuals, options)(guess, x, a)
        scale = 1 + casadi.sumsqr(w) + casadi.sumsqr(x)
        is_solved = casadi.sumsqr(self._residuals(w, x, a)) <= _LOOP_RESIDUAL**2 * scale
        return casadi.if_else(is_solved, w, np.nan)


def _slopes(f: SX, x: SX) -> SX:
    # Only in forward mode does a choice keep out the NaN of the branch not taken.
    return _finite(casadi.jacobian(f, x, {"allow_reverse": False}))


def _finite(A: SX) -> SX:
    """Drop what overflows. A Jacobian only guides the corrector, so this cannot falsify a result."""
    return casadi.if_else(casadi.fabs(A) < np.inf, A, SX(*A.shape))


_LAWS: WeakKeyDictionary[Any, _Law] = WeakKeyDictionary()
