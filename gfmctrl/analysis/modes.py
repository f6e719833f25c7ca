"""Why a system rings, and what to turn."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import control
import numpy as np
import scipy.linalg

from .._checks import FREQUENCY
from ..errors import ParameterError
from ..lti.poles import Timebase, located, verdict
from ..model.interface import System, is_system
from .linear import Linear
from .mode_labels import Roles, label_of
from .modes_result import Modes
from .systems import TWO_PI, guarded


@guarded
def modes(system: System | control.LTI, f1: float | None = None) -> Modes:
    """Return the frequency, damping, kind, participating states and sensitivities of each mode.

    Parameters
    ----------
    system : Model, control.StateSpace or control.TransferFunction
        Only a model has sensitivities. In discrete time the poles are ln(z)/T, without those at z = 0.
    f1 : float, optional
        The nominal frequency in Hz by which a python-control system's modes are labelled; 50 by default.

    Examples
    --------
    >>> import gfmctrl as gfm
    >>> result = modes(gfm.schemes.psc_avc_cc())
    >>> print(result.labels[0], result.frequency[0].round(2), result.sensitivity["G_a"][0].real.round(2))
    sub-synchronous resonance 3.82 -3.5
    """
    model = system if is_system(system) else None
    if model is not None:
        if f1 is not None:
            raise ParameterError("a model has its own f1; use model.replace(f1=...).")
        A, timebase, f1 = model.solution.A, model.solution.timebase, model.values["f1"]
        states = _flat(model.equations.states)
        roles = Roles(
            _flat(model.circuit.states), _flat(model.circuit.capacitors), _flat(model.circuit.angles)
        )
        sides = located(A, float(timebase.period))[1]
    else:
        linear = Linear.of(system)
        if linear.period:
            linear.require_sharp_poles()
        A, timebase, sides = linear.matrices.A, Timebase(linear.period), linear.located()[1]
        f1 = FREQUENCY.check("f1", 50.0 if f1 is None else f1)
        states = getattr(system, "state_labels", None) or [f"x[{k}]" for k in range(len(A))]
        roles = Roles()

    eigenvalues, left, right = scipy.linalg.eig(A, left=True) if len(A) else (np.zeros(0, complex), A, A)
    poles = timebase.modes(eigenvalues)
    order = np.argsort(-poles)[: np.count_nonzero(~np.isnan(poles))]
    poles, left, right = poles[order], left[:, order].conj(), right[:, order]
    shares = _participation(left, right)
    units = model.circuit.unit_frequencies(right, shares) if model else right[:0]
    labels = tuple(
        label_of(p, TWO_PI * f1, dict(zip(states, column, strict=True)), roles, amplitudes)
        for p, column, amplitudes in zip(poles, shares.T, units.T, strict=True)
    )
    return Modes(
        verdict="inconclusive" if model and model.solution.doubt(poles) else verdict(sides),
        poles=poles,
        labels=labels,
        participation=dict(zip(states, shares, strict=True)),
        sensitivity=_sensitivities(model, poles, left, right) if model else {},
        shapes=dict(zip(states, _normalised(right), strict=True)),
        _model=model,
    )


def _flat(states: Iterable[str]) -> list[str]:
    """Spell a model's states as its python-control systems do."""
    return [state.replace(".", "_") for state in states]


def _participation(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Return each state's share in each mode, with a column for each mode."""
    weights = abs(left * right)
    # A defective pole's left and right vectors need not share a state; its shape is then all there is.
    weights = np.where(weights.sum(axis=0) > 1e-12, weights, abs(right))
    return weights / weights.sum(axis=0)


def _normalised(vectors: np.ndarray) -> np.ndarray:
    """Scale each column so that its largest entry is 1: the first of several that only rounding tells apart."""
    if not vectors.size:
        return vectors
    sizes = abs(vectors)
    largest = (sizes >= (1 - 1e-9) * sizes.max(axis=0)).argmax(axis=0)
    return vectors.astype(complex) / vectors[largest, np.arange(len(largest))]


def _sensitivities(model: System, poles: np.ndarray, left: np.ndarray, right: np.ndarray) -> dict[str, Any]:
    problem, solution = model.equations.problem, model.solution
    repeated = (abs(poles[:, None] - poles) <= 1e-7 * abs(poles)).sum(axis=1) > 1
    with np.errstate(all="ignore"):
        moves = problem.pole_derivatives(solution.linearisation.z[:, 0], solution.arguments, left, right)
    return {
        name: np.where(repeated | (key in model.equations.fixed), np.nan, move)
        for (key, name), move in zip(model.names.short.items(), moves, strict=True)
    }
