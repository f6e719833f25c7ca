"""The 2×2 admittance and its passivity index."""

from typing import Any

import control
import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from .._checks import finite_array
from ..analysis.passivity import Passivity
from ..analysis.systems import TWO_PI, display_frequencies, samples, square
from ..lti.complex_vector import require_2x2
from ..lti.realisation import Matrices
from . import style
from .style import BLUE, GREY, VERMILION, axes_grid, colour, decibels, literal, one_axes


def plot_admittance(
    Y: control.LTI, f: ArrayLike | None = None, ax: Any = None, label: str | None = None
) -> np.ndarray:
    """Draw the magnitude and phase of each entry of a 2×2 admittance.

    Parameters
    ----------
    Y : control.StateSpace, control.TransferFunction or control.FrequencyResponseData
        Samples are drawn as dots.
    f : array_like, optional
        Frequencies in Hz for a model. By default they resolve all its poles.
    ax : ndarray of Axes, optional
        What an earlier call returned, to draw on top of it.
    label : str, optional
        The entry in the legend.

    Returns
    -------
    ndarray
        4×2 axes.
    """
    if is_sampled := isinstance(Y, control.FrequencyResponseData):
        frequencies, values = samples(Y)
    else:
        system = square(Y)
        frequencies = (
            display_frequencies(np.linalg.eigvals(system.A)) / TWO_PI if f is None else finite_array("f", f)
        )
        values = system.at(1j * TWO_PI * frequencies.ravel())
    require_2x2(Y)
    axes = axes_grid(ax, 4, 2, (8, 7))
    look = {"color": colour(len(axes[0, 0].lines)), **({"ls": "", "marker": "."} if is_sampled else {})}
    letters = "pn" if Y.input_labels == ["p", "n"] else "dq"
    for row, column in np.ndindex(2, 2):
        gain, phase = axes[2 * row : 2 * row + 2, column]
        entry, name = values[:, row, column], f"$Y_{{{letters[row]}{letters[column]}}}$"
        angle = np.where(np.isnan(decibels(entry)), np.nan, np.angle(entry, deg=True))
        if not is_sampled:
            angle[1:][abs(np.diff(angle)) > 180] = np.nan
        gain.semilogx(frequencies, decibels(entry), label=label and literal(label), **look)
        phase.semilogx(frequencies, angle, **look)
        phase.set(ylim=(-195, 195), yticks=range(-180, 181, 90))
        style.label(gain, y=f"|{name}| (dB)")
        style.label(phase, "Frequency in the dq frame (Hz)" if row else "", f"∠{name} (°)")
    if label:
        axes[0, 0].legend(fontsize=8)
    return axes


def passivity_plot(result: Passivity, ax: Axes | None) -> Axes:
    ax, edges = one_axes(ax), np.ravel(result.nonpassive_bands)
    if isinstance(result._source, Matrices):
        edges = edges[np.isfinite(edges) & (edges > 0)]
        f = display_frequencies(np.linalg.eigvals(result._source.A), 1j * TWO_PI * edges) / TWO_PI
    else:
        f = result._source[0][result._source[0] > 0]
    index = result.index(f)
    ax.semilogx(f, index, color=BLUE)
    ax.axhline(0, color=GREY, lw=0.8)
    for k, (low, high) in enumerate(result.nonpassive_bands):
        shade = {"color": VERMILION, "alpha": 0.18, "label": None if k else "not passive"}
        ax.axvspan(max(low, f[0]), min(high, f[-1]), **shade)  # type: ignore[arg-type]
    typical = np.nanmedian(abs(np.interp(np.geomspace(f[0], f[-1], 200), f, index)))
    if np.nanmax(abs(index)) > 30 * typical > 1e-9:  # a pole would flatten all else
        ax.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(typical)))
    ax.set(xlim=(f[0], f[-1]), title="Passive" if result.passive else "Not passive")
    if result.nonpassive_bands:
        ax.legend()
    style.label(ax, "Frequency in the dq frame (Hz)", r"Passivity index $\lambda_\min$ (unit of $Y$)")
    return ax
