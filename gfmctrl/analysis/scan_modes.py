"""The modes of fitted converters on a grid, with their uncertainty."""

from dataclasses import dataclass
from itertools import cycle
from typing import Any

import numpy as np

from .._display import Part, Printable, Table, number
from ..lti.improper import Improper
from ..lti.refits import NUDGE, Refits
from .systems import TWO_PI

_FARTHEST = 10.0  # times the top of the band; a fit says nothing of faster modes
_ROUNDING = 1e-8  # the least uncertainty of a mode, against its size
RINGS = 0.7  # the damping ratio below which a mode counts as an oscillation


@dataclass(frozen=True, repr=False, eq=False)
class ScanModes(Printable):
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
        """In Hz."""
        return self.imag_uncertainty / TWO_PI

    @property
    def damping(self) -> np.ndarray:
        """The damping ratios, which are negative for unstable modes."""
        return -self.poles.real / self._sizes

    @property
    def damping_uncertainty(self) -> np.ndarray:
        """That of `damping`."""
        real, imag = self.poles.real, self.poles.imag
        return (
            abs(imag) * np.hypot(imag * self.real_uncertainty, real * self.imag_uncertainty) / self._sizes**3
        )

    @property
    def in_band(self) -> np.ndarray:
        """Whether each mode's natural frequency lies in the band."""
        return ~self.below_band & (abs(self.poles) <= TWO_PI * self.band[1])

    @property
    def below_band(self) -> np.ndarray:
        """Whether it lies below."""
        return abs(self.poles) < TWO_PI * self.band[0]

    @property
    def _sizes(self) -> np.ndarray:
        return np.where(self.poles == 0, 1, abs(self.poles))

    def describe(self, k: int) -> str:
        """Name the mode `k` for a sentence."""
        if abs(self.damping[k]) > 0.99:
            return f"a real pole at {within(self.poles[k].real, self.real_uncertainty[k])} 1/s"
        damping = within(self.damping[k], self.damping_uncertainty[k])
        return f"a mode at {self.frequency[k]:.4g} Hz with a damping ratio of {damping}"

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
                *(within(value[k], doubt[k]) for value, doubt in columns),
                "" if self.in_band[k] else "extrapolated",
            ]
            for k in np.flatnonzero(self.poles.imag >= 0)
        ]
        return [
            Table(["f (Hz)", "damping ratio", "real part (1/s)", ""], rows),
            "Frequencies are in the dq frame. Each ± is one standard deviation, left out where negligible.",
        ]


def within(value: float, uncertainty: float) -> str:
    if not uncertainty > 5e-5 * abs(value):
        return number(float(value), 4)
    digits = np.clip(np.ceil(np.log10(max(abs(value), uncertainty) / uncertainty)) + 1, 1, 5)
    return f"{number(float(value), max(int(digits), len(f'{abs(value):.0f}')))} ± {float(f'{uncertainty:.2g}'):g}"


class FittedLoop:
    """Equal converters on a grid, whose impedance may be multiplied by a factor. The `band` is in Hz."""

    def __init__(self, Y: Refits, Z: Refits, converters: int, band: tuple[float, float]) -> None:
        self.band, self._converters = band, converters
        self.faint_poles = np.array([*Y.faint_poles, *Z.faint_poles], complex)
        self._best = _Pencils([(Y.best, Z.best)])
        partners = cycle(Z.resampled[::-1] or [Z.best])
        self._resampled = _Pencils(list(zip(Y.resampled, partners, strict=False)))
        pairs = [(other, Z.best) for other in Y.others] + [(Y.best, other) for other in Z.others]
        self._others = [_Pencils([pair]) for pair in pairs]

    def poles(self, factor: float, reach: float = _FARTHEST) -> np.ndarray:
        """Return the poles of the best fit, up to `reach` times the top of the band."""
        return self._seen(self._solved(self._best, factor)[0], reach)

    def other_poles(self, factor: float) -> list[np.ndarray]:
        """Return the poles of each fit of another order or to other samples."""
        return [self._seen(self._solved(pencils, factor)[0]) for pencils in self._others]

    def modes(self, factor: float) -> ScanModes:
        poles = self.poles(factor)
        poles = poles[np.lexsort((-poles.imag, -poles.real))]
        gaps = self._solved(self._resampled, factor)[:, None, :] - poles[:, None]
        shifts = np.take_along_axis(gaps, abs(gaps).argmin(axis=2)[..., None], axis=2)[..., 0] / NUDGE
        real, imag = (np.sqrt((part**2).mean(axis=0)) for part in (shifts.real, shifts.imag))
        return ScanModes(poles, real + _ROUNDING * (abs(poles) + self._shift), imag, self.band)

    @property
    def _shift(self) -> float:
        """A real point well inside the band, in rad/s."""
        return TWO_PI * np.sqrt(max(self.band[0], 1e-5 * self.band[1]) * self.band[1])

    def _solved(self, pencils: "_Pencils", factor: float) -> np.ndarray:
        together = pencils.poles(self._converters * factor, self._shift)
        if self._converters == 1:
            return together
        # Currents that circulate between the converters do not reach the grid, so they meet a stiff bus.
        return np.hstack([together, pencils.converter_poles])

    def _seen(self, poles: np.ndarray, reach: float = _FARTHEST) -> np.ndarray:
        return poles[abs(poles) < reach * TWO_PI * self.band[1]]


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
