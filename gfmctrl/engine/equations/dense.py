"""The equations of one model, as a semi-explicit DAE with a dense Jacobian. They are compiled on demand."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import sympy
from sympy import Expr, Symbol

from ...lti.matrices import Matrices
from ..equilibrium.problem import Problem, Residuals
from ..programs.algebraic_loops import break_loops
from ..programs.compiled import Compiled
from ..programs.corners import Differentiated, side_step
from ..programs.derivatives import Jacobian
from ..programs.program import Program

_LOOP_START = 1e-3  # not 0, where abs and angle have no derivative


class Equations:
    """A system as residuals of its unknowns, for any values of its arguments.

    The unknowns are the states, whose residuals are their rates, and then one signal for each algebraic loop that
    has no explicit solution. Compiled code takes the unknowns, then the arguments.

    Parameters
    ----------
    rates, start : dict
        For each state, its rate and a value near no load.
    definitions : dict
        Every other symbol that is not an argument. They may form loops.
    signals, arguments : list of str
        The symbols that can be looked at, and those that take values.
    fixed : set of str
        The arguments whose value shaped these equations.
    """

    def __init__(
        self,
        rates: Mapping[str, Expr],
        start: Mapping[str, float],
        definitions: Mapping[Symbol, Expr],
        signals: Sequence[str],
        arguments: Sequence[str],
        fixed: Collection[str],
    ) -> None:
        self.program = Program(definitions)
        self.loops = break_loops(self.program)
        self.states = list(rates)
        self.labels = [*signals, *rates]
        self.arguments = list(arguments)
        self.fixed = frozenset(fixed)
        self.unknowns = [*rates, *(signal.name for signal in self.loops.residuals)]
        self.residuals = [*rates.values(), *self.loops.residuals.values()]
        self.start = np.array([start.get(name, _LOOP_START) for name in self.unknowns], float)
        self._probes: dict[tuple[str, ...], Compiled] = {}
        self._jacobians: dict[tuple[tuple[Expr, ...], tuple[str, ...]], Differentiated] = {}
        self._trimming: dict[tuple[tuple[str, ...], ...], Residuals] = {}

    def probe(self, labels: Sequence[str]) -> Compiled:
        """Return the code for some of the `labels`: signals and states."""
        if (key := tuple(labels)) not in self._probes:
            self._probes[key] = self.compile(symbols(labels))
        return self._probes[key]

    @cached_property
    def rates(self) -> Compiled:
        """The residuals alone."""
        return self.compile(self.residuals)

    @cached_property
    def loop_equations(self) -> Compiled:
        """The residuals of the implicit loops, and their Jacobian in the loops' own unknowns."""
        residuals = list(self.loops.residuals.values())
        return self.compile(residuals + Jacobian(self.program, residuals, list(self.loops.residuals)).entries)

    @cached_property
    def problem(self) -> Problem:
        """The search for an equilibrium."""
        return replace(self.problem_with([], []), rates=self.rates)

    def problem_with(self, targets: Sequence[str], free: Sequence[str]) -> Problem:
        """Return the search for an equilibrium at which `free` arguments bring `targets` to wanted values.

        The free arguments follow the unknowns, and the wanted values take their place among the arguments.
        """
        errors = [Symbol(target) - _stand_in(k) for k, target in enumerate(targets)]
        if (key := (tuple(targets), tuple(free))) not in self._trimming:
            self._trimming[key] = self.differentiated(errors, free)
        return Problem(
            self._trimming[key],
            np.append(self.start, np.zeros(len(free))),
            np.array([name in self.angles for name in [*self.unknowns, *free]], bool),
            len(self.states),
        )

    def differentiated(self, extra: Sequence[Expr], free: Sequence[str]) -> Residuals:
        """Return the residuals and then `extra`, with their Jacobian by the unknowns and then the `free` symbols."""
        return self.jacobian_of([*self.residuals, *extra], free)

    def jacobian_of(self, exprs: Sequence[Expr], free: Sequence[str]) -> Differentiated:
        """Differentiate by the unknowns, and by `free` symbols that are otherwise arguments or have a definition."""
        if (key := (tuple(exprs), tuple(free))) not in self._jacobians:
            self._jacobians[key] = self._differentiate(exprs, free)
        return self._jacobians[key]

    def _differentiate(self, exprs: Sequence[Expr], free: Sequence[str]) -> Differentiated:
        program = self.program
        if freed := program.definitions.keys() & symbols(free):
            program = Program({key: value for key, value in program.definitions.items() if key not in freed})
        arguments = [_stand_in(free.index(name)) if name in free else Symbol(name) for name in self.arguments]
        determinants = list(self.loops.determinants.values())
        return Differentiated(program, exprs, symbols([*self.unknowns, *free]), arguments, determinants)

    def linear(
        self, inputs: Sequence[str], outputs: Sequence[str], z: np.ndarray, values: Mapping[str, float]
    ) -> Matrices:
        """Return the small-signal model at `z`. An input that is no argument is zero there."""
        evaluate, arguments = self.differentiated(symbols(outputs), inputs), list(values.values())
        point = np.array([*z, *(values.get(name, 0.0) for name in inputs)])[:, None]
        local = evaluate(point, arguments)
        if local.on_corner[0]:
            local = evaluate(point + side_step(point), arguments)
        J, n = local.jacobian[..., 0], len(self.states)
        loops = np.arange(n, len(z))
        if loops.size:
            J = J - J[:, loops] @ np.linalg.solve(J[np.ix_(loops, loops)], J[loops])
        return Matrices(J[:n, :n], J[:n, len(z) :], J[len(z) :, :n], J[len(z) :, len(z) :])

    def linear_batch(
        self, inputs: Sequence[str], outputs: Sequence[str], z: np.ndarray, values: Mapping[str, Any]
    ) -> Matrices:
        """Return `linear` for each column of `z`, along the first axis. The inputs are arguments."""
        point = np.vstack([z, *(np.broadcast_to(values[name], z.shape[1]) for name in inputs)])
        jacobian = self.differentiated(symbols(outputs), inputs)(point, list(values.values())).jacobian
        loops = np.arange(len(self.states), len(z))
        return state_spaces(jacobian, np.arange(len(self.states)), loops, loops, len(z))

    @cached_property
    def turns(self) -> list[Expr]:
        """The arguments of every sine and cosine in the residuals."""
        steps = [self.program.definitions[symbol] for symbol in self.program.needed(self.residuals)]
        found = {f.args[0] for expr in (*self.residuals, *steps) for f in expr.atoms(sympy.sin, sympy.cos)}
        return sorted(found, key=str)

    @cached_property
    def angles(self) -> set[str]:
        """The states and arguments that turn a frame, in that they enter a sine or a cosine."""
        return {symbol.name for symbol in self.program.sources(self.turns)}

    def sources(self, labels: Sequence[str]) -> set[str]:
        """Return the unknowns that these signals depend on."""
        return {symbol.name for symbol in self.program.sources(symbols(labels))}.intersection(self.unknowns)

    def is_constant(self, labels: Sequence[str]) -> bool:
        """Whether these signals depend on the arguments alone."""
        return not self.sources(labels)

    def compile(self, results: Sequence[Expr]) -> Compiled:
        return Compiled(self.program, symbols(self.unknowns + self.arguments), results)


def state_spaces(
    jacobian: np.ndarray, states: np.ndarray, rows: np.ndarray, columns: np.ndarray, n_unknowns: int
) -> Matrices:
    """Return A, B, C and D from Jacobians in which the outputs and inputs follow the unknowns.

    The algebraic unknowns at `columns`, which `rows` determine, are eliminated by a Schur complement.
    """
    J = jacobian.transpose(2, 0, 1)
    if len(rows):
        J = J - J[:, :, columns] @ np.linalg.solve(J[:, rows[:, None], columns], J[:, rows])
    rates, outputs = J[:, states], J[:, n_unknowns:]
    return Matrices(
        rates[..., states], rates[..., n_unknowns:], outputs[..., states], outputs[..., n_unknowns:]
    )


def _stand_in(k: int) -> Symbol:
    """Name the argument that takes the place of the k-th free one."""
    return Symbol(f".wanted{k}")


def symbols(names: Sequence[str]) -> list[Symbol]:
    return [Symbol(name) for name in names]
