"""Signals against time."""

import contextlib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..errors import NotApplicableError
from ..simulation.result import Simulation
from .style import VERMILION, axes_grid, colour, label
from .text import literal, typeset


def time_plot(run: Simulation, signals: str | Iterable[str] | None, linear: bool, ax: Any) -> Any:
    names = (
        list(run.headline()) if signals is None else [signals] if isinstance(signals, str) else list(signals)
    )
    panels = axes_grid(ax, len(names), 1, (6.4, 1.2 + 1.5 * max(len(names), 1.6)))[:, 0]
    predicted = None
    with contextlib.suppress(NotApplicableError):
        predicted = run.linear if linear else None
    for panel, name in zip(panels, names, strict=True):
        _draw(panel, run, name, predicted, is_first=panel is panels[0])
    panels[-1].set_xlabel("Time (s)")
    if run.stopped_at is not None:
        panels[0].set_title(
            f"{run.status.capitalize()} at {run.stopped_at:.4g} s", color=VERMILION, fontsize=10, loc="left"
        )
    typeset(panels[0])
    return panels[0] if isinstance(signals, str) else panels


def _draw(
    ax: Axes, run: Simulation, name: str, predicted: Mapping[str, np.ndarray] | None, is_first: bool
) -> None:
    is_phases = name.endswith("_abc") and name not in run
    curves = dict(zip("abc", run.abc(name[:-4]), strict=True)) if is_phases else _curves(run, name)
    for k, (part, values) in enumerate(curves.items()):
        ax.plot(run.time, values, color=colour(k), lw=1.4, label=part or ("simulated" if is_first else None))
    if predicted is not None and not is_phases:
        low, high = ax.get_ylim()
        for k, values in enumerate(_curves(predicted, name).values()):
            ax.plot(
                run.time, values, "--", color="black", lw=0.9, label="linear" if is_first and not k else None
            )
        # A prediction that runs away must not flatten the simulation.
        room = (high - low) / 2
        ax.set_ylim(max(ax.get_ylim()[0], low - room), min(ax.get_ylim()[1], high + room))
    if len(ax.get_legend_handles_labels()[1]) > 1:
        ax.legend(loc="lower right", bbox_to_anchor=(1, 1), fontsize=8, ncols=3, frameon=False, borderpad=0)
    unit = run.unit(name)
    label(ax, y=literal(f"{name} ({unit})" if unit else name))
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.margins(x=0)


def _curves(signals: Mapping[str, np.ndarray], name: str) -> dict[str, np.ndarray]:
    values = abs(signals[name[1:-1]]) if name.startswith("|") and name.endswith("|") else signals[name]
    return {"d": values.real, "q": values.imag} if np.iscomplexobj(values) else {"": values}
