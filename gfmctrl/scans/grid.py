"""The grid that a scan is judged on: modelled or measured, with a series capacitor or without, and the loop Z_g·Y."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import control
import numpy as np
from scipy.interpolate import make_interp_spline

from .. import schemes
from .._checks import POSITIVE
from ..analysis.loci import eigenloci
from ..analysis.nyquist import Nyquist, from_samples
from ..analysis.systems import runs, samples
from ..errors import NotApplicableError, Option, ParameterError
from ..lti.complex_vector import complex_tf
from ..lti.improper import Improper
from ..lti.metadata import metadata_of
from ..lti.poles import sides
from ..lti.realisation.conversion import matrices
from ..model.interface import is_system
from . import thresholds as th
from .fit import fitted_to
from .refits import Refits, response_of


@dataclass(frozen=True)
class Grid:
    """A grid's impedance `Z` at the `covered` frequencies of a scan, and what is known about it.

    `refits` hold the same impedance as a system, and `smooth` is that at the `covered` frequencies.
    """

    description: str
    covered: np.ndarray
    Z: np.ndarray
    smooth: np.ndarray
    refits: Refits
    scr: float | None
    assumptions: Sequence[str] = ()
    unstable: int = 0
    f_poles: Sequence[float] = ()
    unresolved: Sequence[tuple[float, float]] = ()


def grid_for(
    grid: Any, scr: float | None, xr: float | None, f1: float, f: np.ndarray, unit: str | None
) -> Grid:
    """Return the grid that the user describes. `unit` is that of the converter's admittance."""
    is_sampled = isinstance(grid, control.FrequencyResponseData)
    _check_units(unit, metadata_of(grid).unit)
    if scr is not None:
        model = schemes.psc(scr=POSITIVE.check("scr", scr), xr=math.inf if xr is None else xr, f1=f1)
        return _modelled(
            f"a {f1:g} Hz grid with scr {scr:g} and X/R {model.parameters['xr']:g}", model.grid_impedance(), f
        )
    if is_system(grid) and len(devices := grid.circuit.devices) > 1:
        raise NotApplicableError(
            f'the network has several devices, so give the grid that one of them sees: grid_impedance("{devices[0]}").'
        )
    Z = grid.grid_impedance() if hasattr(grid, "grid_impedance") else grid
    if not isinstance(Z, control.LTI) or (Z.noutputs, Z.ninputs) != (2, 2):
        raise ParameterError("grid must be a Model, a 2×2 impedance or a file with one.")
    return _sampled(Z, f) if is_sampled else _modelled("the modelled grid", Z, f)


def check_connection(grid: Any, compensation: float, converters: int) -> None:
    if compensation >= 1:
        raise ParameterError(f"compensation is a share below 1, such as 0.3 for 30 %, not {compensation:g}.")
    if (
        isinstance(converters, bool)
        or not isinstance(converters, numbers.Integral)
        or not 1 <= converters <= 10**6
    ):
        raise ParameterError("converters must be a whole number from 1 to 1,000,000.")
    if converters > 1 and hasattr(grid, "grid_impedance") and grid.grid_impedance().poles().size:
        raise ParameterError(
            "the model's grid holds the filter capacitor of one converter. For several, give an impedance that holds "
            "the capacitors of all."
        )


def _check_units(converter: str | None, grid: str | None) -> None:
    if None in (converter, grid):
        whose = "converter" if converter is None else "grid"
        option = (
            Option("unit") if converter is None else Option("unit", "the grid's option unit", of_grid=True)
        )
        raise ParameterError(
            f"the {whose}'s file names no unit, so read it with ",
            option,
            ": pu or SI. Samples that lost their unit in arithmetic need their attribute unit set.",
        )
    if converter != grid:
        raise ParameterError(
            f"the converter is in {converter} and the grid in {grid}, so read it with ", Option("bases"), "."
        )


def _scr_of(Z: np.ndarray) -> float | None:
    size = math.sqrt(abs(np.linalg.det(Z))) if np.isfinite(Z).all() else 0
    return 1 / size if size else None


def _modelled(description: str, Z: control.LTI, f: np.ndarray) -> Grid:
    poles = np.asarray(Z.poles(), complex)
    side, frequencies = sides(poles), abs(poles.imag) / math.tau
    inside = (frequencies > f[0]) & (frequencies < f[-1])
    on_axis = np.unique(frequencies[(side == 0) & inside].round(9)).tolist()
    covered = ~np.isclose(f[:, None], on_axis, rtol=1e-9, atol=0).any(axis=1)
    beyond = frequencies[frequencies >= f[-1]]
    # A resonance above the band is known to exist, and nothing is known of the converter there.
    unresolved = [(float(f[-1]), 1.5 * float(beyond.max()))] if beyond.size else []
    values = np.moveaxis(Z(1j * math.tau * f[covered]), -1, 0)
    # Scaling the impedance would scale a filter capacitor too, which is no change of scr.
    scr = None if poles.size else _scr_of(Z(0))
    refits = Refits(_response(Z, f, abs(poles) / math.tau))
    return Grid(
        description, covered, values, values, refits, scr, (), int((side > 0).sum()), on_axis, unresolved
    )


def _response(Z: control.LTI, f: np.ndarray, corners: np.ndarray) -> Improper:
    """Realise a modelled impedance. A transfer function may be improper, and exact samples of it give its fit."""
    if isinstance(Z, control.StateSpace):
        return Improper(matrices(Z), np.zeros((2, 2)))
    span = np.concatenate([f, corners])
    wide = np.geomspace(span[span > 1e-6].min() / math.e, math.e * span.max(), 60 + 20 * len(corners))
    return response_of(fitted_to(wide, np.moveaxis(Z(1j * math.tau * wide), -1, 0)).best.fit)


def _sampled(data: control.FrequencyResponseData, f: np.ndarray) -> Grid:
    f_grid, values = samples(data)
    metadata = metadata_of(data)
    is_admittance = metadata.quantity == "admittance"
    if is_admittance and not np.linalg.det(values).all():
        raise ParameterError(
            "the grid's admittance is singular at one of its frequencies, so it has no impedance."
        )
    Z = np.linalg.inv(values) if is_admittance else values
    placed = _interpolated(f, f_grid, Z)
    is_known = metadata.unit == "pu" and f_grid[0] <= th.NEARLY_STEADY
    notes = [f"in the grid's file, {text}." for text in metadata.conventions]
    scr = _scr_of(Z[0]) if is_known else None
    f_fitted, Z_fitted = (f_grid, Z) if len(f_grid) >= th.MIN_SAMPLES else (f[placed.covered], placed.Z)
    fitted = fitted_to(f_fitted, Z_fitted)
    fit = fitted.best.fit
    resonances = fit.poles[(fit.poles.imag > math.tau * f_grid[1]) & (fit.poles.imag < math.tau * f_grid[-2])]
    on_axis = resonances[abs(resonances.real) < th.LOSSLESS * abs(resonances)].imag / math.tau
    smooth = fit.at(1j * math.tau * f[placed.covered])
    f_poles = _between_samples(on_axis, f[placed.covered])
    return Grid(
        "the measured grid",
        placed.covered,
        placed.Z,
        smooth,
        Refits.of(fitted),
        scr,
        notes,
        0,
        f_poles,
        placed.unresolved,
    )


def _between_samples(f_poles: np.ndarray, f: np.ndarray) -> list[float]:
    distinct = {float(f"{pole:.6g}") for pole in f_poles}
    return sorted(pole for pole in distinct if f[1] < pole < f[-2] and pole not in f)


def compensated(grid: Grid, share: float, f1: float, f: np.ndarray) -> Grid:
    """Add a series capacitor whose reactance at `f1` is `share` of the grid's."""
    steady = grid.refits.best.proper.at(np.zeros(1))[0].real
    X = (steady[1, 0] - steady[0, 1]) / 2
    if not (X > 0 and np.allclose(grid.smooth[:, 1, 0], X, rtol=th.REACTANCE_SPREAD)):
        raise ParameterError(
            "compensation needs a grid that is a resistor and an inductor. For any other, put the capacitor into the "
            "impedance that you give as the grid."
        )
    if not f[grid.covered][1] < f1 < f[grid.covered][-2]:
        raise ParameterError(
            f"a series capacitor resonates at {f1:g} Hz, so the scan needs samples on both sides."
        )
    capacitor = matrices(complex_tf(share * X * math.tau * f1, [1, 1j * math.tau * f1]))
    is_kept = ~np.isclose(f, f1, rtol=1e-9, atol=0)
    added, rows = capacitor.at(1j * math.tau * f[grid.covered & is_kept]), is_kept[grid.covered]
    return replace(
        grid,
        description=f"{grid.description} and {100 * share:.4g} % series compensation",
        covered=grid.covered & is_kept,
        Z=grid.Z[rows] + added,
        smooth=grid.smooth[rows] + added,
        refits=grid.refits.changed(lambda Z: Z.plus(capacitor)),
        f_poles=[*grid.f_poles, f1],
    )


class _InterpolatedImpedance(NamedTuple):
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


def _interpolated(f: np.ndarray, f_grid: np.ndarray, Z: np.ndarray) -> _InterpolatedImpedance:
    """Interpolate a sampled impedance to those `f` that it covers, and find the bands where that fails.

    Straight lines are exact for a resistor and an inductor.
    """
    inside = (f >= f_grid[0] * (1 - 1e-9)) & (f <= f_grid[-1] * (1 + 1e-9))
    if inside.sum() < th.MIN_SAMPLES or len(f_grid) < 3:
        raise ParameterError(
            f"the converter's samples ({f[0]:g} to {f[-1]:g} Hz) and the grid's ({f_grid[0]:g} to {f_grid[-1]:g} Hz) "
            f"must overlap, with at least {th.MIN_SAMPLES} of the first and 3 of the second; neither is extrapolated."
        )
    f = f[inside]
    placed = make_interp_spline(f_grid, Z, 1)(np.clip(f, f_grid[0], f_grid[-1]))
    is_same = len(f) == len(f_grid) and np.allclose(f, f_grid, rtol=1e-9)
    return _InterpolatedImpedance(inside, placed, [] if is_same else _missed_bands(f, placed, f_grid, Z))


def _missed_bands(
    f: np.ndarray, placed: np.ndarray, f_grid: np.ndarray, Z: np.ndarray
) -> list[tuple[float, float]]:
    """Return where the grid's samples are too sparse for straight lines, or show what `f` steps over."""
    f_inner, Z_inner = f_grid[1:-1], Z[1:-1]

    def is_missed_by(guess: np.ndarray) -> np.ndarray:
        error = np.linalg.norm(guess - Z_inner, axis=(1, 2))
        return error > th.INTERPOLATION_ERROR * np.linalg.norm(Z_inner, axis=(1, 2))

    share = (f_inner - f_grid[:-2]) / (f_grid[2:] - f_grid[:-2])
    from_neighbours = Z[:-2] + share[:, None, None] * (Z[2:] - Z[:-2])
    from_placed = make_interp_spline(f, placed, 1)(f_inner)
    in_band = (f_inner >= f[0]) & (f_inner <= f[-1])
    missed = in_band & (is_missed_by(from_neighbours) | is_missed_by(from_placed))
    return [(float(f_grid[first]), float(f_grid[last + 2])) for first, last in runs(missed)]
