"""The views of a design that requirements concern, each measured exactly for one design and roughly for many.

An *excess* says by what share of its bound a requirement is missed. It is negative where there is room to spare.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import control
import numpy as np

from ..analysis.margins import margins
from ..analysis.passivity import passivity
from ..analysis.passivity_index import smallest_hermitian
from ..errors import GfmError
from ..lti.poles import Timebase, damping
from ..lti.realisation import Matrices
from ..model.interface import System
from .batch import Designs, state_spaces
from .estimates import Modal, Sensitivity
from .step_figures import BAND, StepError

Limits = Mapping[str, float]

_MARGINS = {
    "max_sensitivity": "peak_sensitivity",
    "min_gain_margin": "gain_margin",
    "min_phase_margin": "phase_margin",
    "min_delay_margin": "delay_margin",
}


class ViewFigures(NamedTuple):
    figure: float
    excess: float


def excess(name: str, figure: Any, bound: float) -> Any:
    return np.maximum(figure / bound - 1 if name.startswith("max") else 1 - figure / bound, -1)


class View:
    """What some requirements are read from. Each method answers for every one of the `limits`, in their order."""

    @property
    def subject(self) -> str:
        return ""

    def exact(self, design: System, limits: Limits) -> list[ViewFigures]:
        raise NotImplementedError

    def rough(self, design: System, limits: Limits) -> list[float]:
        """Return the excesses of one design, as cheaply as is good enough for a search."""
        return [reading.excess for reading in self.exact(design, limits)]

    def can_batch(self, design: Mapping[str, float]) -> bool:
        """Whether `batch` works for designs like this stable one."""
        return False

    def batch(self, designs: Designs, limits: Limits) -> np.ndarray:
        """Return a row of rough excesses for each limit, with a column for each design."""
        raise NotImplementedError


@dataclass(frozen=True)
class Poles(View):
    """The modes, which the search has at hand anyway."""

    def exact(self, design: System, limits: Limits) -> list[ViewFigures]:
        poles = design.solution.timebase.modes(np.linalg.eigvals(design.solution.A))
        figures = {
            "min_damping": np.fmin.reduce(damping(poles), initial=1.0),
            "min_decay": np.fmin.reduce(-poles.real, initial=np.inf),
        }
        return _readings(figures, limits)


class _ResponseView(View):
    """A view that follows from the response of some signals to set-points."""

    @property
    def _wiring(self) -> tuple[System, list[str], list[str]]:
        """The system, its inputs and its outputs."""
        raise NotImplementedError

    def _excesses(self, modal: Modal, limits: Limits) -> list[np.ndarray]:
        raise NotImplementedError

    def batch(self, designs: Designs, limits: Limits) -> np.ndarray:
        system, inputs, outputs = self._wiring
        found = np.full((len(limits), len(next(iter(designs.values())))), np.nan)
        for places, matrices, timebase in state_spaces(system, designs, inputs, outputs):
            found[:, places] = self._excesses(Modal.of(matrices, timebase), limits)
        return found


@dataclass(frozen=True)
class StepView(_ResponseView):
    """The response of a signal to a small step of a set-point."""

    source: str
    signal: str
    model: System = field(compare=False)

    @property
    def subject(self) -> str:
        return f"of {self.source} → {self.signal}"

    def exact(self, design: System, limits: Limits) -> list[ViewFigures]:
        step = StepError(design.ss(self.source, self.signal))
        return [
            ViewFigures(step.overshoot, excess(name, step.overshoot, bound))
            if name == "max_overshoot"
            else ViewFigures(step.settling_time, _unsettled(step.largest_from(bound)))
            for name, bound in limits.items()
        ]

    def can_batch(self, design: Mapping[str, float]) -> bool:
        return True

    @property
    def _wiring(self) -> tuple[System, list[str], list[str]]:
        return self.model, [self.source], [self.signal]

    def _excesses(self, modal: Modal, limits: Limits) -> list[np.ndarray]:
        return [
            excess(name, modal.step_error(0).max(axis=1), bound)
            if name == "max_overshoot"
            else _unsettled(abs(modal.step_error(bound)).max(axis=1))
            for name, bound in limits.items()
        ]


@dataclass(frozen=True)
class LoopView(_ResponseView):
    """The loop through a signal. Its sensitivity is the response of that signal to an injection."""

    signal: str
    model: System = field(compare=False)

    @property
    def subject(self) -> str:
        return f"at {self.signal}"

    def exact(self, design: System, limits: Limits) -> list[ViewFigures]:
        found = margins(design.loop(self.signal))
        figures = {name: getattr(found, member) for name, member in _MARGINS.items()}
        return _readings(
            figures | {"min_gain_margin": min(found.gain_margin, found.gain_margin_down)}, limits
        )

    def rough(self, design: System, limits: Limits) -> list[float]:
        return [float(row[0]) for row in self._excesses(_sensitivity(design.loop(self.signal)), limits)]

    def can_batch(self, design: Mapping[str, float]) -> bool:
        # An island measures its angles against one device, in whose own loop an injection therefore shows nothing.
        true = _sensitivity(self.model.replace(**design).loop(self.signal))
        try:
            system, inputs, outputs = self._wiring
        except GfmError:
            return False
        designs = {name: np.array([value]) for name, value in design.items()}
        return any(
            injected.response.shape == true.response.shape
            and abs(injected.response - true.response).max() < 0.1 * abs(true.response).max()
            for injected in (Modal.of(*found[1:]) for found in state_spaces(system, designs, inputs, outputs))
        )

    @cached_property
    def _wiring(self) -> tuple[System, list[str], list[str]]:
        system, labels = self.model, self.model.names.select(self.signal)
        sources = [f"{label}_injected" for label in labels]
        for label, source in zip(labels, sources, strict=True):
            system = system.injected(label, source)
        return system, sources, labels

    def _excesses(self, modal: Modal, limits: Limits) -> list[np.ndarray]:
        S = Sensitivity(modal)
        return [excess(name, getattr(S, _MARGINS[name]), bound) for name, bound in limits.items()]


@dataclass(frozen=True)
class Admittance(View):
    """A converter's admittance in a band. Its excess is the passivity index against the size of Y, negated."""

    at: str | None
    band: tuple[float, float]

    @property
    def subject(self) -> str:
        return f"{f'of {self.at} ' if self.at else ''}from {self.band[0]:g} to {self.band[1]:g} Hz"

    def exact(self, design: System, limits: Limits) -> list[ViewFigures]:
        Y = design.admittance(self.at)
        found = passivity(Y, self.band)
        missed = self._excess(Y, found.f_worst)
        if found.passive:
            return [ViewFigures(found.worst, min(missed, 0))]
        return [ViewFigures(found.worst if found.worst < 0 else -math.inf, max(missed, 1e-9))]

    def rough(self, design: System, limits: Limits) -> list[float]:
        return [self._excess(design.admittance(self.at))]

    def _excess(self, Y: control.LTI, *also: float) -> float:
        low, high = self.band[0], min(self.band[1], getattr(Y, "f_max", math.inf))
        poles = Y.poles()
        f = np.concatenate([np.geomspace(low or 1e-4 * high, high, 30), abs(poles.imag) / math.tau, also])
        s = 1j * math.tau * f[(low <= f) & (f <= high) & (f > 1e-6)]
        values = Matrices(Y.A, Y.B, Y.C, Y.D).at(s) if isinstance(Y, control.StateSpace) else Y.at(s)
        missed = -np.nanmin(smallest_hermitian(values) / np.linalg.norm(values, axis=(1, 2)))
        growing = poles[poles.real > 1e-9 * abs(poles).max(initial=0)]
        return float(max(missed, -damping(growing).min()) if growing.size else missed)


def _readings(figures: Mapping[str, float], limits: Limits) -> list[ViewFigures]:
    return [ViewFigures(figures[name], excess(name, figures[name], bound)) for name, bound in limits.items()]


def _unsettled(deviation: Any) -> Any:
    """Return the excess of a settling time from what is left at the bound, since the time itself jumps.

    For a single exponential the two agree to first order.
    """
    return np.log(np.maximum(deviation, BAND**2) / BAND) / -math.log(BAND)


def _sensitivity(L: control.StateSpace) -> Modal:
    period, inverse = float(L.dt or 0), np.linalg.inv(np.eye(len(L.D)) + L.D)
    A, B = L.A - L.B @ inverse @ L.C, L.B @ inverse
    if period:
        A, B = (A - np.eye(len(A))) / period, B / period
    return Modal.of(Matrices(A[None], B[None], (-inverse @ L.C)[None], inverse[None]), Timebase(period))
