"""Frequency responses, modelled or sampled, drawn on top of one another."""

from typing import Any

import control
import numpy as np
from numpy.typing import ArrayLike

from ..errors import NotApplicableError
from ..lti.complex_vector import require_2x2
from ..lti.metadata import metadata_of
from ..lti.response import frequency_response
from ..model.interface import require_view
from . import style
from .phase import beside, continuous_phase, frame_phase, onto
from .style import axes_grid, colour, decibels
from .text import literal, typeset

_DASHES = ("-", "--", "-.", ":")


def plot_bode(
    G: control.LTI, f: ArrayLike | None = None, ax: Any = None, label: str | None = None
) -> np.ndarray:
    """Draw the magnitude and phase of a scalar system on two axes, which are returned.

    The parameters are those of `plot_admittance`.
    """
    require_view(G)
    frequencies, values = frequency_response(G, f)
    if values.shape[1] != 1:
        raise NotApplicableError("plot_bode takes a scalar system; for a 2×2 one use plot_admittance.")
    gain, phase = axes = axes_grid(ax, 2, 1, (6.4, 4.6))[:, 0]
    _draw(G, frequencies, values[:, 0, 0], axes, label)
    style.label(gain, y="Magnitude (dB)")
    style.label(phase, "Frequency in the dq frame (Hz)", "Phase (°)")
    if label:
        gain.legend(fontsize=8)
        typeset(gain)
    return axes


def plot_admittance(
    Y: control.LTI, f: ArrayLike | None = None, ax: Any = None, label: str | None = None
) -> np.ndarray:
    """Draw the magnitude and phase of each entry of a 2×2 admittance, or of an impedance.

    Parameters
    ----------
    Y : control.StateSpace, control.TransferFunction or control.FrequencyResponseData
        Samples are drawn as dots. A discrete-time system, or a sampled model's admittance, is drawn up to half
        the sampling frequency.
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
    require_view(Y)
    frequencies, values = frequency_response(Y, f)
    require_2x2(Y)
    axes = axes_grid(ax, 4, 2, (8, 7))
    letters = "pn" if Y.input_labels == ["p", "n"] else "dq"
    symbol = "Z" if metadata_of(Y).quantity == "impedance" else "Y"
    for row, column in np.ndindex(2, 2):
        gain, phase = pair = axes[2 * row : 2 * row + 2, column]
        name = f"${symbol}_{{{letters[row]}{letters[column]}}}$"
        _draw(Y, frequencies, values[:, row, column], pair, label)
        style.label(gain, y=f"|{name}| (dB)")
        style.label(phase, "Frequency in the dq frame (Hz)" if row else "", f"∠{name} (°)")
    if label:
        axes[0, 0].legend(fontsize=8)
        typeset(axes[0, 0])
    return axes


def _draw(G: control.LTI, f: np.ndarray, values: np.ndarray, axes: np.ndarray, label: str | None) -> None:
    gain, phase = axes
    angle, k = continuous_phase(f, values), len(gain.lines)
    are_samples = isinstance(G, control.FrequencyResponseData)
    angle = (onto if are_samples else beside)(f, angle, phase.lines)
    look = {"ls": "", "marker": "."} if are_samples else {"ls": _DASHES[k % len(_DASHES)]}
    gain.semilogx(f, decibels(values), color=colour(k), label=label and literal(label), **look)
    phase.semilogx(f, angle, color=colour(k), **look)
    frame_phase(phase)
