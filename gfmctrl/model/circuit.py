"""What a system's blocks show of its electrical circuit."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg

from ..lti.names import axes
from .block import Block
from .elements import Vector, capacitors, circuit_vectors
from .gauges import Frame, Gauge, frames, gauges
from .names import Names
from .solution import Solution
from .views import Stage


@dataclass(frozen=True, eq=False)
class Circuit:
    """The ports, frames and electrical states. Only those that need the operating point call `solve`."""

    blocks: Sequence[Block]
    names: Names
    solve: Callable[[], Solution]

    @property
    def stages(self) -> list[Stage]:
        """The blocks that declare a port."""
        return Stage.all_in(self.blocks)

    def stage(self, name: str | None = None) -> Stage:
        """Return the named stage, or the only one."""
        return Stage.among(self.blocks, name)

    @cached_property
    def frames(self) -> list[Frame]:
        """The angles of the converters' frames, each with its grid's."""
        return frames(self.blocks, self.names)

    @cached_property
    def gauges(self) -> tuple[Gauge, ...]:
        """What shows each converter's voltage against its grid."""
        return gauges(self.solve(), self.names)

    @property
    def states(self) -> list[str]:
        """The states of the blocks that hold inductors and capacitors."""
        owners = {x.block for x in self._vectors} | {stage.block.name for stage in self.stages}
        return [f"{b.name}.{x}" for b in self.blocks if b.name in owners for x in b.trace.states]

    @property
    def capacitors(self) -> list[str]:
        """The states that are capacitors' voltages."""
        solution = self.solve()
        blocks = solution.linear_blocks
        states = [f"{block.name}.{x}" for block in blocks for x in block.states]
        # Within a block its own slopes count, which no controller alters. Without a stage, a circuit may span blocks.
        slopes = scipy.linalg.block_diag(*(block.matrices.A for block in blocks))
        if not self.stages:
            within = scipy.linalg.block_diag(*(np.ones_like(block.matrices.A) for block in blocks))
            places = list(map(solution.equations.states.index, states))
            slopes = np.where(within, slopes, solution.A[np.ix_(places, places)])
        d_axes = [states.index(x.d) for x in self._vectors]
        found = capacitors(self._vectors, slopes[np.ix_(d_axes, d_axes)], solution.point)
        voltages = {axis for x in found for axis in (x.d, x.q)}
        voltages |= {
            axis for stage in self.stages for axis in axes(f"{stage.block.name}.{stage.port.voltage}")
        }
        return [state for state in states if state in voltages]

    @cached_property
    def _vectors(self) -> list[Vector]:
        solution = self.solve()
        return circuit_vectors(solution.linear_blocks, math.tau * solution.values["f1"])
