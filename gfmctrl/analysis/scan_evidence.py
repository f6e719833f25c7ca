"""Joins a converter's scan and its fit to a grid."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..lti.fitting import Fitted
from ..lti.refits import Refits
from .black_box_grid import Grid
from .fit import Fit
from .interaction import SampledLoop, has_integrator
from .scan_coverage import SLOWEST_SWING, shows_synchronisation
from .scan_modes import FittedLoop
from .scan_verdict import Doubt, Evidence
from .systems import TWO_PI


@dataclass(frozen=True)
class Converter:
    """A scanned converter, of which there are `number`. What is None of its poles is inferred from the samples."""

    fit: Fit
    fitted: Fitted
    f1: float
    number: int = 1
    unstable: int | None = None
    f_poles: Sequence[float] | None = None


def gathered(converter: Converter, grid: Grid) -> Evidence:
    fit, fractions = converter.fit, converter.fitted.best.fit
    f, Y, spoilt = fit.f[grid.covered], fit.values[grid.covered], converter.fitted.spoilt[grid.covered]
    band, smooth = (float(f[0]), float(f[-1])), fractions.at(1j * TWO_PI * f)

    poles = fractions.all_poles
    refits = Refits.of(converter.fitted)
    unstable = poles[(poles.real > 0) & (abs(poles) >= TWO_PI * band[0]) & (abs(poles) <= TWO_PI * band[1])]
    f_poles = converter.f_poles
    if f_poles is None:
        f_poles = [0.0] if f[0] and has_integrator(f, smooth) else []
    # The converters' own unstable poles count once for each, but the loop through the grid moves only one set.
    clear = int((~np.isin(unstable, refits.faint_poles)).sum())
    own = clear if converter.unstable is None else converter.unstable
    is_harmonic = _at_harmonics(f, converter.f1)
    sampled = SampledLoop(
        f,
        converter.number * grid.Z @ np.where((spoilt & is_harmonic)[:, None, None], smooth, Y),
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
        FittedLoop(refits, grid.refits, converter.number, band),
        smooth=converter.number * grid.smooth @ smooth,
        error=fit.rms_error,
        spoilt=spoilt,
        unexplained=spoilt & ~is_harmonic,
        stated=converter.unstable,
        found=len(unstable),
        blind=tuple(blind),
        converters=converter.number,
        ends_passive=bool(np.linalg.eigvalsh(smooth[-1] + smooth[-1].conj().T)[0] >= 0),
    )


def _at_harmonics(f: np.ndarray, f1: float) -> np.ndarray:
    """Flag the samples that have a multiple of `f1` between their two neighbours."""
    below, above = np.append(f[0], f[:-1]), np.append(f[1:], f[-1])
    return np.floor(above / f1) >= np.maximum(np.ceil(below / f1), 1)
