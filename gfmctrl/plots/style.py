"""What all plots share."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..errors import ParameterError

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = BLUE, VERMILION, GREEN, PINK, ORANGE, _ = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
)
GREY = "#666666"


def colour(k: int) -> str:
    return COLOURS[k % len(COLOURS)]


def one_axes(ax: Axes | None, size: tuple[float, float] = (6.4, 4.2)) -> Axes:
    return plt.subplots(figsize=size, layout="constrained")[1] if ax is None else ax


def axes_grid(ax: Any, rows: int, columns: int, size: tuple[float, float]) -> np.ndarray:
    """Return `ax`, or new axes with a shared x axis, as an array of the given shape."""
    if ax is None:
        return plt.subplots(rows, columns, sharex=True, squeeze=False, figsize=size, layout="constrained")[1]
    if np.size(ax) != rows * columns:
        raise ParameterError(f"this plot needs {rows}×{columns} axes, not {np.size(ax)}.")
    return np.reshape(ax, (rows, columns))


def label(ax: Axes, x: str = "", y: str = "") -> None:
    ax.set(xlabel=x, ylabel=y)
    ax.grid(True, alpha=0.25)


def round_ticks(most: int = 6) -> MaxNLocator:
    """Return a locator with steps of 1, 2 or 5, which keep the labels short."""
    return MaxNLocator(most, steps=[1, 2, 5, 10])


def decibels(values: np.ndarray) -> np.ndarray:
    """Return magnitudes in dB, NaN where they are only rounding noise."""
    size = abs(values)
    return 20 * np.log10(np.where(size > 1e-12, size, np.nan))
