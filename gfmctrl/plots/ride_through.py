"""Runs on both sides of a limit, maps of such limits, and power-angle curves."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MultipleLocator

from .._display import settings
from ..errors import NotApplicableError
from .style import BLUE, GREEN, GREY, VERMILION, axes_grid, colour, label, one_axes
from .text import literal, typeset
from .time import Panel


def both_sides(runs: Mapping[str, tuple[np.ndarray, Sequence[Panel]]], ax: Any) -> np.ndarray:
    """Draw the same panels of each run on top of one another, with a vector's q axis dashed."""
    n = len(next(iter(runs.values()))[1])
    column = axes_grid(ax, n, 1, (6.4, 1.2 + 1.5 * max(n, 1.6)))[:, 0]
    for k, (name, (time, panels)) in enumerate(runs.items()):
        for axes, panel in zip(column, panels, strict=True):
            for values, style, shown in zip(
                panel.curves.values(), ("-", "--", ":"), (name, None, None), strict=False
            ):
                axes.plot(time, values, style, color=colour(k), lw=1.3, label=shown)
            label(axes, y=literal(f"{panel.name} ({panel.unit})" if panel.unit else panel.name))
            axes.margins(x=0)
    column[0].legend(
        loc="lower left", bbox_to_anchor=(0, 1), fontsize=8.5, ncols=2, frameon=False, borderpad=0
    )
    column[-1].set_xlabel("Time (s)")
    typeset(column[0])
    return column


def map_plot(
    axes: Mapping[str, np.ndarray], units: Mapping[str, str], values: np.ndarray, ax: Axes | None
) -> Axes:
    if not axes:
        raise NotApplicableError("the map has no list of values to draw against.")
    ax, (first, *others) = one_axes(ax), axes
    for k, index in enumerate(np.ndindex(values.shape[1:])):
        case = settings({name: axes[name][place] for name, place in zip(others, index, strict=True)})
        ax.plot(axes[first], values[(slice(None), *index)], "o-", color=colour(k), ms=4, label=literal(case))
    if others:
        ax.legend(fontsize=8.5, frameon=False)
    label(ax, literal(f"{first} ({units[first]})" if units[first] else first), "Largest size ridden through")
    typeset(ax)
    return ax


def power_angle_plot(
    angle: np.ndarray,
    curves: Mapping[str, np.ndarray],
    setpoint: float,
    path: tuple[np.ndarray, np.ndarray] | None,
    ax: Axes | None,
) -> Axes:
    ax = one_axes(ax)
    for k, (name, power) in enumerate(curves.items()):
        style: dict[str, Any] = (
            {"color": GREY, "ls": "--"} if name.startswith("without") else {"color": GREEN if k else BLUE}
        )
        ax.plot(np.degrees(angle), power, lw=1.8, label=literal(name), **style)
    ax.axhline(setpoint, color="black", lw=0.8, ls=":", label="set-point")
    if path is not None:
        ax.plot(np.degrees(path[0]), path[1], color=VERMILION, lw=1.0, label="path")
        ax.plot(np.degrees(path[0][0]), path[1][0], "o", color=VERMILION, ms=5)
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), fontsize=8.5, ncols=5, frameon=False, borderpad=0)
    ax.xaxis.set_major_locator(MultipleLocator(30))
    label(ax, "Angle against the source (°)", "Power (pu)")
    typeset(ax)
    return ax
