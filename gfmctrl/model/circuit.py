"""What a system's blocks show of its electrical circuit."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..engine.equations.composite import CompositeEquations
from ..errors import NotApplicableError
from ..lti.names import axes
from .block import Block
from .elements import Vector, capacitors, circuit_vectors
from .linear import own_point
from .load_angle_signals import Frame, LoadAngleSignal, angle_signals, frames
from .names import Names
from .solution import Solution
from .views import Stage


class Source(NamedTuple):
    """The set-points of a grid's source."""

    magnitude: str
    angle: str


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

    @property
    def devices(self) -> list[str]:
        """The names that `admittance` takes for the converters and machines."""
        return [stage.block.name for stage in self.stages]

    @property
    def grid_angles(self) -> list[str]:
        """The set-points that a change of the grid's frequency turns."""
        portless = [] if self.stages else [frame.grid for frame in self.frames if frame.grid]
        return [self.names.key(angle) for angle in portless[:1] or [self.stage().signal("angle")]]

    @property
    def sources(self) -> list[Source]:
        """The grid's sources that can be given a negative sequence."""
        stage = self.stage()
        source = Source(stage.signal("magnitude"), stage.signal("angle"))
        for label in source:
            if label in self.names.driven:
                raise NotApplicableError(
                    f"a block drives {label}, so a negative sequence cannot be added to the grid's source. Remove "
                    "that block, and give the source's changes as inputs of the run."
                )
            if others := [b.name for b in self.blocks if b is not stage.block and label in b.input_labels]:
                raise NotApplicableError(
                    f"block {others[0]} reads {label}, which an unbalanced source does not have alone. Give that "
                    f"input a name of its own, with {others[0]}(...).rename, and drive it beside the source."
                )
        if not _takes_a_vector(stage, source, self.solve()):
            raise NotApplicableError(
                f"block {stage.block.name} reads its source otherwise than as the vector {source.magnitude}·exp(j·"
                f"{source.angle}), so it cannot take a negative sequence. Write it in the frame that turns at ω₁."
            )
        return [source]

    @property
    def is_scanned(self) -> bool:
        """Whether a part of it is known only by a fitted scan, which qualifies every result."""
        return False

    @property
    def owners(self) -> dict[str, str]:
        """In a network, the part or bus that each state belongs to."""
        return {}

    @property
    def headline(self) -> list[str]:
        """The signals that sum up a run. Bars stand for a magnitude."""
        if not self.stages:
            return list(self.names.driven[:4])
        P, Q, E, i = map(self.stages[0].signal, ("active", "reactive", "voltage", "current"))
        return [P, Q, f"|{E}|", f"|{i}|"]

    def frame_of(self, label: str) -> str | None:
        """Return the angle of the frame that a vector's d axis is taken to be in; None for the grid's."""
        return self._frame_among(self.frames, label)

    def _frame_among(self, frames: Sequence[Frame], label: str) -> str | None:
        at_pcc = [axes(stage.signal(role))[0] for stage in self.stages for role in ("voltage", "current")]
        is_in_stage = label.startswith(tuple(f"{stage.block.name}." for stage in self.stages))
        is_stages_own = label.endswith("_s_d") and any(
            label in stage.block.output_labels for stage in self.stages
        )
        if label in at_pcc or is_in_stage or is_stages_own:
            return None
        if len(frames) > 1:
            raise NotApplicableError(f"choose frame= from {', '.join(frame.angle for frame in frames)}.")
        return frames[0].angle if frames else None

    @property
    def in_time(self) -> CompositeEquations | None:
        """The equations to simulate, for a circuit whose switches change its states."""
        return None

    @property
    def unturned(self) -> list[str] | None:
        """In an island, the signals and states that are invariant under a rotation of all its angles."""
        return None

    def unit_frequencies(self, shapes: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """Return how the frequency of each of a network's devices moves in each mode; 0 if it only follows.

        The modes' right eigenvectors and participation factors are the columns of `shapes` and `shares`.
        """
        return np.zeros((0, shapes.shape[1]))

    def lossless_branches(self, shapes: np.ndarray) -> list[str]:
        """Return a network's branches without resistance that carry the currents of some modes."""
        return []

    @property
    def angles(self) -> list[str]:
        """In a network, the states that are its devices' angles."""
        return []

    def require_steady_frame(self, purpose: str) -> None:
        """Refuse a circuit whose vectors turn at its operating point, as in an island."""

    def resumed(self, point: Mapping[str, float], values: Mapping[str, float]) -> Mapping[str, float]:
        """Return the unknowns just after a switch to these `values`, given the signals and states just before."""
        return point

    @cached_property
    def frames(self) -> list[Frame]:
        """The angles of the converters' frames, each with its grid's."""
        return frames(self.blocks, self.names)

    @cached_property
    def angle_signals(self) -> tuple[LoadAngleSignal, ...]:
        """The load-angle signal of each converter."""
        return angle_signals(self.solve(), self.names)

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
        # Each block's own Jacobian is free of the controller's feedback. Without a stage, a circuit may span blocks.
        jacobian = scipy.linalg.block_diag(*(block.matrices.A for block in blocks))
        if not self.stages:
            within = scipy.linalg.block_diag(*(np.ones_like(block.matrices.A) for block in blocks))
            places = list(map(solution.equations.states.index, states))
            jacobian = np.where(within, jacobian, solution.A[np.ix_(places, places)])
        d_axes = [states.index(x.d) for x in self._vectors]
        found = capacitors(self._vectors, jacobian[np.ix_(d_axes, d_axes)], solution.point)
        voltages = {axis for x in found for axis in (x.d, x.q)}
        voltages |= {
            axis for stage in self.stages for axis in axes(f"{stage.block.name}.{stage.port.voltage}")
        }
        return [state for state in states if state in voltages]

    @cached_property
    def _vectors(self) -> list[Vector]:
        solution = self.solve()
        return circuit_vectors(solution.linear_blocks, math.tau * solution.values["f1"])


def _takes_a_vector(stage: Stage, source: Source, solution: Solution) -> bool:
    """Whether a stage does the same when the source's magnitude changes sign and its angle gains half a turn."""
    spellings = [dict(zip(source, pair, strict=True)) for pair in [(0.7, 0.4), (-0.7, 0.4 + math.pi)]]
    points = np.array([own_point(stage.block, {**solution.point, **one}) for one in spellings]).T
    with np.errstate(all="ignore"):
        values = stage.block.trace.differentiated(
            points, [*stage.block.values, math.tau * solution.values["f1"]]
        ).values
    return np.allclose(values[:, 0], values[:, 1], rtol=1e-8, atol=1e-8, equal_nan=True)
