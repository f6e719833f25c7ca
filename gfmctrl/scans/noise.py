"""The noise of a sampled frequency response: weights for least squares, outliers, and the analyser's skew.

Before there is a fit, fourth divided differences estimate the noise, since they cancel a smooth curve. Afterwards,
iteratively reweighted least squares fits a law of variance to the residuals.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import maximum_filter1d, median_filter, uniform_filter1d
from scipy.optimize import nnls

from . import thresholds as th


@dataclass(frozen=True, eq=False)
class WeightedSamples:
    """The matrices `values` at the points `s`. An error times its entry of `weights` is about a relative one.

    An error well below the `floor` is not worth removing. The `skew` is the error of phase that all samples share,
    and has been taken out of `values`. It holds what is being estimated: nothing, a constant phase in rad, or that
    and a lag in s.
    """

    s: np.ndarray
    values: np.ndarray
    weights: np.ndarray
    floor: float = th.EXACT
    skew: tuple[float, ...] = ()

    @classmethod
    def of(cls, s: np.ndarray, values: np.ndarray) -> Self:
        """Weigh each entry by its size, and by how much it scatters near each frequency."""
        weights = _relative_weights(values)
        scatter = _scatter(s, values, weights) + th.SYSTEMATIC
        wide, narrow = (
            median_filter(scatter, size=(min(n, len(s)), 1, 1), mode="mirror")
            for n in (th.LONG_WINDOW, th.SHORT_WINDOW)
        )
        wide = np.exp(uniform_filter1d(np.log(wide), th.LONG_WINDOW // 2, axis=0))
        # The last sample of a noisy patch passes for a resonance, so the patch is widened.
        noisy = maximum_filter1d(np.where(narrow > th.NOISY_PATCH * wide, narrow, 0), 5, axis=0)
        local = np.maximum(wide, noisy)
        level = local / np.median(local.max(axis=(1, 2)))
        return cls(s, values, weights / level.clip(*th.NOISE_RANGE))

    def by_noise_model(self, fitted: np.ndarray) -> Self:
        """Weigh each entry by the noise that the residuals of a fit show, taken to follow one law over the band."""
        weights = 1 / np.sqrt(_variances(fitted, self.values - fitted))
        return replace(self, weights=weights / (np.median(abs(fitted * weights).max(axis=(1, 2))) or 1))

    def __getitem__(self, kept: np.ndarray | slice) -> Self:
        return replace(self, s=self.s[kept], values=self.values[kept], weights=self.weights[kept])

    def with_skew(self, *skew: float) -> Self:
        """Take another skew out of the samples, in place of the present one."""
        limits = th.MAX_PHASE, th.MAX_LAG
        skew = tuple(float(np.clip(x, -limit, limit)) for x, limit in zip(skew, limits, strict=False))
        turn = skew_factor(self.s, self.skew) / skew_factor(self.s, skew)
        return replace(self, values=self.values * turn, skew=skew)

    @property
    def skew_derivatives(self) -> np.ndarray:
        """The derivatives of the response by the phase and the lag, as far as those are estimated."""
        return _skew_exponents(self.s)[: len(self.skew), :, None, None] * self.values

    @property
    def n_numbers(self) -> int:
        return 2 * self.values.size

    def errors(self, fitted: np.ndarray) -> np.ndarray:
        return (self.values - fitted) * self.weights

    def noise(self) -> float:
        """Return the RMS error that the scatter between neighbours would leave in a perfect fit."""
        return float(np.median(rms(_roughness(self.s, self.values) * self.weights)))


def skew_factor(s: np.ndarray, skew: tuple[float, ...]) -> np.ndarray:
    """Return exp(j·phase − s·lag), by which an analyser has multiplied the matrices at `s`."""
    return np.exp(np.array(skew) @ _skew_exponents(s)[: len(skew)])[:, None, None]


def _skew_exponents(s: np.ndarray) -> np.ndarray:
    return np.array([1j * np.sign(s.imag), -s])


def _variances(values: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """Fit a·|entry|² + b·‖matrix‖² to the squared residuals: noise relative to each entry, and a floor.

    Reweighted least squares gives the likeliest a and b for Gaussian noise. A constant term would let a
    resonance that the fit has missed, where the response is small, pass for noise.
    """
    relative = _relative_weights(values) ** -2.0
    of_matrix = np.broadcast_to(relative.sum(axis=(1, 2), keepdims=True), values.shape)
    of_entry = abs(values) ** 2 + th.SMALL_ENTRY**4 * of_matrix  # an entry that is 0 keeps a finite weight
    kinds = np.stack([of_entry, of_matrix], axis=-1)
    squares, least = abs(residuals) ** 2, th.SYSTEMATIC**2 * relative
    variances = least + relative * np.mean(squares / relative)
    for _ in range(th.REWEIGHTINGS):
        shares = np.minimum(squares / variances, th.OUTLIER**2)  # so that an outlier does not set the level
        variances = least + kinds @ nnls((kinds / variances[..., None]).reshape(-1, 2), shares.ravel())[0]
    return variances


def _relative_weights(values: np.ndarray) -> np.ndarray:
    size = np.linalg.norm(values, axis=(1, 2))
    # A sample at a zero of the response must not outweigh all others.
    size = np.maximum(size, th.SMALL_ENTRY * median_filter(size, 5, mode="mirror"))
    size = np.where(size > 0, size, size.max() or 1)
    return 1 / np.hypot(abs(values), th.SMALL_ENTRY * size[:, None, None])


def rms(errors: np.ndarray) -> np.ndarray:
    """Return the RMS of the entries of each sample."""
    return np.sqrt((abs(errors) ** 2).mean(axis=(1, 2)))


def correlation_length(errors: np.ndarray) -> float:
    """Return how many neighbouring errors count as one: (1 + ρ)/(1 − ρ), with their lag-one autocorrelation ρ."""
    rho = max(np.vdot(errors[1:], errors[:-1]).real, 0) / (np.vdot(errors, errors).real or 1)
    return float(min((1 + rho) / (1 - rho), th.MAX_CORRELATION))


def is_outlier(errors: np.ndarray) -> np.ndarray:
    """Flag the samples whose error is far above that of the samples round them."""
    size = rms(errors)
    local = median_filter(size, th.OUTLIER_WINDOW, mode="mirror")
    return size > th.OUTLIER * np.maximum(local, max(np.median(size), th.EXACT))


def spikes(s: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Flag the samples that leave a curve on which their neighbours lie. A resonance moves the neighbours too."""
    weights = median_filter(_relative_weights(values), size=(5, 1, 1), mode="mirror")
    roughness = _roughness(s, values) * weights
    flagged = np.zeros(len(s), bool)
    for k in np.flatnonzero(is_outlier(roughness)).tolist():
        near = np.arange(max(k - 5, 0), min(k + 6, len(s)))
        others = near[near != k]
        without = rms(_roughness(s[others], values[others]) * weights[others])
        flagged[k] = rms(roughness[[k]])[0] > th.OUTLIER / 2 * without.max() and 0 < k < len(s) - 1
    return flagged


def _fourth_differences(s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each five frequencies, and the coefficients of length 1 that cancel any cubic on them."""
    w = sliding_window_view(s.imag, 5)
    gaps = (w[:, :, None] - w[:, None, :]) / (w[:, -1] - w[:, 0])[:, None, None]
    coefficients = 1 / (gaps + np.eye(5)).prod(axis=2)
    return w, coefficients / np.linalg.norm(coefficients, axis=1, keepdims=True)


def _filtered(values: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    inner = np.einsum("kijn,kn->kij", sliding_window_view(values, 5, axis=0), coefficients)
    return np.pad(inner, [(2, 2), (0, 0), (0, 0)], mode="edge")


def _roughness(s: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return how far each five samples lie from a cubic, scaled so that white noise keeps its size."""
    return _filtered(values, _fourth_differences(s)[1])


def _scatter(s: np.ndarray, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the size of the weighted fourth differences, less what one resonance explains, which is no noise.

    With a pole at the frequency p, (w − p)·values is smooth. Each three windows in a row estimate p together.
    """
    w, coefficients = _fourth_differences(s)
    plain, times_w = (_filtered(values, c) * weights for c in (coefficients, coefficients * w))
    products = [(plain.conj() * other).sum(axis=(1, 2)) for other in (times_w, plain)]
    moment, power = (np.convolve(product[2:-2], np.ones(3))[1:-1] for product in products)
    notched = coefficients * (w - (moment / np.where(power == 0, 1, power))[:, None])
    return abs(_filtered(values, notched / np.linalg.norm(notched, axis=1, keepdims=True))) * weights
