"""The verdict on a scan, from the modes of its fit and from the sampled Nyquist criterion.

The fit's modes in the band propose the verdict, and any `Doubt` makes it "inconclusive". Doubts come from the refits,
from the misfit, and from the two ends of the band. The Nyquist count on the bare samples is a second opinion: it adds a
doubt where it disagrees, and can lift those of the fit where it agrees. The search for a critical grid strength asks it
only where the fit has doubts.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np

from .._display import band_text, count
from .._verdict import Verdict
from ..analysis.nyquist import Nyquist
from ..analysis.sampled_contour import settles_above, settles_below
from ..analysis.systems import TWO_PI
from ..lti.complex_vector import real_matrix
from . import thresholds as th
from .fit import Fit
from .grid import Grid, SampledLoop
from .misfit import Misfit
from .modes import Doubt, FittedLoop, ScanModes, UncertainPoles, is_deciding
from .modes import doubts as doubts_of
from .refits import Refits


class ScanJudgement(NamedTuple):
    """The count on one grid, which holds the verdict and the doubts, and the modes if the fit gives any."""

    nyquist: Nyquist
    modes: ScanModes | None

    def reason(self, grid: str, band: tuple[float, float]) -> str:
        """Word the verdict on the `grid` described, with the band in Hz that it rests on."""
        counted, modes = self
        start = f"On {grid}, the samples from {band[0]:.5g} to {band[1]:.5g} Hz"
        if counted.verdict == Verdict.INCONCLUSIVE:
            return f"{start} do not settle the verdict. {counted.doubts[0]}"
        unstable = counted.closed_loop_unstable
        reason = f"{start} show {count(unstable, 'unstable pole') if unstable else 'no unstable pole'}."
        if modes is None or not modes.in_band.any():
            return reason
        least = int(np.where(modes.in_band, modes.damping, np.inf).argmin())
        return f"{reason} The least damped is {modes.describe(least)}."


@dataclass(frozen=True)
class Converter:
    """A scanned converter, of which there are `number`. `unstable` and `f_poles` come from the fit where None."""

    fit: Fit
    f1: float
    number: int = 1
    unstable: int | None = None
    f_poles: Sequence[float] | None = None


@dataclass(frozen=True)
class Evidence:
    """All that is known of converters on a grid.

    `stated` is the user's count of the converter's unstable poles, and `found` the fit's. `band_doubts` say that the
    band is too narrow for "stable" on any grid. `is_passive_at_top` is about the converter at the last sample.
    """

    sampled: SampledLoop
    fitted: FittedLoop
    misfit: Misfit
    stated: int | None
    found: int
    band_doubts: tuple[Doubt, ...]
    converters: int
    is_passive_at_top: bool

    def judge(self) -> ScanJudgement:
        """Judge the converters on the grid as it is."""
        counted, (modes, unstable, doubts) = self.sampled.nyquist(), self._by_fit(1.0)
        is_opposed = counted.verdict == (Verdict.STABLE if unstable else Verdict.UNSTABLE)
        if is_opposed and not doubts:
            doubts = [Doubt("The fit and the sampled criterion disagree. Scan a wider band more densely.")]
        unstable, doubts = self._with_nyquist(unstable, doubts, counted, 1.0)
        result = counted.settled(unstable)
        if doubts:
            texts = list(dict.fromkeys(doubt.text for doubt in doubts))
            result = result.doubted(texts, [band for doubt in doubts for band in doubt.bands])
        return ScanJudgement(result, ScanModes(**vars(modes)) if modes else None)

    def verdict(self, factor: float) -> Verdict:
        """Judge them with the grid's impedance multiplied by `factor`. Only a doubt calls for the sampled criterion."""
        _, unstable, doubts = self._by_fit(factor)
        counted = self.sampled.nyquist(factor) if doubts else None
        unstable, doubts = self._with_nyquist(unstable, doubts, counted, factor)
        return Verdict.INCONCLUSIVE if doubts else Verdict.UNSTABLE if unstable else Verdict.STABLE

    def _by_fit(self, factor: float) -> tuple[UncertainPoles | None, int, list[Doubt]]:
        """Return the modes if the fit matches the samples, how many in the band are unstable, and the doubts."""
        modes, misfits = self.fitted.modes(factor), list(self.misfit.doubts(factor))
        unstable = int((modes.poles.real > 0)[modes.in_band].sum())
        refitted = self.fitted.other_poles(factor)
        doubts = [*misfits, *doubts_of(modes, refitted)]
        if not unstable:
            others = np.concatenate([np.zeros(0), *chain(*refitted)])
            doubts += self._doubts_of_stability(modes, others, factor)
        return None if misfits else modes, unstable, doubts

    def _with_nyquist(
        self, unstable: int, doubts: list[Doubt], counted: Nyquist | None, factor: float
    ) -> tuple[int, list[Doubt]]:
        """Let the sampled criterion lift the fit's doubts where both agree, and add those that neither can lift."""
        if doubts and counted and counted.stable != bool(unstable) and self._nyquist_suffices(counted):
            unstable, doubts = counted.closed_loop_unstable or 0, []
        if not unstable:
            doubts = [*self.band_doubts, *doubts, *self._resonance_above(factor)]
        if bands := self.sampled.unresolved:
            text = f"Add samples {band_text(bands)}: the grid has a feature that they miss."
            doubts = [Doubt(text, tuple(bands)), *doubts]
        return unstable, doubts

    def _nyquist_suffices(self, counted: Nyquist) -> bool:
        """Whether the sampled criterion needs no fit. Unstable poles that it was not told of only add to its count."""
        if self.stated is None:
            return (counted.encirclements or 0) > 0
        is_believed = self.stated >= self.found and self.converters == 1
        return counted.verdict == Verdict.UNSTABLE or (counted.stable and is_believed)

    def _doubts_of_stability(
        self, modes: UncertainPoles, others: np.ndarray, factor: float
    ) -> Iterator[Doubt]:
        yield from self._below_band(modes, others, factor)
        yield from self._above_band(modes, factor)
        if self.stated not in (None, self.found):
            yield Doubt(
                f"The fit shows {count(self.found, 'unstable pole')} in the converter, but open_loop_unstable is "
                f"{self.stated}. Check that number, and the signs of the data."
            )

    def _below_band(self, modes: UncertainPoles, others: np.ndarray, factor: float) -> Iterator[Doubt]:
        """A slow mode that the fit cannot place is harmless only if the loop shows no sign of it."""
        low, margin = modes.band[0], th.CLEARANCE * modes.real_uncertainty
        is_slow = abs(modes.poles) < th.NEAR_LOW_END * TWO_PI * low
        is_open = is_slow & (modes.poles.real > -margin) | modes.below_band & (modes.damping < th.OSCILLATORY)
        is_disputed = (others.real > 0)[abs(others) < TWO_PI * low].any()
        g = self.misfit.return_differences(factor)[1]
        is_settled = low > 0 and abs(np.angle(g[0])) < th.SETTLED_PHASE and settles_below(self.sampled.f, g)
        is_unstable = modes.below_band & (modes.poles.real > margin)
        if is_unstable.any() or ((is_open.any() or is_disputed) and not is_settled):
            k = int((2 * is_unstable + is_open).argmax())
            target = float(f"{min(low, abs(modes.poles[k]) / TWO_PI or low) / 3:.1g}")
            hint = f"the fit points to {modes.describe(k)}" if is_open.any() else "the loop has not settled"
            yield Doubt(f"Scan down to {target:g} Hz: {hint}.", ((target, low),))
        elif self.converters > 1 and (is_open & (modes.damping < th.OSCILLATORY)).any():
            yield Doubt(
                "Each converter has an integrator or a slow mode, so how they share the current may drift. "
                f"Scan down to {low / 10:.1g} Hz.",
                ((low / 10, low),),
            )

    def _above_band(self, modes: UncertainPoles, factor: float) -> Iterator[Doubt]:
        high = modes.band[1]
        is_above = ~modes.in_band & ~modes.below_band
        is_unstable, deciding = is_above & (modes.poles.real > 0), is_above & is_deciding(modes.damping)
        difference, why = np.eye(2) + factor * self.misfit.fitted, None
        is_benign = self.is_passive_at_top and (np.linalg.eigvals(difference[-1]).real > 0).all()
        if not (is_benign or settles_above(self.sampled.f, difference) or self._extrapolates(factor)):
            why = "the loop has neither rolled off nor settled right of −1"
        elif is_unstable.any():
            why = f"the fit points to {modes.describe(int(is_unstable.argmax()))}"
        elif deciding.any() and not self._extrapolates(factor):
            why = f"the verdict rests on {modes.describe(int(deciding.argmax()))}, which is extrapolated"
        if why:
            yield Doubt(f"Add samples above {high:.5g} Hz: {why}.", ((high, np.inf),))

    def _resonance_above(self, factor: float) -> Iterator[Doubt]:
        if _still_rises(self.sampled.f, self.misfit.fitted) and not self._extrapolates(factor):
            high = self.fitted.band[1]
            why = (
                "the loop gain still rises there, so the grid may resonate with the converter above the band"
            )
            yield Doubt(f"Add samples above {high:.5g} Hz: {why}.", ((high, np.inf),))

    def _extrapolates(self, factor: float) -> bool:
        """Whether the fit is exact, so that it holds far above the band, and has no unstable mode there."""
        return self.misfit.error < th.EXACT_FIT and bool(
            (self.fitted.poles(factor, th.EXACT_REACH).real < 0).all()
        )


def gather_evidence(converter: Converter, grid: Grid) -> Evidence:
    """Join a converter's scan and its fit to a grid."""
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
        f_poles = [0.0] if f[0] and _has_integrator(f, smooth) else []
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

    return Evidence(
        sampled,
        FittedLoop(refits, grid.refits, band, converter.number),
        misfit,
        stated=converter.unstable,
        found=len(unstable),
        band_doubts=tuple(_band_doubts(converter, f, smooth, poles, f_poles)),
        converters=converter.number,
        is_passive_at_top=_is_passive(smooth[-1], misfit.error),
    )


def _band_doubts(
    converter: Converter, f: np.ndarray, Y: np.ndarray, poles: np.ndarray, f_poles: Sequence[float]
) -> Iterator[Doubt]:
    """Yield what the fitted admittance `Y`, with its `poles`, shows to be missing from the band on any grid."""
    low, high = float(f[0]), float(f[-1])
    if not _shows_synchronisation(low, Y[0], in_per_unit=converter.fit.unit == "pu"):
        text = (
            f"Scan down to {th.SLOWEST_SWING:g} Hz: at {low:.5g} Hz the converter does not yet follow the "
            "voltage's angle, so its synchronising mode may lie below the band."
        )
        yield Doubt(text, ((th.SLOWEST_SWING, low),))
    if 0 not in f_poles and (poles == 0).any() and _has_integrator(f, Y):
        text = f"Scan below {low:.5g} Hz, where the admittance still grows (for an integrator, give f_poles=[0])."
        yield Doubt(text, ((0.0, low),))
    if high < (needed := th.MIN_TOP * converter.f1):
        text = f"Scan up to {needed:g} Hz at least: the synchronous resonance lies near {converter.f1:g} Hz."
        yield Doubt(text, ((high, needed),))


def _is_passive(Y: np.ndarray, error: float) -> bool:
    """Whether `Y` is passive within its relative `error`. Noise tips an inductor either way."""
    return bool(np.linalg.eigvalsh(Y + Y.conj().T)[0] >= -error * np.linalg.norm(Y))


def _has_integrator(f: np.ndarray, Y: np.ndarray) -> bool:
    """Whether the samples still grow like 1/f at the low end of their band."""
    k = min(int(np.searchsorted(f, th.SLOPE_SPAN * f[0])), len(f) - 1)
    with np.errstate(all="ignore"):
        slope = np.log(np.linalg.norm(Y[k]) / np.linalg.norm(Y[0])) / np.log(f[k] / f[0])
    return bool(slope < th.INTEGRATOR_SLOPE)


def _shows_synchronisation(f: float, Y: np.ndarray, in_per_unit: bool) -> bool:
    """Whether the scan's lowest frequency `f`, in Hz, lies below the synchronising mode, by the admittance `Y` there.

    There the converter turns with the voltage. Its answer to a voltage along q is then just its steady current
    turning, which is small and has nothing to do with its answer along d. Above the mode it is a source behind an
    impedance, which answers alike in every direction.
    """
    if f <= th.SLOWEST_SWING:
        return True
    along_d, along_q = Y.T
    size = np.linalg.norm(along_q)
    is_unlike_d = np.linalg.norm(along_q - real_matrix(1j) @ along_d) > th.ASYMMETRY * size
    if in_per_unit:
        return bool(is_unlike_d and size < th.MAX_CURRENT)
    # Reject a q response that implies a mostly reactive steady current: an inductor behind a fast voltage control.
    reactive, active = abs(along_q)
    return bool(is_unlike_d and reactive < max(active, th.NO_LOAD * np.linalg.norm(Y)))


def _still_rises(f: np.ndarray, L: np.ndarray) -> bool:
    """Whether the loop gain Z_g·Y still grows over the last octave of the frequencies `f`.

    It levels off once the converter looks like its inductor. Until then the grid can resonate with the converter
    above the band, however small the gain is in it: a stiffer grid only moves that resonance up.
    """
    k = max(int(np.searchsorted(f, f[-1] / 2)) - 1, 1)
    return bool(np.linalg.norm(L[-1]) > np.linalg.norm(L[k]) * (f[-1] / f[k]) ** th.RISING_SLOPE)
