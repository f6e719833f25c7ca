"""The negative-sequence impedance V₂/I₂, from the small-signal responses of a port's voltage and current.

A negative sequence V₂ is the vector V₂*·exp(−j2ωt) in the frame that turns at ω. Controls that treat d and q
differently also answer at +2ω, which is the third harmonic of the phases. The grid turns that current into a voltage,
and the controls mirror it back. So the responses are taken on the grid, and are not read off the admittance.
"""

import dataclasses
import math
from typing import Any, TypeVar

import numpy as np

from ..errors import NotApplicableError
from .views import Stage

_Model = TypeVar("_Model", bound=Any)  # a Model or a SampledModel, whose modules import this one

BACKWARDS = np.array([1, -1j]) / 2  # the share of exp(s·t) in the d and q axes of the vector exp(s·t)
_OWN_SOURCE = ("source_magnitude", "source_angle")
_NO_CURRENT = 1e-9  # per unit of voltage; the rest is rounding


def at_source(magnitude: float) -> np.ndarray:
    """Return `BACKWARDS`, along a source's voltage, as changes of that source's magnitude and angle."""
    _require_voltage(magnitude)
    return BACKWARDS / [1, magnitude]


def _require_voltage(magnitude: float) -> None:
    if not magnitude:
        raise NotApplicableError("a source of 0 pu has no angle to disturb. Give it a voltage.")


def impedance(voltage: np.ndarray, current: np.ndarray) -> complex:
    """Return V₂/I₂ into a port, from the d and q responses at s = −j2ω of its voltage and the current out of it."""
    V_2, I_2 = (complex(d + 1j * q).conjugate() for d, q in (voltage, -current))
    if not np.isfinite([V_2, I_2]).all():
        raise NotApplicableError(
            "an undamped mode lies at the frequency of the negative sequence. Add a resistance."
        )
    return complex(math.inf) if abs(I_2) <= _NO_CURRENT * abs(V_2) else V_2 / I_2


def with_own_source(model: _Model, name: str | None) -> tuple[_Model, Stage]:
    """Return a model in which nothing but the stage's source reads that source's set-points, and its stage.

    To any other reader they stand for the positive sequence, which an unbalance leaves as it is.
    """
    stage: Stage = model.circuit.stage(name)
    source = [stage.signal("magnitude"), stage.signal("angle")]
    if driven := [label for label in source if label in model.names.driven]:
        raise NotApplicableError(
            f"a block drives {driven[0]}, so the grid is no source that could be unbalanced. Remove that block."
        )
    _require_voltage(model.values[source[0]])
    if sum(label in source for block in model.wired for label in block.input_labels) == len(source):
        return model, stage
    block = model.blocks[stage.block.name]
    renamed = dict(zip((stage.port.magnitude, stage.port.angle), _OWN_SOURCE, strict=True))
    block = dataclasses.replace(block, inputs=tuple(map(renamed.get, block.law.inputs, block.inputs)))
    values = {own: model.values[label] for own, label in zip(_OWN_SOURCE, source, strict=True)}
    model = model.swap(block.name, block, **values)
    return model, model.circuit.stage(name)
