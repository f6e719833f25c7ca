"""The closed-loop modes of a fitted admittance on a grid, with their uncertainty.

The loop is a descriptor system, since Y or Z may be improper, and its poles come from a shift-and-invert eigenproblem.
The same poles from each refit give their scatter. `black_box` and a network with scans both use these doubts.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import cycle
from math import tau as TWO_PI
from typing import Any, NamedTuple

import numpy as np

from .._display import Part, Printable, Table, number
from ..lti.improper import Improper
from . import thresholds as th
from .refits import Refits


class Doubt(NamedTuple):
    """What stands against a verdict, with what to measure next, and the band for that in Hz."""

    text: str
    bands: tuple[tuple[float, float], ...] = ()


@dataclass(frozen=True, repr=False, eq=False)
class UncertainPoles:
    """Poles in rad/s, with one standard deviation of their two parts, from a scan of the `band` in Hz."""

    poles: np.ndarray
    real_uncertainty: np.ndarray
    imag_uncertainty: np.ndarray
    band: tuple[float, float]

    @property
    def frequency(self) -> np.ndarray:
        """In Hz, in the dq frame."""
        return abs(self.poles.imag) / TWO_PI

    @property
    def frequency_uncertainty(self) -> np.ndarray:
        """One standard deviation of `frequency`, in Hz."""
        return self.imag_uncertainty / TWO_PI

    @property
    def damping(self) -> np.ndarray:
        """The damping ratios, which are negative for unstable modes."""
        return -self.poles.real / self._sizes

    @property
    def damping_uncertainty(self) -> np.ndarray:
        """One standard deviation of `damping`."""
        real, imag = self.poles.real, self.poles.imag
        return (
            abs(imag) * np.hypot(imag * self.real_uncertainty, real * self.imag_uncertainty) / self._sizes**3
        )

    @property
    def in_band(self) -> np.ndarray:
        """Whether each mode's natural frequency lies in the band."""
        return is_in_band(self.poles, self.band)

    @property
    def below_band(self) -> np.ndarray:
        """Whether it lies below the band."""
        return abs(self.poles) < TWO_PI * self.band[0]

    @property
    def _sizes(self) -> np.ndarray:
        return np.where(self.poles == 0, 1, abs(self.poles))

    def describe(self, k: int) -> str:
        """Name the mode `k` for a sentence."""
        if abs(self.damping[k]) > 0.99:
            return f"a real pole at {plus_minus(self.poles[k].real, self.real_uncertainty[k])} 1/s"
        damping = plus_minus(self.damping[k], self.damping_uncertainty[k])
        return f"a mode at {self.frequency[k]:.4g} Hz with a damping ratio of {damping}"


@dataclass(frozen=True, repr=False, eq=False)
class ScanModes(UncertainPoles, Printable):
    """The closed loop's modes as a fit to a scan gives them, the rightmost first.

    Each uncertainty is one standard deviation, from refits with resampled errors.

    Attributes
    ----------
    poles : ndarray
        In rad/s, with both poles of each pair.
    real_uncertainty, imag_uncertainty : ndarray
        Of their real and imaginary parts, in rad/s.
    band : (float, float)
        That of the scan, in Hz. A mode outside it is extrapolated.
    """

    def plot(self, ax: Any = None) -> Any:
        """Draw the modes in the upper half plane, with bars of two standard deviations."""
        from ..plots.fits import scan_modes_plot

        return scan_modes_plot(self, ax)

    def parts(self) -> list[Part]:
        columns = [
            (self.frequency, self.frequency_uncertainty),
            (self.damping, self.damping_uncertainty),
            (self.poles.real, self.real_uncertainty),
        ]
        rows = [
            [
                *(plus_minus(value[k], doubt[k]) for value, doubt in columns),
                "" if self.in_band[k] else "extrapolated",
            ]
            for k in np.flatnonzero(self.poles.imag >= 0)
        ]
        return [
            Table(["f (Hz)", "damping ratio", "real part (1/s)", ""], rows),
            "Frequencies are in the dq frame. Each ± is one standard deviation, left out where negligible.",
        ]


class FittedLoop:
    """Equal converters on a grid, whose impedance may be multiplied by a factor. The `band` is in Hz.

    Each of the grid's `islands` that has no source adds a pole at 0 for its common angle, which is left out.
    """

    def __init__(
        self, Y: Refits, Z: Refits, band: tuple[float, float], converters: int = 1, islands: int = 0
    ) -> None:
        self.band, self._converters, self._islands = band, converters, islands
        self._best = _Pencils([(Y.best, Z.best)])
        partners = cycle(Z.resampled[::-1] or [Z.best])
        self._resampled = _Pencils(list(zip(Y.resampled, partners, strict=False)))
        self._others = [
            [_Pencils([(other, Z.best)]) for other in Y.others],
            [_Pencils([(Y.best, other)]) for other in Z.others],
        ]

    def poles(self, factor: float, reach: float = th.REACH) -> np.ndarray:
        """Return the poles of the best fit, up to `reach` times the top of the band."""
        return self._seen(self._solved(self._best, factor)[0], reach)

    def other_poles(self, factor: float) -> list[list[np.ndarray]]:
        """Return the poles with each of the converter's other refits, and then with each of the grid's."""
        return [[self._seen(self._solved(one, factor)[0]) for one in group] for group in self._others]

    def modes(self, factor: float) -> UncertainPoles:
        poles = self.poles(factor)
        poles = poles[np.lexsort((-poles.imag, -poles.real))]
        gaps = self._solved(self._resampled, factor)[:, None, :] - poles[:, None]
        # Equal devices repeat a pole, and one fit moves only one of its copies. All take the largest shift.
        copies = (abs(poles[:, None] - poles) <= th.MIN_UNCERTAINTY * abs(poles)).sum(axis=1)
        nearest = np.take_along_axis(gaps, abs(gaps).argsort(axis=2), axis=2)
        shifts = nearest[:, np.arange(len(poles)), copies - 1] / th.BOOTSTRAP_STEP
        real, imag = (np.sqrt((part**2).mean(axis=0)) for part in (shifts.real, shifts.imag))
        return UncertainPoles(poles, real + th.MIN_UNCERTAINTY * (abs(poles) + self._shift), imag, self.band)

    @property
    def _shift(self) -> float:
        """A real point well inside the band, in rad/s."""
        return TWO_PI * np.sqrt(max(self.band[0], 1e-5 * self.band[1]) * self.band[1])

    def _solved(self, pencils: _Pencils, factor: float) -> np.ndarray:
        together = pencils.poles(self._converters * factor, self._shift)
        if self._converters == 1:
            return together
        # Currents that circulate between the converters do not reach the grid, so they meet a stiff bus.
        return np.hstack([together, pencils.converter_poles])

    def _seen(self, poles: np.ndarray, reach: float = th.REACH) -> np.ndarray:
        poles = np.delete(poles, np.argsort(abs(poles))[: self._islands])
        return poles[abs(poles) < reach * TWO_PI * self.band[1]]


def doubts(modes: UncertainPoles, refitted: Sequence[Sequence[np.ndarray]]) -> Iterator[Doubt]:
    """Yield what speaks against the verdict that the `modes` in the band give.

    `refitted` has an entry for each fit in the loop, with the loop's poles for each of that fit's other refits.
    """
    growing = _growing(modes.poles, modes.band)
    clearance = np.where(modes.in_band, modes.poles.real / modes.real_uncertainty, -np.inf)
    if not len(growing):
        # A resonance just above the band shows only its flank, which does not tell on which side it lies.
        is_unsure = ~modes.below_band & (abs(modes.poles.real) < th.CLEARANCE * modes.real_uncertainty)
        for k in np.flatnonzero(is_unsure & (abs(modes.damping) < th.WELL_DAMPED))[:1]:
            yield _too_near(modes, k)
        disputed = [pole for group in refitted for poles in group for pole in _growing(poles, modes.band)]
        if disputed:
            yield _disputed(disputed[0], modes.band)
    elif clearance.max() < th.CLEARANCE:
        yield _too_near(modes, int(clearance.argmax()))
    else:
        # Each fit may account for some of the growing poles, and all fits together for all of them.
        fewest = [
            min([len(growing), *(len(_growing(poles, modes.band)) for poles in group)]) for group in refitted
        ]
        if sum(len(growing) - left for left in fewest) >= len(growing):
            yield _disputed(modes.poles[clearance.argmax()], modes.band)


def is_deciding(damping: np.ndarray) -> np.ndarray:
    """Flag, by their damping ratios, the modes on which "stable" rests, so that the band must hold them.

    Refits measure the scatter of the samples, and not the error of extrapolating a fit.
    """
    return (damping <= max(th.LIGHTLY_DAMPED, damping.min(initial=1))) & (damping < th.OSCILLATORY)


def is_in_band(poles: np.ndarray, band: tuple[float, float]) -> np.ndarray:
    return (abs(poles) >= TWO_PI * band[0]) & (abs(poles) <= TWO_PI * band[1])


def _growing(poles: np.ndarray, band: tuple[float, float]) -> np.ndarray:
    return poles[(poles.real > 0) & is_in_band(poles, band)]


def _too_near(modes: UncertainPoles, k: int) -> Doubt:
    return _more_samples(modes.poles[k], modes.band, f"{modes.describe(k)} could be on either side")


def _disputed(pole: complex, band: tuple[float, float]) -> Doubt:
    return _more_samples(
        pole, band, "fits of other orders or to other samples disagree on an unstable mode there"
    )


def _more_samples(pole: complex, band: tuple[float, float], why: str) -> Doubt:
    """Ask for the frequencies that would show `pole` better."""
    if abs(pole) > TWO_PI * band[1]:
        return Doubt(f"Add samples above {band[1]:.5g} Hz: {why}.", ((band[1], np.inf),))
    centre, ratio = max(abs(pole) / TWO_PI, band[0]), 1.1 + abs(pole.real) / (abs(pole) or 1)
    low, high = float(f"{centre / ratio:.3g}"), float(f"{centre * ratio:.3g}")
    return Doubt(
        f"Add samples, or lower their noise, from {low:.5g} to {high:.5g} Hz: {why}.", ((low, high),)
    )


def plus_minus(value: float, uncertainty: float) -> str:
    if not uncertainty > 5e-5 * abs(value):
        return number(float(value), 4)
    digits = np.clip(np.ceil(np.log10(max(abs(value), uncertainty) / uncertainty)) + 1, 1, 5)
    return f"{number(float(value), max(int(digits), len(f'{abs(value):.0f}')))} ± {float(f'{uncertainty:.2g}'):g}"


class _Pencils:
    """mass·dx/dt = state·x for i = Y·v and v = −factor·Z·i, either of which may be improper; one for each pair."""

    def __init__(self, pairs: list[tuple[Improper, Improper]]) -> None:
        self.converter_poles = np.linalg.eigvals(np.array([Y.proper.A for Y, _ in pairs]))
        self._mass, self._state = np.array([_pencil(Y, Z) for Y, Z in pairs]).swapaxes(0, 1)

    def poles(self, factor: float, shift: float) -> np.ndarray:
        """Solve for 1/(pole − shift), which is an ordinary eigenproblem although the mass is singular."""
        state = self._state.copy()
        state[:, -2:, -2:] = np.eye(2) / factor
        inverses = np.linalg.eigvals(np.linalg.solve(state - shift * self._mass, self._mass)).astype(complex)
        return shift + 1 / np.where(abs(inverses) < 1e-100, -1e-100, inverses)


def _pencil(Y: Improper, Z: Improper) -> tuple[np.ndarray, np.ndarray]:
    """The unknowns are the states of Y, those of Z, i and v. The block that holds the factor is left at 0."""
    n, m = len(Y.proper.A), len(Z.proper.A)
    x, z, i, v = slice(n), slice(n, n + m), slice(-4, -2), slice(-2, None)
    mass, state = np.diag(np.arange(n + m + 4) < n + m).astype(float), np.zeros((n + m + 4,) * 2)
    state[x, x], state[x, v], state[i, x], state[i, v] = Y.proper
    state[z, z], state[z, i], state[v, z], state[v, i] = Z.proper
    state[i, i], mass[i, v], mass[v, i] = -np.eye(2), -Y.slope, -Z.slope
    return mass, state
