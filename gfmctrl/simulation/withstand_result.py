"""The results of `withstand`."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._display import Part, Printable, Table, number
from ..errors import NotApplicableError
from .recovery import RETURNS, UNDECIDED
from .result import Simulation

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ROWS, _MOST_DEVICES = 40, 5


@dataclass(frozen=True, repr=False, eq=False)
class Withstand(Printable):
    """The result of one search. ``float(result)`` is its `value`.

    Attributes
    ----------
    value : float
        The largest size ridden through, below which no failure was found. If every size fails, it is 0 for a range
        that starts there, and NaN otherwise.
    fails_at : float
        The next size tried, which fails; NaN if the whole range is ridden through.
    failure : str
        What the system does there, such as "slips a pole" or "latches at another equilibrium".
    peak_current : float
        The largest converter current at `value`, in pu of that converter's base. It is a machine's only where there
        is no converter.
    peak_device : str
        The device that carries it. In a model, that is the name of the stage.
    peak_currents : dict
        The peak of every device, machines included.
    passed, failed : Simulation or None
        The runs at those two sizes.
    trials : dict
        What happened at each size that was tried.
    """

    value: float
    fails_at: float
    failure: str
    peak_current: float
    passed: Simulation | None
    failed: Simulation | None
    trials: dict[float, str]
    peak_device: str
    peak_currents: dict[str, float]

    def __float__(self) -> float:
        return self.value

    def plot(self, signals: Any = None, ax: Any = None) -> Any:
        """Draw the runs on both sides of the limit, with the arguments of `Simulation.plot`."""
        from ..plots.ride_through import both_sides

        runs = {
            f"{self.value:.4g}: {RETURNS}": self.passed,
            f"{self.fails_at:.4g}: {self.failure}": self.failed,
        }
        if not any(runs.values()):
            raise NotApplicableError("no size was simulated, since none leaves an operating point.")
        return both_sides(
            {name: (run.time, run.panels(signals, linear=False)) for name, run in runs.items() if run}, ax
        )

    def parts(self) -> list[Part]:
        if math.isnan(self.fails_at):
            lines = [f"It rides through the whole range, up to {self.value:.4g}."]
        elif self.passed is None:
            lines = [
                f"It rides through none of the sizes tried. Even at {self.fails_at:.4g} it {self.failure}."
            ]
        else:
            lines = [f"It rides through {self.value:.4g}. At {self.fails_at:.4g} it {self.failure}."]
        if self.peak_currents:
            lines.append(self._peaks())
        sizes = list(self.trials)
        beyond = sizes[sizes.index(self.fails_at) :] if self.fails_at in self.trials else []
        if again := [size for size in beyond if self.trials[size] == RETURNS]:
            lines.append(f"That is a failing window: it returns again at {again[0]:.4g}.")
        if self.failure == UNDECIDED and self.failed:
            lines.append(f"So the true limit may be higher. {self.failed.ending()}")
        if self.failure in ("is still drifting", "keeps oscillating") and self.failed:
            lines.append(f"That run was given up at {self.failed.time[-1]:.3g} s; settle= allows longer.")
        return list(lines)

    def _peaks(self) -> str:
        peaks = self.peak_currents
        if len(peaks) == 1:
            return f"The current peaks at {self.peak_current:.3g} pu."
        others = sorted(peaks.keys() - {self.peak_device}, key=lambda name: (-peaks[name], name))
        listed = ", ".join(f"{name} {peaks[name]:.3g} pu" for name in others[:_MOST_DEVICES])
        return (
            f"The current of {self.peak_device} peaks at {self.peak_current:.3g} pu of its own base. "
            f"{'The highest other' if len(others) > _MOST_DEVICES else 'Other'} peaks: {listed}."
        )


@dataclass(frozen=True, repr=False, eq=False)
class WithstandMap(Printable):
    """The result of `withstand` with `over`. Each array has a dimension for each of the `axes`.

    Attributes
    ----------
    axes, units : dict
        The values and the unit of each name in `over`.
    values, peak_current : ndarray
        As for one search; NaN where there is no stable operating point to start from.
    failure : ndarray of str
        What ends each; empty where the whole range is ridden through.
    peak_device : ndarray of str
        The device that carries each peak.
    """

    axes: dict[str, np.ndarray]
    units: dict[str, str]
    values: np.ndarray
    failure: np.ndarray
    peak_current: np.ndarray
    peak_device: np.ndarray
    _has_one_device: bool

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.values, dtype)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the largest size against the first axis, with a line for each combination of the others."""
        from ..plots.ride_through import map_plot

        return map_plot(self.axes, self.units, self.values, ax)

    def parts(self) -> list[Part]:
        order = np.argsort(np.nan_to_num(abs(self.values), nan=-1), axis=None, kind="stable")
        shown = range(self.values.size) if self.values.size <= _MOST_ROWS else order[:_MOST_ROWS]
        rows = [
            [
                *(number(float(axis[k])) for axis, k in zip(self.axes.values(), index, strict=True)),
                number(float(self.values[index]), 4),
                number(float(self.peak_current[index]), 3),
                *([] if self._has_one_device else [str(self.peak_device[index]) or "-"]),
                str(self.failure[index]) or "-",
            ]
            for index in (np.unravel_index(k, self.values.shape) for k in shown)
        ]
        more = (
            [f"These are the {_MOST_ROWS} lowest of {self.values.size}."]
            if self.values.size > _MOST_ROWS
            else []
        )
        device = [] if self._has_one_device else ["in"]
        return [
            Table([*self.axes, "ridden through", "peak current (pu)", *device, "beyond, it"], rows),
            *more,
        ]
