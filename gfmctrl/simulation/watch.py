"""What ends a run: a pole slip, or divergence."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import sympy
from sympy import Symbol

from ..lti.names import axes
from ..model.block import Block
from ..model.compiled import Compiled
from ..model.system import System
from ..model.views import Stage
from .stepping import Trouble

LARGEST_CURRENT = 100.0  # pu
LARGEST_STATE = 1e6


@dataclass(frozen=True)
class Frame:
    """The signal with the angle of a converter's frame, and the one with its grid's angle, if any."""

    angle: str
    grid: str | None


def frames(blocks: Sequence[Block], system: System) -> list[Frame]:
    """Find the driven inputs that enter a sine or a cosine, in the power stages or else in any block."""
    found = []
    for block in [b for b in blocks if b._law.port] or blocks:
        equations = block._equations()
        turning = {
            symbol
            for expr in equations.derivatives + equations.outputs
            for function in expr.atoms(sympy.sin, sympy.cos)
            for symbol in function.free_symbols
        }
        angles = [s for port, s in zip(equations.inputs, block._labels()[0], strict=True) if port in turning]
        grid = next((label for label in angles if label in system.wiring.setpoints), None)
        grid = block._signals()[block._law.port.angle] if block._law.port else grid
        found += [Frame(label, grid) for label in angles if label != grid and label in system.wiring.driven]
    return list(dict.fromkeys(found))


@lru_cache(maxsize=64)
def _gauges(system: System, watched: tuple[Frame, ...]) -> Compiled:
    angles = [Symbol(f.angle) - (Symbol(f.grid) if f.grid else 0) for f in watched]
    ports = [stage.signal("current") for stage in Stage.all_in(system.wiring.blocks)]
    return system.compile(angles + [Symbol(axis) for current in ports for axis in axes(current)])


def whole_turns(watched: Sequence[Frame], steady: Mapping[str, float]) -> dict[Frame, float]:
    """Return the multiple of 2π nearest to each steady load angle, from which a slip is counted."""
    angles = {f: steady[f.angle] - (steady[f.grid] if f.grid else 0) for f in watched}
    return {frame: angle - math.remainder(angle, math.tau) for frame, angle in angles.items()}


class Watch:
    """Tells whether a point ends the run. A pole slip is a load angle beyond 180°."""

    def __init__(self, system: System, turns: Mapping[Frame, float]) -> None:
        self._read, self._n_states = _gauges(system, tuple(turns)).scalar, len(system.states)
        self._turns = list(turns.values())

    def __call__(self, point: list[float]) -> Trouble | None:
        readings = self._read(point)
        if any(abs(angle - turns) > math.pi for angle, turns in zip(readings, self._turns, strict=False)):
            return "lost synchronism", "the load angle passed 180°"
        if math.hypot(*readings[len(self._turns) :]) > LARGEST_CURRENT:
            return "diverged", f"the current passed {LARGEST_CURRENT:g} pu"
        if math.hypot(*point[: self._n_states]) > LARGEST_STATE:
            return "diverged", f"a state passed {LARGEST_STATE:g}"
        return None
