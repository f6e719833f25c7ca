"""The result of a simulation."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import control
import numpy as np

from .._display import Part, Printable, Table, count, number
from ..errors import NotApplicableError
from ..model.gauges import Frame
from ..model.interface import System
from ..model.operating_point import Signals, resolve
from .families import OVERVIEW, RATED, family, members, moving_most, to_system_base
from .load_angles import load_angles
from .prediction import predict
from .schedule import Stretch
from .stepping import Tolerances

if TYPE_CHECKING:
    from ..plots.time import Panel


@dataclass(frozen=True, repr=False, eq=False)
class Simulation(Printable, Signals):
    """The result of `simulate`. ``result["P"]`` is any signal or state, complex where it is a vector.

    Attributes
    ----------
    time : ndarray
        In seconds. If the run ended early, the last entry is the time at which it did.
    status : str
        "completed", "lost synchronism", "diverged", or "failed" where the equations could not be solved.
    reason : str
        Why the run ended early; empty if it did not.
    slips : int
        The poles that were slipped, forwards less backwards; in a network, by the device that slipped most.
    """

    time: np.ndarray
    status: str
    reason: str
    _model: System
    by_axis: Mapping[str, np.ndarray]
    leads: Mapping[Frame, np.ndarray]
    _stretches: Sequence[Stretch]
    _tolerances: Tolerances
    slips: int = 0
    _is_from_rest: bool = True

    __eq__, __hash__ = object.__eq__, object.__hash__

    @property
    def synchronised(self) -> bool:
        """Whether the run reached its end without a pole slip. It says nothing about later times."""
        return self.status == "completed" and not self.slips

    @property
    def stopped_at(self) -> float | None:
        """The time in seconds at which the run ended early, or None."""
        return None if self.status == "completed" else float(self.time[-1])

    def ending(self) -> str:
        """Say how and when the run ended."""
        if self.stopped_at is not None:
            return f"The run {self.status} at {self.stopped_at:.5g} s: {self.reason}."
        watched = " without a pole slip" if self._model.circuit.gauges else ""
        watched = f" with {count(self.slips, 'pole slip')}" if self.slips else watched
        return f"The run reached {self.time[-1]:.5g} s{watched}."

    @cached_property
    def linear(self) -> Mapping[str, np.ndarray]:
        """The small-signal model's prediction of each signal. There is none if a parameter changes."""
        if not self._is_from_rest:
            raise NotApplicableError(
                "the linear prediction starts from the operating point, and this run did not."
            )
        return Signals(predict(self._model, self._stretches, self.time, self._tolerances))

    def abc(self, signal: str, frame: str | None = None) -> np.ndarray:
        """Return the three phase waveforms of a vector as rows, in pu of the peak value.

        The PCC's signals in the grid's frame and the power stage's states are taken as they are, and any other
        vector as in the converter's frame. `frame` names the angle of another frame.
        """
        labels = resolve(signal, list(self.by_axis))
        if len(labels) == 1:
            raise NotApplicableError(f"{signal} is real; only a vector has phase waveforms.")
        angle = frame or self._model.circuit.frame_of(labels[0])
        lead = self[angle] if angle else 0
        stationary = self[signal] * np.exp(1j * (2 * np.pi * self._model.values["f1"] * self.time + lead))
        return np.outer(np.exp(-2j * np.pi / 3 * np.arange(3)), stationary).real

    def to_control(self, outputs: str | Iterable[str] | None = None) -> control.TimeResponseData:
        """Return the run for python-control, with the set-points as inputs; all driven signals by default."""
        system = self._model.equations
        names = {
            "outputs": list(self._model.names.driven)
            if outputs is None
            else self._model.names.select(outputs),
            "states": system.states,
            "inputs": list(self._model.names.setpoints),
        }
        return control.TimeResponseData(
            self.time,
            **{side: np.array([self.by_axis[s] for s in labels]) for side, labels in names.items() if labels},
            **{
                f"{side[:-1]}_labels": [s.replace(".", "_") for s in labels] or None
                for side, labels in names.items()
            },
            issiso=False,
            sysname="simulation",
            success=self.synchronised,
            message=self.reason or None,
        )

    def plot(self, signals: str | Iterable[str] | None = None, *, linear: bool = True, ax: Any = None) -> Any:
        """Draw signals against time, one to a panel, with the linear prediction dashed.

        By default they are P, Q and the magnitudes of the PCC's voltage and current. In a network, ``"*.P_bus"``
        is that signal of every part that has it, or of the six that move most. ``"|i|"`` is a magnitude,
        and ``"i_abc"`` the phase waveforms. `ax` holds one axes for each signal; the axes are returned.
        """
        from ..plots.time import time_plot

        alarm = "" if self.stopped_at is None else f"{self.status.capitalize()} at {self.stopped_at:.4g} s"
        column = time_plot(self.time, self.panels(signals, linear), alarm, ax)
        return column[0] if isinstance(signals, str) else column

    def panels(self, signals: str | Iterable[str] | None, linear: bool) -> list[Panel]:
        """Return what `plot` draws."""
        from ..plots.time import Panel

        names = self.overview if signals is None else [signals] if isinstance(signals, str) else signals
        predicted = None
        with contextlib.suppress(NotApplicableError):
            predicted = self.linear if linear else None

        def panel(name: str) -> Panel:
            if name.startswith("*."):
                scale = {part: to_system_base(self._model.values, part, name) for part in members(self, name)}
                curves = family(
                    {part + name[1:]: k * self[part + name[1:]] for part, k in scale.items()}, name
                )
                dashed = [scale[part] * predicted[part + name[1:]] for part in curves] if predicted else []
                n = len(members(self, name))
                shown = f"{name[2:]}, {len(curves)} of {n}" if n > len(curves) else name[2:]
                unit = "system pu" if name in RATED else self._unit(next(iter(curves)) + name[1:])
                return Panel(shown, unit, curves, dashed, is_family=True)
            if name.endswith("_abc") and name not in self:
                return Panel(name, "pu", dict(zip("abc", self.abc(name[:-4]), strict=True)), [])
            dashed = [] if predicted is None else list(_curves(predicted, name).values())
            return Panel(name, self._unit(name), _curves(self, name), dashed)

        return [panel(name) for name in names]

    def _unit(self, name: str) -> str:
        if any(name in (frame.angle, frame.grid) for frame in self.leads):
            return "rad"
        if name.rpartition(".")[2] == "f" and self._model.circuit.in_time:
            return "Hz"
        is_state = name in self and {name, f"{name}_d"}.isdisjoint(self._model.names.signals)
        return "" if is_state else "pu"

    @property
    def overview(self) -> list[str]:
        """What `plot` draws unless it is told otherwise."""
        circuit = self._model.circuit
        return [name for name in OVERVIEW if members(self, name)] if circuit.owners else circuit.headline

    def _headline(self) -> dict[str, np.ndarray]:
        """Return the signals that are shown unless others are asked for."""
        return {
            name: abs(self[name[1:-1]]) if "|" in name else self[name]
            for name in self._model.circuit.headline
        }

    def parts(self) -> list[Part]:
        shown = self._headline()
        shown |= moving_most(load_angles(self._model, self._stretches, self.time, self.leads))
        rows = [
            [name, *(number(round(float(value), 9)) for value in (y[0], y.min(), y.max(), y[-1]))]
            for name, y in shown.items()
        ]
        parts: list[Part] = [Table(["signal", "first", "lowest", "highest", "last"], rows), self.ending()]
        if (start := self._model.solution.verdict) != "stable":
            parts.append(f"The operating point that it started from is {start}.")
        return parts


def _curves(signals: Mapping[str, np.ndarray], name: str) -> dict[str, np.ndarray]:
    """Return the axes of a vector, or one real curve. ``"|i|"`` is a magnitude."""
    values = abs(signals[name[1:-1]]) if name.startswith("|") and name.endswith("|") else signals[name]
    return {"d": values.real, "q": values.imag} if np.iscomplexobj(values) else {"": values}
