"""The passivity index."""

import numpy as np
from matplotlib.axes import Axes

from ..analysis.passivity import Passivity
from . import style
from .style import BLUE, GREY, VERMILION, one_axes


def passivity_plot(result: Passivity, ax: Axes | None) -> Axes:
    ax, f = one_axes(ax), result.f
    index = result.index(f)
    ax.semilogx(f, index, color=BLUE)
    ax.axhline(0, color=GREY, lw=0.8)
    bands = np.clip(np.reshape(result.nonpassive_bands, (-1, 2)), f[0], f[-1])
    if bands.size:  # as one artist, since noise can make thousands
        spans = [(low, high - low) for low, high in bands]
        shade = {"color": VERMILION, "alpha": 0.18, "label": "not passive"}
        ax.broken_barh(spans, (0, 1), transform=ax.get_xaxis_transform(), **shade)  # type: ignore[arg-type]
    if result.holds_below < f[-1]:
        hatch = {"fill": False, "hatch": "//", "color": GREY, "lw": 0, "alpha": 0.5}
        ax.axvspan(max(result.holds_below, f[0]), f[-1], label="Padé delay does not hold", **hatch)  # type: ignore[arg-type]
    if result.grid_dependent:
        spans = [(low, high - low) for low, high in result.grid_dependent]
        marks = {"fc": "none", "ec": GREY, "hatch": "\\\\", "lw": 0, "label": "other sign on its own grid"}
        ax.broken_barh(spans, (0, 1), transform=ax.get_xaxis_transform(), **marks)  # type: ignore[arg-type]
    typical = np.nanmedian(abs(np.interp(np.geomspace(f[0], f[-1], 200), f, index)))
    if np.nanmax(abs(index)) > 30 * typical > 1e-9:  # a pole would flatten all else
        ax.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(typical)))
    ax.set(xlim=(f[0], f[-1]), title="Passive" if result.passive else "Not passive")
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper left" if len(f) > 5000 else "best")  # the search for a free corner is slow
    style.label(ax, "Frequency in the dq frame (Hz)", r"Passivity index $\lambda_\min$ (unit of $Y$)")
    return ax
