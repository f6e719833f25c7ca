"""Ranges of parameters, points in them, and one mode followed to each point."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ...design.batch import evaluate
from ...lti.poles import is_real
from ...model.model import Model

_STEPS = (5, 20, 80)  # along each path; the finer ones only where the coarser left a doubt
_CLEAR = 0.35  # the distance to the nearest pole over that to the next, below which the choice is clear
_RINGS = 0.4  # the imaginary part of a pole over its size
_MOST_CORNERS = 64
_INSET = 0.002  # of a range: points to build from stay off its ends, which are left for the measurement


@dataclass(frozen=True)
class ModePoints:
    """Designs with the mode's exact pole, which is NaN without an operating point.

    `split` marks where a pair has become real or a real pole a pair, and `swapped` where the mode came too close
    to another to tell them apart.
    """

    designs: dict[str, np.ndarray]
    poles: np.ndarray
    split: np.ndarray
    swapped: np.ndarray
    stable: np.ndarray  # the whole model

    @property
    def feasible(self) -> np.ndarray:
        return np.isfinite(self.poles)

    @property
    def intact(self) -> np.ndarray:
        return self.feasible & ~self.split & ~self.swapped

    @property
    def clear(self) -> np.ndarray:
        """Where the mode is intact, and not about to split: there its frequency falls to zero like a square root."""
        is_close = self.split.any() & (self.poles.imag > 0) & (self.poles.imag < _RINGS * abs(self.poles))
        return self.intact & ~is_close

    def only(self, chosen: np.ndarray) -> "ModePoints":
        designs = {key: values[chosen] for key, values in self.designs.items()}
        return ModePoints(
            designs, self.poles[chosen], self.split[chosen], self.swapped[chosen], self.stable[chosen]
        )


@dataclass(frozen=True)
class Region:
    """A model, one of its poles, and the range of each argument that varies, by key."""

    model: Model
    pole: complex
    ranges: Mapping[str, tuple[float, float]]
    # The user's values that `model` does not have.
    replaced: Mapping[str, float] = field(default_factory=dict)

    def to_build_from(self) -> ModePoints:
        """Return the points that the search sees: the centre, the corners a little inside, and others."""
        shares = np.vstack([np.full(len(self.ranges), 0.5), self._shares(200, seed=0)])
        return self._at_shares(np.clip(shares, _INSET, 1 - _INSET))

    def fresh(self, seed: int) -> ModePoints:
        """Return points that the search has not seen, the corners among them."""
        return self._at_shares(self._shares(400, seed))

    def _shares(self, n: int, seed: int) -> np.ndarray:
        """Return the corners of the unit cube, and random points of which many lie on its faces and edges."""
        random = np.random.default_rng(seed)
        corners = random.permutation(list(itertools.product([0.0, 1.0], repeat=len(self.ranges))))
        others = np.clip(random.uniform(-0.2, 1.2, (n, len(self.ranges))), 0, 1)
        return np.unique(np.vstack([corners if seed else corners[:_MOST_CORNERS], others]), axis=0)[::-1]

    def _at_shares(self, shares: np.ndarray) -> ModePoints:
        designs = {}
        for (key, (low, high)), share in zip(self.ranges.items(), shares.T, strict=True):
            values = _between(low, high, share)
            designs[key] = np.where(values == 0, 1e-6 * (high or low), values)  # zero could remove a state
        return self.follow(designs)

    def follow(self, designs: Mapping[str, np.ndarray]) -> ModePoints:
        """Follow the pole from the model's own values to each design, along a straight path."""
        n = len(next(iter(designs.values())))
        poles, doubtful = np.empty(n, complex), np.ones(n, bool)
        for steps in _STEPS:
            if doubtful.any():
                ends = {key: values[doubtful] for key, values in designs.items()}
                poles[doubtful], doubtful[doubtful.copy()] = self._walk(ends, steps)
        split = np.isfinite(poles) & (is_real(poles) != is_real(self.pole))
        return ModePoints(
            dict(designs), poles, split, doubtful & ~split, evaluate(self.model, designs).stable
        )

    def _walk(self, ends: Mapping[str, np.ndarray], steps: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the pole at the end of each path, and whether any step was in doubt."""
        shares = np.linspace(0, 1, steps + 1)[1:, None]
        paths = {key: _between(self.model.values[key], end, shares).ravel() for key, end in ends.items()}
        spectra = evaluate(self.model, paths).poles
        spectra = spectra.reshape(steps, -1, spectra.shape[1])
        paths_at = np.arange(spectra.shape[1])
        pole = np.full(len(paths_at), self.pole)
        stride, doubtful = np.zeros_like(pole), np.zeros(len(pole), bool)
        for spectrum in spectra:
            distance = np.where(spectrum.imag >= 0, abs(spectrum - (pole + stride)[:, None]), np.inf)
            found = spectrum[paths_at, distance.argmin(axis=1)]
            is_twin = np.abs(spectrum - found[:, None]) <= 1e-6 * np.abs(found[:, None])
            doubtful |= distance.min(axis=1) > _CLEAR * np.where(is_twin, np.inf, distance).min(axis=1)
            exists = np.isfinite(found)
            stride, pole = np.where(exists, found - pole, 0), np.where(exists, found, pole)
        return found, doubtful & exists


def allowed(model: Model, key: str, values: np.ndarray) -> np.ndarray:
    """Return where finite values are ones that an argument may take."""
    quantity = model.names.quantities[key]
    return (values >= quantity.at_least) & (values > (-np.inf if quantity.above is None else quantity.above))


def _between(start: float, end: float | np.ndarray, share: np.ndarray) -> np.ndarray:
    """Interpolate, by ratios where both ends are positive."""
    with np.errstate(all="ignore"):
        by_ratio = start * np.divide(end, start) ** share
    return np.where((start > 0) & (np.asarray(end) > 0), by_ratio, start + (end - start) * share)


def misses(approximate: np.ndarray, exact: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each point's error in the real part, over the largest one, and its relative error in the frequency.

    Where only one of the two oscillates the second is 1.
    Where the approximation has no real part the first is infinite.
    """
    with np.errstate(all="ignore"):
        real = abs(approximate.real - exact.real) / real_scale(exact)
        frequency = np.where(is_real(exact), ~is_real(approximate), abs(approximate.imag / exact.imag - 1))
    return np.where(np.isnan(real), np.inf, real), np.where(np.isnan(frequency), 1, frequency)


def real_scale(exact: np.ndarray) -> float:
    """Return the largest real part in size. For an undamped mode that is rounding, which must not count."""
    return max(abs(exact.real).max(), 1e-9 * abs(exact).max(), 1e-300)
