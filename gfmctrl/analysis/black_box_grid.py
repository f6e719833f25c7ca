"""The grid of a black-box study, at the converter's frequencies."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import control
import numpy as np

from .. import schemes
from .._checks import POSITIVE
from ..errors import ParameterError
from ..lti.poles import sides
from .interaction import on_frequencies
from .recorded import record_of
from .systems import samples

_NEARLY_STEADY = 5.0  # Hz; below it a sampled impedance gives the short-circuit ratio to 0.5 %


@dataclass(frozen=True)
class Grid:
    """Its impedance at the `covered` frequencies, and what is known about it."""

    description: str
    covered: np.ndarray
    Z: np.ndarray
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
    _check_units(unit, record_of(grid).unit)
    if scr is not None:
        model = schemes.psc(scr=POSITIVE.check("scr", scr), xr=math.inf if xr is None else xr, f1=f1)
        return _modelled(
            f"a {f1:g} Hz grid with scr {scr:g} and X/R {model.parameters['xr']:g}", model.grid_impedance(), f
        )
    Z = grid.grid_impedance() if hasattr(grid, "grid_impedance") else grid
    if not isinstance(Z, control.LTI) or (Z.noutputs, Z.ninputs) != (2, 2):
        raise ParameterError("grid must be a Model, a 2×2 impedance or a file with one.")
    return _sampled(Z, f) if is_sampled else _modelled("the modelled grid", Z, f)


def _check_units(converter: str | None, grid: str | None) -> None:
    if None in (converter, grid):
        whose = "converter" if converter is None else "grid"
        option = "option unit" if converter is None else "grid's option unit"
        raise ParameterError(
            f"the {whose}'s file names no unit, so read it with the {option}: pu or SI. Samples that lost their "
            "unit in arithmetic need their attribute unit set."
        )
    if converter != grid:
        raise ParameterError(
            f"the converter is in {converter} and the grid in {grid}, so read it with the option bases."
        )


def _strength(Z: np.ndarray) -> float | None:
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
    scr = None if poles.size else _strength(Z(0))
    return Grid(description, covered, values, scr, (), int((side > 0).sum()), on_axis, unresolved)


def _sampled(data: control.FrequencyResponseData, f: np.ndarray) -> Grid:
    f_grid, values = samples(data)
    record = record_of(data)
    is_admittance = record.quantity == "admittance"
    if is_admittance and not np.linalg.det(values).all():
        raise ParameterError(
            "the grid's admittance is singular at one of its frequencies, so it has no impedance."
        )
    Z = np.linalg.inv(values) if is_admittance else values
    placed = on_frequencies(f, f_grid, Z)
    is_known = record.unit == "pu" and f_grid[0] <= _NEARLY_STEADY
    notes = [f"in the grid's file, {text}." for text in record.conventions]
    scr = _strength(Z[0]) if is_known else None
    return Grid("the measured grid", placed.covered, placed.Z, scr, notes, unresolved=placed.unresolved)
