"""Coordinate assignment: the height of each box, pin and lane, by a linear programme for short, straight wires."""

from collections.abc import Hashable
from itertools import pairwise, product

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import dok_array

from .columns import Item, Lane, Pin
from .graph import Node
from .lettering import LINE, caption
from .order import Order

_PITCH = 24  # between pins, with room for a label
RADIUS = 11  # of a summing point
_GAP = 20
_STRETCH = 30  # the most that a control block grows to meet its wires


class _Programme:
    """Heights under least distances, which minimise a weighted sum of absolute differences."""

    def __init__(self) -> None:
        self._index: dict[Hashable, int] = {}
        self._limits: list[tuple[dict[int, float], float]] = []
        self._costs: dict[int, float] = {}
        self._bends: list[int] = []

    def apart(self, upper: Hashable, lower: Hashable, least: float) -> None:
        self._limits.append(({self._at(upper): 1, self._at(lower): -1}, -least))

    def near(
        self, these: list[Hashable], those: list[Hashable], weight: float, is_bend: bool = False
    ) -> None:
        """Draw the mean of some heights towards the mean of others."""
        size = self._at(object())
        self._costs[size] = weight
        self._bends += [size] * is_bend
        row = {self._at(key): 1 / len(these) for key in these} | {
            self._at(key): -1 / len(those) for key in those
        }
        for sign in (1, -1):
            self._limits.append(({k: sign * value for k, value in row.items()} | {size: -1}, 0))

    def solve(self) -> dict[Hashable, int]:
        matrix = dok_array((len(self._limits), len(self._index)))
        for k, (row, _) in enumerate(self._limits):
            for column, value in row.items():
                matrix[k, column] = value
        costs = np.array([self._costs.get(k, 0.0) for k in range(len(self._index))])
        weights = costs.copy()
        for _ in range(3):  # reweighted ℓ₁: small jogs in a wire cost more in each round, until they vanish
            found = linprog(weights, matrix, [bound for _, bound in self._limits], method="highs-ds").x
            weights[self._bends] = costs[self._bends] * (0.3 + 40 / (found[self._bends] + 5))
        return {key: int(found[k] + 0.51) for key, k in self._index.items()}

    def _at(self, key: Hashable) -> int:
        return self._index.setdefault(key, len(self._index))


def heights(order: Order) -> dict[Hashable, int]:
    """Return y of each pin and lane, and of ``(node, "top")`` and ``(node, "bottom")``."""
    columns, programme = order.columns, _Programme()
    for node in columns.nodes:
        shape = _shape_sum if node.is_sum else _shape_block
        shape(programme, node, order.pins(columns.inputs[node]), order.pins(columns.outputs[node]))
    for k in range(columns.count):
        for upper, lower in pairwise(item for item in order.items if k in columns.span(item)):
            are_lanes = isinstance(upper, Lane) and isinstance(lower, Lane)
            gap = 36 if k == columns.boundary else 16 if are_lanes else _GAP
            programme.apart(_edge(upper, "bottom"), _edge(lower, "top"), gap)
    for channel in columns.channels:
        for _, left, right in channel:
            turns = [end for end in left + right if isinstance(end, Lane) and end.is_feedback]
            for lane, pin in product(dict.fromkeys(turns), left + right):
                if isinstance(pin, Pin):
                    programme.near([lane], [pin], 0.1)
            for start, end in product(left, right):
                if start not in turns and end not in turns:
                    programme.near([start], [end], 1.5 if start.wire.signal.is_vector else 1, is_bend=True)
    return programme.solve()


def beside(inputs: list[Pin]) -> list[Pin]:
    """Pick the terms that enter a summing point from the left. One more comes from above, and one from below."""
    if len(inputs) == 2:
        return [max(inputs, key=lambda pin: pin.wire.source is not None and not pin.wire.is_probe)]
    return inputs[1:-1] or inputs


def _edge(item: Item, side: str) -> Hashable:
    return item if isinstance(item, Lane) else (item, side)


def _shape_block(programme: _Programme, node: Node, inputs: list[Pin], outputs: list[Pin]) -> None:
    top, bottom = (node, "top"), (node, "bottom")
    least = max(LINE * len(caption(node)) + 22, _PITCH * max(len(inputs), len(outputs)) + 10)
    programme.apart(top, bottom, least)
    if not node.is_stage:
        programme.apart(bottom, top, -least - _STRETCH)
    programme.near([top], [bottom], 0.3 if node.is_stage else 0.7)
    for pins in filter(None, (inputs, outputs)):
        _stack(programme, node, pins, _PITCH, 17)
        programme.near([*pins], [top, bottom], 0.6 if len(pins) == 1 else 0.25)
        for upper, lower in pairwise(pins):
            programme.near([upper], [lower], 0.02)


def _shape_sum(programme: _Programme, node: Node, inputs: list[Pin], outputs: list[Pin]) -> None:
    _stack(programme, node, inputs, _PITCH + 10, 14)
    level = beside(inputs)
    programme.apart(level[0], outputs[0], 0)
    programme.apart(outputs[0], level[-1], 0)
    programme.near([*level], [*outputs], 3)
    programme.near([(node, "top")], [(node, "bottom")], 0.05)


def _stack(programme: _Programme, node: Node, pins: list[Pin], pitch: int, margin: int) -> None:
    programme.apart((node, "top"), pins[0], margin)
    programme.apart(pins[-1], (node, "bottom"), margin)
    for upper, lower in pairwise(pins):
        programme.apart(upper, lower, pitch)
