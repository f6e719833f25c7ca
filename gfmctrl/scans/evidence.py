"""Joins a converter's scan and its fit to a grid."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..analysis.systems import TWO_PI
from .fit import Fit
from .grid import Grid, SampledLoop, has_integrator
from .misfit import Misfit
from .modes import Doubt, FittedLoop
from .refits import Refits
from .verdict import SLOWEST_SWING, Evidence, shows_synchronisation


@dataclass(frozen=True)
class Converter:
    """A scanned converter, of which there are `number`. What is None of its poles is inferred from the samples."""

    fit: Fit
    f1: float
    number: int = 1
    unstable: int | None = None
    f_poles: Sequence[float] | None = None


def gathered(converter: Converter, grid: Grid) -> Evidence:
    fit, fitted = converter.fit, converter.fit.fitted.without_offset
    f, fractions = fit.f[grid.covered], fitted.best.fit
    band, smooth = (float(f[0]), float(f[-1])), fractions.at(1j * TWO_PI * f)

    misfit = Misfit.of(
        fitted, grid.covered, converter.number * grid.Z, converter.number * grid.smooth, converter.f1
    )

    poles = fractions.all_poles
    refits = Refits.of(fitted)
    unstable = poles[(poles.real > 0) & (abs(poles) >= TWO_PI * band[0]) & (abs(poles) <= TWO_PI * band[1])]
    f_poles = converter.f_poles
    if f_poles is None:
        f_poles = [0.0] if f[0] and has_integrator(f, smooth) else []
    # The converters' own unstable poles count once for each, but the loop through the grid moves only one set.
    clear = int((~np.isin(unstable, refits.faint_poles)).sum())
    own = clear if converter.unstable is None else converter.unstable
    sampled = SampledLoop(
        f,
        misfit.measured,
        unstable=converter.number * own + grid.unstable,
        f_poles=sorted({*f_poles, *grid.f_poles}),
        unresolved=grid.unresolved,
    )

    blind = []
    if not shows_synchronisation(band[0], smooth[0], in_per_unit=fit.unit == "pu"):
        text = (
            f"Scan down to {SLOWEST_SWING:g} Hz: at {band[0]:.5g} Hz the converter does not yet follow the voltage's "
            "angle, so its synchronising mode may lie below the band."
        )
        blind.append(Doubt(text, ((SLOWEST_SWING, band[0]),)))
    if 0 not in f_poles and (poles == 0).any() and has_integrator(f, smooth):
        text = f"Scan below {band[0]:.5g} Hz, where the admittance still grows (for an integrator, give f_poles=[0])."
        blind.append(Doubt(text, ((0.0, band[0]),)))
    if band[1] < (needed := 2 * converter.f1):
        text = f"Scan up to {needed:g} Hz at least: the synchronous resonance lies near {converter.f1:g} Hz."
        blind.append(Doubt(text, ((band[1], needed),)))
    return Evidence(
        sampled,
        FittedLoop(refits, grid.refits, band, converter.number),
        misfit,
        stated=converter.unstable,
        found=len(unstable),
        blind=tuple(blind),
        converters=converter.number,
        ends_passive=_is_passive(smooth[-1], misfit.error),
    )


def _is_passive(Y: np.ndarray, error: float) -> bool:
    """Whether it is so within its relative `error`. An inductor is barely passive, and noise tips it either way."""
    return bool(np.linalg.eigvalsh(Y + Y.conj().T)[0] >= -error * np.linalg.norm(Y))
