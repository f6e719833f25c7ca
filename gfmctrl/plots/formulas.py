"""A formula against the exact pole."""

from collections.abc import Callable
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from ..symbolic.formula import Formula
from .style import BLUE, GREY, VERMILION, axes_grid, label


def against_exact(formula: Formula, ax: Any) -> Any:
    """Draw the real part, and on a second axes the frequency."""
    n = np.size(ax) if ax is not None and np.size(ax) in (1, 2) else 1 + bool(formula.exact.imag)
    axes = _axes(ax, n)
    _compare(axes[0], formula, np.real, "real part (1/s)", formula.real_error, is_relative=False)
    if n == 2:
        _compare(axes[1], formula, _hertz, "frequency (Hz)", formula.frequency_error, is_relative=True)
    axes[0].legend(loc="upper left", fontsize=8)
    return axes if n == 2 else axes[0]


def _axes(ax: Any, n: int) -> np.ndarray:
    if ax is not None:
        return axes_grid(ax, 1, n, (0, 0))[0]
    return plt.subplots(1, n, squeeze=False, figsize=(4.6 * n, 4.2), layout="constrained")[1][0]


def _hertz(poles: Any) -> Any:
    return np.imag(poles) / (2 * np.pi)


def _compare(
    ax: Axes, formula: Formula, part: Callable[[Any], Any], name: str, error: float, is_relative: bool
) -> None:
    exact, approximate = part(formula.samples.exact), part(formula.samples.formula)
    is_wrong = (formula.samples.exact.real < 0) != (formula.samples.formula.real < 0)
    ends = np.array([exact.min(), exact.max()])
    allowed = formula.tolerance * (ends if is_relative else abs(ends).max())
    ax.fill_between(ends, ends - allowed, ends + allowed, color=GREY, alpha=0.15, lw=0, label="tolerance")
    ax.plot(ends, ends, color=GREY, lw=1)
    ax.plot(exact[~is_wrong], approximate[~is_wrong], ".", color=BLUE, ms=4, label="fresh points")
    if is_wrong.any():
        ax.plot(exact[is_wrong], approximate[is_wrong], "x", color=VERMILION, ms=6, label="wrong verdict")
    ax.plot(part(formula.exact), part(formula()), "o", color="black", mfc="none", ms=9, label="the model")
    label(ax, f"Exact {name}", f"Formula's {name}")
    ax.set_title(f"Worst error {100 * error:.3g} %", fontsize=10)
