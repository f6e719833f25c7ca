"""The nonlinear equations as a function of the states, with the algebraic loops solved."""

from collections.abc import Mapping, Sequence
from typing import Any

import control
import numpy as np

from ..errors import SingularError
from .newton import damped
from .system import System


class Dynamics:
    """Evaluates a system along a trajectory. Each loop solution is the starting guess for the next."""

    def __init__(self, system: System, z: np.ndarray) -> None:
        self._system = system
        self._loop = z[len(system.states) :].tolist()

    def point(self, x: np.ndarray, arguments: list[float]) -> list[float]:
        """Return the unknowns and the arguments, as compiled code takes them."""
        states = x.tolist()
        if self._loop:
            self._loop = self._solve_loops(states, arguments)
        return states + self._loop + arguments

    def derivatives(self, x: np.ndarray, arguments: list[float]) -> Sequence[float]:
        return self._system.rates.scalar(self.point(x, arguments))[: len(x)]

    def jacobian(self, x: np.ndarray, arguments: list[float]) -> np.ndarray:
        z = np.array(self.point(x, arguments)[: len(self._system.unknowns)])
        return np.nan_to_num(self._system.problem.state_matrices(z[:, None], arguments)[0])

    def _solve_loops(self, states: list[float], arguments: list[float]) -> list[float]:
        evaluate = self._system.loop_equations.scalar
        if solution := damped(lambda loop: evaluate(states + loop + arguments), self._loop, states):
            return solution
        raise SingularError(
            f"the algebraic loop through {', '.join(self._system.implicit_loops)} has no solution near this "
            "state. Model the filter or delay that the real loop has."
        )


def nonlinear_system(
    system: System, z: np.ndarray, values: Mapping[str, float], outputs: Sequence[str]
) -> control.NonlinearIOSystem:
    """Return the system with its set-points as inputs and its parameters as `params`."""
    wiring, dynamics = system.wiring, Dynamics(system, z)
    picked = [system.labels.index(label) for label in outputs]
    defaults = {
        wiring.short_names[key]: value for key, value in values.items() if key not in wiring.setpoints
    }

    def arguments(u: np.ndarray, params: Mapping[str, Any]) -> list[float]:
        given = {**values, **dict(zip(wiring.setpoints, map(float, u), strict=True))}
        for name in defaults.keys() & params.keys():
            if params[name] != defaults[name]:
                given |= (changed := wiring.checked(name, params[name]))
                if changed.keys() & system.fixed or params[name] == np.inf:
                    raise SingularError(f"changing {name} alters the states; use model.replace({name}=...).")
        return list(given.values())

    def update(t: float, x: np.ndarray, u: np.ndarray, params: Mapping[str, Any]) -> np.ndarray:
        return np.array(dynamics.derivatives(np.asarray(x, float), arguments(u, params)), float)

    def output(t: float, x: np.ndarray, u: np.ndarray, params: Mapping[str, Any]) -> np.ndarray:
        return np.array(system.values.scalar(dynamics.point(np.asarray(x, float), arguments(u, params))))[
            picked
        ]

    states = [label.replace(".", "_") for label in system.states]
    nonlinear = control.nlsys(
        update,
        output,
        inputs=list(wiring.setpoints),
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
