"""A sampled admittance on a grid, and how far that grid may change."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.signal import find_peaks

from ..errors import ParameterError
from .loci import eigenloci
from .nyquist import Nyquist, from_samples
from .systems import band_text, runs

_INTEGRATOR_SLOPE = -0.7  # of log ‖Y‖ against log f at the band's low end
_FAINTEST_PEAK, _LEAST_RISE = 1.1, np.radians(20)  # well above the noise of a usable scan
_UNRESOLVED = 0.25  # the share of the grid's impedance that interpolation may miss


@dataclass(frozen=True)
class SampledLoop:
    """Z_g·Y at rising frequencies in Hz, with what is assumed about its poles."""

    f: np.ndarray
    L: np.ndarray
    unstable: int
    f_poles: Sequence[float]
    unresolved: Sequence[tuple[float, float]] = ()
    suspects: Sequence[float] = ()

    def nyquist(self, factor: float = 1.0) -> Nyquist:
        """Judge the loop with the grid's impedance multiplied by `factor`."""
        result = from_samples(self.f, factor * self.L, self.unstable, list(self.f_poles))
        doubts = []
        if self.unresolved:
            doubts.append(f"Add samples {band_text(self.unresolved)}: the grid has a feature that they miss.")
        # Unstable poles that were left out only add to the count, so "unstable" would stand.
        if self.suspects and result.verdict != "unstable":
            doubts.append(
                f"The admittance's phase rises through its resonance at {self.suspects[0]:.4g} Hz, as it does at an "
                f"unstable pair of poles. Give open_loop_unstable, which is {2 * len(self.suspects)} if so."
            )
        if not doubts:
            return result
        return dataclasses.replace(
            result,
            verdict="inconclusive",
            encirclements=None,
            closed_loop_unstable=None,
            refine=(*result.refine, *self.unresolved),
            _doubts=(*result._doubts, *doubts),
        )

    def verdicts(self, low: float, high: float) -> tuple[list[tuple[float, float, str]], list[float]]:
        """Return the stretches of the factor with one verdict, and the factors at which stability is lost."""
        crossings = self.crossings()
        crossings = crossings[(crossings > low) & (crossings < high)]
        edges = np.concatenate([[low], crossings[:100], [high]])
        factors = np.unique([1, *np.geomspace(low, high, 60), *np.sqrt(edges[1:] * edges[:-1])]).tolist()
        groups = [
            (list(same), verdict) for verdict, same in groupby(factors, lambda k: self.nyquist(k).verdict)
        ]
        settled = [(group[0], group[-1], verdict) for group, verdict in groups if verdict != "inconclusive"]
        critical = []
        for below, above in pairwise(settled):
            # Next to a crossing the samples never settle the side; the crossing itself is well known.
            between = crossings[(crossings >= below[1]) & (crossings <= above[0])]
            if below[2] != above[2] and between.size:
                critical.append(float(between[0 if below[2] == "stable" else -1]))
        return settled, critical

    def crossings(self) -> np.ndarray:
        """Return the factors that put an eigenlocus through −1, the smallest first."""
        loci, found = eigenloci(self.L), []
        for k, branch in zip(*np.nonzero(loci.imag[:-1] * loci.imag[1:] < 0), strict=True):
            if any(self.f[k] < pole < self.f[k + 1] for pole in self.f_poles):
                continue
            near = slice(max(k - 1, 0), k + 3)
            curve = make_interp_spline(self.f[near], loci[near, branch], min(3, len(self.f[near]) - 1))
            path = curve(np.linspace(self.f[k], self.f[k + 1], 65))
            j = int((path.imag[:-1] * path.imag[1:] <= 0).argmax())
            found.append((path[j].conjugate() * path[j + 1]).imag / (path[j + 1] - path[j]).imag)
        return np.sort([-1 / x for x in found if x < 0])


def has_integrator(f: np.ndarray, Y: np.ndarray) -> bool:
    """Whether the samples still grow like 1/f at the low end of their band."""
    k = min(int(np.searchsorted(f, 1.3 * f[0])), len(f) - 1)
    with np.errstate(all="ignore"):
        slope = np.log(np.linalg.norm(Y[k]) / np.linalg.norm(Y[0])) / np.log(f[k] / f[0])
    return bool(slope < _INTEGRATOR_SLOPE)


def unstable_resonances(f: np.ndarray, Y: np.ndarray) -> list[float]:
    """Return the frequencies of the peaks through which the phase rises. Through a stable one it falls."""
    left, sizes, right = np.linalg.svd(Y)
    with np.errstate(all="ignore"):
        peaks, found = find_peaks(np.log(sizes[:, 0]), prominence=np.log(_FAINTEST_PEAK), width=0)
    suspects = []
    for k, low, high in zip(peaks, found["left_ips"], found["right_ips"], strict=True):
        along_peak = left[k, :, 0].conj() @ Y[int(low) : int(np.ceil(high)) + 1] @ right[k, 0].conj()
        if np.angle(along_peak[1:] * along_peak[:-1].conj()).sum() > _LEAST_RISE:
            suspects.append(float(f[k]))
    return suspects


def on_frequencies(
    f: np.ndarray, f_grid: np.ndarray, Z: np.ndarray
) -> tuple[np.ndarray, np.ndarray, list[tuple[float, float]]]:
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
    if len(f) == len(f_grid) and np.allclose(f, f_grid, rtol=1e-9):
        return inside, placed, []
    # Its samples may be too sparse to draw lines between, or show what the converter's frequencies step over.
    share = ((f_grid[1:-1] - f_grid[:-2]) / (f_grid[2:] - f_grid[:-2]))[:, None, None]
    from_neighbours = Z[:-2] + share * (Z[2:] - Z[:-2])
    seen = make_interp_spline(f, placed, 1)(f_grid[1:-1])
    misses = [np.linalg.norm(guess - Z[1:-1], axis=(1, 2)) for guess in (from_neighbours, seen)]
    poor = np.max(misses, axis=0) > _UNRESOLVED * np.linalg.norm(Z[1:-1], axis=(1, 2))
    poor &= (f_grid[1:-1] >= f[0]) & (f_grid[1:-1] <= f[-1])
    return inside, placed, [(float(f_grid[a]), float(f_grid[b + 2])) for a, b in runs(poor)]
