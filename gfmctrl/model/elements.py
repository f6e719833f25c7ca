"""Which states belong to the electrical circuit, told from the equations and so for a user's blocks too."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components, shortest_path

from .block import Block, LinearBlock


class Vector(NamedTuple):
    """The states that hold an inductor's current or a capacitor's voltage."""

    block: str
    d: str
    q: str


def circuit_vectors(blocks: Sequence[LinearBlock], w1: float) -> list[Vector]:
    """Find the pairs of states with the term −jω₁·x, which the dq frame gives each inductor and capacitor."""
    found = []
    for block in blocks:
        A, names = block.matrices.A, [f"{block.name}.{state}" for state in block.states]
        turning = np.isclose(A, w1, rtol=0.05) & np.isclose(A.T, -w1, rtol=0.05)
        found += [Vector(block.name, names[d], names[q]) for d, q in np.argwhere(turning)]
    return found


def is_phasor_stage(block: Block) -> bool:
    """A circuit of phasors has no states to know it by, only the conventional names."""
    return "v" in block.inputs and bool({"i", "P"} & {*block.outputs})


def capacitors(vectors: Sequence[Vector], coupling: np.ndarray, steady: Mapping[str, float]) -> list[Vector]:
    """Pick the capacitors. `coupling` is the Jacobian of the vectors' rates by the vectors.

    An inductor and its capacitor have A_jk·A_kj < 0, and the graph of such pairs is bipartite. A filter ends in
    inductors, so the capacitors are the smaller side. If the sides are equal, they are the one nearer to 1 pu.
    """
    if not vectors:
        return []

    def rank(kind: list[Vector]) -> tuple[int, float]:
        return len(kind), sum(abs(complex(steady[x.d], steady[x.q]) - 1) for x in kind)

    exchange = coupling * coupling.T < 0
    hops = shortest_path(exchange, unweighted=True)
    filters = connected_components(exchange)[1]
    found = []
    for first in np.unique(filters, return_index=True)[1]:
        members = np.flatnonzero(filters == filters[first]).tolist()
        kinds = [[vectors[k] for k in members if hops[first, k] % 2 == parity] for parity in (0, 1)]
        found += min(kinds, key=rank)
    return found
