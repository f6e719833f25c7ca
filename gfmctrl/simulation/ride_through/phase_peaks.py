"""The largest of a stage's three phase currents, also between the samples of a run.

A phase peaks within a fraction of a cycle, and a long run has few samples in one. But the vector moves slowly in the
grid's frame, and whenever it points along a phase's axis, every 60°, that phase carries its whole magnitude.
"""

import math

import numpy as np

from ...model.interface import System
from ...model.load_angle_signals import frame_inputs
from ...model.views import Stage
from ..run import Simulation

_SECTOR = math.pi / 3  # rad between the axes of a, −c, b, −a, c and −b


def phase_currents(model: System, run: Simulation, stage: Stage) -> np.ndarray:
    """Return the largest of |i_a|, |i_b| and |i_c| from each sample back to the one before, on the stage's base."""
    current = run[stage.converter_current]
    if stage.converter_current != stage.signal("current"):  # only the port's is in the grid's frame
        angles = frame_inputs(stage.block, stage.block.trace, model.names)
        if len(angles) > 1:  # its frame is unknown, and no phase exceeds the magnitude
            return abs(current)
        if angles:
            current = current * np.exp(1j * run[angles[0]])
    return phase_peaks(run.time, current, model.values["f1"])


def phase_peaks(time: np.ndarray, vector: np.ndarray, f1: float) -> np.ndarray:
    """Return the largest phase value from each sample back to the one before, for a vector in the grid's frame."""
    size = abs(vector)
    sectors = (np.unwrap(np.angle(vector)) + math.tau * f1 * time) / _SECTOR
    peaks = size * np.cos(_SECTOR * (sectors - np.rint(sectors)))

    passed = np.floor(sectors)
    (k,) = np.nonzero(np.diff(passed))  # the vector crosses an axis between k and k + 1
    axis = np.maximum(passed[k], passed[k + 1])
    share = (axis - sectors[k]) / (sectors[k + 1] - sectors[k])
    peaks[k + 1] = np.maximum(peaks[k + 1], size[k] + share * (size[k + 1] - size[k]))
    return peaks
