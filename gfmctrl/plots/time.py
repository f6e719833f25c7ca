"""Signals against time."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from .style import VERMILION, axes_grid, colour, label
from .text import literal, typeset


class Panel(NamedTuple):
    """One signal: its curves by name ("" for a lone one), and the linear model's curves, if any."""

    name: str
    unit: str
    curves: Mapping[str, np.ndarray]
    predicted: Sequence[np.ndarray]
    is_family: bool = False  # its curves are parts of a network, so even a lone one is named


def time_plot(time: np.ndarray, panels: Sequence[Panel], alarm: str, ax: Any) -> np.ndarray:
    """Draw the panels one above the other, under the title `alarm`, and return their axes."""
    column = axes_grid(ax, len(panels), 1, (6.4, 1.2 + 1.5 * max(len(panels), 1.6)))[:, 0]
    for axes, panel in zip(column, panels, strict=True):
        _draw(axes, time, panel, is_first=axes is column[0])
    column[-1].set_xlabel("Time (s)")
    if alarm:
        column[0].set_title(alarm, color=VERMILION, fontsize=10, loc="left")
    typeset(column[0])
    return column


def _draw(ax: Axes, time: np.ndarray, panel: Panel, is_first: bool) -> None:
    for k, (part, values) in enumerate(panel.curves.items()):
        ax.plot(
            time, values, color=colour(k), lw=1.4, label=literal(part) or ("simulated" if is_first else None)
        )
    if panel.predicted:
        low, high = ax.get_ylim()
        for k, values in enumerate(panel.predicted):
            ax.plot(time, values, "--", color="black", lw=0.9, label="linear" if is_first and not k else None)
        # A prediction that runs away must not flatten the simulation.
        room = (high - low) / 2
        ax.set_ylim(max(ax.get_ylim()[0], low - room), min(ax.get_ylim()[1], high + room))
    if len(ax.get_legend_handles_labels()[1]) > 1 or panel.is_family:
        columns = 4 if panel.is_family else 3
        ax.legend(
            loc="lower right", bbox_to_anchor=(1, 1), fontsize=8, ncols=columns, frameon=False, borderpad=0
        )
    label(ax, y=literal(f"{panel.name} ({panel.unit})" if panel.unit else panel.name))
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.margins(x=0)
