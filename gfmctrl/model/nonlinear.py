"""A model as one of python-control's nonlinear systems."""

from collections.abc import Mapping, Sequence
from typing import Any

import control
import numpy as np

from ..engine.dynamics import Dynamics
from ..engine.equations import Equations
from ..errors import SingularError
from .interface import System


def nonlinear_system(model: System, outputs: Sequence[str]) -> control.NonlinearIOSystem:
    """Return the system with its set-points as inputs and its parameters as `params`."""
    equations, names, values = model.equations, model.names, model.values
    assert isinstance(equations, Equations), "only a Model offers this view"
    model.check_laws()
    dynamics = Dynamics(equations, model.solution.z if equations.loops.implicit else np.zeros(0))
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
