"""The views of a design that requirements concern: its poles, a step response, a loop and the admittance.

Each is measured exactly for one design, and roughly for a batch, from the partial-fraction expansion of its response
on a grid of times or frequencies. Designs lie along the first axis.

An *excess* says by what share of its bound a requirement is missed. It is negative where there is room to spare.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import control
import numpy as np

from ...analysis.margins import margins
from ...analysis.passivity import passivity
from ...analysis.passivity_index import smallest_hermitian
from ...errors import GfmError
from ...lti.poles import Timebase, damping, sides
from ...lti.realisation.conversion import Matrices
from ...model.interface import System
from ..batch import Designs, state_spaces
from .step_figures import BAND, StepError

Limits = Mapping[str, float]

_MARGINS = {
    "max_sensitivity": "peak_sensitivity",
    "min_gain_margin": "gain_margin",
    "min_phase_margin": "phase_margin",
    "min_delay_margin": "delay_margin",
}

_BESIDE_A_POLE = np.array([-2, -1, -0.4, 0, 0.4, 1, 2])  # in units of its decay rate
_FREQUENCIES, _TIMES = 120, 200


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
        return _with_excesses(figures, limits)


class _ResponseView(View):
    """A view that follows from the response of some signals to set-points."""

    @property
    def _wiring(self) -> tuple[System, list[str], list[str]]:
        """The system, its inputs and its outputs."""
        raise NotImplementedError

    def _excesses(self, modal: _ModalForm, limits: Limits) -> list[np.ndarray]:
        raise NotImplementedError

    def batch(self, designs: Designs, limits: Limits) -> np.ndarray:
        system, inputs, outputs = self._wiring
        found = np.full((len(limits), len(next(iter(designs.values())))), np.nan)
        for places, matrices, timebase in state_spaces(system, designs, inputs, outputs):
            found[:, places] = self._excesses(_ModalForm.of(matrices, timebase), limits)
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
            else ViewFigures(step.settling_time, _settling_excess(step.largest_from(bound)))
            for name, bound in limits.items()
        ]

    def can_batch(self, design: Mapping[str, float]) -> bool:
        return True

    @property
    def _wiring(self) -> tuple[System, list[str], list[str]]:
        return self.model, [self.source], [self.signal]

    def _excesses(self, modal: _ModalForm, limits: Limits) -> list[np.ndarray]:
        return [
            excess(name, modal.step_error(0).max(axis=1), bound)
            if name == "max_overshoot"
            else _settling_excess(abs(modal.step_error(bound)).max(axis=1))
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
        return _with_excesses(
            figures | {"min_gain_margin": min(found.gain_margin, found.gain_margin_down)}, limits
        )

    def rough(self, design: System, limits: Limits) -> list[float]:
        return [float(row[0]) for row in self._excesses(_sensitivity(design.loop(self.signal)), limits)]

    def can_batch(self, design: Mapping[str, float]) -> bool:
        # An island's equations hold its reference unit's angle fixed, so there an injection does not give the loop.
        true = _sensitivity(self.model.replace(**design).loop(self.signal))
        try:
            system, inputs, outputs = self._wiring
        except GfmError:
            return False
        designs = {name: np.array([value], float) for name, value in design.items()}
        return any(
            injected.response.shape == true.response.shape
            and abs(injected.response - true.response).max() < 0.1 * abs(true.response).max()
            for injected in (
                _ModalForm.of(*found[1:]) for found in state_spaces(system, designs, inputs, outputs)
            )
        )

    @cached_property
    def _wiring(self) -> tuple[System, list[str], list[str]]:
        system, labels = self.model, self.model.names.select(self.signal)
        sources = [f"{label}_injected" for label in labels]
        for label, source in zip(labels, sources, strict=True):
            system = system.injected(label, source)
        return system, sources, labels

    def _excesses(self, modal: _ModalForm, limits: Limits) -> list[np.ndarray]:
        S = _SensitivityMargins(modal)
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
        growing = poles[sides(poles) > 0]
        return float(max(missed, -damping(growing).min()) if growing.size else missed)


def _with_excesses(figures: Mapping[str, float], limits: Limits) -> list[ViewFigures]:
    return [ViewFigures(figures[name], excess(name, figures[name], bound)) for name, bound in limits.items()]


def _settling_excess(deviation: Any) -> Any:
    """Return the excess of a settling time as ln(deviation/BAND)/ln(1/BAND), given the deviation after the bound.

    The settling time itself jumps as the gains change. For a single exponential the two agree to first order.
    """
    return np.log(np.maximum(deviation, BAND**2) / BAND) / -math.log(BAND)


def _sensitivity(L: control.StateSpace) -> _ModalForm:
    period, inverse = float(L.dt or 0), np.linalg.inv(np.eye(len(L.D)) + L.D)
    A, B = L.A - L.B @ inverse @ L.C, L.B @ inverse
    if period:
        A, B = (A - np.eye(len(A))) / period, B / period
    return _ModalForm.of(Matrices(A[None], B[None], (-inverse @ L.C)[None], inverse[None]), Timebase(period))


@dataclass(frozen=True)
class _ModalForm:
    """Responses as D + Σ residue/(s − eigenvalue). With a `period`, s stands for (z − 1)/period."""

    eigenvalues: np.ndarray
    residues: np.ndarray
    D: np.ndarray
    period: np.ndarray

    @classmethod
    def of(cls, matrices: Matrices, timebase: Timebase) -> _ModalForm:
        A, B, C, D = map(np.nan_to_num, matrices)
        # A delay line has a repeated pole without a full set of eigenvectors, which a tiny perturbation splits.
        noise = 1e-13 * np.random.default_rng(0).normal(size=A.shape[1:])
        eigenvalues, vectors = np.linalg.eig(A + noise * abs(A).max(axis=(1, 2), keepdims=True, initial=0))
        residues = np.einsum("nik,nkj->nkij", C @ vectors, np.linalg.solve(vectors, B))
        return cls(eigenvalues.astype(complex), residues, D, np.broadcast_to(timebase.period, len(A)))

    @cached_property
    def poles(self) -> np.ndarray:
        poles = Timebase(self.period).poles(self.eigenvalues)
        return np.where(np.isnan(poles), -10 / np.maximum(self.period[:, None], 1e-12), poles)

    def step_error(self, start: float) -> np.ndarray:
        """Return y/y(∞) − 1 of a SISO step response, at times from `start` on that resolve its largest modes."""
        amplitudes = self.residues[..., 0, 0] / self.eigenvalues
        amplitudes /= (self.D[:, 0, 0] - amplitudes.sum(axis=1).real)[:, None]
        amplitudes *= np.exp(self.poles * start)
        matters = abs(amplitudes) >= 1e-2 * abs(amplitudes).max(axis=1, keepdims=True)
        first = 0.05 / np.where(matters, abs(self.poles), 0).max(axis=1)
        last = 5 / np.where(matters, abs(self.poles.real), np.inf).min(axis=1)
        t = np.geomspace(first, last, _TIMES, axis=1) - first[:, None]
        return (np.exp(t[:, :, None] * self.poles[:, None]) @ amplitudes[..., None])[..., 0].real

    @cached_property
    def w(self) -> np.ndarray:
        """Rising frequencies in rad/s, from 0 on, that resolve every pole."""
        poles, sizes = self.poles, abs(self.poles)
        wide = np.geomspace(sizes.min(axis=1) / 30, 30 * sizes.max(axis=1), _FREQUENCIES, axis=1)
        upper = np.take_along_axis(poles, np.argsort(-poles.imag, axis=1), axis=1)[:, : poles.shape[1] // 2]
        beside = upper.imag[..., None] + upper.real[..., None] * _BESIDE_A_POLE
        w = np.hstack([0 * wide[:, :1], wide, abs(beside).reshape(len(wide), -1)])
        return np.sort(np.minimum(w, np.pi / np.maximum(self.period[:, None], 1e-30)), axis=1)

    @cached_property
    def response(self) -> np.ndarray:
        """The transfer matrices at `w`."""
        T = self.period[:, None]
        s = np.expm1(1j * self.w * T) / T if T.any() else 1j * self.w
        flat = self.residues.reshape(*self.eigenvalues.shape, -1)
        summed = (1 / (s[:, :, None] - self.eigenvalues[:, None])) @ flat
        return summed.reshape(*s.shape, *self.D.shape[1:]) + self.D[:, None]


class _SensitivityMargins:
    """The margins of loops, given S = (I + L)⁻¹. `analysis.margins` explains the eigenvalues μ of S."""

    def __init__(self, S: _ModalForm) -> None:
        self.w, self.S = S.w, S.response

    @property
    def peak_sensitivity(self) -> np.ndarray:
        S = self.S
        if S.shape[-1] != 2:
            gains = abs(S[..., 0]) if S.shape[-1] == 1 else np.linalg.svd(S, compute_uv=False)
            return gains.max(axis=(1, 2))
        half = (abs(S) ** 2).sum(axis=(2, 3)) / 2
        return np.sqrt(half + np.sqrt(abs(half**2 - abs(self._determinant) ** 2))).max(axis=1)

    @property
    def gain_margin(self) -> np.ndarray:
        """The smaller of the factors up and down."""
        mu, _ = self._crossings(self._mu.imag)
        ends = self._mu[:, [0, -1]]
        mu = np.hstack([mu, np.where(abs(ends.imag) < 1e-6, ends, np.nan)]).real
        gain = mu / (mu - 1)
        return np.where(gain > 0, np.maximum(gain, 1 / gain), np.inf).min(axis=(1, 2))

    @property
    def phase_margin(self) -> np.ndarray:
        lag, _ = self._lags
        return np.degrees(np.fmin.reduce(np.minimum(lag, 2 * np.pi - lag), axis=(1, 2), initial=np.inf))

    @property
    def delay_margin(self) -> np.ndarray:
        lag, w = self._lags
        rolls_off = (self._mu[:, -1].real > 0.5).all(axis=1)
        return np.where(rolls_off, np.fmin.reduce(lag / w, axis=(1, 2), initial=np.inf), 0)

    @cached_property
    def _lags(self) -> tuple[np.ndarray, np.ndarray]:
        mu, w = self._crossings(self._mu.real - 0.5)
        return np.angle(1 - 1 / mu) % (2 * np.pi), w

    @property
    def _determinant(self) -> np.ndarray:
        return self.S[..., 0, 0] * self.S[..., 1, 1] - self.S[..., 0, 1] * self.S[..., 1, 0]

    @cached_property
    def _mu(self) -> np.ndarray:
        if self.S.shape[-1] != 2:  # the closed form for 2×2 below is ten times as fast
            return self.S[..., 0] if self.S.shape[-1] == 1 else np.linalg.eigvals(np.nan_to_num(self.S))
        mean = np.trace(self.S, axis1=2, axis2=3)[..., None] / 2
        return mean + np.sqrt(mean**2 - self._determinant[..., None]) * [1, -1]

    def _crossings(self, level: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return μ and the frequency in each gap in which its `level` changes sign, and NaN in the others."""
        order = level.argsort(axis=2)  # keeps each column continuous
        level, mu = (np.take_along_axis(x, order, axis=2) for x in (level, self._mu))
        before, after = level[:, :-1], level[:, 1:]
        share = before / np.where(before * after < 0, before - after, np.nan)
        w = self.w[..., None]
        return mu[:, :-1] + share * np.diff(mu, axis=1), w[:, :-1] + share * np.diff(w, axis=1)
