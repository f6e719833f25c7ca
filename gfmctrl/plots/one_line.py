"""The one-line diagram of a network, coloured by each part's share in a mode.

`OneLine` draws it. `place` lays out the buses by the Kamada–Kawai method, started from classical multidimensional
scaling, and the symbols of the parts come last. Points are complex numbers, and lengths are in inches.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment

from ..errors import NotApplicableError
from ..network import Part
from .style import GREY, one_axes
from .text import literal, typeset

_MOST_BUSES = 300
_STEM = 0.14  # in inches, from a bar to a symbol or to a branch's first bend
_MARGIN = 0.75  # in inches, round the bars
_LEAST = 0.01  # the smallest share that is written out
_MOST_NAMED = 30  # with more lines than this, only those with a share are named
# From white, and never so dark that it hides a symbol's strokes. Its lightness falls throughout.
_COLOURS = ListedColormap(colormaps["Oranges"](np.linspace(0, 0.72, 128)))

_HEIGHT = 1.5  # of a bus with a symbol on each side
_PAGE = 8.5  # the width at which a long network is folded
_CHARACTER = 0.07  # the width of one, in a label
_LEAD = 0.16  # the room that a branch takes on a bar
_STRETCHES = (1, 1.1, 1.2, 1.35, 1.5, 1.75, 2)
_FEEDS = ("source", "device", "scan")

_REACH = 0.15  # from a symbol's centre to either lead


class OneLine:
    """A diagram that is laid out, so that its `size` in inches is known before it is drawn."""

    def __init__(
        self, parts: Sequence[Part], shares: Mapping[str, float] | None = None, title: str = ""
    ) -> None:
        if (buses := len({bus for part in parts for bus in part.buses})) > _MOST_BUSES:
            raise NotApplicableError(
                f"a diagram of {buses} buses could not be read; the limit is {_MOST_BUSES}."
            )
        self._parts, self._shares, self._title, self._placement = parts, shares or {}, title, place(parts)
        ends = np.array(list(self._placement.bars.values()))
        longest = max(map(len, self._placement.bars))
        self._x = (ends.real.min() - 0.3, ends.real.max() + 0.3 + 0.07 * longest)
        self._y = (ends.imag.min() - _MARGIN - (0.2 if shares else 0), ends.imag.max() + _MARGIN)
        self._frame = 0.9 if shares else 0.1  # for the title and the colour bar
        self.size = (max(np.ptp(self._x) + 0.1, 5.5 if shares else 2), np.ptp(self._y) + self._frame)

    def draw(self, ax: Axes | None = None) -> Axes:
        is_own, ax = ax is None, one_axes(ax, self.size)
        width, height = self.size if is_own else _room(ax)
        scale = min(width / self.size[0], height / self.size[1], 1.3)
        norm = Normalize(0, 100 * max(self._shares.values(), default=1))
        pen = _Pen(ax, self._placement, self._shares, ScalarMappable(norm, _COLOURS), scale)
        for bus in self._placement.bars:
            pen.bus(bus)
        has_room = sum(part.kind == "line" for part in self._parts) <= _MOST_NAMED
        for part in self._parts:
            if len(part.buses) == 1:
                pen.shunt(part)
            else:
                pen.branch(part, is_named=has_room or part.kind != "line")
        ax.set(xlim=self._x, ylim=self._y, aspect="equal")
        ax.set_axis_off()
        if self._shares:
            ax.set_title(self._title, fontsize=9)
            bar_width = min(2.5 / np.ptp(self._x), 0.9)
            bar = ax.inset_axes((0.5 - bar_width / 2, 0, bar_width, 0.08 / np.ptp(self._y)))
            ax.figure.colorbar(pen.colours, bar, orientation="horizontal").set_label(
                "Participation (%)", size=8
            )
            bar.tick_params(labelsize=8)
        typeset(ax)
        return ax


def _room(ax: Axes) -> tuple[float, float]:
    """Return the inches that an axes has, with its margins."""
    spec, (width, height) = ax.get_subplotspec(), np.divide(ax.figure.bbox.size, ax.figure.dpi)
    if spec is None:
        return width * ax.get_position().width, height * ax.get_position().height
    rows, columns = spec.get_gridspec().get_geometry()
    return width * len(spec.colspan) / columns, height * len(spec.rowspan) / rows


@dataclass(frozen=True)
class _Pen:
    ax: Axes
    placement: Placement
    shares: Mapping[str, float]
    colours: ScalarMappable
    scale: float  # of fonts and strokes, in axes smaller or larger than the diagram

    def bus(self, name: str) -> None:
        ends = self.placement.bars[name]
        self._glow(name, ends, 10)
        self._stroke(ends, lw=3.5, solid_capstyle="butt", zorder=4)
        self._text(self._label(name), ends[1] + 0.04, ha="left", va="center", weight="bold")

    def shunt(self, part: Part) -> None:
        tap = self.placement.taps[part.name, part.buses[0]]
        way = 1j * tap.side
        self._stroke([tap.at, _bend(tap)], ls=_dashes(part))
        self._symbol(part, _bend(tap) + _REACH * way, way)
        tip = _bend(tap) + (2 * _REACH + 0.04) * way
        self._text(self._label(part.name), tip, ha="center", va="bottom" if tap.side > 0 else "top")

    def branch(self, part: Part, is_named: bool) -> None:
        first, second = (self.placement.taps[part.name, bus] for bus in part.buses)
        start, end = _bend(first), _bend(second)
        twins = [
            name
            for (name, bus) in self.placement.taps
            if bus == part.buses[0] and (name, part.buses[1]) in self.placement.taps
        ]
        if first.side == second.side:  # branches in parallel would lie on one another
            start, end = (bend + 0.4j * first.side * twins.index(part.name) for bend in (start, end))
        way = (end - start) / abs(end - start)
        # Off the middle, where two long branches would cross.
        centre = start + (end - start) * (0.5 if abs(end - start) < 1.5 else 0.4)
        way_up = way if way.real >= 0 else -way
        self._glow(part.name, [first.at, start, end, second.at], 6)
        self._stroke([first.at, start, centre - _REACH * way], ls=_dashes(part))
        self._stroke([centre + _REACH * way, end, second.at], ls=_dashes(part))
        self._symbol(part, centre, way_up)
        if is_named or self.shares.get(part.name, 0) >= _LEAST:
            beside = -1j * way_up * (0.14 if _symbol_of(part).faces or part.kind != "line" else 0.03)
            self._text(
                self._label(part.name),
                centre + beside,
                ha="center" if abs(way.imag) < 0.1 else "left" if beside.real > 0 else "right",
                va="top" if abs(way.real) > 0.2 else "center",
                color=GREY if part.kind == "line" and self.shares.get(part.name, 0) < _LEAST else "black",
            )

    def _symbol(self, part: Part, centre: complex, way: complex) -> None:
        symbol = _symbol_of(part)
        for face in symbol.faces:
            outline = centre + way * np.asarray(face)
            self.ax.fill(outline.real, outline.imag, fc=self._colour(part.name), lw=0, zorder=3)
            self._stroke(outline, zorder=4)
        for solid in symbol.solids:
            outline = centre + way * np.asarray(solid)
            self.ax.fill(outline.real, outline.imag, fc="black", lw=0, zorder=4)
        if not symbol.faces and len(part.buses) == 1:
            self._glow(part.name, [centre - 0.05 * way, centre + 0.05 * way], 18)
        for stroke in symbol.strokes:
            self._stroke(centre + way * np.asarray(stroke), zorder=4)
        for mark in symbol.marks:
            self._stroke(centre + np.asarray(mark), lw=0.8, zorder=4)

    def _label(self, name: str) -> str:
        share = self.shares.get(name, 0)
        return literal(name) + (f"\n{share:.0%}" if share >= _LEAST else "")

    def _colour(self, name: str) -> Any:
        return self.colours.to_rgba(np.array(100 * self.shares[name])) if name in self.shares else "white"

    def _glow(self, name: str, points: ArrayLike, width: float) -> None:
        if self.shares.get(name, 0) > 0.02 * max(self.shares.values(), default=0):
            self._stroke(points, lw=width, color=self._colour(name), solid_capstyle="round", zorder=1)

    def _stroke(self, points: ArrayLike, lw: float = 1.0, **style: Any) -> None:
        z = np.asarray(points, complex)
        self.ax.plot(z.real, z.imag, lw=lw * self.scale, **{"color": "black", **style})

    def _text(self, text: str, at: complex, **style: Any) -> None:
        backing = {"fc": "white", "ec": "none", "pad": 0.5, "alpha": 0.75}
        self.ax.text(
            at.real, at.imag, text, size=8 * self.scale, bbox=backing, zorder=5, in_layout=False, **style
        )


def _bend(tap: _Tap) -> complex:
    return tap.at + 1j * tap.side * _STEM


def _dashes(part: Part) -> str:
    is_open = part.values.get("closed") == 0 or part.values.get("R") == math.inf
    return ":" if is_open else "-"


class _Tap(NamedTuple):
    """Where a part joins a bar, and whether it leaves upwards (1) or downwards (−1)."""

    at: complex
    side: int


@dataclass(frozen=True)
class Placement:
    """The two ends of each bus's bar, and the taps by part and bus. A point is x + jy."""

    bars: dict[str, tuple[complex, complex]]
    taps: dict[tuple[str, str], _Tap]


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
    if max(degree for _, degree in graph.degree) > 2:  # separates buses that hang on the same neighbour
        start[:, 1] += 0.05 * np.sin(np.arange(len(hops)))
    found = nx.kamada_kawai_layout(graph, pos=dict(zip(graph, start, strict=True)))
    z = {bus: complex(*xy) for bus, xy in found.items()}
    points = np.array([z[bus] for bus in graph]) / np.median([abs(z[a] - z[b]) for a, b in graph.edges])
    points -= points.mean()
    points *= np.exp(-0.5j * np.angle(np.sum(points**2)))
    return -points if points[0].real > 0 else points


def _folded(points: np.ndarray, columns: int) -> np.ndarray:
    """Fold a long, thin network into rows of alternating direction."""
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
    for name in [name for name, cosine in order.items() if abs(cosine) < 0.15]:
        order[name] = math.copysign(0.15, (centre + heading[name] / 2).real - middle)
    # A steep branch would pass over its neighbours' symbols, so they take the other side if it is free.
    steep = {sides[name] for name, cosine in order.items() if abs(cosine) < 0.75}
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
            placement.taps[part.name, bus] = _Tap(centre + x + _room_needed(part) / 2, side)
            x += _room_needed(part)


@dataclass(frozen=True)
class _Symbol:
    """Outlines that take the part's colour, strokes that turn with the leads, marks that stay upright, and solids."""

    faces: tuple[ArrayLike, ...] = ()
    strokes: tuple[ArrayLike, ...] = ()
    marks: tuple[ArrayLike, ...] = ()
    solids: tuple[ArrayLike, ...] = ()


def _circle(radius: float, centre: float = 0.0) -> np.ndarray:
    return centre + radius * np.exp(1j * np.linspace(0, 2 * np.pi, 33))


def _box(length: float, width: float) -> np.ndarray:
    return np.array(
        [complex(x * length, y * width) for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1))]
    )


def _wave(size: float, centre: complex = 0) -> np.ndarray:
    x = np.linspace(-1, 1, 17)
    return centre + size * (x - 0.4j * np.sin(np.pi * x))


def _leads(gap: float) -> tuple[ArrayLike, ...]:
    return [-_REACH, -gap], [gap, _REACH]


_SQUARE = _box(_REACH, _REACH)
_PLATES = (*_leads(0.03), *([x - 0.1j, x + 0.1j] for x in (-0.03, 0.03)))
_EARTH = tuple([x - 1j * y, x + 1j * y] for x, y in ((0.11, 0.08), (0.14, 0.05), (0.17, 0.02)))
_ARROW = [-0.06 - 0.1j, _REACH, -0.06 + 0.1j, -0.06 - 0.1j]
_TURNS = np.linspace(0, 3, 37)
_COIL = -0.12 + 0.06 * (np.floor(_TURNS) + (1 - np.exp(-1j * np.pi * (_TURNS % 1))) / 2)
_DC = tuple(np.array([-0.11, -0.02]) + 1j * y for y in (0.06, 0.095))
_Y = [-0.07 + 0.09j, 0, 0.07 + 0.09j, 0, -0.09j]
_MESH = ([-_REACH, _REACH * 1j, _REACH, -_REACH * 1j, -_REACH], _SQUARE[[0, 2]], _SQUARE[[1, 3]])

_SYMBOLS = {
    "source": _Symbol((_SQUARE,), marks=_MESH),
    "converter": _Symbol((_SQUARE,), marks=(_SQUARE[[0, 2]], *_DC, _wave(0.05, 0.065 - 0.08j))),
    "scan": _Symbol((_SQUARE,), marks=(_Y,)),
    "machine": _Symbol((_circle(_REACH),), marks=(_wave(0.09),)),
    "load": _Symbol((_ARROW,), ([-_REACH, -0.06],)),
    "power_load": _Symbol((_ARROW,), ([-_REACH, -0.06], [-0.1 - 0.1j, -0.1 + 0.1j])),
    "capacitor": _Symbol(strokes=([-_REACH, -0.03], [0.03, 0.11], *_PLATES[2:], *_EARTH)),
    "reactor": _Symbol(strokes=([-_REACH, *_COIL, 0.11], *_EARTH)),
    "line": _Symbol(strokes=([-_REACH, _REACH],)),
    "transformer": _Symbol((_circle(0.095, -0.055), _circle(0.095, 0.055))),
    "series_capacitor": _Symbol(strokes=_PLATES),
    "closed": _Symbol(strokes=([-_REACH, _REACH],), solids=(_box(0.05, 0.05),)),
    "open": _Symbol((_circle(0.02, -0.1), _circle(0.02, 0.1)), (*_leads(0.1), [-0.1, 0.07 + 0.13j])),
}


def _symbol_of(part: Part) -> _Symbol:
    if part.kind == "breaker":
        return _SYMBOLS["closed" if part.values["closed"] else "open"]
    if part.kind == "device":
        turns = part.model and any(block.law.name == "machine_stage" for block in part.model.wired)
        return _SYMBOLS["machine" if turns else "converter"]
    return _SYMBOLS[part.kind if part.values.get("tap", 1) == 1 else "transformer"]
