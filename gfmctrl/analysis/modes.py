"""Modal analysis: why a system rings, and what to turn.

With the left and right eigenvectors w and v of a mode, the participation factor of state k is |w_k·v_k|, and the
sensitivity of the pole to a parameter p is wᵀ·(∂A/∂p)·v/(wᵀ·v).

I. J. Pérez-Arriaga, G. C. Verghese and F. C. Schweppe, "Selective modal analysis with applications to electric power
systems, part I: heuristic introduction", IEEE Transactions on Power Apparatus and Systems PAS-101(9), 1982,
doi:10.1109/TPAS.1982.317524.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import control
import numpy as np
import scipy.linalg

from .. import closed_form
from .._checks import FREQUENCY
from .._display import Part, Printable, Table, number, pole
from .._verdict import Verdict
from ..errors import NotApplicableError, ParameterError
from ..lti.linear import Linear
from ..lti.names import axes, grouped
from ..lti.poles import Timebase, clearly_decaying, damping, is_real, located, verdict
from ..model.interface import System, is_system
from .systems import TWO_PI, guarded

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_MOST_ROWS = 60  # of the table
_SHOWN = 3  # states and parameters in a row of the table
_UNDAMPED = 1e-5  # a damping ratio far below that of any real conductor
_NO_PART = 0.01  # a participation below this counts as none

# Beyond the first damping ratio a mode does not ring. The synchronous resonance keeps its label up to the second, since
# current control is meant to damp it heavily, and the paper's rule (26) is about that mode.
_RINGS_BELOW, _SYNCHRONOUS_BELOW = 0.9, 0.99
_SWING = 0.25  # the angles' share; it is a half in a lightly damped swing, and the speeds have the rest
_INTER_AREA_BELOW = 2 * np.pi * 0.8  # rad/s; a machine's swing against its neighbours is faster
_TAKES_PART = 0.15  # of the largest amplitude


@dataclass(frozen=True, repr=False, eq=False)
class Modes(Printable):
    """The result of `modes`. Each array has an entry for every pole, the rightmost first.

    The poles of a sampled model's delay line are left out; its own `poles` lists them.

    Attributes
    ----------
    verdict : str
        "stable", "marginal" or "unstable"; or "inconclusive" if a network's scans do not cover what decides.
    poles : ndarray
        In rad/s.
    labels : tuple of str
        "synchronous resonance", "sub-synchronous resonance" or "filter resonance"; "control resonance" for an
        oscillation in which the circuit's own resonances take no part; "inter-area mode" for a swing below 0.8 Hz
        of three or more units of a network, some against the others; or "non-oscillatory" for a mode that does not
        ring, which may be a heavily damped pair.
    participation : dict
        For each state, its share in each mode. A mode's shares add up to 1.
    sensitivity : dict
        For each parameter and set-point of a model, the derivative of each pole, with the shift of the
        operating point. It is NaN at a repeated pole, and for a value that removes states, such as `k_i` = 0.
    shapes : dict
        For each state, its complex amplitude in each mode: the right eigenvector, scaled so that its largest entry
        is 1. In mode `k` the state moves as ``Re(shapes[state][k] * exp(poles[k] * t))``, in its own unit. The
        shapes of a repeated pole are not unique.
    """

    verdict: Verdict
    poles: np.ndarray
    labels: tuple[str, ...]
    participation: dict[str, np.ndarray]
    sensitivity: dict[str, np.ndarray]
    _model: System | None = field(default=None)
    shapes: dict[str, np.ndarray] = field(default_factory=dict, kw_only=True)

    @property
    def stable(self) -> bool:
        """Whether the verdict is "stable": every pole is left of the imaginary axis."""
        return self.verdict == Verdict.STABLE

    @property
    def decays(self) -> bool:
        """Whether every pole as it was found decays, even if the verdict is "inconclusive"."""
        return self.stable or (self.verdict == Verdict.INCONCLUSIVE and clearly_decaying(self.poles))

    @property
    def frequency(self) -> np.ndarray:
        """The frequency of each mode in the dq frame, in Hz."""
        return abs(self.poles.imag) / TWO_PI

    @property
    def damping(self) -> np.ndarray:
        """The damping ratio of each mode."""
        return damping(self.poles)

    @property
    def critical(self) -> int:
        """The index of the mode that decides: the least damped if all decay, and otherwise the rightmost."""
        if not len(self.poles):
            raise NotApplicableError("the system has no states.")
        return int(self.damping.argmin()) if self.decays else 0

    @property
    def caveats(self) -> list[str]:
        """Sentences that qualify the verdict."""
        if branches := self._lossless_branches():
            return [
                f"A current in the lossless {', '.join(branches)} hardly decays, so the side of the axis on which its "
                "mode lies means nothing. Give these their resistance, by R or by a source's xr, before you judge."
            ]
        if self.verdict != Verdict.MARGINAL or not clearly_decaying(self.poles):
            return []
        return [
            f"Every pole is left of the axis, but the slowest decay, {-self.poles.real.max():.3g} 1/s, is too small "
            f"beside the fastest pole, {abs(self.poles).max():.3g} rad/s, to be sure of. Make a very high bandwidth "
            "infinite, or a very small gain larger."
        ]

    def _lossless_branches(self) -> list[str]:
        if self._model is None:
            return []
        undamped = (abs(self.damping) < _UNDAMPED) & self.is_passive
        shapes = np.array(list(self.shapes.values()))[:, undamped] if undamped.any() else None
        return [] if shapes is None else self._model.circuit.lossless_branches(shapes)

    @cached_property
    def is_passive(self) -> np.ndarray:
        """Which modes are the circuit's own resonances, in which controls and rotors take next to no part."""
        states = self._model.circuit.states if self._model else []
        in_circuit = sum((self.participation[x.replace(".", "_")] for x in states), np.zeros(len(self.poles)))
        return (in_circuit > 1 - _NO_PART) & ~is_real(self.poles)

    @property
    def model_caveats(self) -> list[str]:
        """What the model says a user must know to trust its poles."""
        return self._model.caveats() if self._model else []

    @property
    def closed_form_poles(self) -> np.ndarray:
        """What `closed_form.poles` gives, for a model of one of the paper's schemes."""
        if self._model is None:
            raise NotApplicableError("a python-control system has no closed form; give the model.")
        return closed_form.poles(self._model)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the pole map, with the closed-form poles where the model is one of the paper's schemes."""
        from ..plots.modes import pole_map

        return pole_map(self, ax)

    def plot_participation(self, ax: Axes | None = None) -> Axes:
        """Draw the share of each state in each mode; for a network, of the main parts in the least damped."""
        from ..plots.modes import participation_map

        return participation_map(self, ax)

    def plot_network(self, mode: int | None = None, ax: Axes | None = None) -> Axes:
        """Draw a network's one-line diagram, coloured by each part's share in a mode; the `critical` one by default."""
        from ..plots.modes import mode_diagram

        return mode_diagram(self._model, self, self.critical if mode is None else mode).draw(ax)

    def oscillates(self, k: int) -> bool:
        """Return whether a mode is one of a complex pair."""
        return not is_real(self.poles[k])

    def distinct(self) -> list[int]:
        """Return the modes that are not the mirror image of another."""
        return [k for k, p in enumerate(self.poles) if p.imag >= 0 or is_real(p)]

    def shares(self) -> dict[str, np.ndarray]:
        """Return the participation with the two axes of each vector added."""
        groups = grouped(self.participation).items()
        return {
            name: np.sum([self.participation[axis] for axis in axes(name, kind)], axis=0)
            for name, kind in groups
        }

    @property
    def by_part(self) -> dict[str, np.ndarray]:
        """For a network, the share of each device, branch and bus in each mode."""
        totals: dict[str, np.ndarray] = {}
        for state, part in (self._model.circuit.owners if self._model else {}).items():
            totals[part] = totals.get(part, 0) + self.participation[state.replace(".", "_")]
        return totals

    def main_parts(self, k: int) -> str:
        """Name the parts of a network with the largest shares in a mode."""
        return _leading(self.by_part, k)

    def effects(self, k: int) -> dict[str, float]:
        """Return what 10 % more of each parameter does to a mode's damping ratio, or to a real pole in 1/s.

        They hold to first order. Parameters without a known effect are left out.
        """
        if self._model is None:
            return {}
        p, oscillates = self.poles[k], self.oscillates(k)
        moves = {
            name: 0.1 * value * self.sensitivity[name][k] for name, value in _finite(self._model).items()
        }
        return {
            name: _damping_change(p, move) if oscillates else move.real
            for name, move in moves.items()
            if abs(move) > 1e-9 * abs(p)
        }

    def _strongest_effects(self, k: int) -> str:
        """Return the parameters with the most effect on a mode."""
        effects = self.effects(k)
        strongest = sorted(effects, key=lambda name: -abs(effects[name]))[:_SHOWN]
        listed = ", ".join(f"{name} {effects[name]:+.2g}" for name in strongest)
        return f"{'ζ' if self.oscillates(k) else 'pole'}: {listed}" if listed else "-"

    def table(self, which: Sequence[int], states: bool = True) -> Table:
        """Return the rows that printing shows, for some of the modes."""
        columns = {"main parts": by_part} if (by_part := self.by_part) else {}
        columns |= {"main states": self.shares()} if states else {}
        rows = []
        for k in which:
            figures = [pole(self.poles[k]), number(self.frequency[k], 4), number(self.damping[k], 3)]
            leading = [_leading(shares, k) for shares in columns.values()]
            rows.append(
                [self.labels[k], *figures, *leading, *([self._strongest_effects(k)] if self._model else [])]
            )
        header = ["mode", "pole (rad/s)", "f (Hz)", "ζ", *columns]
        header += ["effect of +10 %"] if self._model else []
        return Table(header, rows)

    def parts(self) -> list[Part]:
        distinct = self.distinct()
        left_out = self.damping[distinct[_MOST_ROWS:]]
        more = f"{len(left_out)} more modes decay faster; their lowest ζ is {left_out.min(initial=1):.3g}."
        return [
            self.table(distinct[:_MOST_ROWS]),
            *self.model_caveats,
            *([more] if len(left_out) else []),
            f"The {'verdict' if self.verdict == 'inconclusive' else 'system'} is {self.verdict}.",
            *self.caveats,
        ]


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
        roles = _Roles(
            _flat(model.circuit.states), _flat(model.circuit.capacitors), _flat(model.circuit.angles)
        )
        sides = located(A, float(timebase.period))[1]
    else:
        linear = Linear.of(system)
        if linear.period:
            linear.require_well_conditioned()
        A, timebase, sides = linear.matrices.A, Timebase(linear.period), linear.located()[1]
        f1 = FREQUENCY.check("f1", 50.0 if f1 is None else f1)
        states = getattr(system, "state_labels", None) or [f"x[{k}]" for k in range(len(A))]
        roles = _Roles()

    eigenvalues, left, right = scipy.linalg.eig(A, left=True) if len(A) else (np.zeros(0, complex), A, A)
    poles = timebase.modes(eigenvalues)
    order = np.argsort(-poles)[: np.count_nonzero(~np.isnan(poles))]
    poles, left, right = poles[order], left[:, order].conj(), right[:, order]
    shares = _participation(left, right)
    units = model.circuit.unit_frequencies(right, shares) if model else right[:0]
    labels = tuple(
        _label_of(p, TWO_PI * f1, dict(zip(states, column, strict=True)), roles, amplitudes)
        for p, column, amplitudes in zip(poles, shares.T, units.T, strict=True)
    )
    return Modes(
        verdict=Verdict.INCONCLUSIVE if model and model.solution.doubt(poles) else verdict(sides),
        poles=poles,
        labels=labels,
        participation=dict(zip(states, shares, strict=True)),
        sensitivity=_sensitivities(model, poles, left, right) if model else {},
        shapes=dict(zip(states, _normalised(right), strict=True)),
        _model=model,
    )


def _leading(shares: dict[str, np.ndarray], k: int) -> str:
    largest = sorted(shares, key=lambda name: -shares[name][k])[:_SHOWN]
    shown = [name for name in largest if shares[name][k] >= 0.05] or largest  # a mode may be spread thinly
    return ", ".join(f"{name} {shares[name][k]:.0%}" for name in shown)


def _finite(model: System) -> dict[str, float]:
    return {name: value for name, value in model.parameters.items() if name != "f1" and np.isfinite(value)}


def _damping_change(p: complex, move: complex) -> float:
    return p.imag * (p.real * move.imag - p.imag * move.real) / abs(p) ** 3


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


class _Roles(NamedTuple):
    """The states of the circuit, of its capacitors (None if those are unknown), and of a network's angles."""

    circuit: Sequence[str] = ()
    capacitors: Sequence[str] | None = None
    angles: Sequence[str] = ()


def _label_of(p: complex, w1: float, shares: Mapping[str, float], roles: _Roles, units: np.ndarray) -> str:
    """Name the kind of the pole `p`. It and `w1` are in rad/s.

    `shares` are those of the states in it, and `units` the amplitudes of the frequencies of a network's devices.
    """
    zeta, speed = abs(p.real) / (abs(p) or 1), abs(p.imag) / w1
    in_circuit = sum(shares[state] for state in roles.circuit)
    in_capacitors = sum(shares[state] for state in roles.capacitors or [])
    if speed > 1.5:
        is_filter = roles.capacitors is None or in_capacitors >= 0.05
        label = "filter resonance" if is_filter else "control resonance"
    elif in_capacitors > 0.25:
        label = "filter resonance"
    elif speed < 0.5:
        is_swing = sum(shares[state] for state in roles.angles) > _SWING
        is_inter_area = is_swing and abs(p.imag) < _INTER_AREA_BELOW and _are_opposed_groups(units)
        label = "inter-area mode" if is_inter_area else "sub-synchronous resonance"
    else:
        label = "control resonance" if roles.circuit and in_circuit < 0.05 else "synchronous resonance"
    is_papers = label == "synchronous resonance" and in_circuit > 0.5
    rings = not is_real(p) and zeta < (_SYNCHRONOUS_BELOW if is_papers else _RINGS_BELOW)
    return label if rings else "non-oscillatory"


def _are_opposed_groups(units: np.ndarray) -> bool:
    """Whether at least three units take part in a swing, and some move against the others."""
    if np.count_nonzero(units) < 3:
        return False
    relative = units / units[abs(units).argmax()]
    moving = relative[abs(relative) > _TAKES_PART]
    return len(moving) >= 3 and bool((moving.real < 0).any())
