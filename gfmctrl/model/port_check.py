"""A port describes the grid a second time. This checks that it agrees with its stage's equations."""

import contextlib
import math

import numpy as np

from ..errors import BlockError, GfmError
from ..lti.names import axes
from .interface import System
from .linear import connect
from .views import Stage, grid_impedance

_FREQUENCIES = np.array(
    [0.13, 1.7, 11.0]
)  # in pu of ω₁; taken right of the imaginary axis, away from the poles
_TOLERANCE = 1e-5


def port_error(system: System, stage: Stage) -> BlockError | None:
    """Return what is wrong, unless ΔE = Z_g·Δi holds whenever only the controls are disturbed."""
    if stage.block.law.function.__module__.startswith(f"{__name__.partition('.')[0]}."):
        return None  # the library's own, which its tests check
    disturbances = [label for label in system.names.setpoints if label not in stage.block.input_labels]
    is_source_driven = any(stage.signal(role) in system.names.driven for role in ("magnitude", "angle"))
    others = [other for other in system.circuit.stages if other.block is not stage.block]
    if is_source_driven or others or not disturbances:
        return None
    with contextlib.suppress(GfmError):  # without a linear model there is nothing to compare
        measured = [*axes(stage.signal("voltage")), *axes(stage.signal("current"))]
        response = connect(system.solution.linear_blocks, disturbances, measured).matrices
        s = math.tau * system.values["f1"] * _FREQUENCIES * (0.1 + 1j)
        E, i = np.split(response.at(s), 2, axis=1)
        Z = np.moveaxis(grid_impedance(stage, system.values["f1"])(s), -1, 0)
        if abs(E - Z @ i).max() > _TOLERANCE * abs(E).max() + 1e-9 * abs(i).max():
            return BlockError(
                f"the Port of block {stage.block.name} disagrees with its equations: {stage.port.voltage} does not "
                f"change by its impedance times the change of {stage.port.current}. Both must be in the grid's frame, "
                "the current must flow out towards the grid, and the impedance must hold all that lies beyond."
            )
    return None
