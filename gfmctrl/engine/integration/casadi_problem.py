"""Compiled equations as the functions that CVODES calls.

The index-1 DAE dx/dt = f(x, w), 0 = g(x, w) becomes an ODE: each call solves the algebraic loops for w, and the
Jacobian is the Schur complement f_x − f_w·g_w⁻¹·g_x.

For CasADi see J. A. E. Andersson, J. Gillis, G. Horn, J. B. Rawlings and M. Diehl, "CasADi: a software framework for
nonlinear optimization and optimal control", Mathematical Programming Computation, 2019,
doi:10.1007/s12532-018-0139-4.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol
from weakref import WeakKeyDictionary

import casadi
import numpy as np
from casadi import MX, SX, Function

from .curve import Formula

Forms = tuple[
    tuple[int, Formula | None], ...
]  # for each argument, its number of coefficients and its formula

QUIET = {"show_eval_warnings": False}
_LOOP_RESIDUAL = 1e-9  # relative to the unknowns; what rounding may leave


class Rates(Protocol):
    """The residuals of states and loops, as a function of the unknowns and then the arguments."""

    @property
    def size(self) -> int: ...

    def symbolic(self, values: Sequence[Any]) -> Sequence[Any]: ...


def problem(rates: Rates, states: int, forms: Forms, calls: "Calls") -> "CasadiProblem":
    """Return the problem for arguments of some `forms`. One without coefficients is among the Python `calls`."""
    if rates not in _CACHE:
        _CACHE[rates] = _CasadiEquations(rates, states, len(forms))
    return _CACHE[rates].problem(forms, calls)


class Calls(casadi.Callback):
    """Python functions of time for the solver. Their errors are raised later, since CasADi would print them."""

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
class CasadiProblem:
    """What the integrator takes, as functions of the scaled time, the states' deviations and the parameters."""

    dae: Function
    functions: dict[str, Function]  # under the names by which the integrator looks for them
    loops: Function
    switches: bool  # whether a law changes its formula anywhere


class _CasadiEquations:
    """The rates, their Jacobian and the loops' solution, as functions of states, loop unknowns and arguments."""

    def __init__(self, rates: Rates, states: int, arguments: int) -> None:
        x, w, a = SX.sym("x", states), SX.sym("w", rates.size - states), SX.sym("a", arguments)
        z = casadi.vertcat(x, w)
        residuals = casadi.densify(casadi.vertcat(SX(0, 1), *rates.symbolic([*z.elements(), *a.elements()])))
        f, g = casadi.vertsplit(residuals, [0, states, rates.size])
        A = _forward_jacobian(f, x)
        if w.numel():
            A -= _forward_jacobian(f, w) @ casadi.solve(_forward_jacobian(g, w), _forward_jacobian(g, x))
        self._rates = Function("rates", [x, w, a], [f], {"cse": True})
        self._jacobian = Function("jacobian", [x, w, a], [_finite(A)], {"cse": True})
        self._residuals = Function("residuals", [w, x, a], [g], {"ad_weight": 0})
        self._explicit = _explicit(g, w, x, a)
        self._switches = _compares(self._rates) or _compares(self._residuals)
        self._problems: dict[Forms, CasadiProblem] = {}

    def problem(self, forms: Forms, calls: Calls) -> CasadiProblem:
        if calls.functions:
            return self._build(forms, calls)
        if forms not in self._problems:
            self._problems[forms] = self._build(forms, calls)
        return self._problems[forms]

    def _build(self, forms: Forms, calls: Calls) -> CasadiProblem:
        n, m = self._rates.size1_in(0), self._rates.size1_in(1)
        sizes = [size for size, _ in forms]
        share, deviation, p = MX.sym("t"), MX.sym("x", n), MX.sym("p", 2 + n + m + sum(sizes))
        cuts = np.cumsum([0, 1, 1, n, m, *sizes]).tolist()
        start, span, origin, guess, *coefficients = casadi.vertsplit(p, cuts)
        t, x = start + span * share, origin + deviation
        called = iter(casadi.vertsplit(calls(t)) if calls.functions else [])

        def argument(c: MX, formula: Formula | None) -> MX:
            if formula and c.numel():
                return formula(casadi.vertsplit(c), t, casadi)
            return c if c.numel() else next(called)

        a = casadi.vertcat(*map(argument, coefficients, (formula for _, formula in forms)))
        w = self._explicit(x, a) if self._explicit else solved(self._residuals, guess, x, a)
        inputs = {"t": share, "x": deviation, "z": MX(0, 1), "p": p, "u": MX(0, 1)}

        def function(name: str, outputs: dict[str, MX]) -> Function:
            made = Function(name, [*inputs.values()], [*outputs.values()], [*inputs], [*outputs])
            return made.expand() if self._explicit and not calls.functions else made

        rates = {"ode": span * self._rates(x, w, a), "alg": MX(0, 1)}
        jacobian = {"jac_ode_x": span * self._jacobian(x, w, a), "jac_alg_x": MX(0, n)}
        jacobian |= {"jac_ode_z": MX(n, 0), "jac_alg_z": MX(0, 0)}
        dae = function("dae", rates | {"quad": MX(0, 1), "zero": MX(0, 1)})
        functions = {"daeF": function("daeF", rates), "jacF": function("jacF", jacobian)}
        return CasadiProblem(dae, functions, function("loops", {"w": w}), self._switches)


def solved(residuals: Function, guess: MX, x: MX, a: MX) -> MX:
    """Return the loops' unknowns by a damped Newton's method; NaN where it fails, so that the solver backs off."""
    options = {"abstol": 1e-13, "abstolStep": 1e-15, "max_iter": 50, "error_on_fail": False, **QUIET}
    w = casadi.rootfinder("loops", "newton", residuals, options)(guess, x, a)
    scale = 1 + casadi.sumsqr(w) + casadi.sumsqr(x)
    is_solved = casadi.sumsqr(residuals(w, x, a)) <= _LOOP_RESIDUAL**2 * scale
    return casadi.if_else(is_solved, w, np.nan)


def _explicit(g: SX, w: SX, x: SX, a: SX) -> Function | None:
    """Return the loops' solution if they are linear, as those of a network's buses mostly are."""
    if not w.numel():
        return Function("loops", [x, a], [w])
    jacobian = casadi.jacobian(g, w, {"allow_reverse": False})
    has_steps = (
        jacobian.nnz() < casadi.jacobian_sparsity(g, w).nnz()
    )  # a switch between constants has no derivative
    if has_steps or casadi.depends_on(jacobian, w):
        return None
    solution = -casadi.solve(jacobian, casadi.substitute(g, w, SX.zeros(w.numel())))
    return Function("loops", [x, a], [casadi.densify(solution)], {"cse": True})


def _compares(function: Function) -> bool:
    return casadi.OP_LT in map(function.instruction_id, range(function.n_instructions()))


def _forward_jacobian(f: SX, x: SX) -> SX:
    # Only in forward mode does a choice keep out the NaN of the branch not taken.
    return _finite(casadi.jacobian(f, x, {"allow_reverse": False}))


def _finite(A: SX) -> SX:
    """Drop what overflows. A Jacobian only guides the corrector, so this cannot falsify a result."""
    entries = A.nz[:]
    return SX(A.sparsity(), casadi.if_else(casadi.fabs(entries) < np.inf, entries, 0)) if A.nnz() else A


_CACHE: WeakKeyDictionary[Rates, _CasadiEquations] = WeakKeyDictionary()
