"""Whether a fit can stand in for its samples in a loop, by Rouché's theorem.

Two curves make the same turns round the origin if they differ by less than their distance from it. The curves here are
det(I + L) from the samples and from the fit.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from math import tau
from typing import Self

import numpy as np
from scipy.ndimage import find_objects, label, median_filter

from .._display import band_text
from . import thresholds as th
from .modes import Doubt
from .noise import rms, skew_factor
from .order_selection import Fitted


@dataclass(frozen=True, eq=False)
class Misfit:
    """A loop gain at `f` in Hz, as `measured` and as `fitted`, with the RMS `error` of the converter's fit.

    The samples flagged `missed` lie further from the fit than its noise explains. The `lone` ones are outliers that
    no harmonic explains.
    """

    f: np.ndarray
    measured: np.ndarray
    fitted: np.ndarray
    error: float
    missed: np.ndarray
    lone: np.ndarray

    @classmethod
    def of(cls, fit: Fitted, used: np.ndarray, Z: np.ndarray, Z_fitted: np.ndarray, f1: float) -> Self:
        """Join the samples `used` of an admittance's `fit` to the impedances there, in a grid of `f1` Hz."""
        s, outliers = fit.samples.s[used], fit.outliers[used]
        Y, Y_fitted = fit.samples.values[used] / skew_factor(s, fit.best.data.skew), fit.best.fit.at(s)
        errors = [
            rms(x - y) / np.where(rms(x) > 0, rms(x), np.inf) for x, y in ((Y, Y_fitted), (Z, Z_fitted))
        ]
        missed = np.any([error > th.NOISE_SPREAD * np.median(error) for error in errors], axis=0)
        f = s.imag / tau
        is_harmonic = _at_harmonics(f, f1)
        Y = np.where((outliers & is_harmonic)[:, None, None], Y_fitted, Y)
        error = float(np.sqrt(np.mean(errors[0][~outliers] ** 2)))
        return cls(f, Z @ Y, Z_fitted @ Y_fitted, error, missed & ~outliers, outliers & ~is_harmonic)

    def doubts(self, factor: float) -> Iterator[Doubt]:
        """Yield the bands in which det(I + factor·L) differs too much between the samples and the fit.

        Where the matrix is nearly singular, a floor of noise alone changes that much; the refits measure its effect.
        """
        f = self.f
        if self.error > th.USELESS_FIT:
            text = f"The fit misses the samples by {100 * self.error:.0f} %. Measure again with less noise."
            yield Doubt(text, ((float(f[0]), float(f[-1])),))
            return
        measured, fitted = self.return_differences(factor)
        misfit = abs(np.log(measured / fitted))
        is_off = median_filter(np.where(self.missed, misfit, 0), 3, mode="mirror") > th.MISFIT
        for flags, why in (
            (is_off, "the fit and the samples differ by enough to change the verdict"),
            (
                self.lone & (misfit > th.HARMLESS_OUTLIER),
                "a lone sample may be an outlier, or a narrow resonance",
            ),
        ):
            runs = [run for (run,) in find_objects(label(flags)[0])]
            bands = [(float(f[max(run.start - 1, 0)]), float(f[min(run.stop, len(f) - 1)])) for run in runs]
            if bands:
                yield Doubt(f"Measure again, more densely, {band_text(bands)}: {why}.", tuple(bands))

    def return_differences(self, factor: float) -> np.ndarray:
        """Return det(I + factor·L), as measured and as fitted."""
        trace, determinant = self._invariants
        g = 1 + factor * trace + factor**2 * determinant
        return np.where(g == 0, 1e-150, g)

    @cached_property
    def _invariants(self) -> tuple[np.ndarray, np.ndarray]:
        both = np.array([self.measured, self.fitted])
        return np.einsum("...ii->...", both), np.linalg.det(both)


def _at_harmonics(f: np.ndarray, f1: float) -> np.ndarray:
    """Flag the samples that have a multiple of `f1` between their two neighbours."""
    below, above = np.append(f[0], f[:-1]), np.append(f[1:], f[-1])
    return np.floor(above / f1) >= np.maximum(np.ceil(below / f1), 1)
