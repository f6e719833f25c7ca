"""The modes of fitted converters on a grid, with their uncertainty."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._display import Part, Printable, Table
from ..lti.fitted_loop import UncertainPoles, within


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
                *(within(value[k], doubt[k]) for value, doubt in columns),
                "" if self.in_band[k] else "extrapolated",
            ]
            for k in np.flatnonzero(self.poles.imag >= 0)
        ]
        return [
            Table(["f (Hz)", "damping ratio", "real part (1/s)", ""], rows),
            "Frequencies are in the dq frame. Each ± is one standard deviation, left out where negligible.",
        ]
