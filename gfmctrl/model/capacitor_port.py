"""The admittance of a converter whose controls may read currents beyond the capacitor at its port."""

import numpy as np

from ..lti.realisation import Matrices
from .linear import Connected


def imposed_voltage(model: Connected, voltage: list[str], beyond: list[str]) -> Connected:
    """Return the response of the model's outputs to the capacitor's `voltage`, which is one of its states.

    The current that flows on into the grid, the state `beyond`, becomes whatever gives the capacitor that voltage.
    """
    A, _, C, _ = model.matrices
    E, g = ([model.states.index(state) for state in names] for names in (voltage, beyond))
    x = [k for k in range(len(A)) if k not in E + g]

    # The capacitor's equation, dE/dt = A_Ex·x + A_EE·E + A_Eg·g, is solved for g.
    from_rate = A[np.ix_(x, g)] @ np.linalg.inv(A[np.ix_(E, g)])
    own = A[np.ix_(x, x)] - from_rate @ A[np.ix_(E, x)]
    from_voltage = A[np.ix_(x, E)] - from_rate @ A[np.ix_(E, E)]

    # The states x − from_rate·E do not see dE/dt.
    matrices = Matrices(own, from_voltage + own @ from_rate, C[:, x], C[:, x] @ from_rate)
    return Connected(matrices, voltage, model.outputs, [model.states[k] for k in x])
