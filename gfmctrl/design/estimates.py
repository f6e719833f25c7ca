"""Step responses and margins of many stable designs at once, on grids. They steer a search and are never reported.

Designs lie along the first axis.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..lti.poles import Timebase
from ..lti.realisation import Matrices

_BESIDE_A_POLE = np.array([-2, -1, -0.4, 0, 0.4, 1, 2])  # in units of its decay rate
_FREQUENCIES, _TIMES = 120, 200


@dataclass(frozen=True)
class Modal:
    """Responses as D + Σ residue/(s − eigenvalue). With a `period`, s stands for (z − 1)/period."""

    eigenvalues: np.ndarray
    residues: np.ndarray
    D: np.ndarray
    period: np.ndarray

    @classmethod
    def of(cls, matrices: Matrices, timebase: Timebase) -> "Modal":
        A, B, C, D = map(np.nan_to_num, matrices)
        # A delay line has a repeated pole without a full set of eigenvectors, which a trace of noise splits.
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


class Sensitivity:
    """The margins of loops, given S = (I + L)⁻¹. `analysis.margins` explains the eigenvalues μ of S."""

    def __init__(self, S: Modal) -> None:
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
        if self.S.shape[-1] != 2:  # a vector's loop is worth its closed form, which is ten times as fast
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
