"""The limiter that leaves a plant without a stable operating point, found by raising each limit in turn."""

import contextlib
from collections.abc import Iterator

from ..._verdict import Verdict
from ...errors import GfmError
from ...model.block import Block
from ...model.interface import System
from .experiments import PccSignals
from .plant import Plant

_LIFT = 10  # a finite factor leaves the equations as they are


def cause(plant: Plant, system: System, signals: PccSignals, error: GfmError) -> str:
    """Say why a `system` has no operating point. The solver's `error` stands if no limit is to blame."""
    if limit := to_blame(plant, system, signals):
        return limit
    words = str(error).split(". ")[0].rstrip(".")
    if fixed := [block.name for block in _controls(plant) if _has_corners(block) and not block.parameters]:
        return f"a limit in {' or '.join(fixed)} may be the cause; {words}"
    return words


def to_blame(plant: Plant, system: System, signals: PccSignals) -> str | None:
    """Name the first limit without which a `system` would have a stable operating point."""
    currents = {"the plant": signals.current, "the copy": signals.copy_current}
    for block, name in _limits(plant):
        limit = block.parameters[name]
        with contextlib.suppress(GfmError):
            lifted = system.replace(**{f"{block.name}.{name}": _LIFT * limit})
            if lifted.solution.verdict == Verdict.STABLE:
                point = lifted.operating_point()
                needed, unit = max((abs(point[signal]), unit) for unit, signal in currents.items() if signal)
                return f"its {block.name} has {name}={limit:g}, and {unit} needs a current of {needed:.3g} pu"
    return None


def _limits(plant: Plant) -> Iterator[tuple[Block, str]]:
    """Yield the parameters that may be limits: those that are named so, and then any in a block with a corner."""
    parameters = [(block, name) for block in _controls(plant) for name in block.parameters]
    yield from ((block, name) for block, name in parameters if _is_named_a_limit(name))
    for block, name in parameters:
        if _has_corners(block) and not any(map(_is_named_a_limit, block.parameters)):
            yield block, name


def _controls(plant: Plant) -> list[Block]:
    return [block for block in plant.model.blocks.values() if block.name != plant.stage.block.name]


def _is_named_a_limit(name: str) -> bool:
    return name.endswith(("_max", "_lim", "_th"))


def _has_corners(block: Block) -> bool:
    return block.trace.differentiated.has_corners
