"""Pole loci, damping maps and tuned poles."""

import contextlib
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm, Normalize, TwoSlopeNorm
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy.optimize import linear_sum_assignment

from ..design.sweep import Sweep
from ..errors import NotApplicableError
from .plane import frame_poles
from .style import BLUE, GREY, VERMILION, label, one_axes, round_ticks
from .text import footnote, literal, typeset

_MOST_LOCUS_POINTS, _MOST_MARKERS = 1000, 12
_INFEASIBLE = "#BBBBBB"


def sweep_plot(result: Sweep, ax: Axes | None, closed_form: bool, f_max: float) -> Axes:
    varied = [name for name, values in result.axes.items() if len(np.unique(values)) > 1] or list(
        result.axes
    )[:1]
    if result.paired and len(varied) > 1:
        ax = _histogram(result, one_axes(ax))
        footnote(ax, result.caveats)
        return ax
    approximate = None
    with contextlib.suppress(NotApplicableError):
        approximate = result.closed_form_poles if closed_form else None
    if len(varied) == 1:
        ax = _loci(result, varied[0], approximate, f_max, one_axes(ax))
    else:
        ax = _map(result, varied, approximate, one_axes(ax))
    footnote(ax, result.caveats)
    typeset(ax)
    return ax


def _title(result: Sweep, name: str) -> str:
    unit = result.units[name]
    return literal(f"{name} ({unit})" if unit else name)


def _legend_above(ax: Axes, handles: list[Any]) -> None:
    place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.2}
    ax.legend(handles=handles, ncols=3, frameon=False, fontsize=8.5, **place)


def _finite_rising(values: np.ndarray) -> np.ndarray:
    """Return the places of the distinct values that an axis can show."""
    distinct, places = np.unique(values, return_index=True)
    return places[np.isfinite(distinct)]


def _is_logarithmic(values: np.ndarray) -> bool:
    return len(values) > 2 and values[0] > 0 and np.ptp(np.diff(np.log(values))) < 1e-6


def _loci(result: Sweep, name: str, approximate: np.ndarray | None, f_max: float, ax: Axes) -> Axes:
    values = result.axes[name]
    places = _finite_rising(values)
    places = places[_evenly(len(places), _MOST_LOCUS_POINTS)]
    along = 0 if result.paired else list(result.axes).index(name)

    def rows(poles: np.ndarray) -> np.ndarray:
        chosen = np.moveaxis(poles, along, 0).reshape(len(values), -1, poles.shape[-1])[places, 0]
        return np.where(abs(chosen) <= 2 * np.pi * f_max, chosen, complex(np.nan, np.nan))

    if not places.size or not np.isfinite(result.poles).any():
        raise NotApplicableError("no point of the sweep has a pole to draw.")
    x, poles = values[places], _branches(rows(result.poles))
    colours = ScalarMappable((LogNorm if _is_logarithmic(x) else Normalize)(x[0], x[-1]), "viridis")
    marked = _evenly(len(x), _MOST_MARKERS)
    for branch in poles.T:
        points = np.column_stack([branch.real, abs(branch.imag)])
        segments: Any = np.stack([points[:-1], points[1:]], axis=1)
        ax.add_collection(LineCollection(segments, colors=colours.to_rgba(x[:-1]), lw=1.5, capstyle="round"))
        ax.scatter(
            points[marked, 0], points[marked, 1], c=colours.to_rgba(x[marked]), marker="x", s=28, zorder=3
        )
    handles, shown = [Line2D([], [], color="black", marker="x", label="exact")], poles.ravel()
    if approximate is not None:
        circles = rows(approximate)[marked]
        for branch in circles.T:
            ax.scatter(branch.real, abs(branch.imag), s=60, fc="none", ec=colours.to_rgba(x[marked]), lw=0.9)
        handles.append(Line2D([], [], ls="", color="black", marker="o", mfc="none", label="closed form"))
        shown = np.append(shown, circles)
    frame_poles(ax, shown)
    _legend_above(ax, handles)
    ticks = None if _is_logarithmic(x) else round_ticks(8)
    _plain_ticks(ax.figure.colorbar(colours, ax=ax, label=_title(result, name), ticks=ticks).ax.yaxis, x)
    return ax


def _branches(poles: np.ndarray) -> np.ndarray:
    """Reorder each row of poles so that every column moves as little as it can."""
    traced = poles.copy()
    for k in range(1, len(poles)):
        distance = np.nan_to_num(abs(traced[k - 1][:, None] - poles[k]), nan=1e12)
        traced[k] = poles[k, linear_sum_assignment(distance)[1]]
    return traced


def _evenly(n: int, most: int) -> np.ndarray:
    return np.linspace(0, n - 1, min(n, most)).round().astype(int)


def _plain_ticks(axis: Any, values: np.ndarray) -> None:
    """Label a logarithmic axis of a few decades with 2, 5 and 10, not with powers."""
    if _is_logarithmic(values) and values[-1] < 1e3 * values[0]:
        steps = (1, 1.5, 2, 3, 5, 7) if values[-1] < 30 * values[0] else (1, 2, 5)
        ticks = np.outer(10.0 ** np.arange(-9, 9), steps).ravel()
        if len(ticks := ticks[(ticks >= values[0]) & (ticks <= values[-1])]) > 1:
            axis.set_ticks(ticks, [f"{tick:g}" for tick in ticks])
            axis.set_ticks([], minor=True)


def _map(result: Sweep, varied: list[str], approximate: np.ndarray | None, ax: Axes) -> Axes:
    places = [_finite_rising(result.axes[name]) for name in varied[:2]]
    x, y = (result.axes[name][chosen] for name, chosen in zip(varied, places, strict=False))
    along = [list(result.axes).index(name) for name in varied[:2]]

    def worst(values: np.ndarray) -> np.ndarray:
        moved = np.moveaxis(values, along, (0, 1))
        return moved.reshape(*moved.shape[:2], -1).min(axis=2)[np.ix_(*places)].T

    damping = worst(result.damping)
    top, bottom = np.fmax.reduce(damping, None, initial=1e-3), np.fmin.reduce(damping, None, initial=0)
    norm = TwoSlopeNorm(0, bottom, top) if bottom < 0 else Normalize(-top, top)
    ax.set_facecolor(_INFEASIBLE)
    ax.set(xscale="log" if _is_logarithmic(x) else "linear", yscale="log" if _is_logarithmic(y) else "linear")
    mesh = ax.pcolormesh(x, y, damping, cmap="RdBu", norm=norm, shading="nearest", rasterized=True)
    bar = ax.figure.colorbar(mesh, ax=ax, label="Lowest damping ratio")
    if bottom < 0:
        # Each half of the bar has a scale of its own.
        ticks = np.union1d(round_ticks(4).tick_values(bottom, 0), round_ticks(4).tick_values(0, top))
        ticks = ticks[(ticks >= bottom) & (ticks <= top)]
        bar.set_ticks(ticks.tolist(), labels=[f"{tick:g}".replace("-", "−") for tick in ticks])
    else:
        bar.ax.set_ylim(0, top)
        bar.set_ticks(round_ticks())
    handles: list[Any] = (
        [Patch(color=_INFEASIBLE, label="no operating point")] if np.isnan(damping).any() else []
    )
    handles += _mark_open_loops(result, dict(zip(varied, (x, y), strict=False)), ax)
    # Not the decay rate: a slow mode sets that on the stable side, which drags the line to the last stable point.
    boundaries = [(result.damping, "-", "limit, interpolated")]
    if approximate is not None:
        boundaries.append((-np.cos(np.angle(approximate)).max(axis=-1), "--", "closed-form limit"))
    for ratios, dashes, text in boundaries:
        level = np.ma.masked_invalid(worst(ratios))
        if min(level.shape) > 1 and level.count() and level.min() < 0 < level.max():
            ax.contour(x, y, level, [0], colors="black", linestyles=dashes, linewidths=1.4)
            handles.append(Line2D([], [], color="black", ls=dashes, label=text))
    if handles:
        _legend_above(ax, handles)
    if varied[2:]:
        bar.set_label(literal(f"Lowest damping ratio over {', '.join(varied[2:])}"))
    ax.set(xlabel=_title(result, varied[0]), ylabel=_title(result, varied[1]))
    for axis, values, limit in ((ax.xaxis, x, ax.set_xlim), (ax.yaxis, y, ax.set_ylim)):
        if not _is_logarithmic(values):
            axis.set_major_locator(round_ticks(7))
        _plain_ticks(axis, values)
        if len(values) > 10:
            limit(values[0], values[-1])
    return ax


def _mark_open_loops(result: Sweep, shown: dict[str, np.ndarray], ax: Axes) -> list[Line2D]:
    """Draw a line along each gain of 0 at which the damping is that of a model with a loop open."""
    lines = []
    for loss in result.unfollowed:
        for (name, values), draw in zip(shown.items(), (ax.axvline, ax.axhline), strict=True):
            is_swept = loss.parameter in (name.replace("__", "."), name.replace("__", ".").partition(".")[2])
            if is_swept and loss.value in values:
                text = literal(f"{name} = 0: {loss.setpoint} not followed")
                lines.append(draw(0, color=VERMILION, lw=4, ls=":", label=text, clip_on=False, zorder=3))
    return lines


def _histogram(result: Sweep, ax: Axes) -> Axes:
    groups = [result.damping[result.stable], result.damping[result.feasible & ~result.stable]]
    names = [f"{name} ({len(g)})" for name, g in zip(("stable", "not stable"), groups, strict=True)]
    damping = result.damping[result.feasible]
    width = np.ptp(damping) / 40 if damping.size and np.ptp(damping) > 1e-9 else 0.01
    first, last = np.floor([damping.min(initial=1) / width, damping.max(initial=-1) / width])
    edges = width * np.arange(first, max(first, last) + 2)  # 0 is an edge, so no bar mixes the two
    ax.hist(groups, edges.tolist(), stacked=True, color=[BLUE, VERMILION], label=names)
    infeasible = int((~result.feasible).sum())
    ax.legend(title=f"{infeasible} without an operating point" if infeasible else None)
    label(ax, "Lowest damping ratio", "Samples")
    return ax


def tuning_plot(before: np.ndarray, after: np.ndarray, ax: Axes | None) -> Axes:
    ax, before, after = one_axes(ax), before.ravel(), after.ravel()
    ax.plot(before.real, abs(before.imag), "+", color=GREY, ms=8, label="before")
    ax.plot(after.real, abs(after.imag), "x", color=BLUE, ms=7, mew=1.8, label="tuned")
    frame_poles(ax, np.append(before, after))
    ax.legend(loc="best")
    return ax
