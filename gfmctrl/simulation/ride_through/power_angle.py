"""The power-angle (P–δ) curve: the steady power of a converter against the angle of its frame.

Each point is an equilibrium in which the angle is given and `P_ref` is free, found by continuation from no load.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..._display import Part, Printable, Table, number, settings
from ...errors import NotApplicableError, ParameterError
from ...model.interface import System, require_system
from ...model.load_angle_signals import Frame
from ..run import Simulation

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LIMITS = ("I_max", "I_th")
_POINTS = 181


@dataclass(frozen=True, repr=False, eq=False)
class PowerAngle(Printable):
    """The result of `power_angle`.

    Attributes
    ----------
    angle : ndarray
        The frame's lead over the grid's source, in rad.
    curves : dict
        The power in pu at each angle, NaN where the other loops have no steady state. The first is of the model as it
        is; the others are "without the limit" and those of the fault.
    """

    angle: np.ndarray
    curves: dict[str, np.ndarray]
    _frame: Frame
    _power: str
    _setpoint: float

    def plot(self, run: Simulation | None = None, ax: Axes | None = None) -> Axes:
        """Draw the curves, and on them the path of a run."""
        from ...plots.ride_through import power_angle_plot

        if run is not None and self._frame not in run.leads:
            raise ParameterError(f"the run is of another system, which has no angle {self._frame.angle}.")
        path = None if run is None else (run.leads[self._frame], run[self._power])
        return power_angle_plot(self.angle, self.curves, self._setpoint, path, ax)

    def parts(self) -> list[Part]:
        rows = []
        for name, power in self.curves.items():
            towards_load = np.nan_to_num(power * math.copysign(1, self._setpoint), nan=-np.inf)
            enough = np.degrees(self.angle[towards_load >= abs(self._setpoint)])
            span = f"{enough[0]:.0f} to {enough[-1]:.0f}" if enough.size else "nowhere"
            peak = towards_load.argmax()
            rows.append([name, number(float(power[peak]), 3), f"{np.degrees(self.angle[peak]):.0f}", span])
        return [Table(["curve", "peak (pu)", "at (°)", f"carries {self._setpoint:g} pu at (°)"], rows)]


def power_angle(
    model: System, fault: Mapping[str, float] | None = None, *, device: str | None = None
) -> PowerAngle:
    """Return the power-angle curve: the steady power while the frame is held at each angle and all other loops run.

    A model with a current limit (`I_max` or `I_th`) gets a second curve without it. The curves run to 180° on the side
    of the power's set-point.

    Parameters
    ----------
    model : Model, SampledModel or Network
        Its converter turns a frame to follow `P_ref`.
    fault : dict, optional
        Values for one more curve, such as ``{"V_g": 0.3}``.
    device : str, optional
        The converter, in a network that has several.

    Examples
    --------
    >>> import gfmctrl as gfm
    >>> curve = power_angle(gfm.schemes.psc(X_f=0.2, R_f=0, scr=5))
    >>> print(curve.curves["as it is"].max().round(3))
    2.5
    """
    require_system(model)
    if model.circuit.is_scanned:
        raise NotApplicableError(
            "a scan holds only for small changes, so a network with one has no power-angle curve. Put the device's "
            "model in its place, or use ss() for small steps."
        )
    if device is None and len(devices := model.circuit.devices) > 1:
        raise NotApplicableError(f"choose device= from {', '.join(devices)}.")
    stage = model.circuit.stage(device)
    prefix = "".join(stage.block.name.rpartition(".")[:2])
    frames = [frame for frame in model.circuit.frames if frame.angle in stage.block.inputs]
    setpoint = f"{prefix}P_ref"
    if not frames or setpoint not in model.names.setpoints:
        raise NotApplicableError(
            "a power-angle curve needs a converter that turns a frame against a source by P_ref. Use simulate or "
            "withstand for this one."
        )
    if frames[0].grid not in model.names.setpoints:
        raise NotApplicableError(
            "a power-angle curve needs a source to hold the angle against, and an island has none. Add a source. "
            "Use simulate or withstand for the island itself."
        )
    if not isinstance(fault or {}, Mapping):
        raise ParameterError('fault is a dictionary, as in {"V_g": 0.3}.')
    limits = [key for key in model.values if key.startswith(prefix) and key.rpartition(".")[2] in _LIMITS]
    variants = {"as it is": model}
    if any(model.values[key] < math.inf for key in limits):
        variants["without the limit"] = model.replace(**dict.fromkeys(limits, math.inf))
    if fault:
        faulted = variants[f"at {settings(fault)}"] = model.replace(**fault)
        if frames[0] not in faulted.circuit.frames:
            raise NotApplicableError(
                f"at {settings(fault)} the converter is cut off from its source, so it has no angle against it."
            )
    angle = np.linspace(0, math.copysign(math.pi, model.values[setpoint]), _POINTS)
    power = stage.signal("active")
    curves = {name: _curve(variant, frames[0], setpoint, power, angle) for name, variant in variants.items()}
    if np.isnan(curves["as it is"]).all():
        raise NotApplicableError(
            f"no value of {setpoint} holds the converter's frame at any angle. Is its synchronising gain 0?"
        )
    return PowerAngle(angle, curves, frames[0], power, model.values[setpoint])


def _curve(model: System, frame: Frame, setpoint: str, power: str, angle: np.ndarray) -> np.ndarray:
    grid = str(frame.grid)
    model = model.replace(**{grid: math.remainder(model.values[grid], math.tau)})
    arguments: list = list(model.values.values())
    z, progress = model.towards({frame.angle: angle + model.values[grid]}, [setpoint])
    arguments[list(model.values).index(setpoint)] = z[-1]
    found = model.equations.probe([power]).batch([*z[:-1], *arguments], len(angle))[0]
    return np.where(progress == 1, found, np.nan)
