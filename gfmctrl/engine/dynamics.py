"""The nonlinear equations as a function of the states, with the algebraic loops solved."""

from collections.abc import Sequence

import numpy as np

from ..errors import SingularError
from .equations import Equations
from .newton import damped


class Dynamics:
    """Evaluates a system along a trajectory. Each loop solution is the starting guess for the next."""

    def __init__(self, equations: Equations, z: np.ndarray) -> None:
        self._equations = equations
        self._loop = z[len(equations.states) :].tolist()

    def point(self, x: np.ndarray, arguments: list[float]) -> list[float]:
        """Return the unknowns and the arguments, as compiled code takes them."""
        states = x.tolist()
        if self._loop:
            self._loop = self._solve_loops(states, arguments)
        return states + self._loop + arguments

    def derivatives(self, x: np.ndarray, arguments: list[float]) -> Sequence[float]:
        return self._equations.rates.scalar(self.point(x, arguments))[: len(x)]

    def _solve_loops(self, states: list[float], arguments: list[float]) -> list[float]:
        evaluate = self._equations.loop_equations.scalar
        if solution := damped(lambda loop: evaluate(states + loop + arguments), self._loop, states):
            return solution
        raise SingularError(
            f"the algebraic loop through {', '.join(self._equations.loops.implicit)} has no solution near this "
            "state. Model the filter or delay that the real loop has."
        )
