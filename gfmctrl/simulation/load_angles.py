"""Each converter's angle against whatever it keeps in step with, which a breaker can change."""

import math
from collections.abc import Mapping, Sequence
from itertools import groupby

import numpy as np

from ..model.gauges import Frame
from ..model.interface import System
from .schedule import Stretch
from .steppers import during


def load_angles(
    model: System, stretches: Sequence[Stretch], time: np.ndarray, leads: Mapping[Frame, np.ndarray]
) -> dict[str, np.ndarray]:
    """Return the angles in degrees by their titles, each over the times at which its reference holds."""
    frames = model.circuit.frames
    in_force = [during(model, one).circuit.frames for one in stretches] if model.circuit.in_time else []
    if all(now == frames for now in in_force):
        return {f"load angle {frame.angle} (°)": np.degrees(leads[frame]) for frame in frames}

    # A sample at an event's time shows the value after the event.
    stretch_at = np.searchsorted([one.start for one in stretches[1:]], time, side="right")
    spans: dict[Frame, list[np.ndarray]] = {}
    for now, group in groupby(range(len(stretches)), in_force.__getitem__):
        within = np.isin(stretch_at, list(group))
        for frame in now:
            if within.any() and frame.angle != frame.grid:
                lead = leads[frame][within]
                gained_apart = math.tau * np.rint(lead[0] / math.tau)
                spans.setdefault(frame, []).append(np.degrees(lead - gained_apart))
    return {_title(frame): np.concatenate(leads) for frame, leads in spans.items()}


def _title(frame: Frame) -> str:
    against = f" against {frame.grid.partition('.')[0]}" if frame.grid else ""
    return f"load angle {frame.angle}{against} (°)"
