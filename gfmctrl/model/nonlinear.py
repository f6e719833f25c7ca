"""A model as one of python-control's nonlinear systems."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import control
import numpy as np

from ..engine.equations.dense import Equations
from ..engine.equilibrium.newton import damped
from ..errors import SingularError
from .interface import System


def nonlinear_system(model: System, outputs: Sequence[str]) -> control.NonlinearIOSystem:
    """Return the system with its set-points as inputs and its parameters as `params`."""
    equations, names, values = model.equations, model.names, model.values
    assert isinstance(equations, Equations), "only a Model offers this view"
    model.check_laws()
    dynamics = _Dynamics(equations, model.solution.z if equations.loops.implicit else np.zeros(0))
    defaults = model.parameters

    def arguments(u: np.ndarray, params: Mapping[str, Any]) -> list[float]:
        given = {**values, **dict(zip(names.setpoints, map(float, u), strict=True))}
        for name in defaults.keys() & params.keys():
            if params[name] != defaults[name]:
                given |= (changed := names.checked(name, params[name]))
                if changed.keys() & equations.fixed or params[name] == np.inf:
                    raise SingularError(f"changing {name} alters the states; use model.replace({name}=...).")
        return list(given.values())

    def update(t: float, x: np.ndarray, u: np.ndarray, params: Mapping[str, Any]) -> np.ndarray:
        return np.array(dynamics.derivatives(np.asarray(x, float), arguments(u, params)), float)

    def output(t: float, x: np.ndarray, u: np.ndarray, params: Mapping[str, Any]) -> np.ndarray:
        point = dynamics.point(np.asarray(x, float), arguments(u, params))
        return np.array(equations.probe(outputs).scalar(point), float)

    states = [label.replace(".", "_") for label in equations.states]
    nonlinear = control.nlsys(
        update,
        output,
        inputs=list(names.setpoints),
        outputs=list(outputs),
        states=states,
        dt=0,
    )
    nonlinear.params = _OwnParameters(defaults)
    return nonlinear


class _OwnParameters(dict):
    """Defaults that stay with their system. python-control would pool them with | and hand all to each part."""

    def __ror__(self, pooled: Any) -> Any:
        return pooled


class _Dynamics:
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
