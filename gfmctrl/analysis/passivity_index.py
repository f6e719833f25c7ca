"""The passivity index of a state-space system: its exact sign changes and its minimum."""

import numpy as np
from scipy.optimize import brentq

from ..lti.poles import located
from ..lti.realisation import Matrices
from .systems import plus_mirrored, probes, runs, span, zero_frequencies


def smallest_hermitian(Y: np.ndarray) -> np.ndarray:
    """Return λmin((Y + Yᴴ)/2) for a stack of matrices; NaN where one is not finite."""
    finite = np.isfinite(Y).all(axis=(-2, -1))
    Y = np.where(finite[..., None, None], Y, 0)
    return np.where(finite, np.linalg.eigvalsh(Y + Y.conj().swapaxes(-2, -1))[..., 0] / 2, np.nan)


class Index:
    """Frequencies are in rad/s."""

    def __init__(self, system: Matrices) -> None:
        self.system = system
        self.poles, self.sides = located(system.A)
        on_axis = self.poles[self.sides == 0]
        self.slow, self.fast = span(
            np.append(self.poles[self.sides != 0], on_axis[abs(on_axis) > 1e-7 * np.linalg.norm(system.A)])
        )
        self.resonances = np.unique(np.where(abs(on_axis) < self.slow / 2, 0, abs(on_axis.imag)))

    def __call__(self, w: np.ndarray) -> np.ndarray:
        return smallest_hermitian(self.system.at(1j * w))

    def negative_bands(self) -> list[tuple[float, float]]:
        w, index, noise = self._probe(0.0)

        def edge(k: int) -> float:
            # Where the index rests at zero on one side, it has no sign change, so the noise marks the edge.
            share = 0 if max(index[k : k + 2] - noise[k : k + 2]) > 0 else 1

            def excess(at: float) -> float:
                value, error = self._with_noise(np.array([1j * at]))
                return float(np.nan_to_num(value + share * error)[0])

            return brentq(excess, w[k], w[k + 1], xtol=1e-300, rtol=1e-14, disp=False)

        stretches = runs(index < -noise)
        return [(edge(a - 1) if a else 0.0, edge(b) if b < len(w) - 1 else np.inf) for a, b in stretches]

    def minimum(self) -> tuple[float, float]:
        """Return the lowest index and its frequency."""
        for pole in self.resonances:
            for side in (1, -1) if pole else (1,):
                index, noise = self._with_noise(
                    1j * (pole + side * max(pole, self.slow) * np.array([1e-4, 1e-5]))
                )
                if index[1] < -noise[1] and index[1] < -5 * abs(index[0]):
                    return -np.inf, float(pole)
        return self.descend(float(smallest_hermitian(self.system.D)), np.inf)

    def descend(self, lowest: float, where: float) -> tuple[float, float]:
        """Lower a level that the index reaches at `where` until nothing lies below it."""
        for _ in range(50):
            w, index, noise = self._probe(lowest)
            index = np.where(abs(index) > noise, index, 0.0)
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

    def _probe(self, level: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Evaluate between all the frequencies at which an eigenvalue of (Y + Yᴴ)/2 can equal `level`."""
        A, B, C, D = self.system
        popov = plus_mirrored(self.system, Matrices(A.T, C.T, B.T, D.T - 2 * level * np.eye(len(D))))
        between = probes(
            np.append(zero_frequencies(popov), self.resonances), 1e-6 * self.slow, 1e8 * self.fast
        )
        w = np.unique(np.concatenate([[0.0], between, abs(self.poles.imag)]))
        distance = (abs(w[:, None] - self.resonances) / np.maximum(self.resonances, self.slow)).min(
            axis=1, initial=np.inf
        )
        w, distance = w[distance > 1e-7], distance[distance > 1e-7]
        index, noise = self._with_noise(1j * w)
        # Towards the ends and next to a pole the index sinks into the noise, which is no change of sign.
        is_extreme = (distance < 1e-2) | (w < 1e-2 * self.slow) | (w > 1e3 * self.fast)
        kept = (abs(index) > noise) | ~is_extreme
        return w[kept], index[kept], noise[kept]

    def _with_noise(self, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the index, and a bound on its rounding error."""
        A, B, C, D = self.system
        identity = np.eye(len(A))
        pencil = s[:, None, None] * identity - A
        resolvent = Matrices(A, identity, identity, 0 * identity).at(s)
        seen, driven = C @ resolvent, resolvent @ B
        bound = abs(seen) @ (abs(pencil) + abs(A)) @ abs(driven) + abs(D)
        return smallest_hermitian(C @ driven + D), 100 * np.finfo(float).eps * bound.max(axis=(1, 2))
