"""The passivity of a system, as the user reads it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import finite_array
from .._display import Part, Printable, band_text
from ..errors import ParameterError
from ..lti.band_limited import BandLimited
from .linear import Linear
from .passivity_index import smallest_hermitian
from .systems import (
    TWO_PI,
    display_frequencies,
    require_in_band,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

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
