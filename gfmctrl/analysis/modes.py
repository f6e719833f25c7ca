"""Why a system rings, and what to turn."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import control
import numpy as np
import scipy.linalg

from .._checks import FREQUENCY
from .._display import Part, Printable, Table, number, pole
from ..errors import ParameterError
from ..lti.names import axes, grouped
from ..lti.poles import damping, located, verdict
from ..lti.realisation import matrices
from ..model.model import Model
from ..model.sensitivity import state_matrix_derivatives
from .systems import TWO_PI

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHOWN = 3  # states and parameters in a row of the table


@dataclass(frozen=True, repr=False, eq=False)
class Modes(Printable):
    """The result of `modes`. Each array has an entry for every pole, the rightmost first.

    Attributes
    ----------
    verdict : str
        "stable", "marginal" or "unstable".
    poles : ndarray
        In rad/s.
    labels : tuple of str
        "synchronous resonance", "sub-synchronous resonance", "filter resonance" or "non-oscillatory". A fast
        oscillation in which no filter capacitor takes part is a "control resonance".
    participation : dict
        For each state, its share in each mode. A mode's shares add up to 1.
    sensitivity : dict
        For each parameter and set-point of a model, the derivative of each pole, with the shift of the
        operating point. It is NaN at a repeated pole, and for a value that removes states, such as `k_i` = 0.
    """

    verdict: str
    poles: np.ndarray
    labels: tuple[str, ...]
    participation: dict[str, np.ndarray]
    sensitivity: dict[str, np.ndarray]
    _model: Model | None = field(default=None)

    @property
    def stable(self) -> bool:
        """Whether every pole is left of the imaginary axis."""
        return self.verdict == "stable"

    @property
    def frequency(self) -> np.ndarray:
        """The frequency of each mode in the dq frame, in Hz."""
        return abs(self.poles.imag) / TWO_PI

    @property
    def damping(self) -> np.ndarray:
        """The damping ratio of each mode."""
        return damping(self.poles)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the pole map, with the closed-form poles where the model is one of the paper's schemes."""
        from ..plots.modes import pole_map

        return pole_map(self, ax)

    def plot_participation(self, ax: Axes | None = None) -> Axes:
        """Draw the share of each state in each mode."""
        from ..plots.modes import participation_map

        return participation_map(self, ax)

    def _distinct(self) -> list[int]:
        """Return the modes that are not the mirror image of another."""
        return [k for k, p in enumerate(self.poles) if p.imag >= 0 or self.labels[k] == "non-oscillatory"]

    def _shares(self) -> dict[str, np.ndarray]:
        """Return the participation with the two axes of each vector added."""
        groups = grouped(self.participation).items()
        return {
            name: np.sum([self.participation[axis] for axis in axes(name, kind)], axis=0)
            for name, kind in groups
        }

    def _levers(self, k: int) -> str:
        """Return the parameters with the most effect on a mode, for an increase of 10 %."""
        assert self._model is not None
        p, is_real = self.poles[k], self.labels[k] == "non-oscillatory"
        moves = {
            name: 0.1 * value * self.sensitivity[name][k] for name, value in _finite(self._model).items()
        }
        effects = {
            name: move.real if is_real else p.imag * (p.real * move.imag - p.imag * move.real) / abs(p) ** 3
            for name, move in moves.items()
            if abs(move) > 1e-9 * abs(p)
        }
        strongest = sorted(effects, key=lambda name: -abs(effects[name]))[:_SHOWN]
        listed = ", ".join(f"{name} {effects[name]:+.2g}" for name in strongest)
        return f"{'pole' if is_real else 'ζ'}: {listed}" if listed else "-"

    def _parts(self) -> list[Part]:
        shares, rows = self._shares(), []
        for k in self._distinct():
            leading = sorted(shares, key=lambda state: -shares[state][k])[:_SHOWN]
            states = ", ".join(f"{x} {shares[x][k]:.0%}" for x in leading if shares[x][k] >= 0.05)
            figures = [pole(self.poles[k]), number(self.frequency[k], 4), number(self.damping[k], 3)]
            rows.append([self.labels[k], *figures, states, *([self._levers(k)] if self._model else [])])
        header = ["mode", "pole (rad/s)", "f (Hz)", "ζ", "main states"]
        header += ["effect of +10 %"] if self._model else []
        return [
            Table(header, rows),
            *(self._model._caveats if self._model else ()),
            f"The system is {self.verdict}.",
        ]


def _finite(model: Model) -> dict[str, float]:
    return {name: value for name, value in model.parameters.items() if name != "f1" and np.isfinite(value)}


def modes(system: Model | control.LTI, f1: float | None = None) -> Modes:
    """Return the frequency, damping, kind, participating states and sensitivities of each mode.

    Parameters
    ----------
    system : Model, control.StateSpace or control.TransferFunction
        Only a model has sensitivities.
    f1 : float, optional
        The nominal frequency in Hz by which a python-control system's modes are labelled; 50 by default.

    Examples
    --------
    >>> import gfmctrl as gfm
    >>> result = modes(gfm.schemes.psc_avc_cc())
    >>> print(result.labels[0], result.frequency[0].round(2), result.sensitivity["G_a"][0].real.round(2))
    sub-synchronous resonance 3.82 -3.5
    """
    model = system if isinstance(system, Model) else None
    if model is not None:
        if f1 is not None:
            raise ParameterError("a model has its own f1; use model.replace(f1=...).")
        A, f1 = model._A, model._values["f1"]
        states = [state.replace(".", "_") for state in model._system.states]
    else:
        A, f1 = matrices(system).A, FREQUENCY.check("f1", 50.0 if f1 is None else f1)
        states = getattr(system, "state_labels", None) or [f"x[{k}]" for k in range(len(A))]

    poles, left, right = scipy.linalg.eig(A, left=True) if len(A) else (np.zeros(0, complex), A, A)
    order = np.argsort(-poles)
    poles, left, right = poles[order], left[:, order].conj(), right[:, order]
    weights = abs(left * right)
    # A defective pole's left and right vectors need not share a state; its shape is then all there is.
    weights = np.where(weights.sum(axis=0) > 1e-12, weights, abs(right))
    participation = dict(zip(states, weights / weights.sum(axis=0), strict=True))
    capacitor = _capacitor_share(model, participation, len(A)) if model else np.full(len(A), np.nan)
    return Modes(
        verdict(located(A)[1]),
        poles,
        tuple(_label(p, TWO_PI * f1, share) for p, share in zip(poles, capacitor, strict=True)),
        participation,
        _sensitivities(model, poles, left, right) if model else {},
        model,
    )


def _capacitor_share(model: Model, participation: dict[str, np.ndarray], n: int) -> np.ndarray:
    """Return the share in each mode of the PCC voltage, where that is a state."""
    voltages = [f"{b.name}_{b._law.port.voltage}" for b in model.blocks.values() if b._law.port]
    return sum(
        (participation.get(axis, np.zeros(n)) for voltage in voltages for axis in axes(voltage)), np.zeros(n)
    )


def _label(p: complex, w1: float, capacitor_share: float) -> str:
    if abs(p.imag) <= 1e-6 * abs(p):  # rounding splits a repeated real pole
        return "non-oscillatory"
    if abs(p.imag) > 1.5 * w1:
        return "control resonance" if capacitor_share < 0.05 else "filter resonance"
    if capacitor_share > 0.25:
        return "filter resonance"
    return "synchronous resonance" if abs(p.imag) >= 0.5 * w1 else "sub-synchronous resonance"


def _sensitivities(model: Model, poles: np.ndarray, left: np.ndarray, right: np.ndarray) -> dict[str, Any]:
    slopes = state_matrix_derivatives(model._system.problem, model._linearisation.z[:, 0], model._arguments)
    repeated = (abs(poles[:, None] - poles) <= 1e-7 * abs(poles)).sum(axis=1) > 1
    with np.errstate(all="ignore"):
        moves = np.einsum("ik,pij,jk->pk", left, slopes, right) / np.sum(left * right, axis=0)
    return {
        name: np.where(repeated | (key in model._system.fixed), np.nan, move)
        for (key, name), move in zip(model._wiring.short_names.items(), moves, strict=True)
    }
