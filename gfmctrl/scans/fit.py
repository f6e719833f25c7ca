"""A state-space model from samples of a frequency response."""

from dataclasses import dataclass
from typing import Any

import control
import numpy as np
import scipy.linalg

from .._display import Part, Printable, Table, count, number, pole
from ..analysis.systems import TWO_PI, guarded
from ..analysis.systems import samples as sorted_samples
from ..errors import ParameterError
from ..lti.linear import display_frequencies
from ..lti.matrices import Matrices
from ..lti.metadata import attach, metadata_of
from ..lti.response import frequency_response
from . import thresholds as th
from .order_selection import Fitted, fit_rational


@dataclass(frozen=True, repr=False, eq=False)
class Fit(Printable):
    """The result of `fit`.

    Attributes
    ----------
    system : control.StateSpace
        Real, in the unit of the samples and with their signal names. It says nothing about frequencies outside `band`.
    f : ndarray
        The samples' frequencies in Hz, rising.
    error : ndarray
        ‖system − sample‖/‖sample‖ at each of `f`, in the Frobenius norm.
    spoilt : tuple of float
        The frequencies in Hz of outliers: lone samples that lie far off the curve, and were left out.
    improper : bool
        Whether the response grows like s, as an inductor's impedance does. `system` then rolls that growth off with
        poles at least 1,000 times above the band.
    unit, quantity, f1
        What the samples' file said: "pu" or "SI", "admittance" or "impedance", and the nominal frequency in Hz.
        None where unknown. `system` has the same three attributes.
    fitted
        The inner form of the fit, from which `black_box` and a network measure their doubt. It may change.
    """

    system: control.StateSpace
    f: np.ndarray
    error: np.ndarray
    spoilt: tuple[float, ...]
    improper: bool
    unit: str | None
    quantity: str | None
    f1: float | None
    _values: np.ndarray
    fitted: Fitted

    @property
    def band(self) -> tuple[float, float]:
        """The lowest and the highest frequency of the samples, in Hz."""
        return float(self.f[0]), float(self.f[-1])

    @property
    def order(self) -> int:
        """The number of states."""
        return int(self.system.nstates)

    @property
    def rms_error(self) -> float:
        """The root mean square of `error`, without the `spoilt` samples."""
        return float(np.sqrt(np.mean(self.error[~np.isin(self.f, self.spoilt)] ** 2)))

    @property
    def values(self) -> np.ndarray:
        """The samples, with one matrix for each of `f`."""
        return self._values

    @property
    def phase_error(self) -> float:
        """The constant phase in rad by which the samples lead `system`. No real system has one."""
        return (*self.fitted.best.data.skew, 0.0)[0]

    def response(self) -> tuple[np.ndarray, np.ndarray]:
        """Return positive frequencies in Hz that resolve `system` within the band, and its matrix at each."""
        low, high = self.f[self.f > 0][0], self.f[-1]
        f = display_frequencies(self.system.poles(), TWO_PI * np.array([low, high])) / TWO_PI
        return frequency_response(self.system, f[(f >= low) & (f <= high)])

    def plot(self, ax: Any = None) -> np.ndarray:
        """Draw the magnitude and phase of the samples and the fit, and the error, on three axes."""
        from ..plots.fits import fit_plot

        return fit_plot(self, ax)

    def parts(self) -> list[Part]:
        low, high = self.band
        parts: list[Part] = [
            f"A fit of order {self.order} to {count(len(self.f), 'sample')} from {low:.5g} to {high:.5g} Hz, "
            f"with an RMS error of {100 * self.rms_error:.2g} %."
        ]
        poles = sorted((p for p in self.system.poles() if p.imag >= 0), key=abs)
        rows = [[pole(p), number(p.imag / TWO_PI, 4), _remark(p, low, high)] for p in poles]
        if rows:
            parts.append(Table(["pole (rad/s)", "f (Hz)", ""], rows))
        if self.phase_error:
            parts.append(
                f"All samples share a phase error of {np.degrees(self.phase_error):.2g}°, which the fit leaves out."
            )
        if self.improper:
            parts.append("The response grows like s. The fastest poles only make the system proper.")
        if self.spoilt:
            listed = ", ".join(f"{f:.5g}" for f in self.spoilt[:8]) + (", …" if self.spoilt[8:] else "")
            parts.append(f"Left out: {count(len(self.spoilt), 'outlier')}, at {listed} Hz.")
        if self.rms_error > th.POOR_FIT:
            parts.append("The fit is poor: the samples are very noisy, or no system of low order gives them.")
        return parts


@guarded
def fit(samples: control.FrequencyResponseData) -> Fit:
    """Fit a real state-space system of the lowest order that the samples support.

    Integrators, growth like s, noise and outliers need no options. A pole lies right of the axis only
    where a stable one fits clearly worse, and the system is strictly proper where the samples allow that.

    Parameters
    ----------
    samples : control.FrequencyResponseData
        A scalar or square response of up to 6×6, at 8 or more frequencies.

    Examples
    --------
    >>> G = control.tf([1, 3], [1, -2, 26])
    >>> fit(control.frd(G, np.geomspace(0.1, 100, 50))).system.poles().round(6)
    array([1.+5.j, 1.-5.j])
    """
    if not isinstance(samples, control.FrequencyResponseData):
        raise ParameterError(
            "fit takes a control.FrequencyResponseData, such as read_frequency_response or control.frd returns."
        )
    f, values = sorted_samples(samples)
    return fit_of(f, values, samples)


def _remark(p: complex, low: float, high: float) -> str:
    remarks = {
        "unstable": p.real > 0,
        "integrator": p == 0,
        "outside the band": p != 0 and not low <= abs(p) / TWO_PI <= high,
    }
    return ", ".join(text for text, applies in remarks.items() if applies)


def fitted_to(f: np.ndarray, values: np.ndarray) -> Fitted:
    """Fit the matrices `values` at `f` in Hz."""
    if len(f) < th.MIN_SAMPLES:
        raise ParameterError(f"a fit needs at least {th.MIN_SAMPLES} samples, not {len(f)}.")
    if (size := values.shape[1]) > th.MAX_SIZE:
        raise ParameterError(f"a fit takes up to {th.MAX_SIZE} inputs and outputs, not {size}.")
    return fit_rational(1j * TWO_PI * f, values)


def fit_of(f: np.ndarray, values: np.ndarray, source: control.LTI) -> Fit:
    """Fit `values`, and give the result the names and the metadata of their `source`."""
    fitted = fitted_to(f, values)
    fractions, s = fitted.best.fit, 1j * TWO_PI * f
    # The roll-off adds an error of f/f_corner, which stays below that of the fit.
    corner = abs(s[-1]) / np.clip(np.sqrt(fitted.best.cost) / 10, 1e-6, 1e-3)
    E = fractions.coefficient(1)
    response = fractions.at(s) - (s**2 / (s + corner))[:, None, None] * E
    sizes = np.linalg.norm(values, axis=(1, 2))
    error = np.linalg.norm(response - values, axis=(1, 2)) / np.where(sizes > 0, sizes, sizes.max() or 1)

    names = {"inputs": source.input_labels, "outputs": source.output_labels}
    system = control.ss(*_with_derivative(fractions.proper, E, corner), dt=0, **names)
    metadata = metadata_of(source)
    known = metadata.unit, metadata.quantity, metadata.f1
    attach(
        system,
        unit=metadata.unit,
        quantity=metadata.quantity,
        f1=metadata.f1,
        holds_below=metadata.holds_below,
    )
    return Fit(system, f, error, tuple(f[fitted.outliers].tolist()), bool(E.any()), *known, values, fitted)


def _with_derivative(proper: Matrices, E: np.ndarray, corner: float) -> Matrices:
    """Add E·s/(1 + s/corner)."""
    if not E.any():
        return proper
    A, B, C, D = proper
    lag = corner * np.eye(len(E))
    return Matrices(
        scipy.linalg.block_diag(A, -lag), np.vstack([B, lag]), np.hstack([C, -corner * E]), D + corner * E
    )
