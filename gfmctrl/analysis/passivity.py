"""Passivity of an admittance or an impedance."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import control
import numpy as np
from numpy.typing import ArrayLike

from .._checks import finite_array
from .._display import Part, Printable, count
from ..errors import NotApplicableError, ParameterError
from ..lti.realisation import Matrices
from .passivity_index import Index, smallest_hermitian
from .systems import TWO_PI, band_text, display_frequencies, guarded, require_square, runs, samples, square

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
        What a verdict from samples takes for granted.
    """

    nonpassive_bands: list[tuple[float, float]]
    worst: float
    f_worst: float
    reasons: tuple[str, ...]
    assumptions: tuple[str, ...]
    _source: Matrices | tuple[np.ndarray, np.ndarray]

    @property
    def passive(self) -> bool:
        """Whether the system is passive. An unstable one is not, whatever its index."""
        return not self.reasons

    @property
    def f(self) -> np.ndarray:
        """Positive frequencies in Hz that resolve the index: those of the samples, or a choice for a model."""
        if not isinstance(self._source, Matrices):
            return self._source[0][self._source[0] > 0]
        edges = np.ravel(self.nonpassive_bands)
        edges = edges[np.isfinite(edges) & (edges > 0)]
        return display_frequencies(np.linalg.eigvals(self._source.A), 1j * TWO_PI * edges) / TWO_PI

    def index(self, f: ArrayLike) -> Any:
        """Return λmin((Y + Yᴴ)/2) at frequencies in Hz. Samples are interpolated, never extrapolated."""
        frequencies = abs(finite_array("f", f))
        if isinstance(self._source, Matrices):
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
        return [
            f"The lowest passivity index is {self.worst:.4g}, at {self.f_worst:.5g} Hz.",
            *(f"Assumed: {assumption}" for assumption in self.assumptions),
            "The system is passive."
            if self.passive
            else f"The system is not passive: {'; '.join(self.reasons)}.",
        ]


@guarded
def passivity(system: control.LTI) -> Passivity:
    """Return whether a system is passive, and the bands in which it is not.

    For a model the bands' edges come from an eigenproblem, so none is too narrow to be found.

    Parameters
    ----------
    system : control.StateSpace, control.TransferFunction or control.FrequencyResponseData
        Continuous-time; SISO or square. A transfer function may grow like s, as an inductor's impedance does.

    Examples
    --------
    >>> result = passivity(control.tf(1, [1, 2, 1]))
    >>> print(result.passive, round(result.worst, 6), np.round(result.nonpassive_bands, 4))
    False -0.125 [[0.1592    inf]]
    """
    if isinstance(system, control.FrequencyResponseData):
        return _from_samples(*samples(system))
    proper, inductance = _without_inductance(system)
    index = Index(square(proper))
    bands = [(low / TWO_PI, high / TWO_PI) for low, high in index.negative_bands()]
    worst, w_worst = index.minimum()
    reasons = _band_reasons(bands)
    if unstable := int((index.sides > 0).sum()):
        reasons.insert(0, f"it has {count(unstable, 'unstable pole')}")
    elif not bands:
        reasons += [
            f"its pole on the axis at {w / TWO_PI:.5g} Hz gives out energy" for w in index.active_resonances()
        ]
    if smallest_hermitian(inductance) < -1e-12 * abs(inductance).max():
        reasons.append("its term in s is negative")
    return Passivity(bands, worst, w_worst / TWO_PI, tuple(reasons), (), index.system)


def _band_reasons(bands: list[tuple[float, float]]) -> list[str]:
    return [f"its index is negative {band_text(bands)}"] if bands else []


def _without_inductance(system: Any) -> tuple[Any, np.ndarray]:
    """Split off a symmetric term K·s, which adds nothing to the index."""
    if not isinstance(system, control.TransferFunction):
        return system, np.zeros((1, 1))
    require_square(system)
    K, numerators = np.zeros(system.num_array.shape), system.num_array.copy()
    for entry, num in np.ndenumerate(system.num_array):
        den = system.den_array[entry]
        if len(num) == len(den) + 1:
            K[entry] = num[0] / den[0]
            numerators[entry] = (num - K[entry] * np.append(den, 0))[1:]
    if not np.allclose(finite_array("the system", K), K.T, rtol=1e-12, atol=0):
        raise NotApplicableError("the system grows like s, but not symmetrically, so it cannot be passive.")
    return control.tf(numerators.tolist(), system.den_array.tolist(), system.dt, name=system.name), K


def _from_samples(f: np.ndarray, Y: np.ndarray) -> Passivity:
    index = smallest_hermitian(Y)
    excess = index + 1e-12 * abs(Y).max(axis=(1, 2))

    def edge(k: int) -> float:
        return float(f[k] + (f[k + 1] - f[k]) * excess[k] / (excess[k] - excess[k + 1]))

    bands = [
        (edge(a - 1) if a else float(f[0]), edge(b) if b < len(f) - 1 else float(f[-1]))
        for a, b in runs(excess < 0)
    ]
    assumptions = (
        "the system is stable, which samples cannot show.",
        f"only {f[0]:.5g} to {f[-1]:.5g} Hz matters, and the index is straight between samples.",
    )
    worst = index.argmin()
    return Passivity(
        bands, float(index[worst]), float(f[worst]), tuple(_band_reasons(bands)), assumptions, (f, index)
    )
