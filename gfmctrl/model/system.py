"""The equations of a whole model: blocks joined, algebraic loops solved, and compiled."""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np
import sympy
from sympy import Expr, Symbol

from ..lti.loops import cycles
from .compiled import Compiled
from .corners import Differentiated
from .derivatives import Jacobian
from .problem import Problem
from .program import Program
from .trace import W1, Equations
from .wiring import Wiring

# The adjugate of a larger loop costs more than solving it numerically.
_LARGEST_EXPLICIT_LOOP = 2


class System:
    """A model as residuals of its unknowns, for any values of its arguments.

    The unknowns are the states, whose residuals are their derivatives, and then one signal for each
    algebraic loop that has no explicit solution.
    """

    def __init__(self, wiring: Wiring, traced: Sequence[Equations]) -> None:
        self.wiring, self._traced = wiring, traced
        self.arguments = list(map(Symbol, wiring.arguments))
        self.states: list[str] = []
        self.fixed: set[str] = set()
        self.residuals: list[Expr] = []
        self._start: list[float] = []
        self._probes: dict[tuple[str, ...], Compiled] = {}
        signals = {Symbol(label): sympy.S.Zero for label in wiring.driven}
        for block, equations in zip(wiring.blocks, traced, strict=True):
            inputs, outputs = block._labels()
            names = {x: Symbol(f"{block.name}.{x}") for x in equations.states + equations.parameters}
            for port, label in zip(equations.inputs, inputs, strict=True):
                names[port] = Symbol(label) if label in wiring.signals else sympy.S.Zero
            self.states += [names[x].name for x in equations.states]
            self.fixed |= {f"{block.name}.{p}" for p in equations.fixed}
            self.residuals += [rate.xreplace(names) for rate in equations.derivatives]
            self._start += equations.start
            for label, value in zip(outputs, equations.outputs, strict=True):
                signals[Symbol(label)] += value.xreplace(names)
        self.unknowns = list(map(Symbol, self.states))
        self.program = Program({**signals, W1: 2 * sympy.pi * Symbol("f1")})
        self.explicit_loops: dict[tuple[str, ...], Expr] = {}  # their signals and determinants
        self.implicit_loops: list[str] = []
        for loop in self._loops(list(signals)):
            self._break(loop)

    @property
    def labels(self) -> list[str]:
        """The names of what `values` returns."""
        return [*self.wiring.signals, *self.states]

    @cached_property
    def has_corners(self) -> bool:
        """Whether any law changes its formula somewhere."""
        return any(equations.differentiated.has_corners for equations in self._traced)

    def probe(self, labels: tuple[str, ...]) -> Compiled:
        """Some signals and states."""
        if labels not in self._probes:
            self._probes[labels] = self.compile(list(map(Symbol, labels)))
        return self._probes[labels]

    @property
    def values(self) -> Compiled:
        """Every signal and state."""
        return self.probe(tuple(self.labels))

    @cached_property
    def rates(self) -> Compiled:
        """The residuals alone."""
        return self.compile(self.residuals)

    @cached_property
    def loop_equations(self) -> Compiled:
        """The residuals of the implicit loops, and their Jacobian in the loops' own unknowns."""
        residuals, unknowns = self.residuals[len(self.states) :], self.unknowns[len(self.states) :]
        return self.compile(residuals + Jacobian(self.program, residuals, unknowns).entries)

    @cached_property
    def problem(self) -> Problem:
        """The search for an equilibrium."""
        return self.problem_with([], [])

    def problem_with(self, targets: Sequence[str], free: Sequence[str]) -> Problem:
        """The search for an equilibrium at which `free` set-points bring `targets` to wanted values.

        The free set-points follow the unknowns, and the wanted values take their place among the arguments.
        """
        wanted = {Symbol(label): Symbol(f".wanted{k}") for k, label in enumerate(free)}
        residuals = self.residuals + [Symbol(t) - w for t, w in zip(targets, wanted.values(), strict=True)]
        unknowns = self.unknowns + list(wanted)
        arguments = [wanted.get(symbol, symbol) for symbol in self.arguments]
        return Problem(
            Differentiated(self.program, residuals, unknowns, arguments, list(self.explicit_loops.values())),
            np.array(self._start + [0.0] * len(free)),
            np.array([x in self.angles for x in unknowns], bool),
            len(self.states),
        )

    @cached_property
    def angles(self) -> set[Symbol]:
        """The states and arguments that turn a frame, in that they enter a sine or a cosine."""
        exprs = [*self.residuals, *(self.program.definitions[s] for s in self.program.needed(self.residuals))]
        return self.program.sources([f.args[0] for expr in exprs for f in expr.atoms(sympy.sin, sympy.cos)])

    def compile(self, results: Sequence[Expr]) -> Compiled:
        return Compiled(self.program, self.unknowns + self.arguments, results)

    def _depends(self, signals: list[Symbol]) -> np.ndarray:
        reads = [self.program.definitions[signal].free_symbols for signal in signals]
        return np.array([[other in read for other in signals] for read in reads]).reshape(len(reads), -1)

    def _loops(self, signals: list[Symbol]) -> list[list[Symbol]]:
        return [[signals[k] for k in loop] for loop in cycles(self._depends(signals))] if signals else []

    def _break(self, loop: list[Symbol]) -> None:
        """Cut an algebraic loop at as few signals as a greedy search finds, and solve for those."""
        torn: list[Symbol] = []
        while remaining := self._loops([signal for signal in loop if signal not in torn]):
            depends = self._depends(remaining[0])
            busiest = depends.sum(axis=0) * depends.sum(axis=1) + len(loop) ** 2 * depends.diagonal()
            torn.append(remaining[0][busiest.argmax()])
        definitions = self.program.definitions
        residuals = [signal - definitions.pop(signal) for signal in torn]
        inner = Program({signal: definitions[signal] for signal in loop if signal not in torn})
        if len(torn) <= _LARGEST_EXPLICIT_LOOP:
            spelt_out = sympy.Matrix(residuals)
            for signal in reversed(inner.needed(residuals)):
                spelt_out = spelt_out.xreplace({signal: definitions[signal]})
            if self._solve_if_affine(loop, torn, spelt_out):
                return
        self.implicit_loops += [signal.name for signal in loop]
        self.unknowns += torn
        self.residuals += residuals
        self._start += [1e-3] * len(torn)  # not 0, where abs and angle have no derivative

    def _solve_if_affine(self, loop: list[Symbol], torn: list[Symbol], residuals: sympy.Matrix) -> bool:
        # A switch between constants has no slope that would give it away, so look inside functions too.
        if any(function.has(*torn) for function in residuals.atoms(sympy.Function)):
            return False
        slopes = residuals.jacobian(torn)
        if slopes.has(*torn):
            return False
        slopes = slopes.applyfunc(self.program.name)
        determinant = self.program.name(slopes.det(method="berkowitz"))
        if determinant == 0:  # left to the numerical route, which reports it
            return False
        offsets = residuals.xreplace(dict.fromkeys(torn, sympy.S.Zero)).applyfunc(self.program.name)
        self.program.definitions.update(zip(torn, -slopes.adjugate() * offsets / determinant, strict=True))
        self.explicit_loops[tuple(signal.name for signal in loop)] = determinant
        return True


assemble = lru_cache(maxsize=256)(System)
