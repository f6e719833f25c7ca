"""The vertical stretches of wire between two columns."""

from dataclasses import dataclass
from itertools import combinations, count, permutations

import networkx as nx

from .columns import add_without_cycles
from .graph import Wire

_CLEAR = 7  # two wires closer than this would read as one


@dataclass(frozen=True, eq=False)
class Riser:
    """A vertical line, with branches to the left and to the right at some heights."""

    wire: Wire
    left: list[int]
    right: list[int]

    @property
    def top(self) -> int:
        return min(self.left + self.right)

    @property
    def bottom(self) -> int:
        return max(self.left + self.right)

    def junctions(self) -> list[int]:
        """Return the heights at which three or four lines meet."""
        ends = self.left + self.right
        return [y for y in sorted(set(ends)) if ends.count(y) + (y > self.top) + (y < self.bottom) > 2]


def slots(risers: list[Riser]) -> dict[Riser, int]:
    """Number the risers from the left, so that no branches overlap and few cross.

    Where two wires trade heights, one is split into two risers, of which the first ends where the second starts.
    """
    before = _needed(risers)
    while not nx.is_directed_acyclic_graph(before):
        split = nx.find_cycle(before)[0][0]
        taken = [y for riser in risers for y in riser.left + riser.right]
        step = next(y for y in count(split.top) if all(abs(y - other) >= _CLEAR for other in taken))
        halves = [Riser(split.wire, split.left, [step]), Riser(split.wire, [step], split.right)]
        risers = [riser for riser in risers if riser is not split] + halves
        before = _needed(risers)
    bent = [riser for riser in risers if riser.top < riser.bottom]
    pairs = [
        min((a, b), (b, a), key=_crossings)
        for a, b in combinations(bent, 2)
        if a.top < b.bottom + 2 * _CLEAR and b.top < a.bottom + 2 * _CLEAR
    ]
    add_without_cycles(before, sorted(pairs, key=lambda pair: _crossings(pair) - _crossings(pair[::-1])))
    return {
        riser: k for k, generation in enumerate(nx.topological_generations(before)) for riser in generation
    }


def _needed(risers: list[Riser]) -> nx.DiGraph:
    """A branch from the left must end before one to the right starts at the same height."""
    before = nx.DiGraph()
    before.add_nodes_from(risers)
    for a, b in permutations(risers, 2):
        if a.wire is not b.wire and any(abs(y - other) < _CLEAR for y in a.left for other in b.right):
            before.add_edge(a, b)
    for a, b in combinations(risers, 2):
        if a.wire is b.wire:
            before.add_edge(a, b)
    return before


def _crossings(pair: tuple[Riser, Riser]) -> int:
    a, b = pair
    return sum(b.top < y < b.bottom for y in a.right) + sum(a.top < y < a.bottom for y in b.left)
