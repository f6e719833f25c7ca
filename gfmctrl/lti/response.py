"""The frequency response of a square system or of samples, as frequencies in Hz and a matrix at each."""

from collections.abc import Sequence
from math import tau as TWO_PI

import control
import numpy as np
from numpy.typing import ArrayLike

from .._checks import finite_array
from ..errors import ParameterError
from .band_limited import BandLimited
from .linear import Linear, display_frequencies, period_of, require_square


def frequency_response(G: control.LTI, f: ArrayLike | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Evaluate a system at `f`, by default where that resolves all its poles. Samples keep their own frequencies."""
    if isinstance(G, control.FrequencyResponseData):
        return samples_in_band(G)
    system = G if isinstance(G, BandLimited) else Linear.square(G)
    if f is None:
        f = display_frequencies(system.poles(), top=TWO_PI * system.f_max) / TWO_PI
    frequencies = finite_array("f", f).ravel()
    require_in_band(frequencies, system.f_max)
    return frequencies, system.at(1j * TWO_PI * frequencies)


def samples_in_band(
    data: control.FrequencyResponseData, skip: Sequence[float] = ()
) -> tuple[np.ndarray, np.ndarray]:
    """Return the samples at rising frequencies, without those at `skip` or beyond half the sampling frequency."""
    require_square(data)
    order = np.argsort(data.omega)
    f, values = data.omega[order] / TWO_PI, np.moveaxis(data.frdata, -1, 0)[order]
    kept = ~np.isclose(f[:, None], skip, rtol=1e-9, atol=0).any(axis=1)
    if period := period_of(data):
        kept &= ~(f * period > 0.5 + 1e-12)
    f, values = f[kept], values[kept]
    if not (finite := np.isfinite(values).all(axis=(1, 2)) & np.isfinite(f)).all():
        raise ParameterError(f"the sample at {f[~finite][0]:g} Hz holds NaN or an infinite value.")
    if not len(f) or f[0] < 0 or not np.diff(f).all():
        raise ParameterError("the samples need distinct frequencies of 0 or more; the negative ones follow.")
    return f, values


def require_in_band(f: np.ndarray, f_max: float) -> None:
    if (abs(f) > f_max * (1 + 1e-12)).any():
        raise ParameterError(f"the response ends at half the sampling frequency, {f_max:g} Hz.")
