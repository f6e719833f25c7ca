"""A fit beside its samples, and the modes that it gives."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..scans.fit import Fit
from ..scans.modes import ScanModes
from . import style
from .phase import continuous_phase, frame_phase, onto
from .plane import frame_poles
from .style import BLUE, GREY, VERMILION, axes_grid, colour, decibels, one_axes

_MOST_DOTS = 400  # for each entry


def fit_plot(fit: Fit, ax: Any = None) -> np.ndarray:
    """Draw the samples as dots and the fit as lines, above the error."""
    gain, phase, error = axes = axes_grid(ax, 3, 1, (6.4, 6.4))[:, 0]
    shown = np.flatnonzero(fit.f > 0)[:: 1 + len(fit.f) // (_MOST_DOTS + 1)]
    f_dots = fit.f[shown]
    f, fitted = fit.response()
    size = fit.system.ninputs
    is_dq = size == 2 and fit.system.input_labels[0].endswith("_d")
    letters = "dq" if is_dq else "123456"
    for k, (row, column) in enumerate(np.ndindex(size, size)):
        samples, curve = fit.values[shown, row, column], fitted[:, row, column]
        dots: dict[str, Any] = {"color": colour(k), "ls": "", "marker": ".", "ms": 4, "alpha": 0.35}
        gain.semilogx(f_dots, decibels(samples), **dots)
        gain.semilogx(f, decibels(curve), color=colour(k), lw=1, label=letters[row] + letters[column])
        line = phase.semilogx(f, continuous_phase(f, curve), color=colour(k), lw=1)
        phase.semilogx(f_dots, onto(f_dots, continuous_phase(f_dots, samples), line), **dots)
    if 1 < size < 4:
        gain.legend(fontsize=8, ncols=size)
    gain.set_title(f"Samples (dots) and the fit of order {fit.order} (lines)", fontsize=10)
    frame_phase(phase)

    percent, is_outlier = 100 * np.maximum(fit.error, 1e-16), np.isin(fit.f, fit.spoilt)
    error.loglog(f_dots, percent[shown], ".", color=GREY, ms=3)
    if fit.spoilt:
        error.loglog(fit.f[is_outlier], percent[is_outlier], "x", color=VERMILION, label="left out")
        error.legend(fontsize=8)
    bottom, top = np.log10(error.get_ylim())
    error.set_ylim(10 ** np.floor(bottom), 10 ** np.ceil(top))  # whole decades, or minor ticks get labels
    style.label(gain, y="Magnitude (dB)")
    style.label(phase, y="Phase (°)")
    style.label(error, "Frequency (Hz)", "Error (%)")
    return axes


def scan_modes_plot(modes: ScanModes, ax: Axes | None = None) -> Axes:
    ax = one_axes(ax)
    kinds = (("in the band", modes.in_band, "x", BLUE), ("extrapolated", ~modes.in_band, "+", GREY))
    for name, kind, marker, look in kinds:
        shown = kind & (modes.poles.imag >= 0)
        if shown.any():
            x, y = modes.poles[shown].real, modes.poles[shown].imag
            across, up = 2 * modes.real_uncertainty[shown], 2 * modes.imag_uncertainty[shown]
            ax.errorbar(x, y, xerr=across, yerr=up, fmt=marker, color=look, ms=8, lw=1, label=name)
    frame_poles(ax, modes.poles)
    if modes.poles.size:
        ax.legend(loc="best")
    return ax
