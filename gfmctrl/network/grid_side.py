"""Which parameters of a power stage describe its grid, and which its filter capacitor."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..engine.tracing.law import Law
from ..errors import NotApplicableError
from ..model.model import Model
from ..model.views import Stage

_RESERVED = ("bus_magnitude", "bus_angle", "P_bus", "Q_bus", "rating")


@dataclass(frozen=True)
class GridSide:
    """The parameters of a stage that lie beyond its port.

    Attributes
    ----------
    dropped : tuple of str
        The parameters of the grid, which a network takes the place of.
    capacitor : str or None
        The parameter of a capacitor at the port, whose susceptance is that parameter times `susceptance`.
    """

    dropped: tuple[str, ...]
    capacitor: str | None = None
    susceptance: float = 0.0

    @classmethod
    def of(cls, model: Model, name: str) -> GridSide:
        """Check that a model can be the device `name`."""
        stages = Stage.all_in(model.wired)
        if len(stages) != 1:
            raise NotApplicableError(
                f"device {name} needs one block that declares a gfm.Port, but has {len(stages)}."
            )
        for signal in map(stages[0].signal, ("magnitude", "angle")):
            if signal in model.names.driven:
                raise NotApplicableError(
                    f"a block of device {name} drives its grid's {signal}, but the network takes the place of that "
                    "grid. Remove the block."
                )
        if taken := [signal for signal in _RESERVED if signal in model.names.signals]:
            raise NotApplicableError(
                f"a network uses the name {taken[0]}; rename that signal of device {name}."
            )
        if (side := _from_impedance(stages[0].block.law, math.tau * model.values["f1"])) is None:
            raise NotApplicableError(
                f"the grid's side of the port of device {name} holds more than a series branch and a plain capacitor "
                "that one of its stiff parameters scales. Put the rest on the converter's side, as lcl_stage does."
            )
        return side


@lru_cache(maxsize=256)
def _from_impedance(law: Law, w1: float) -> GridSide | None:
    """Double each parameter in turn, and see how Z_g changes. Return None unless it is R + jX, with or without a C."""
    port = law.port
    assert port

    def impedance(values: Mapping[str, float]) -> list[np.ndarray]:
        return [np.trim_zeros(np.atleast_1d(np.asarray(p, complex)), "f") for p in port.impedance(values, w1)]

    generic = {name: 0.7 + 0.01 * k for k, name in enumerate(law.parameters)}
    num, den = impedance(generic)
    doubled = {name: impedance(generic | {name: 2 * value}) for name, value in generic.items()}
    moving = [name for name, other in doubled.items() if not all(map(np.array_equal, other, (num, den)))]
    if len(den) == 1 and len(num) <= 2:
        return GridSide(tuple(moving))
    if (len(num), len(den)) != (2, 3):
        return None
    shunt = np.polydiv(den, num)[0]
    B = shunt[1].imag
    growth = {name: doubled[name][1][0] / doubled[name][0][0] / shunt[0] for name in moving}
    scaling = [name for name in moving if not np.isclose(growth[name], 1)]
    if not (
        np.allclose(shunt * [w1, 1], [B, 1j * B]) and len(scaling) == 1 and np.isclose(growth[scaling[0]], 2)
    ):
        return None
    moving.remove(scaling[0])
    return GridSide(tuple(moving), scaling[0], round(B / generic[scaling[0]], 12))
