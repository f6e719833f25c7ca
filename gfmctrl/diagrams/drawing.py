"""A laid-out graph, drawn column by column."""

from collections.abc import Iterable
from typing import NamedTuple
from xml.etree.ElementTree import Element

from . import svg
from .channels import Riser, slots
from .columns import Columns, Lane, Pin
from .graph import Graph, Node, Signal
from .heights import RADIUS, beside, heights
from .lettering import LINE, Run, Text, caption, symbol, words
from .order import best_order

_SLOT = 13  # between risers
_MARGIN = 14
_HOLD = 62  # the width of its box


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
            wire: svg.add(self._content, "g", class_="wire", data_signal=wire.signal.name)
            for wire in graph.wires
        }
        x = self._channel(0, 0)
        for k in range(columns.count):
            x = self._boundary(k, x, sampling) if sampling and k == columns.boundary else self._column(k, x)
            x = self._channel(k + 1, x)
        title = "Block diagram of " + ", ".join(node.name for node in graph.nodes if not node.is_sum)
        size = x + 2 * _MARGIN, self._bottom - self._top + 2 * _MARGIN
        self.svg = svg.document(self._content, title, (-_MARGIN, self._top - _MARGIN), size)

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
                svg.line(group, is_vector, (start, riser.top), (end, riser.top))
                continue
            svg.line(group, is_vector, (x, riser.top), (x, riser.bottom))
            for edge, levels in ((left, riser.left), (right, riser.right)):
                for y in levels:
                    svg.line(group, is_vector, (edge, y), (x, y))
            for y in riser.junctions():
                svg.add(group, "circle", cx=x, cy=y, r=4 if is_vector else 2.8, fill=svg.colour(is_vector))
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
        svg.line(self._wires[lane.wire], lane.wire.signal.is_vector, (start, y), (end, y))

    def _block(self, node: Node, start: float, centre: float) -> None:
        top, bottom, width = self._y[node, "top"], self._y[node, "bottom"], _width(node)
        group = svg.add(self._content, "g", class_="block", data_name=node.name)
        fill = "#fdf1dc" if node.is_circuit else "#f4f7fa"
        _box(group, (centre - width / 2, top), (width, bottom - top), fill)
        lines = caption(node)
        for k, text in enumerate(lines):
            y = (top + bottom) / 2 + LINE * (k - (len(lines) - 1) / 2) + 4
            svg.write(group, text, (centre, y), fill=svg.FAINT if k else svg.INK)
        for pin in self._columns.inputs[node]:
            self._input(pin, start, centre - width / 2, (centre - width / 2, self._y[pin]))

    def _sum(self, node: Node, start: float, centre: float) -> None:
        inputs = self._order.pins(self._columns.inputs[node])
        level = beside(inputs)
        top, bottom = self._y[level[0]] - RADIUS, self._y[level[-1]] + RADIUS
        group = svg.add(self._content, "g", class_="sum", data_name=node.name)
        _box(group, (centre - RADIUS, top), (2 * RADIUS, bottom - top), "white", RADIUS)
        middle = (top + bottom) / 2
        svg.add(group, "path", d=f"M{centre - 5:g} {middle:g}h10m-5 -5v10", stroke=svg.INK, stroke_width=1.3)
        for pin in inputs:
            y = self._y[pin]
            path = (
                [(centre - RADIUS, y)]
                if pin in level
                else [(centre, y), (centre, top if y < top else bottom)]
            )
            self._input(pin, start, centre - RADIUS, *path)

    def _input(self, pin: Pin, start: float, edge: float, *path: svg.Point) -> None:
        group, y, is_vector = self._wires[pin.wire], self._y[pin], pin.signal.is_vector
        label = self._input_label(pin)
        if pin.wire.source is None:
            start = edge - _room((_term(p) for p in self._columns.inputs[pin.node] if not p.wire.source), 18)
        svg.arrow(group, is_vector, (start, y), *path)
        if pin.wire.source is None:
            svg.add(
                group,
                "circle",
                cx=start,
                cy=y,
                r=3,
                fill="white",
                stroke=svg.colour(is_vector),
                stroke_width=1.2,
            )
        if label:
            svg.write(group, label, (edge - 13, y - 7), "end", svg.colour(is_vector))

    def _output(self, pin: Pin, edge: float, end: float) -> None:
        group, y, is_vector = self._wires[pin.wire], self._y[pin], pin.signal.is_vector
        if pin.wire.readers:
            svg.line(group, is_vector, (edge, y), (end, y))
        else:
            svg.arrow(group, is_vector, (edge, y), (end - 2, y))
        if label := _output_label(pin):
            svg.write(group, label, (edge + 6, y - 7), "start", svg.colour(is_vector))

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
        group = svg.add(self._content, "g", class_="boundary")
        self._top, self._bottom = self._top - 30, self._bottom + 14
        dashes = f"M{centre:g} {self._top}V{self._bottom}"
        svg.add(group, "path", d=dashes, stroke=svg.FAINT, stroke_dasharray="5 4")
        heading = words(f"sampled every {1e6 * sampling.period:g} µs")
        svg.write(group, heading, (centre - 8, self._top + 9), "end", svg.FAINT)
        svg.write(group, words("continuous"), (centre + 8, self._top + 9), "start", svg.FAINT)
        for lane in (lane for lane in self._columns.lanes if k in lane.columns):
            y, is_vector = self._y[lane], lane.wire.signal.is_vector
            if lane.is_feedback:
                self._along(lane, start, centre - 11)
                self._along(lane, centre + 11, end)
                _sampler(group, (centre, y), lane.wire.signal)
            elif lane.wire.signal.name in sampling.immediate:
                self._along(lane, start, end)
            else:
                svg.arrow(self._wires[lane.wire], is_vector, (start, y), (centre - _HOLD / 2, y))
                self._along(lane, centre + _HOLD / 2, end)
                _hold(group, (centre, y), lane.wire.signal, sampling.delay)
        return end


def _sampler(parent: Element, at: svg.Point, signal: Signal) -> None:
    (x, y), group = at, svg.add(parent, "g", class_="sampler", data_name=signal.name)
    svg.add(group, "rect", x=x - 11, y=y - 13, width=22, height=18, fill="white")
    svg.line(group, signal.is_vector, (x + 11, y), (x - 8, y - 11))
    for side in (-11, 11):
        svg.add(group, "circle", cx=x + side, cy=y, r=2.6, fill="white", stroke=svg.colour(signal.is_vector))


def _hold(parent: Element, at: svg.Point, signal: Signal, delay: int) -> None:
    (x, y), group = at, svg.add(parent, "g", class_="hold", data_name=signal.name)
    _box(group, (x - _HOLD / 2, y - 14), (_HOLD, 28), "white")
    power = "⁻" + str(delay).translate(str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹"))
    runs = (Run("z", is_italic=True), Run(f"{power} ZOH")) if delay else (Run("ZOH"),)
    svg.write(group, Text(runs, 12), (x, y + 4))


def _box(parent: Element, corner: svg.Point, size: svg.Point, fill: str, rounding: float = 2) -> None:
    shape = {"x": corner[0], "y": corner[1], "width": size[0], "height": size[1], "rx": rounding}
    svg.add(parent, "rect", **shape, fill=fill, stroke=svg.INK, stroke_width=1.3)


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
