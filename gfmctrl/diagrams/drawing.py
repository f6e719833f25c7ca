"""A laid-out graph as SVG, drawn column by column.

Between two columns lies a channel, in which each wire changes its height on a vertical `Riser`. `slots` is the
channel router: it orders the risers by a constraint graph, and breaks a cycle in that graph with a dogleg. The SVG
primitives come last.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations, count, permutations
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring

import networkx as nx

from .columns import Columns, Lane, Pin, add_without_cycles
from .graph import Graph, Node, Signal, Wire
from .heights import RADIUS, beside, heights
from .lettering import LINE, SUBSCRIPT, Run, Text, caption, symbol, words
from .order import best_order

_SLOT = 13  # between risers
_CLEAR = 7  # two wires closer than this would read as one
_MARGIN = 14
_HOLD = 62  # the width of a zero-order hold's box

_INK, _VECTOR, _FAINT = "#1a1a1a", "#0060a0", "#666666"
_SERIF = "'STIX Two Text', Cambria, 'Times New Roman', 'DejaVu Serif', serif"
_SANS = "Helvetica, Arial, 'DejaVu Sans', sans-serif"
_Point = tuple[float, float]


class Sampling(NamedTuple):
    """The period in seconds, the delay in periods, and the signals that are not delayed, such as a frame's angle."""

    period: float
    delay: int
    immediate: frozenset[str]


class Drawing:
    """The SVG of a graph. Each node, and each wire, is a group that carries its name."""

    def __init__(self, graph: Graph, sampling: Sampling | None) -> None:
        self._columns = columns = Columns(graph, sampling is not None)
        self._order = best_order(columns)
        self._y = heights(self._order)
        edges = [self._y[node, side] for node in graph.nodes for side in ("top", "bottom")]
        levels = edges + [self._y[lane] for lane in columns.lanes]
        self._top, self._bottom = min(levels), max(levels)
        self._content = Element("g")
        self._wires = {
            wire: _add(self._content, "g", class_="wire", data_signal=wire.signal.name)
            for wire in graph.wires
        }
        x = self._channel(0, 0)
        for k in range(columns.count):
            x = self._boundary(k, x, sampling) if sampling and k == columns.boundary else self._column(k, x)
            x = self._channel(k + 1, x)
        title = "Block diagram of " + ", ".join(node.name for node in graph.nodes if not node.is_sum)
        size = x + 2 * _MARGIN, self._bottom - self._top + 2 * _MARGIN
        self.svg = _document(self._content, title, (-_MARGIN, self._top - _MARGIN), size)

    def _channel(self, k: int, start: float) -> float:
        """Draw a channel from `start`, and return where it ends."""
        passages = self._columns.channels[k]
        placed = slots(
            [Riser(w, [self._y[e] for e in left], [self._y[e] for e in right]) for w, left, right in passages]
        )
        widest = max((slot + 1 for riser, slot in placed.items() if riser.top < riser.bottom), default=0)
        end = start + _SLOT * widest
        at = {riser: start + _SLOT * (slot + 0.5) for riser, slot in placed.items()}
        for riser, x in at.items():
            group, is_vector = self._wires[riser.wire], riser.wire.signal.is_vector
            halves = [at[other] for other in at if other.wire is riser.wire]
            left = max((other for other in halves if other < x), default=start)
            right = min((other for other in halves if other > x), default=end)
            if riser.top == riser.bottom:
                _line(group, is_vector, (start, riser.top), (end, riser.top))
                continue
            _line(group, is_vector, (x, riser.top), (x, riser.bottom))
            for edge, levels in ((left, riser.left), (right, riser.right)):
                for y in levels:
                    _line(group, is_vector, (edge, y), (x, y))
            for y in riser.junctions():
                _add(group, "circle", cx=x, cy=y, r=4 if is_vector else 2.8, fill=_colour(is_vector))
            self._bottom = max(self._bottom, riser.bottom)
        return end

    def _column(self, k: int, start: float) -> float:
        columns = self._columns
        nodes = [node for node in columns.nodes if columns.of[node] == k]
        before = max(
            _width(node) / 2 + _room(map(self._input_label, columns.inputs[node]), 28) for node in nodes
        )
        after = max(_width(node) / 2 + _room(map(_output_label, columns.outputs[node]), 14) for node in nodes)
        centre, end = start + before, start + before + after
        for lane in columns.lanes:
            if k in lane.columns:
                self._along(lane, start, end)
        for node in nodes:
            (self._sum if node.is_sum else self._block)(node, start, centre)
            for pin in columns.outputs[node]:
                self._output(pin, centre + _width(node) / 2, end)
        return end

    def _along(self, lane: Lane, start: float, end: float) -> None:
        y = self._y[lane]
        _line(self._wires[lane.wire], lane.wire.signal.is_vector, (start, y), (end, y))

    def _block(self, node: Node, start: float, centre: float) -> None:
        top, bottom, width = self._y[node, "top"], self._y[node, "bottom"], _width(node)
        group = _add(self._content, "g", class_="block", data_name=node.name)
        fill = "#fdf1dc" if node.is_circuit else "#f4f7fa"
        _box(group, (centre - width / 2, top), (width, bottom - top), fill)
        lines = caption(node)
        for k, text in enumerate(lines):
            y = (top + bottom) / 2 + LINE * (k - (len(lines) - 1) / 2) + 4
            _write(group, text, (centre, y), fill=_FAINT if k else _INK)
        for pin in self._columns.inputs[node]:
            self._input(pin, start, centre - width / 2, (centre - width / 2, self._y[pin]))

    def _sum(self, node: Node, start: float, centre: float) -> None:
        inputs = self._order.pins(self._columns.inputs[node])
        level = beside(inputs)
        top, bottom = self._y[level[0]] - RADIUS, self._y[level[-1]] + RADIUS
        group = _add(self._content, "g", class_="sum", data_name=node.name)
        _box(group, (centre - RADIUS, top), (2 * RADIUS, bottom - top), "white", RADIUS)
        middle = (top + bottom) / 2
        _add(group, "path", d=f"M{centre - 5:g} {middle:g}h10m-5 -5v10", stroke=_INK, stroke_width=1.3)
        for pin in inputs:
            y = self._y[pin]
            path = (
                [(centre - RADIUS, y)]
                if pin in level
                else [(centre, y), (centre, top if y < top else bottom)]
            )
            self._input(pin, start, centre - RADIUS, *path)

    def _input(self, pin: Pin, start: float, edge: float, *path: _Point) -> None:
        group, y, is_vector = self._wires[pin.wire], self._y[pin], pin.signal.is_vector
        label = self._input_label(pin)
        if pin.wire.source is None:
            start = edge - _room((_term(p) for p in self._columns.inputs[pin.node] if not p.wire.source), 18)
        _arrow(group, is_vector, (start, y), *path)
        if pin.wire.source is None:
            _add(
                group,
                "circle",
                cx=start,
                cy=y,
                r=3,
                fill="white",
                stroke=_colour(is_vector),
                stroke_width=1.2,
            )
        if label:
            _write(group, label, (edge - 13, y - 7), "end", _colour(is_vector))

    def _output(self, pin: Pin, edge: float, end: float) -> None:
        group, y, is_vector = self._wires[pin.wire], self._y[pin], pin.signal.is_vector
        if pin.wire.readers:
            _line(group, is_vector, (edge, y), (end, y))
        else:
            _arrow(group, is_vector, (edge, y), (end - 2, y))
        if label := _output_label(pin):
            _write(group, label, (edge + 6, y - 7), "start", _colour(is_vector))

    def _input_label(self, pin: Pin) -> Text | None:
        """Name an input, unless its name stands just before it."""
        source, column = pin.wire.source, self._columns.of
        if source and pin.node.is_sum:
            return None
        is_next = source is not None and len(pin.wire.readers) == 1 and column[pin.node] == column[source] + 1
        return None if is_next and pin.signal == pin.wire.signal else _term(pin)

    def _boundary(self, k: int, start: float, sampling: Sampling) -> float:
        """Draw a dashed line, on which measurements are sampled, and commands are delayed and held."""
        centre, end = start + _HOLD / 2 + 18, start + _HOLD + 30
        group = _add(self._content, "g", class_="boundary")
        self._top, self._bottom = self._top - 30, self._bottom + 14
        dashes = f"M{centre:g} {self._top}V{self._bottom}"
        _add(group, "path", d=dashes, stroke=_FAINT, stroke_dasharray="5 4")
        heading = words(f"sampled every {1e6 * sampling.period:g} µs")
        _write(group, heading, (centre - 8, self._top + 9), "end", _FAINT)
        _write(group, words("continuous"), (centre + 8, self._top + 9), "start", _FAINT)
        for lane in (lane for lane in self._columns.lanes if k in lane.columns):
            y, is_vector = self._y[lane], lane.wire.signal.is_vector
            if lane.is_feedback:
                self._along(lane, start, centre - 11)
                self._along(lane, centre + 11, end)
                _sampler(group, (centre, y), lane.wire.signal)
            elif lane.wire.signal.name in sampling.immediate:
                self._along(lane, start, end)
            else:
                _arrow(self._wires[lane.wire], is_vector, (start, y), (centre - _HOLD / 2, y))
                self._along(lane, centre + _HOLD / 2, end)
                _hold(group, (centre, y), lane.wire.signal, sampling.delay)
        return end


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
    before = _constraints(risers)
    while not nx.is_directed_acyclic_graph(before):
        split = nx.find_cycle(before)[0][0]
        taken = [y for riser in risers for y in riser.left + riser.right]
        step = next(y for y in count(split.top) if all(abs(y - other) >= _CLEAR for other in taken))
        halves = [Riser(split.wire, split.left, [step]), Riser(split.wire, [step], split.right)]
        risers = [riser for riser in risers if riser is not split] + halves
        before = _constraints(risers)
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


def _constraints(risers: list[Riser]) -> nx.DiGraph:
    """Return which risers must lie left of which: a branch must end before another starts at its height."""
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


def _sampler(parent: Element, at: _Point, signal: Signal) -> None:
    (x, y), group = at, _add(parent, "g", class_="sampler", data_name=signal.name)
    _add(group, "rect", x=x - 11, y=y - 13, width=22, height=18, fill="white")
    _line(group, signal.is_vector, (x + 11, y), (x - 8, y - 11))
    for side in (-11, 11):
        _add(group, "circle", cx=x + side, cy=y, r=2.6, fill="white", stroke=_colour(signal.is_vector))


def _hold(parent: Element, at: _Point, signal: Signal, delay: int) -> None:
    (x, y), group = at, _add(parent, "g", class_="hold", data_name=signal.name)
    _box(group, (x - _HOLD / 2, y - 14), (_HOLD, 28), "white")
    power = "⁻" + str(delay).translate(str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹"))
    runs = (Run("z", is_italic=True), Run(f"{power} ZOH")) if delay else (Run("ZOH"),)
    _write(group, Text(runs, 12), (x, y + 4))


def _box(parent: Element, corner: _Point, size: _Point, fill: str, rounding: float = 2) -> None:
    shape = {"x": corner[0], "y": corner[1], "width": size[0], "height": size[1], "rx": rounding}
    _add(parent, "rect", **shape, fill=fill, stroke=_INK, stroke_width=1.3)


def _width(node: Node) -> int:
    return 2 * RADIUS if node.is_sum else max(56, *(text.width + 16 for text in caption(node)))


def _room(labels: Iterable[Text | None], spare: int) -> int:
    return max((label.width for label in labels if label), default=0) + spare


def _output_label(pin: Pin) -> Text | None:
    """Name an output, unless it is only a term of the signal of that name."""
    wire = pin.wire
    return None if wire.term and wire.signal.name == wire.readers[0].node.name else _term(pin)


def _term(pin: Pin) -> Text:
    """Return a pin's symbol, with j before a q axis that adds to its vector."""
    text, wire = symbol(pin.signal), pin.wire
    if wire.term and wire.signal.name == f"{wire.readers[0].node.name}_q":
        return text._replace(runs=(Run("j"), *text.runs))
    return text


def _add(parent: Element, tag: str, **attributes: str | float) -> Element:
    spelt = {
        key.rstrip("_").replace("_", "-"): value if isinstance(value, str) else f"{value:g}"
        for key, value in attributes.items()
    }
    return SubElement(parent, tag, spelt)


def _colour(is_vector: bool) -> str:
    return _VECTOR if is_vector else _INK


def _line(parent: Element, is_vector: bool, *points: _Point) -> None:
    """Draw a line. Those of one group and kind share a path, so that no seam shows where they meet."""
    path = parent.find(f"path[@stroke='{_colour(is_vector)}']")
    if path is None:
        stroke = {"stroke": _colour(is_vector), "stroke_width": "2.6" if is_vector else "1.2"}
        path = _add(parent, "path", d="", fill="none", stroke_linecap="square", **stroke)
    path.attrib["d"] += f"M{_listed(points)}"


def _arrow(parent: Element, is_vector: bool, *points: _Point) -> None:
    """Draw a line whose last stretch, which is level or upright, ends in a head."""
    (x0, y0), (x, y) = points[-2:]
    dx, dy = (x > x0) - (x < x0), (y > y0) - (y < y0)
    half = 4.8 if is_vector else 3.5
    _line(parent, is_vector, *points[:-1], (x - 8 * dx, y - 8 * dy))
    corners = [(x - 10 * dx + side * dy, y - 10 * dy + side * dx) for side in (half, -half)]
    _add(parent, "polygon", points=_listed(((x, y), *corners)), fill=_colour(is_vector))


def _write(parent: Element, text: Text, at: _Point, anchor: str = "middle", fill: str = _INK) -> None:
    font = _SERIF if text.is_symbol else _SANS
    element = _add(
        parent, "text", x=at[0], y=at[1], text_anchor=anchor, font_size=text.size, font_family=font
    )
    element.set("fill", fill)
    drop = 0
    for run in text.runs:
        span = _add(element, "tspan")
        span.text = run.text
        if step := 3 * run.is_subscript - drop:
            span.set("dy", str(step))
            drop += step
        if run.is_subscript:
            span.set("font-size", f"{SUBSCRIPT * text.size:.1f}")
        if run.is_italic:
            span.set("font-style", "italic")
        if run.is_bold:
            span.set("font-weight", "bold")


def _document(content: Element, title: str, corner: _Point, size: _Point) -> str:
    """Put a drawing on white, which keeps it legible in a dark theme."""
    (x, y), (width, height) = corner, size
    root = Element("svg", xmlns="http://www.w3.org/2000/svg", viewBox=f"{x:g} {y:g} {width:g} {height:g}")
    root.attrib |= {"width": f"{width:g}", "height": f"{height:g}", "style": "max-width:100%;height:auto"}
    _add(root, "title").text = title
    _add(root, "rect", x=x, y=y, width=width, height=height, fill="white")
    root.append(content)
    return tostring(root, encoding="unicode")


def _listed(points: tuple[_Point, ...]) -> str:
    return " ".join(f"{x:g},{y:g}" for x, y in points)
