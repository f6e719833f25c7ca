"""Small-signal models, from the blocks' Jacobians at an operating point."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import control
import numpy as np

from ..lti.loops import close, reachable, stack
from ..lti.realisation.conversion import Matrices, state_space
from .block import Block, LinearBlock, not_differentiable


def linearise(block: Block, point: Mapping[str, float], f1: float) -> LinearBlock:
    """Linearise a block where its signals and states have the values in `point`."""
    return block.linearise(own_point(block, point), f1, point)


def own_point(block: Block, point: Mapping[str, float]) -> list[float]:
    """Return a block's states, then its inputs."""
    states = [point[f"{block.name}.{x}"] for x in block.trace.states]
    return states + [point.get(label, 0.0) for label in block.input_labels]


def is_kinked(block: Block, point: Mapping[str, float], f1: float, read: Collection[str]) -> bool:
    """Whether a derivative, or an output that is `read`, has a kink at `point`."""
    equations = block.trace
    if not equations.differentiated.has_corners:
        return False
    corner = equations.jacobian_at(own_point(block, point), [*block.values, 2 * np.pi * f1])
    rows = [True] * len(equations.states) + [label in read for label in block.output_labels]
    columns = [True] * len(equations.states) + [label in point for label in block.input_labels]
    return bool(corner.kinked[np.ix_(rows, columns)].any())


@dataclass(frozen=True)
class Connected:
    """Linear blocks, wired by name, between chosen inputs and outputs."""

    matrices: Matrices
    inputs: Sequence[str]
    outputs: Sequence[str]
    states: Sequence[str]

    def ss(self, name: str | None = None) -> control.StateSpace:
        labels = {"inputs": list(self.inputs), "outputs": list(self.outputs), "states": list(self.states)}
        return state_space(self.matrices, name=name, **labels)

    def without_idle_states(self) -> "Connected":
        """Drop the states that lie on no path from an input to an output. Nothing is cancelled."""
        A, B, C, D = self.matrices
        paths = reachable(A != 0)
        keep = (paths @ B.any(axis=1)) & (C.any(axis=0) @ paths)
        states = [state for state, kept in zip(self.states, keep, strict=True) if kept]
        return Connected(
            Matrices(A[np.ix_(keep, keep)], B[keep], C[:, keep], D), self.inputs, self.outputs, states
        )


def connect(
    blocks: Sequence[LinearBlock], inputs: Sequence[str], outputs: Sequence[str], cut: Collection[str] = ()
) -> Connected:
    """Wire blocks by name. An input adds to what its readers see; a `cut` signal's drivers no longer do."""
    reads = [label for b in blocks for label in b.inputs]
    drives = [label for b in blocks for label in b.outputs]
    system = stack([_usable(b, {*reads, *outputs}) for b in blocks])
    feedback = _same(reads, drives) * np.array([label not in cut for label in reads], bool)[:, None]
    A, B, C, D = close(system, feedback, _same(reads, inputs), drives)
    total = _same(outputs, drives)
    through = _same(outputs, inputs) * ~total.any(axis=1, keepdims=True)  # a set-point read back
    states = [f"{b.name}_{x}" for b in blocks for x in b.states]
    return Connected(Matrices(A, B, total @ C, total @ D + through), inputs, outputs, states)


def _same(rows: Sequence[str], columns: Sequence[str]) -> np.ndarray:
    return np.equal.outer(np.array(rows, str), np.array(columns, str)).astype(float)


def _usable(block: LinearBlock, needed: Collection[str]) -> Matrices:
    """Zero the rows of unused outputs, so that the NaN of a missing derivative cannot spread."""
    A, B, C, D = block.matrices
    used = np.array([label in needed for label in block.outputs])[:, None]
    parts = Matrices(A, B, np.where(used, C, 0), np.where(used, D, 0))
    if not all(np.isfinite(part).all() for part in parts):
        raise not_differentiable(block.name)
    return parts
