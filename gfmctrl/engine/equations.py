"""The equations of a whole system, compiled on demand."""

from collections.abc import Collection, Mapping, Sequence
from functools import cached_property

import numpy as np
import sympy
from sympy import Expr, Symbol

from .algebraic import break_loops
from .compiled import Compiled
from .corners import Differentiated
from .derivatives import Jacobian
from .problem import Problem
from .program import Program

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
        self._start = [start.get(name, _LOOP_START) for name in self.unknowns]
        self._probes: dict[tuple[str, ...], Compiled] = {}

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
        return self.problem_with([], [])

    def problem_with(self, targets: Sequence[str], free: Sequence[str]) -> Problem:
        """Return the search for an equilibrium at which `free` arguments bring `targets` to wanted values.

        The free arguments follow the unknowns, and the wanted values take their place among the arguments.
        """
        wanted = {label: f".wanted{k}" for k, label in enumerate(free)}
        misses = [
            Symbol(target) - Symbol(value) for target, value in zip(targets, wanted.values(), strict=True)
        ]
        unknowns = [*self.unknowns, *free]
        arguments = [wanted.get(name, name) for name in self.arguments]
        determinants = list(self.loops.determinants.values())
        return Problem(
            Differentiated(
                self.program, self.residuals + misses, symbols(unknowns), symbols(arguments), determinants
            ),
            np.array(self._start + [0.0] * len(free)),
            np.array([name in self.angles for name in unknowns], bool),
            len(self.states),
        )

    @cached_property
    def angles(self) -> set[str]:
        """The states and arguments that turn a frame, in that they enter a sine or a cosine."""
        steps = [self.program.definitions[symbol] for symbol in self.program.needed(self.residuals)]
        turns = [f.args[0] for expr in (*self.residuals, *steps) for f in expr.atoms(sympy.sin, sympy.cos)]
        return {symbol.name for symbol in self.program.sources(turns)}

    def is_constant(self, labels: Sequence[str]) -> bool:
        """Whether these signals depend on the arguments alone."""
        return self.program.sources(symbols(labels)).isdisjoint(symbols(self.unknowns))

    def compile(self, results: Sequence[Expr]) -> Compiled:
        return Compiled(self.program, symbols(self.unknowns + self.arguments), results)


def symbols(names: Sequence[str]) -> list[Symbol]:
    return [Symbol(name) for name in names]
