"""The verdict on a scan: from the modes of its fit, from the refits, and from the sampled Nyquist criterion."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from .._display import count
from .interaction import SampledLoop
from .nyquist import Nyquist
from .sampled_contour import settles_above, settles_below
from .scan_coverage import still_rises
from .scan_modes import RINGS, FittedLoop, ScanModes
from .systems import TWO_PI, band_text, runs

_SURE = 4.5  # standard deviations between a mode and the axis
_WELL_DAMPED = 0.4  # a mode that is damped more is too far from the axis for its uncertainty to be a guide
_MISFIT = 0.7  # of log det(I + L), between the samples and the fit; a factor of 2, or 40°
_WORST_ERROR = 0.25  # the RMS error of a fit that says nothing
_EXACT_ERROR, _EXACT_REACH = 1e-7, 100.0  # a fit this close is trusted to that many times the top of its band
_HARMLESS_SPIKE = 0.1  # of log det(I + L)


class Doubt(NamedTuple):
    """What stands against a verdict, with what to measure next, and the band for that in Hz."""

    text: str
    bands: tuple[tuple[float, float], ...] = ()


class Judgement(NamedTuple):
    """The count on one grid, which holds the verdict and the doubts, and the modes if the fit gives any."""

    nyquist: Nyquist
    modes: ScanModes | None

    def reason(self, grid: str, band: tuple[float, float]) -> str:
        """Word the verdict on the `grid` described, with the band in Hz that it rests on."""
        counted, modes = self
        start = f"On {grid}, the samples from {band[0]:.5g} to {band[1]:.5g} Hz"
        if counted.verdict == "inconclusive":
            return f"{start} do not settle the verdict. {counted.doubts[0]}"
        unstable = counted.closed_loop_unstable
        reason = f"{start} show {count(unstable, 'unstable pole') if unstable else 'no unstable pole'}."
        if modes is None or not modes.in_band.any():
            return reason
        least = int(np.where(modes.in_band, modes.damping, np.inf).argmin())
        return f"{reason} The least damped is {modes.describe(least)}."


@dataclass(frozen=True)
class Evidence:
    """All that is known of converters on a grid.

    `smooth` is the fits' Z_g·Y at the frequencies of `sampled`. The samples flagged `spoilt` were not fitted, and
    those `unexplained` among them lie at no harmonic. `stated` is the user's count of the converter's unstable poles,
    and `found` the fit's. `blind` holds what keeps any grid from being called stable. `ends_passive` says that
    the converter is passive at the top of the band.
    """

    sampled: SampledLoop
    fitted: FittedLoop
    smooth: np.ndarray
    error: float
    spoilt: np.ndarray
    unexplained: np.ndarray
    stated: int | None
    found: int
    blind: tuple[Doubt, ...]
    converters: int
    ends_passive: bool

    def judge(self) -> Judgement:
        """Judge the converters on the grid as it is."""
        counted, (modes, unstable, doubts) = self.sampled.nyquist(), self._by_fit(1.0)
        is_opposed = counted.verdict == ("stable" if unstable else "unstable")
        if is_opposed and not doubts:
            doubts = [Doubt("The fit and the sampled criterion disagree. Scan a wider band more densely.")]
        unstable, doubts = self._joined(unstable, doubts, counted, 1.0)
        result = counted.settled(unstable)
        if doubts:
            texts = list(dict.fromkeys(doubt.text for doubt in doubts))
            result = result.doubted(texts, [band for doubt in doubts for band in doubt.bands])
        return Judgement(result, modes)

    def verdict(self, factor: float) -> str:
        """Judge them with the grid's impedance multiplied by `factor`. Only a doubt calls for the sampled criterion."""
        _, unstable, doubts = self._by_fit(factor)
        counted = self.sampled.nyquist(factor) if doubts else None
        unstable, doubts = self._joined(unstable, doubts, counted, factor)
        return "inconclusive" if doubts else "unstable" if unstable else "stable"

    def _by_fit(self, factor: float) -> tuple[ScanModes | None, int, list[Doubt]]:
        """Return the modes if the fit matches the samples, how many in the band are unstable, and the doubts."""
        modes, misfits = self.fitted.modes(factor), list(self._misfits(factor))
        unstable = int((modes.poles.real > 0)[modes.in_band].sum())
        if unstable:
            misfits += self._distortions()
        weigh = self._against_unstable if unstable else self._against_stable
        return None if misfits else modes, unstable, [*misfits, *weigh(modes, factor)]

    def _joined(
        self, unstable: int, doubts: list[Doubt], counted: Nyquist | None, factor: float
    ) -> tuple[int, list[Doubt]]:
        """Let the sampled criterion lift the fit's doubts where both agree, and add those that neither can lift."""
        if doubts and counted and counted.stable != bool(unstable) and self._stands_alone(counted):
            unstable, doubts = counted.closed_loop_unstable or 0, []
        if not unstable:
            doubts = [*self.blind, *doubts, *self._resonance_above(factor)]
        if bands := self.sampled.unresolved:
            text = f"Add samples {band_text(bands)}: the grid has a feature that they miss."
            doubts = [Doubt(text, tuple(bands)), *doubts]
        return unstable, doubts

    def _stands_alone(self, counted: Nyquist) -> bool:
        """Whether the sampled criterion needs no fit. Unstable poles that it was not told of only add to its count."""
        if self.stated is None:
            return (counted.encirclements or 0) > 0
        is_believed = self.stated >= self.found and self.converters == 1
        return counted.verdict == "unstable" or (counted.stable and is_believed)

    def _distortions(self) -> Iterator[Doubt]:
        """The loop hardly moves a faint unstable pole of the fit, which would then pass for an unstable mode."""
        faint, band = self.fitted.faint_poles, self.fitted.band
        is_near = (abs(faint) > TWO_PI * band[0] / 3) & (abs(faint) < TWO_PI * band[1] * 3)
        for pole in faint[is_near][:1]:
            yield Doubt(
                f"Check the probes' phase and the operating point, and scan again: the fit has an unstable pole near "
                f"{abs(pole) / TWO_PI:.3g} Hz that is faint enough to be an error of the scan.",
                (_round(pole, band),),
            )

    def _against_unstable(self, modes: ScanModes, factor: float) -> Iterator[Doubt]:
        clearance = np.where(modes.in_band, modes.poles.real / modes.real_uncertainty, -np.inf)
        others = self.fitted.other_poles(factor)
        if clearance.max() < _SURE:
            yield _too_near(modes, int(clearance.argmax()))
        elif not all((poles.real > 0)[self.in_band(poles)].any() for poles in others):
            yield _disputed(modes.poles[clearance.argmax()], modes.band)

    def _against_stable(self, modes: ScanModes, factor: float) -> Iterator[Doubt]:
        is_unsure = modes.poles.real > -_SURE * modes.real_uncertainty
        for k in np.flatnonzero(is_unsure & modes.in_band & (modes.damping < _WELL_DAMPED))[:1]:
            yield _too_near(modes, k)
        others = np.concatenate([np.zeros(0), *self.fitted.other_poles(factor)])
        for pole in others[(others.real > 0) & self.in_band(others)][:1]:
            yield _disputed(pole, modes.band)
        yield from self._below_band(modes, others, factor)
        yield from self._above_band(modes, factor)
        if self.stated not in (None, self.found):
            yield Doubt(
                f"The fit shows {count(self.found, 'unstable pole')} in the converter, but open_loop_unstable is "
                f"{self.stated}. Check that number, and the signs of the data."
            )

    def _below_band(self, modes: ScanModes, others: np.ndarray, factor: float) -> Iterator[Doubt]:
        """A slow mode that the fit cannot place is harmless only if the loop shows no sign of it."""
        low, margin = modes.band[0], _SURE * modes.real_uncertainty
        is_slow = abs(modes.poles) < 3 * TWO_PI * low
        is_open = is_slow & (modes.poles.real > -margin) | modes.below_band & (modes.damping < RINGS)
        is_disputed = (others.real > 0)[abs(others) < TWO_PI * low].any()
        g = self._difference(self._smooth_invariants, factor)
        is_settled = low > 0 and abs(np.angle(g[0])) < np.pi / 4 and settles_below(self.sampled.f, g)
        is_unstable = modes.below_band & (modes.poles.real > margin)
        if is_unstable.any() or ((is_open.any() or is_disputed) and not is_settled):
            k = int((2 * is_unstable + is_open).argmax())
            target = float(f"{min(low, abs(modes.poles[k]) / TWO_PI or low) / 3:.1g}")
            hint = f"the fit points to {modes.describe(k)}" if is_open.any() else "the loop has not settled"
            yield Doubt(f"Scan down to {target:g} Hz: {hint}.", ((target, low),))
        elif self.converters > 1 and (is_open & (modes.damping < RINGS)).any():
            yield Doubt(
                "Each converter has an integrator or a slow mode, so how they share the current may drift. "
                f"Scan down to {low / 10:.1g} Hz.",
                ((low / 10, low),),
            )

    def _above_band(self, modes: ScanModes, factor: float) -> Iterator[Doubt]:
        high = modes.band[1]
        is_unstable = ~modes.in_band & ~modes.below_band & (modes.poles.real > 0)
        difference, why = np.eye(2) + factor * self.smooth, None
        is_benign = self.ends_passive and (np.linalg.eigvals(difference[-1]).real > 0).all()
        if not (is_benign or settles_above(self.sampled.f, difference) or self._extends(factor)):
            why = "the loop has neither rolled off nor settled right of −1"
        elif is_unstable.any():
            why = f"the fit points to {modes.describe(int(is_unstable.argmax()))}"
        if why:
            yield Doubt(f"Add samples above {high:.5g} Hz: {why}.", ((high, np.inf),))

    def _resonance_above(self, factor: float) -> Iterator[Doubt]:
        if still_rises(self.sampled.f, self.smooth) and not self._extends(factor):
            high = self.fitted.band[1]
            why = (
                "the loop gain still rises there, so the grid may resonate with the converter above the band"
            )
            yield Doubt(f"Add samples above {high:.5g} Hz: {why}.", ((high, np.inf),))

    def _extends(self, factor: float) -> bool:
        """Whether the fit is exact, so that it holds far above the band, and has no unstable mode there."""
        return self.error < _EXACT_ERROR and bool((self.fitted.poles(factor, _EXACT_REACH).real < 0).all())

    def _misfits(self, factor: float) -> Iterator[Doubt]:
        """By Rouché's theorem, the fit makes the samples' turns if det(I + L) is nearly the same for both."""
        f = self.sampled.f
        if self.error > _WORST_ERROR:
            text = f"The fit misses the samples by {100 * self.error:.0f} %. Measure again with less noise."
            yield Doubt(text, ((float(f[0]), float(f[-1])),))
            return
        measured, fitted = (self._difference(x, factor) for x in (self._invariants, self._smooth_invariants))
        misfit = abs(np.log(measured / fitted))
        is_missed = median_filter(np.where(self.spoilt, 0, misfit), 3, mode="mirror") > _MISFIT
        for flags, why in (
            (is_missed, "the fit and the samples differ by enough to change the verdict"),
            (
                self.unexplained & (misfit > _HARMLESS_SPIKE),
                "a lone sample may be spoilt, or a narrow resonance",
            ),
        ):
            bands = [(float(f[max(a - 1, 0)]), float(f[min(b + 1, len(f) - 1)])) for a, b in runs(flags)]
            if bands:
                yield Doubt(f"Measure again, more densely, {band_text(bands)}: {why}.", tuple(bands))

    def in_band(self, poles: np.ndarray) -> np.ndarray:
        low, high = self.fitted.band
        return (abs(poles) >= TWO_PI * low) & (abs(poles) <= TWO_PI * high)

    @cached_property
    def _invariants(self) -> tuple[np.ndarray, np.ndarray]:
        return np.einsum("kii->k", self.sampled.L), np.linalg.det(self.sampled.L)

    @cached_property
    def _smooth_invariants(self) -> tuple[np.ndarray, np.ndarray]:
        return np.einsum("kii->k", self.smooth), np.linalg.det(self.smooth)

    @staticmethod
    def _difference(invariants: tuple[np.ndarray, np.ndarray], factor: float) -> np.ndarray:
        """Return det(I + factor·L) from the trace and the determinant of L."""
        trace, determinant = invariants
        g = 1 + factor * trace + factor**2 * determinant
        return np.where(g == 0, 1e-150, g)


def _round(pole: complex, band: tuple[float, float]) -> tuple[float, float]:
    """Return a band in Hz that would show `pole` better."""
    centre, ratio = max(abs(pole) / TWO_PI, band[0]), 1.1 + abs(pole.real) / (abs(pole) or 1)
    return float(f"{centre / ratio:.3g}"), float(f"{centre * ratio:.3g}")


def _too_near(modes: ScanModes, k: int) -> Doubt:
    band = _round(modes.poles[k], modes.band)
    text = f"Add samples, or lower their noise, {band_text([band])}: {modes.describe(k)} could be on either side."
    return Doubt(text, (band,))


def _disputed(pole: complex, scanned: tuple[float, float]) -> Doubt:
    band = _round(pole, scanned)
    why = "fits of other orders or to other samples disagree on an unstable mode there"
    return Doubt(f"Add samples, or lower their noise, {band_text([band])}: {why}.", (band,))
