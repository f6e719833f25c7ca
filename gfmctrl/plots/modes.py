"""The pole map and the participation of states."""

import contextlib

import numpy as np
from matplotlib.axes import Axes

from ..analysis.modes import Modes
from ..errors import NotApplicableError
from .plane import frame_poles
from .style import BLUE, VERMILION, one_axes
from .text import footnote, literal, typeset


def pole_map(modes: Modes, ax: Axes | None) -> Axes:
    ax, shown = one_axes(ax), modes.poles
    ax.plot(shown.real, abs(shown.imag), "x", color=BLUE, ms=8, mew=2, label="exact", zorder=3)
    with contextlib.suppress(NotApplicableError):
        approximate = modes.closed_form_poles
        ax.plot(
            approximate.real,
            abs(approximate.imag),
            "o",
            color=VERMILION,
            ms=10,
            mfc="none",
            label="closed form",
        )
        shown = np.append(shown, approximate)
    frame_poles(ax, shown)
    ax.legend(loc="best")
    footnote(ax, modes.model_caveats)
    return ax


def participation_map(modes: Modes, ax: Axes | None) -> Axes:
    shares, distinct = modes.shares(), modes.distinct()
    if not shares:
        raise NotApplicableError("the system has no states.")
    table = 100 * np.array(list(shares.values())).T[distinct]
    ax = one_axes(ax, (4 + 0.8 * len(shares), 1.5 + 0.55 * len(distinct)))
    image = ax.imshow(table, cmap="Blues", vmin=0, vmax=100, aspect="auto")
    for (row, column), share in np.ndenumerate(table):
        ax.text(
            column, row, f"{share:.0f}", ha="center", va="center", color="white" if share > 55 else "black"
        )
    ax.set_xticks(range(len(shares)), map(literal, shares), rotation=25, ha="right")
    names = [
        f"{modes.labels[k]}\n{modes.frequency[k]:.4g} Hz, σ = {modes.poles[k].real:.3g} 1/s" for k in distinct
    ]
    ax.set_yticks(range(len(distinct)), names, fontsize=9)
    ax.figure.colorbar(image, ax=ax, label="Participation (%)")
    typeset(ax)
    return ax
