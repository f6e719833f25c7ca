"""The sign changes and the minimum of the passivity index, by the level-set method.

The index of a rational Y can equal γ only at a zero of the Popov function Y(s) + Yᵀ(−s) − 2γ·I, so an eigenproblem
gives all crossings of that level. The lowest value between them is the next level. This is the H∞ iteration of:

N. A. Bruinsma and M. Steinbuch, "A fast algorithm to compute the H∞-norm of a transfer function matrix", Systems &
Control Letters 14(4), 1990, doi:10.1016/0167-6911(90)90049-Z.
"""

from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from ..lti.band_limited import BandLimited
from ..lti.linear import Linear, display_frequencies, span
from ..lti.poles import sides
from ..lti.realisation.conversion import Matrices
from .systems import TWO_PI, plus_mirrored, probes, runs, zero_frequencies

_EPS = np.finfo(float).eps


def smallest_hermitian(Y: np.ndarray) -> np.ndarray:
    """Return λmin((Y + Yᴴ)/2) for a stack of matrices; NaN where one is not finite."""
    finite = np.isfinite(Y).all(axis=(-2, -1))
    Y = np.where(finite[..., None, None], Y, 0)
    return np.where(finite, np.linalg.eigvalsh(Y + Y.conj().swapaxes(-2, -1))[..., 0] / 2, np.nan)


class _IndexSearch:
    """The search for negative bands and the minimum. A subclass gives the index, and where to evaluate it.

    Frequencies are in rad/s, from 0 to `top`.
    """

    top = np.inf

    def __init__(self, poles: np.ndarray, pole_sides: np.ndarray, size: float) -> None:
        self.poles, self.sides = poles, pole_sides
        on_axis = poles[pole_sides == 0]
        self.slow, self.fast = span(np.append(poles[pole_sides != 0], on_axis[abs(on_axis) > 1e-7 * size]))
        self.resonances = np.unique(np.where(abs(on_axis) < self.slow / 2, 0, abs(on_axis.imag)))

    def negative_bands(self) -> list[tuple[float, float]]:
        w, index, noise = self._probe(0.0)

        def edge(k: int) -> float:
            # Where the index rests at zero on one side, it has no sign change, so the noise marks the edge.
            share = 0 if max(index[k : k + 2] - noise[k : k + 2]) > 0 else 1

            def excess(at: float) -> float:
                value, error = self._with_noise(np.array([1j * at]))
                return float(np.nan_to_num(value + share * error)[0])

            return brentq(excess, w[k], w[k + 1], xtol=1e-300, rtol=1e-14, disp=False)

        negative = runs(index < -noise)
        return [(edge(a - 1) if a else 0.0, edge(b) if b < len(w) - 1 else self.top) for a, b in negative]

    def minimum(self, low: float, high: float) -> tuple[float, float]:
        """Return the lowest index between two frequencies, and where it is."""
        for pole in self.resonances[(self.resonances >= low) & (self.resonances <= high)]:
            for side in (1, -1) if pole else (1,):
                index, noise = self._with_noise(
                    1j * (pole + side * max(pole, self.slow) * np.array([1e-4, 1e-5]))
                )
                if index[1] < -noise[1] and index[1] < -5 * abs(index[0]):
                    return -np.inf, float(pole)
        ends = [(self._at(end), end) for end in ([high, low] if low else [high])]
        lowest, where = min((end for end in ends if not np.isnan(end[0])), default=(0.0, high))
        return self.descend(lowest, where, low, high)

    def descend(
        self, lowest: float, where: float, low: float = 0.0, high: float = np.inf
    ) -> tuple[float, float]:
        """Find the minimum by the level-set iteration, from the value `lowest` that the index has at `where`."""
        for _ in range(50):
            w, index, noise = self._probe(lowest, low, high)
            index = np.where(abs(index) > noise, index, 0.0)
            index[(w < low) | (w > high)] = np.inf
            if not (index < lowest - 1e-12 * abs(lowest)).any():
                break
            lowest, where = float(index.min()), float(w[index.argmin()])
        return lowest, where

    def active_resonances(self) -> list[float]:
        """Return the poles on the axis that are repeated or whose residue is not positive semidefinite.

        The index on the axis need not show them: it is 0 for −1/s. Just right of such a pole it is negative.
        """
        around = 1e-5 * np.exp(1j * np.radians(np.linspace(-85, 85, 11)))
        found = [(w, *self._with_noise(1j * w + max(w, self.slow) * around)) for w in self.resonances]
        return [float(w) for w, index, noise in found if (index < -noise).any()]

    def _probe(self, level: float, *ends: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return frequencies clear of the poles, the index at each, and its rounding error."""
        w = self._frequencies(level, ends)
        distance = (abs(w[:, None] - self.resonances) / np.maximum(self.resonances, self.slow)).min(
            axis=1, initial=np.inf
        )
        w, distance = w[distance > 1e-7], distance[distance > 1e-7]
        index, noise = self._with_noise(1j * w)
        # Towards the ends and next to a pole the index sinks into the noise, which is no change of sign.
        is_extreme = (distance < 1e-2) | (w < 1e-2 * self.slow) | (w > 1e3 * self.fast)
        kept = (abs(index) > noise) | ~is_extreme
        return w[kept], index[kept], noise[kept]

    def _at(self, w: float) -> float:
        index, noise = self._with_noise(np.array([1j * w]))
        return 0.0 if abs(index[0]) <= noise[0] else float(index[0])

    def _frequencies(self, level: float, ends: tuple[float, ...]) -> np.ndarray:
        """Return rising frequencies, with one in each interval in which the index is below `level`."""
        raise NotImplementedError

    def _with_noise(self, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the index, and a bound on its rounding error."""
        raise NotImplementedError


class Index(_IndexSearch):
    """The index of a rational system, from eigenproblems. In discrete time, the frequencies are those of its image."""

    def __init__(self, system: Linear) -> None:
        self.system, self.image = system, system.image()
        eigenvalues, pole_sides = system.located()
        poles = eigenvalues / (1 + system.period * eigenvalues / 2)
        super().__init__(poles, pole_sides, float(np.linalg.norm(self.image.A)))

    def _at(self, w: float) -> float:
        if w == np.inf and not self.system.period:
            return float(smallest_hermitian(self.image.D))
        return super()._at(min(w, 1e100))

    def _frequencies(self, level: float, ends: tuple[float, ...]) -> np.ndarray:
        A, B, C, D = self.image
        popov = plus_mirrored(self.image, Matrices(A.T, C.T, B.T, D.T - 2 * level * np.eye(len(D))))
        # An eigenvalue of (Y + Yᴴ)/2 can equal the level only at a zero of this sum.
        breaks = np.concatenate([zero_frequencies(popov), self.resonances, ends])
        between = probes(breaks, 1e-6 * self.slow, 1e8 * self.fast)
        return np.unique(np.concatenate([[0.0], between, abs(self.poles.imag)]))

    def _with_noise(self, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        A, B, C, D = self.system.matrices
        identity, delta = np.eye(len(A)), s / (1 - self.system.period * s / 2)
        pencil = delta[:, None, None] * identity - A
        resolvent = Matrices(A, identity, identity, 0 * identity).at(delta)
        seen, driven = C @ resolvent, resolvent @ B
        error = 100 * _EPS * (abs(pencil) + abs(A)) + self.system.rounding * identity
        bound = abs(seen) @ error @ abs(driven) + 100 * _EPS * abs(D)
        return smallest_hermitian(C @ driven + D), bound.max(axis=(1, 2))


class BandLimitedIndex(_IndexSearch):
    """The index of a response that is not rational, so that no eigenproblem gives its sign changes.

    A band can be narrow only beside a pole, or where the index barely dips below zero. The frequencies therefore
    resolve every pole, and then close in on every dip and peak.
    """

    def __init__(self, system: BandLimited) -> None:
        self.system, self.top, poles = system, TWO_PI * system.f_max, system.poles()
        super().__init__(poles, sides(poles, 100 * _EPS * self.top), float(abs(poles).max(initial=0)))

    def _frequencies(self, level: float, ends: tuple[float, ...]) -> np.ndarray:
        return self._refined

    @cached_property
    def _refined(self) -> np.ndarray:
        offsets = np.sinh(np.linspace(-18, 18, 145))
        beside = [p.imag + abs(p.real) * offsets for p in self.poles if p.imag > 1e3 * abs(p.real)]
        slowest = np.geomspace(1e-6 * self.slow, self.slow, 37)
        w = np.concatenate([[0.0], slowest, display_frequencies(self.poles, top=self.top), *beside])
        w = np.unique(w[(w >= 0) & (w <= self.top)])
        w = w[np.append(np.diff(w) > 1e-13 * w[1:], True)]
        index, noise = self._with_noise(1j * w)
        for _ in range(12):
            rise = np.diff(np.concatenate([index[1:2], index, index[-2:-1]]))  # mirrored, so that ends count
            is_turn = (rise[1:] * rise[:-1] <= 0) & (np.maximum(abs(rise[1:]), abs(rise[:-1])) > noise)
            cells = np.flatnonzero((is_turn[1:] | is_turn[:-1]) & (np.diff(w) > 1e-12 * w[1:]))
            if not cells.size:
                break
            added = np.linspace(w[cells], w[cells + 1], 5)[1:-1].ravel()
            table = np.hstack([[w, index, noise], [added, *self._with_noise(1j * added)]])
            w, index, noise = table[:, table[0].argsort()]
        return w

    def _with_noise(self, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        with np.errstate(invalid="ignore", divide="ignore"):
            Y = self.system.at(s)
            nearest = abs(s[:, None] - self.poles).min(axis=1, initial=np.inf)
            return smallest_hermitian(Y), 100 * _EPS * abs(Y).max(axis=(1, 2)) * (10 + self.fast / nearest)
