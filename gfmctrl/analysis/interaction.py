"""A sampled admittance on a grid: their loop, and the frequencies that they share."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.interpolate import make_interp_spline

from ..errors import ParameterError
from .loci import eigenloci
from .nyquist import Nyquist, from_samples
from .systems import runs

_INTEGRATOR_SLOPE = -0.7  # of log ‖Y‖ against log f at the band's low end
_UNRESOLVED = 0.25  # the share of the grid's impedance that interpolation may miss


class InterpolatedImpedance(NamedTuple):
    """An impedance at the `covered` frequencies, and the bands in Hz in which that misses a feature."""

    covered: np.ndarray
    Z: np.ndarray
    unresolved: list[tuple[float, float]]


@dataclass(frozen=True)
class SampledLoop:
    """Z_g·Y at rising frequencies in Hz, with what is assumed about its poles."""

    f: np.ndarray
    L: np.ndarray
    unstable: int
    f_poles: Sequence[float]
    unresolved: Sequence[tuple[float, float]] = ()

    def nyquist(self, factor: float = 1.0) -> Nyquist:
        """Judge the bare samples with the grid's impedance multiplied by `factor`."""
        return from_samples(self.f, factor * self.L, self.unstable, list(self.f_poles))

    @cached_property
    def crossings(self) -> np.ndarray:
        """The factors that put an eigenlocus through −1, the smallest first."""
        loci = eigenloci(self.L)
        changes_side = loci.imag[:-1] * loci.imag[1:] < 0
        on_real_axis = [
            _real_crossing(self.f, loci[:, branch], k)
            for k, branch in np.argwhere(changes_side)
            if not any(self.f[k] < pole < self.f[k + 1] for pole in self.f_poles)
        ]
        return np.sort([-1 / x for x in on_real_axis if x < 0])


def _real_crossing(f: np.ndarray, locus: np.ndarray, k: int) -> float:
    """Return where a locus meets the real axis between its samples `k` and `k` + 1."""
    near = slice(max(k - 1, 0), k + 3)
    curve = make_interp_spline(f[near], locus[near], min(3, len(f[near]) - 1))
    path = curve(np.linspace(f[k], f[k + 1], 65))
    step = int((path.imag[:-1] * path.imag[1:] <= 0).argmax())
    before, after = path[step : step + 2]
    return (before.conjugate() * after).imag / (after - before).imag


def has_integrator(f: np.ndarray, Y: np.ndarray) -> bool:
    """Whether the samples still grow like 1/f at the low end of their band."""
    k = min(int(np.searchsorted(f, 1.3 * f[0])), len(f) - 1)
    with np.errstate(all="ignore"):
        slope = np.log(np.linalg.norm(Y[k]) / np.linalg.norm(Y[0])) / np.log(f[k] / f[0])
    return bool(slope < _INTEGRATOR_SLOPE)


def on_frequencies(f: np.ndarray, f_grid: np.ndarray, Z: np.ndarray) -> InterpolatedImpedance:
    """Interpolate a sampled impedance to those `f` that it covers, and find the bands where that fails.

    Straight lines are exact for a resistor and an inductor.
    """
    inside = (f >= f_grid[0] * (1 - 1e-9)) & (f <= f_grid[-1] * (1 + 1e-9))
    if inside.sum() < 8 or len(f_grid) < 3:
        raise ParameterError(
            f"the converter's samples ({f[0]:g} to {f[-1]:g} Hz) and the grid's ({f_grid[0]:g} to {f_grid[-1]:g} Hz) "
            "must overlap, with at least 8 of the first and 3 of the second; neither is extrapolated."
        )
    f = f[inside]
    placed = make_interp_spline(f_grid, Z, 1)(np.clip(f, f_grid[0], f_grid[-1]))
    is_same = len(f) == len(f_grid) and np.allclose(f, f_grid, rtol=1e-9)
    return InterpolatedImpedance(inside, placed, [] if is_same else _missed_bands(f, placed, f_grid, Z))


def _missed_bands(
    f: np.ndarray, placed: np.ndarray, f_grid: np.ndarray, Z: np.ndarray
) -> list[tuple[float, float]]:
    """Return where the grid's samples are too sparse for straight lines, or show what `f` steps over."""
    f_inner, Z_inner = f_grid[1:-1], Z[1:-1]

    def is_missed_by(guess: np.ndarray) -> np.ndarray:
        error = np.linalg.norm(guess - Z_inner, axis=(1, 2))
        return error > _UNRESOLVED * np.linalg.norm(Z_inner, axis=(1, 2))

    share = (f_inner - f_grid[:-2]) / (f_grid[2:] - f_grid[:-2])
    from_neighbours = Z[:-2] + share[:, None, None] * (Z[2:] - Z[:-2])
    from_placed = make_interp_spline(f, placed, 1)(f_inner)
    in_band = (f_inner >= f[0]) & (f_inner <= f[-1])
    missed = in_band & (is_missed_by(from_neighbours) | is_missed_by(from_placed))
    return [(float(f_grid[first]), float(f_grid[last + 2])) for first, last in runs(missed)]
