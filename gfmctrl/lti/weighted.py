"""Samples of a frequency response with a weight for each entry, and what they show of their own noise."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import median_filter

EXACT = 1e-8  # the relative error below which a fit is not improved
_SMALL_ENTRY = 0.1  # an entry below this share of its matrix is taken to be no more accurate for it
_NOISE_WINDOW = 41  # samples
_NOISE_RANGE = 10.0  # how far the local noise may raise or lower a weight
_LONGEST_MEMORY = 10.0  # the most samples that count as one, where the errors are alike
_SPIKE = 6.0  # times the errors round it


@dataclass(frozen=True, eq=False)
class Weighted:
    """The matrices `values` at the points `s`. An error times its entry of `weights` is about a relative one."""

    s: np.ndarray
    values: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, s: np.ndarray, values: np.ndarray) -> Self:
        """Weigh each entry by its size, and by how much it scatters near each frequency."""
        weights = relative_weights(values)
        scatter = abs(_surprises(s, values)) * weights
        local = median_filter(scatter, size=(min(_NOISE_WINDOW, len(s)), 1, 1), mode="mirror") + EXACT
        level = local / np.median(local.max(axis=(1, 2)))
        return cls(s, values, weights / level.clip(1 / _NOISE_RANGE, _NOISE_RANGE))

    def __getitem__(self, kept: np.ndarray | slice) -> Self:
        return type(self)(self.s[kept], self.values[kept], self.weights[kept])

    @property
    def n_numbers(self) -> int:
        return 2 * self.values.size

    def errors(self, fitted: np.ndarray) -> np.ndarray:
        return (self.values - fitted) * self.weights

    def noise(self) -> float:
        """Return the RMS error that the scatter between neighbours would leave in a perfect fit."""
        return float(np.median(rms(_surprises(self.s, self.values) * self.weights)))


def relative_weights(values: np.ndarray) -> np.ndarray:
    size = np.linalg.norm(values, axis=(1, 2))
    # A sample at a zero of the response must not outweigh all others.
    size = np.maximum(size, _SMALL_ENTRY * median_filter(size, 5, mode="mirror"))
    size = np.where(size > 0, size, size.max() or 1)
    return 1 / np.hypot(abs(values), _SMALL_ENTRY * size[:, None, None])


def rms(errors: np.ndarray) -> np.ndarray:
    """Return the RMS of the entries of each sample."""
    return np.sqrt((abs(errors) ** 2).mean(axis=(1, 2)))


def memory(errors: np.ndarray) -> float:
    """Return how many neighbouring errors are as good as one. It is 1 for white noise."""
    alike = max(np.vdot(errors[1:], errors[:-1]).real, 0) / (np.vdot(errors, errors).real or 1)
    return float(min((1 + alike) / (1 - alike), _LONGEST_MEMORY))


def stands_out(errors: np.ndarray) -> np.ndarray:
    """Flag the samples whose error is far above that of the samples round them."""
    size = rms(errors)
    return size > _SPIKE * np.maximum(median_filter(size, 15, mode="mirror"), max(np.median(size), EXACT))


def spikes(s: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Flag the samples that leave a curve on which their neighbours lie. A resonance moves the neighbours too."""
    weights = median_filter(relative_weights(values), size=(5, 1, 1), mode="mirror")
    surprise = _surprises(s, values) * weights
    flagged = np.zeros(len(s), bool)
    for k in np.flatnonzero(stands_out(surprise)):
        near = np.arange(max(k - 5, 0), min(k + 6, len(s)))
        others = near[near != k]
        without = rms(_surprises(s[others], values[others]) * weights[others])
        flagged[k] = rms(surprise[[k]])[0] > _SPIKE / 2 * without.max() and 0 < k < len(s) - 1
    return flagged


def _surprises(s: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return how far each five samples lie from a cubic, scaled so that white noise keeps its size."""
    if len(s) < 5:
        return np.zeros_like(values)
    w = sliding_window_view(s.imag, 5)
    gaps = (w[:, :, None] - w[:, None, :]) / (w[:, -1] - w[:, 0])[:, None, None]
    difference = 1 / (gaps + np.eye(5)).prod(axis=2)  # the fourth divided difference
    difference /= np.linalg.norm(difference, axis=1, keepdims=True)
    inner = np.einsum("kijn,kn->kij", sliding_window_view(values, 5, axis=0), difference)
    return np.pad(inner, [(2, 2), (0, 0), (0, 0)], mode="edge")
