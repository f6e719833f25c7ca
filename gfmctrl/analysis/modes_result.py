"""The modes of a system, as the user reads them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from .. import closed_form
from .._display import Part, Printable, Table, number, pole
from ..errors import NotApplicableError
from ..lti.names import axes, grouped
from ..lti.poles import clearly_decaying, damping, is_real
from ..model.interface import System
from .systems import TWO_PI

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ROWS = 60  # of the table
_SHOWN = 3  # states and parameters in a row of the table
_UNDAMPED = 1e-5  # a damping ratio far below that of any real conductor
_NO_PART = 0.01  # a share in a mode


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

    verdict: str
    poles: np.ndarray
    labels: tuple[str, ...]
    participation: dict[str, np.ndarray]
    sensitivity: dict[str, np.ndarray]
    _model: System | None = field(default=None)
    shapes: dict[str, np.ndarray] = field(default_factory=dict, kw_only=True)

    @property
    def stable(self) -> bool:
        """Whether the verdict is "stable": every pole is left of the imaginary axis."""
        return self.verdict == "stable"

    @property
    def decays(self) -> bool:
        """Whether every pole as it was found decays, even if the verdict is "inconclusive"."""
        return self.stable or (self.verdict == "inconclusive" and clearly_decaying(self.poles))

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
        if self.verdict != "marginal" or not clearly_decaying(self.poles):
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

    def _levers(self, k: int) -> str:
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
            rows.append([self.labels[k], *figures, *leading, *([self._levers(k)] if self._model else [])])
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


def _leading(shares: dict[str, np.ndarray], k: int) -> str:
    largest = sorted(shares, key=lambda name: -shares[name][k])[:_SHOWN]
    shown = [name for name in largest if shares[name][k] >= 0.05] or largest  # a mode may be spread thinly
    return ", ".join(f"{name} {shares[name][k]:.0%}" for name in shown)


def _finite(model: System) -> dict[str, float]:
    return {name: value for name, value in model.parameters.items() if name != "f1" and np.isfinite(value)}


def _damping_change(p: complex, move: complex) -> float:
    return p.imag * (p.real * move.imag - p.imag * move.real) / abs(p) ** 3
