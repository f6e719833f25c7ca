"""What ends a run: a pole slip, or divergence."""

import math
from collections.abc import Sequence
from functools import lru_cache

from sympy import Symbol

from ..engine.compiled import Compiled
from ..engine.equations import Equations
from ..lti.names import axes
from ..model.gauges import Gauge
from ..model.interface import System
from . import slip
from .stepping import Trouble

LARGEST_CURRENT = 100.0  # pu
LARGEST_STATE = 1e6


@lru_cache(maxsize=64)
def _meters(system: Equations, gauges: tuple[Gauge, ...], ports: tuple[str, ...]) -> Compiled:
    currents = [Symbol(axis) for current in ports for axis in axes(current)]
    return system.compile([expr for gauge in gauges for expr in gauge.expressions] + currents)


class Watch:
    """Tells whether a point ends the run. Points that do not must come in the order of their times."""

    def __init__(self, model: System) -> None:
        self._gauges = gauges = model.circuit.gauges
        self._ports = tuple(stage.signal("current") for stage in model.circuit.stages)
        point = [*model.solution.z.tolist(), *model.solution.arguments]
        readings = self._readings(_meters(model.equations, gauges, self._ports).scalar(point))
        self._tracks = [slip.start(r, gauge.steered) for r, gauge in zip(readings, gauges, strict=True)]

    def check(self, system: Equations, point: list[float]) -> Trouble | None:
        values = _meters(system, self._gauges, self._ports).scalar(point)
        tracks = list(map(slip.advance, self._tracks, self._readings(values)))
        if any(map(slip.has_slipped, tracks)):
            return "lost synchronism", "the load angle passed 180°"
        if math.hypot(*values[4 * len(tracks) :]) > LARGEST_CURRENT:
            return "diverged", f"the current passed {LARGEST_CURRENT:g} pu"
        if math.hypot(*point[: len(system.states)]) > LARGEST_STATE:
            return "diverged", f"a state passed {LARGEST_STATE:g}"
        self._tracks = tracks
        return None

    def _readings(self, values: Sequence[float]) -> list[slip.Reading]:
        return [
            slip.Reading(complex(values[k], values[k + 1]), values[k + 2], values[k + 3])
            for k in range(0, 4 * len(self._gauges), 4)
        ]
