"""Unwrapping of angles, and finding which signals are angles, so that whole turns can be ignored."""

import math
from collections.abc import Sequence

import numpy as np

from ..errors import NoOperatingPointError, NotApplicableError, SingularError
from ..model.interface import System

_HALF_TURN = math.pi * (1 + 1e-9)  # a phase jump of exactly ±π keeps its sign
_GRID_TURN = 0.1  # rad; each step by which the grid is turned to find the angles


def unwrapped(angles: np.ndarray) -> np.ndarray:
    """Return angles in rad that move the shorter way round along the last axis."""
    return np.unwrap(angles, _HALF_TURN)


def whole_turns(model: System, labels: Sequence[str]) -> dict[str, float]:
    """Return the size of a whole turn for each of the signals and states that is an angle.

    Besides the frames' angles, an angle is whatever advances in proportion when the grid's sources turn. That finds a
    filtered angle, one in degrees and one behind a gain. A vector's axes follow sinusoids, and all else stays.
    """
    frames = {label for frame in model.circuit.frames for label in (frame.angle, frame.grid)}
    turns = {label: math.tau for label in labels if label in frames}
    try:
        grids = model.circuit.grid_angles
        points = [
            model.replace(**{key: model.values[key] + k * _GRID_TURN for key in grids}).solution.point
            for k in range(4)
        ]
    except (NotApplicableError, NoOperatingPointError, SingularError):
        return turns
    for label in labels:
        # An angle may wrap within one of the three steps, so two that agree are enough.
        low, slope, high = np.sort(np.diff([point[label] for point in points])) / _GRID_TURN
        if abs(slope) > 1e-6 and min(slope - low, high - slope) < 1e-6 * abs(slope):
            turns.setdefault(label, math.tau * abs(slope))
    return turns
