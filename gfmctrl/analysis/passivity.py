"""Passivity of an admittance or an impedance, by the positive-real conditions.

A passive system has no unstable pole, an index λmin((Y + Yᴴ)/2) that is nowhere negative, and on the axis only simple
poles with positive semidefinite residues.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import TYPE_CHECKING, Any

import control
import numpy as np
from numpy.typing import ArrayLike

from .._checks import finite_array
from .._display import Part, Printable, band_text, count
from ..errors import NotApplicableError, ParameterError
from ..lti.band_limited import BandLimited
from ..lti.linear import Linear, display_frequencies, require_square
from ..lti.metadata import metadata_of
from ..lti.response import require_in_band, samples_in_band
from ..model.interface import System, is_system
from ..model.sampled.admittance import SampledAdmittance
from .passivity_index import BandLimitedIndex, Index, smallest_hermitian
from .systems import TWO_PI, guarded, runs

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_STIFF_BUS = (
    "the bus is stiff. A grid returns images of each frequency to a sampled controller, so a passive band does not "
    "prove stability there; use modes, or sweep the grid."
)

Band = tuple[float, float]


@dataclass(frozen=True, repr=False, eq=False)
class Passivity(Printable):
    """The result of `passivity`.

    Attributes
    ----------
    nonpassive_bands : list of (float, float)
        Where the index is negative, in Hz.
    worst, f_worst : float
        The lowest index and its frequency in Hz. It is −inf next to some poles on the axis.
    reasons : tuple of str
        Why the system is not passive; empty if it is.
    assumptions : tuple of str
        What a verdict from samples, or on a sampled converter, takes for granted.
    band : (float, float)
        The frequencies that were judged, in Hz.
    holds_below : float
        The frequency in Hz beyond which a Padé delay in the model no longer holds; infinite without one.
    grid_dependent : list of (float, float), or None
        For a sampled converter, where the index has the other sign on the model's own grid, in Hz.
    """

    nonpassive_bands: list[tuple[float, float]]
    worst: float
    f_worst: float
    reasons: tuple[str, ...]
    assumptions: tuple[str, ...]
    _source: Linear | BandLimited | tuple[np.ndarray, np.ndarray]
    band: Band = (0.0, math.inf)
    holds_below: float = math.inf
    grid_dependent: list[tuple[float, float]] | None = None

    @property
    def passive(self) -> bool:
        """Whether the system is passive. An unstable one is not, whatever its index."""
        return not self.reasons

    @property
    def caveats(self) -> list[str]:
        """Sentences on what the result leaves out: a sampler's images, or the error of a Padé delay."""
        return [*self._image_caveats(), *self._delay_caveats()]

    def _image_caveats(self) -> list[str]:
        bands = self.grid_dependent
        return [f"On the model's own grid the index has the other sign {band_text(bands)}."] if bands else []

    def _delay_caveats(self) -> list[str]:
        limit = self.holds_below
        if self.band[1] <= limit:
            return []
        edges = [edge for band in self.nonpassive_bands for edge in band if limit < edge < self.band[1]]
        doubted = [f"the edge at {edge:.5g} Hz" for edge in edges]
        doubted += ["the lowest index"] if self.f_worst > limit else []
        return [
            f"The Padé delay holds only below {limit:.4g} Hz, so do not trust the result beyond that"
            + (f", which includes {', '.join(doubted)}" if doubted else "")
            + ". Give a lower band, raise the delay's order, or use model.sampled(T_s)."
        ]

    @property
    def f(self) -> np.ndarray:
        """Positive frequencies in Hz that resolve the index: those of the samples, or a choice for a model."""
        low, high = self.band
        if isinstance(self._source, tuple):
            return self._source[0][self._source[0] > 0]
        edges = np.ravel([*self.nonpassive_bands, (low, 0)])
        edges = edges[np.isfinite(edges) & (edges > 0)]
        f = display_frequencies(self._source.poles(), 1j * TWO_PI * edges, top=TWO_PI * high) / TWO_PI
        return np.unique(np.clip(f, low, high))

    def index(self, f: ArrayLike) -> Any:
        """Return λmin((Y + Yᴴ)/2) at frequencies in Hz. Samples are interpolated, never extrapolated."""
        frequencies = abs(finite_array("f", f))
        if not isinstance(self._source, tuple):
            require_in_band(frequencies, self._source.f_max)
            index = smallest_hermitian(self._source.at(1j * TWO_PI * frequencies.ravel()))
            return index.reshape(frequencies.shape)[()]
        known, index = self._source
        if (frequencies < known[0] * (1 - 1e-12)).any() or (frequencies > known[-1] * (1 + 1e-12)).any():
            raise ParameterError(f"the samples cover {known[0]:g} to {known[-1]:g} Hz only.")
        return np.interp(frequencies, known, index)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the index against frequency, with the non-passive bands shaded."""
        from ..plots.passivity import passivity_plot

        return passivity_plot(self, ax)

    def parts(self) -> list[Part]:
        is_from_samples = isinstance(self._source, tuple)  # whose assumptions name their band
        names_band = self.band != (0, math.inf) and not is_from_samples
        conclusion = "passive" if self.passive else f"not passive: {'; '.join(self.reasons)}"
        return [
            *([f"Judged {band_text([self.band])}."] if names_band else []),
            f"The lowest passivity index is {self.worst:.4g}, at {self.f_worst:.5g} Hz.",
            *(f"Assumed: {assumption}" for assumption in self.assumptions),
            f"The system is {conclusion}.",
            *self.caveats,
        ]


@guarded
def passivity(system: control.LTI | System, band: Sequence[float] | None = None) -> Passivity:
    """Return whether a system is passive, and the bands in which it is not.

    For a rational system the bands' edges come from an eigenproblem, so none is too narrow to be found. Anything
    sampled is judged up to half its sampling frequency.

    Parameters
    ----------
    system : Model, control.StateSpace, control.TransferFunction or control.FrequencyResponseData
        SISO or square, in continuous or discrete time. A model stands for its `admittance`. A transfer function
        may grow like s, as an inductor's impedance does.
    band : (float, float), optional
        The frequencies in Hz to judge. An unstable system is not passive in any band.

    Examples
    --------
    >>> result = passivity(control.tf(1, [1, 2, 1]))
    >>> print(result.passive, round(result.worst, 6), np.round(result.nonpassive_bands, 4))
    False -0.125 [[0.1592    inf]]
    """
    if is_system(system) and len(devices := system.circuit.devices) > 1:
        raise NotApplicableError(
            f'passivity judges one device, and there are {", ".join(devices)}. Give admittance("{devices[0]}").'
        )
    Y: Any = system.admittance() if is_system(system) else system
    if isinstance(Y, control.FrequencyResponseData):
        result = _from_samples(*samples_in_band(Y), band)
    elif isinstance(Y, BandLimited):
        result = _judged(BandLimitedIndex(Y), Y, _within(band, 0.0, Y.f_max))
    else:
        result = _from_rational(Y, band)
    if isinstance(Y, SampledAdmittance):
        result = replace(result, assumptions=(_STIFF_BUS,), grid_dependent=_grid_dependent(Y, result.band))
    return replace(result, holds_below=metadata_of(Y).holds_below)


def _grid_dependent(Y: SampledAdmittance, band: Band) -> list[Band]:
    """Return where the images that the grid returns change the index's sign, in steps of at most 2 %."""
    f = np.geomspace(max(band[0], band[1] / 1000), band[1], 351)
    with np.errstate(invalid="ignore", divide="ignore"):
        on_bus, on_grid = Y.at(1j * TWO_PI * f), Y.on_grid(1j * TWO_PI * f)
        indices = np.array([smallest_hermitian(on_bus), smallest_hermitian(on_grid)])
        noise = 1e-9 * abs(on_bus).max(axis=(1, 2))
    differs = (indices < -noise).sum(axis=0) == 1
    return [(float(f"{f[a]:.3g}"), float(f"{f[b]:.3g}")) for a, b in runs(differs) if b > a]


def _within(band: Sequence[float] | None, first: float, last: float) -> Band:
    """Return the part of a user's band in which the system is known."""
    if band is None:
        return first, last
    ends = np.asarray(band, object)
    if ends.shape != (2,) or not all(isinstance(x, Real) for x in ends) or not 0 <= ends[0] < ends[1]:
        raise ParameterError(f"band must be two rising frequencies in Hz, of 0 or more, not {band!r}.")
    if ends[0] >= last or ends[1] <= first:
        raise ParameterError(
            f"the system is known only {band_text([(first, last)])}, which is outside the band."
        )
    return max(float(ends[0]), first), min(float(ends[1]), last)


def _clipped(bands: list[Band], band: Band) -> list[Band]:
    return [
        (max(low, band[0]), min(high, band[1])) for low, high in bands if low < band[1] and high > band[0]
    ]


def _from_rational(system: control.LTI, band: Sequence[float] | None) -> Passivity:
    proper, inductance = _without_inductance(system)
    Y = Linear.square(proper)
    if Y.period:
        Y.require_well_conditioned()
        Y, inductance = Y.without_poles_at_minus_one()
        _require_symmetric(inductance, "has a pole at z = −1", 1e-9)
    result = _judged(Index(Y), Y, _within(band, 0.0, Y.f_max))
    if result.band[1] == Y.f_max and smallest_hermitian(inductance) < -1e-12 * abs(inductance).max():
        reason = "its pole at z = −1 gives out energy" if Y.period else "its term in s is negative"
        return replace(result, reasons=(*result.reasons, reason))
    return result


def _judged(index: Index | BandLimitedIndex, Y: Linear | BandLimited, band: Band) -> Passivity:
    def hertz(w: float) -> float:
        if w == index.top:
            return Y.f_max
        return (Y.unwarped(w) if isinstance(Y, Linear) else w) / TWO_PI

    def searched(f: float) -> float:
        if f == Y.f_max:
            return index.top
        return Y.warped(TWO_PI * f) if isinstance(Y, Linear) else TWO_PI * f

    bands = _clipped([(hertz(low), hertz(high)) for low, high in index.negative_bands()], band)
    worst, w_worst = index.minimum(*map(searched, band))
    reasons = _band_reasons(bands)
    if unstable := int((index.sides > 0).sum()):
        reasons.insert(0, f"it has {count(unstable, 'unstable pole')}")
    elif not bands:
        active = [f for f in map(hertz, index.active_resonances()) if band[0] <= f <= band[1]]
        reasons += [f"its pole on the axis at {f:.5g} Hz gives out energy" for f in active]
    return Passivity(bands, worst, hertz(w_worst), tuple(reasons), (), Y, band)


def _require_symmetric(K: np.ndarray, what: str, tolerance: float) -> None:
    if abs(K - K.T).max() > tolerance * abs(K).max():
        raise NotApplicableError(f"the system {what}, but not symmetrically, so it cannot be passive.")


def _band_reasons(bands: list[tuple[float, float]]) -> list[str]:
    return [f"its index is negative {band_text(bands)}"] if bands else []


def _without_inductance(system: Any) -> tuple[Any, np.ndarray]:
    """Split off a symmetric term K·s, which adds nothing to the index."""
    if not isinstance(system, control.TransferFunction) or system.isdtime(strict=True):
        return system, np.zeros((1, 1))
    require_square(system)
    K, numerators = np.zeros(system.num_array.shape), system.num_array.copy()
    for entry, num in np.ndenumerate(system.num_array):
        den = system.den_array[entry]
        if len(num) == len(den) + 1:
            K[entry] = num[0] / den[0]
            numerators[entry] = (num - K[entry] * np.append(den, 0))[1:]
    _require_symmetric(finite_array("the system", K), "grows like s", 1e-12)
    return control.tf(numerators.tolist(), system.den_array.tolist(), system.dt, name=system.name), K


def _from_samples(f: np.ndarray, Y: np.ndarray, asked: Sequence[float] | None) -> Passivity:
    index = smallest_hermitian(Y)
    excess = index + 1e-12 * abs(Y).max(axis=(1, 2))

    def edge(k: int) -> float:
        return float(f[k] + (f[k + 1] - f[k]) * excess[k] / (excess[k] - excess[k + 1]))

    bands = [
        (edge(a - 1) if a else float(f[0]), edge(b) if b < len(f) - 1 else float(f[-1]))
        for a, b in runs(excess < 0)
    ]
    band = _within(asked, float(f[0]), float(f[-1]))
    if asked is not None:
        kept = np.unique(np.clip(f, *band))
        bands, f, index = _clipped(bands, band), kept, np.interp(kept, f, index)
    assumptions = (
        "the system is stable, which samples cannot show.",
        f"only {f[0]:.5g} to {f[-1]:.5g} Hz matters, and the index is straight between samples.",
    )
    worst = index.argmin()
    return Passivity(
        nonpassive_bands=bands,
        worst=float(index[worst]),
        f_worst=float(f[worst]),
        reasons=tuple(_band_reasons(bands)),
        assumptions=assumptions,
        band=band,
        _source=(f, index),
    )
