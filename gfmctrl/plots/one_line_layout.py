"""Where a one-line diagram puts its buses, and where each part joins them. Lengths are in inches."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from typing import NamedTuple

import networkx as nx
import numpy as np
from scipy.optimize import linear_sum_assignment

from ..network import Part

_HEIGHT = 1.5  # of a bus with a symbol on each side
_PAGE = 8.5  # the width at which a long network is folded
_CHARACTER = 0.07  # the width of one, in a label
_LEAD = 0.16  # the room that a branch takes on a bar
_STRETCHES = (1, 1.1, 1.2, 1.35, 1.5, 1.75, 2)
_FEEDS = ("source", "device", "scan")


class Tap(NamedTuple):
    """Where a part joins a bar, and whether it leaves upwards (1) or downwards (−1)."""

    at: complex
    side: int


@dataclass(frozen=True)
class Placement:
    """The two ends of each bus's bar, and the taps by part and bus. A point is x + jy."""

    bars: dict[str, tuple[complex, complex]]
    taps: dict[tuple[str, str], Tap]


def place(parts: Sequence[Part]) -> Placement:
    joined = defaultdict(list)
    for part in parts:
        for bus in part.buses:
            joined[bus].append(part)
    widths = {bus: _width(members) + _CHARACTER * len(bus) + 0.2 for bus, members in joined.items()}
    centres = _centres(parts, widths)
    placement = Placement({}, {})
    for bus, members in joined.items():
        _place_bus(placement, bus, members, centres)
    return placement


def _room_needed(part: Part) -> float:
    return _LEAD if len(part.buses) == 2 else max(0.42, _CHARACTER * len(part.name) + 0.08)


def _width(members: Sequence[Part]) -> float:
    """Return about how long a bus's bar is."""
    feeding = sum(_room_needed(part) for part in members if part.kind in _FEEDS)
    leads = sum(_room_needed(part) for part in members if len(part.buses) == 2)
    return leads + max(feeding, sum(map(_room_needed, members)) - feeding - leads)


def _centres(parts: Sequence[Part], widths: dict[str, float]) -> dict[str, complex]:
    buses, graph = list(widths), nx.Graph()
    graph.add_nodes_from(buses)
    graph.add_edges_from(part.buses for part in parts if len(part.buses) == 2)
    # Islands are laid out as if they were joined, which puts them side by side.
    islands = [sorted(island, key=buses.index) for island in nx.connected_components(graph)]
    graph.add_edges_from((one[-1], other[0]) for one, other in pairwise(islands))
    sizes = np.maximum(list(widths.values()), 1.15)
    usual = float(np.median(sizes))
    cells = _folded(_in_cells(graph), columns=max(4, int(_PAGE / usual), math.isqrt(len(buses)) - 2))
    points = _apart(usual * cells.real + 1j * _HEIGHT * cells.imag, sizes)
    if np.ptp(points.real) > _PAGE and np.ptp(cells.imag) < np.ptp(cells.real):  # upright, it may fit a page
        upright = _apart(usual * cells.imag - 1j * _HEIGHT * cells.real, sizes)
        points = (
            upright
            if np.ptp(upright.real) < 0.85 * np.ptp(points.real) and np.ptp(cells.imag) > 2
            else points
        )
    return dict(zip(buses, points.tolist(), strict=True))


def _in_cells(graph: nx.Graph) -> np.ndarray:
    """Return the buses' positions with the long axis level, the first bus to the left and neighbours about 1 apart."""
    if len(graph) < 3:
        return np.arange(len(graph), dtype=complex)
    hops = nx.floyd_warshall_numpy(graph)
    # Classical scaling of the distances gives a start that has no folds and needs no random numbers.
    centring = np.eye(len(hops)) - 1 / len(hops)
    values, vectors = np.linalg.eigh(-centring @ hops**2 @ centring / 2)
    start = vectors[:, :-3:-1] * np.sqrt(abs(values[:-3:-1]))
    if max(degree for _, degree in graph.degree) > 2:  # parts the leaves of one bus
        start[:, 1] += 0.05 * np.sin(np.arange(len(hops)))
    found = nx.kamada_kawai_layout(graph, pos=dict(zip(graph, start, strict=True)))
    z = {bus: complex(*xy) for bus, xy in found.items()}
    points = np.array([z[bus] for bus in graph]) / np.median([abs(z[a] - z[b]) for a, b in graph.edges])
    points -= points.mean()
    points *= np.exp(-0.5j * np.angle(np.sum(points**2)))
    return -points if points[0].real > 0 else points


def _folded(points: np.ndarray, columns: int) -> np.ndarray:
    """Wind a long, thin network to and fro."""
    x, y = points.real - points.real.min(), points.imag
    if x.max() < columns or x.max() < 4 * np.ptp(y):
        return points
    row, along = np.divmod(x + 0.5, columns)
    return np.where(row % 2, columns - along, along) + 1j * (y - row * (np.ptp(y) + 1))


def _apart(points: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Give each bus its room: by the least stretching, or else by moving it to a free place on a grid."""
    first, second = np.triu_indices(len(points), 1)
    gaps = points[first] - points[second]
    across, up = abs(gaps.real) / ((widths[first] + widths[second]) / 2), abs(gaps.imag) / _HEIGHT
    # A page has more height to spare than width.
    for x, y in sorted(product(_STRETCHES, repeat=2), key=lambda xy: xy[0] ** 2 * xy[1]):
        if (np.maximum(x * across, y * up) > 0.97).all():
            return x * points.real + 1j * y * points.imag
    wanted = 1.2 * (points.real / np.median(widths) + 1j * points.imag / _HEIGHT)
    cells = np.unique(wanted.round()[:, None] + [complex(*xy) for xy in product(range(-3, 4), repeat=2)])
    cells = cells[linear_sum_assignment(abs(wanted[:, None] - cells) ** 2)[1]]
    return widths.max() * cells.real + 1j * _HEIGHT * cells.imag


def _place_bus(placement: Placement, bus: str, members: Sequence[Part], centres: dict[str, complex]) -> None:
    """Put each branch at the end of the bar that faces its other bus, and the other parts between."""
    centre = centres[bus]
    heading = {
        part.name: sum(centres[end] - centre for end in part.buses)
        for part in members
        if len(part.buses) == 2
    }
    sides = {name: 1 if way.imag > 0.4 else -1 for name, way in heading.items()}
    shunts = [part for part in members if len(part.buses) == 1]
    sides |= {part.name: 1 if part.kind in _FEEDS else -1 for part in shunts}
    order = {name: way.real / abs(way) for name, way in heading.items()}
    # An upright branch keeps to the outer ends of both its bars.
    middle = np.mean(list(centres.values())).real
    for name in [name for name, slope in order.items() if abs(slope) < 0.15]:
        order[name] = math.copysign(0.15, (centre + heading[name] / 2).real - middle)
    # A steep branch would pass over its neighbours' symbols, so they take the other side if it is free.
    steep = {sides[name] for name, slope in order.items() if abs(slope) < 0.75}
    if len(steep) == 1 and len(shunts) == 1:
        sides[shunts[0].name] = -steep.pop()
    rows = {
        side: sorted((p for p in members if sides[p.name] == side), key=lambda p: order.get(p.name, 0))
        for side in (1, -1)
    }
    width = max(0.5, *(sum(map(_room_needed, row)) for row in rows.values()))
    placement.bars[bus] = (centre - width / 2, centre + width / 2)
    for side, row in rows.items():
        x = -sum(map(_room_needed, row)) / 2
        for part in row:
            placement.taps[part.name, bus] = Tap(centre + x + _room_needed(part) / 2, side)
            x += _room_needed(part)
