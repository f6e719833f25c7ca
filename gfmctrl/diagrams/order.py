"""Crossing reduction by sifting: the order of nodes, lanes and pins from top to bottom.

Each item in turn is tried in every position and left in the best, from several starting orders.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations
from random import Random

from .columns import Columns, End, Item, Lane, Pin
from .graph import Node

_SHUFFLES = 3
_MOST_WORK = 60_000  # items placed in trial orders; a count, unlike a time, gives the same drawing each time


class Order:
    """One order for all nodes and lanes, so that no lane has to bend. That of the pins follows from it."""

    def __init__(self, columns: Columns, items: list[Item]) -> None:
        self.columns, self.items = columns, items
        self._rank = {item: k for k, item in enumerate(items)}
        self._place: dict[End, tuple[float, float]] = {lane: (self._rank[lane], 0) for lane in columns.lanes}
        for channel in columns.channels:
            for _, left, right in channel:
                self._place_pins(left, right)
                self._place_pins(right, left)

    def pins(self, pins: list[Pin]) -> list[Pin]:
        """Sort one side of a node. Set-points and results, which cross nothing, come first."""
        return sorted(pins, key=lambda pin: self._place.get(pin, (-1, 0)))

    def cost(self) -> int:
        """Count the crossings, plus a penalty unless vectors feed back below the blocks and real signals above."""
        crossings, detours = 0, 0
        for channel in self.columns.channels:
            left = sorted((self._place[end], k) for k, passage in enumerate(channel) for end in passage.left)
            right = sorted(
                (self._place[end], k) for k, passage in enumerate(channel) for end in passage.right
            )
            crossings += _crossings(tuple(k for _, k in left + right[::-1]))
        for lane in self.columns.lanes:
            if lane.is_feedback:
                passed = [self._rank[node] for node, k in self.columns.of.items() if k in lane.columns]
                below = sum(rank > self._rank[lane] for rank in passed)
                # A feedback lane should pass above or below all the blocks, not between them.
                detours += min(below, len(passed) - below)
                detours += 3 * (bool(below) == lane.wire.signal.is_vector)
        return 10 * crossings + detours

    def _place_pins(self, side: list[End], opposite: list[End]) -> None:
        for pin in side:
            if not isinstance(pin, Pin):
                continue
            own = self._rank[pin.node]
            if opposite:
                self._place[pin] = own, sum(map(self._rank_of, opposite)) / len(opposite)
            else:  # a turn into a lane on the same side; such turns nest
                lane = next(self._rank[end] for end in side if isinstance(end, Lane))
                self._place[pin] = own, (3 if lane > own else -1) * len(self.items) - lane

    def _rank_of(self, end: End) -> float:
        if isinstance(end, Lane):
            return self._rank[end]
        # Wires between the same two nodes stay parallel.
        return self._rank[end.node] + self.columns.number[end.wire] * 1e-4


def best_order(columns: Columns) -> Order:
    """Improve several first orders, and keep the best."""
    above, below = _first_order(columns, -1), _first_order(columns, 1)
    shuffled = [Random(seed).sample(below, len(below)) for seed in range(_SHUFFLES)]
    trials = iter(range(_MOST_WORK // len(below)))
    return min(
        (_sifted(Order(columns, items), trials) for items in (above, below, *shuffled)), key=Order.cost
    )


def _first_order(columns: Columns, side: int) -> list[Item]:
    """Put real signals above vectors, and nest the feedback. That of real signals is below if `side` is 1."""

    def height(item: Item) -> tuple[int, int]:
        if isinstance(item, Node):
            return int(any(pin.signal.is_vector for pin in columns.outputs[item])), 0
        if not item.is_feedback:
            return int(item.wire.signal.is_vector), -1
        sign = 1 if item.wire.signal.is_vector else side
        return 2 * sign, sign * len(item.columns)

    items: list[Item] = [*columns.nodes, *columns.lanes]
    return sorted(items, key=height)


def _sifted(best: Order, trials: Iterator[int]) -> Order:
    """Move each item in turn to its best place, until none gains or the trials are spent."""
    columns, least, before = best.columns, best.cost(), None
    while least != before:
        before = least
        for item in best.items:
            others, span = [other for other in best.items if other is not item], set(columns.span(item))
            places = [k + 1 for k, other in enumerate(others) if span.intersection(columns.span(other))]
            for k, _ in zip([0, *places], trials, strict=False):
                trial = Order(columns, [*others[:k], item, *others[k:]])
                if (cost := trial.cost()) < least:
                    best, least = trial, cost
    return best


@lru_cache(maxsize=4096)
def _crossings(ring: tuple[int, ...]) -> int:
    """Count crossings from the wires' ends around a channel: two wires cross where their ends alternate."""
    total = 0
    for pair in combinations(set(ring), 2):
        ends = [wire for wire in ring if wire in pair]
        total += sum(a != b for a, b in zip(ends, ends[1:] + ends[:1], strict=True)) // 2 - 1
    return total
