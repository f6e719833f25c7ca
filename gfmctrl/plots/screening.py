"""The runs of operators' tests."""

import math
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from ..errors import NotApplicableError
from ..studies.screening.effective import Effective
from ..studies.screening.outcome import Outcome
from ..studies.screening.readings import Reading
from .style import BLUE, GREEN, GREY, VERMILION, axes_grid, label, one_axes
from .text import literal, typeset

SIZE = (8.6, 5.6)
_CLOSE_UP = {"phase_jump": 0.06, "voltage_step": 0.2, "scr_jump": 0.6, "islanding": 0.3}  # s
_THRESHOLD: dict[str, Any] = {"color": VERMILION, "ls": "--", "lw": 1.1}


def plot_outcome(outcome: Outcome, ax: Any = None) -> np.ndarray:
    if outcome.deciding is None:
        raise NotApplicableError(f"there is no run to draw. {outcome.reason}")
    reading = outcome.deciding
    assert reading.trace is not None
    if ax is None:
        ax = plt.subplots(3, 2, sharex="col", figsize=SIZE, layout="constrained")[1]
    whole, close = axes_grid(ax, 3, 2, SIZE).T
    time, curves, kind = reading.trace.time, reading.trace.curves, outcome.test.kind
    _draw(whole, time, curves, "Time (s)")
    whole[0].set_title(literal(f"The whole run at {reading.conditions}"), fontsize=9, loc="left")

    start = reading.start if math.isfinite(reading.start) else max(time[-1] - 0.1, 0)
    span = max(_CLOSE_UP.get(kind, 0.0), _span(outcome, reading)) or 4.0
    window = reading.trace.window(start - 0.1 * span, start + span)
    milliseconds = 1e3 * (window.time - 0.1 * span)
    _draw(close, milliseconds, window.curves, "Time after the step (ms)")
    close[0].set_title(literal(f"Close-up of {reading.step}"), fontsize=9, loc="left")
    for axes in whole:
        axes.axvspan(max(start - 0.1 * span, 0), min(start + span, time[-1]), color=GREY, alpha=0.15, lw=0)
    _thresholds(close, outcome, reading)
    for axes in close:
        if len(axes.get_legend_handles_labels()[1]) > 1:
            axes.legend(fontsize=7, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    typeset(whole[0])
    return np.array([whole, close]).T


def plot_effective(found: Effective, ax: Axes | None = None) -> Axes:
    ax = one_axes(ax, (6.4, 3.0))
    ax.plot(found.time, 1e3 * found.power, color=BLUE, lw=1.6, label="simulated")
    ax.plot(found.time, 1e3 * found.fitted, "--", color="black", lw=1, label="fitted")
    label(ax, "Time (s)", "Change of P (0.001 pu)")
    ax.legend(fontsize=8)
    ax.margins(x=0)
    return ax


def _span(outcome: Outcome, reading: Reading) -> float:
    """Return a time that shows a rise, and the threshold on it."""
    limits = [
        check.requirement.at_most for check in outcome.checks if check.requirement.measure.endswith("_rise")
    ]
    rises = [value for name, value in reading.values.items() if name.endswith("_rise")]
    return 1.5 * max([x for x in limits + rises if math.isfinite(x)], default=0.0)


def _draw(column: np.ndarray, time: np.ndarray, curves: Any, time_label: str) -> None:
    power, voltage, last = column
    power.plot(time, curves["P"], color=BLUE, lw=1.3, label="P")
    power.plot(time, curves["Q"], color=GREEN, lw=1.0, ls="-.", label="Q")
    voltage.plot(time, curves["V"], color=BLUE, lw=1.3, label="voltage")
    last.plot(time, curves.get("f", curves["current"]), color=BLUE, lw=1.3)
    label(power, y="Power (pu)")
    label(voltage, y="PCC voltage (pu)")
    label(last, time_label, "Frequency (Hz)" if "f" in curves else "Current (pu)")
    for axes in column:
        axes.ticklabel_format(axis="y", useOffset=False)
        axes.margins(x=0)


def _thresholds(column: np.ndarray, outcome: Outcome, reading: Reading) -> None:
    power, voltage, _ = column
    if reading.trace is None or math.isnan(reading.start):
        return
    before = reading.trace.window(reading.start, math.inf).curves["P"][0]
    for wanted in (r for r in outcome.test.requirements if reading.number in r.steps):
        if wanted.measure == "power_peak" and math.isfinite(wanted.at_least):
            power.axhline(before - np.sign(reading.size) * wanted.at_least, label="least peak", **_THRESHOLD)
        if wanted.measure.endswith("_rise") and math.isfinite(wanted.at_most):
            power.axvline(1e3 * wanted.at_most, label="time allowed", **_THRESHOLD | {"ls": ":"})
            if math.isfinite(rise := reading.values.get(wanted.measure, math.nan)):
                power.axvline(1e3 * rise, color="black", lw=0.8, label="90 % reached")
        if wanted.measure == "voltage_outside" and wanted.band:
            for k, edge in enumerate(filter(math.isfinite, wanted.band)):
                voltage.axhline(edge, label=None if k else "band", **_THRESHOLD)
