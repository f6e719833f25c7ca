"""What ends a run: a pole slip, or divergence."""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache

from sympy import Symbol

from ..lti.names import axes
from ..model.compiled import Compiled
from ..model.system import System
from ..model.views import Stage
from . import slip
from .gauges import Gauge
from .stepping import Trouble

LARGEST_CURRENT = 100.0  # pu
LARGEST_STATE = 1e6


@lru_cache(maxsize=64)
def _meters(system: System, gauges: tuple[Gauge, ...]) -> Compiled:
    ports = [stage.signal("current") for stage in Stage.all_in(system.wiring.blocks)]
    currents = [Symbol(axis) for current in ports for axis in axes(current)]
    return system.compile([expr for gauge in gauges for expr in gauge.expressions] + currents)


class Watch:
    """Tells whether a point ends the run. Points that do not must come in the order of their times."""

    def __init__(self, gauges: tuple[Gauge, ...], system: System, steady: Mapping[str, float]) -> None:
        self._gauges = gauges
        point = [steady[symbol.name] for symbol in system.unknowns + system.arguments]
        readings = self._readings(_meters(system, gauges).scalar(point))
        self._tracks = [slip.start(r, gauge.steered) for r, gauge in zip(readings, gauges, strict=True)]

    def check(self, system: System, point: list[float]) -> Trouble | None:
        values = _meters(system, self._gauges).scalar(point)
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
