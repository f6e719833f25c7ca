"""A diagram read as a person reads it: from its lines, arrowheads and boxes, without the code that drew it."""

import re
from itertools import combinations, pairwise
from xml.etree import ElementTree

import networkx as nx
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path


def points(text):
    return [tuple(map(float, pair.split(","))) for pair in text.split()]


def extent(corners):
    xs, ys = zip(*corners, strict=True)
    return min(xs), min(ys), max(xs), max(ys)


def meet(a, b, margin=0.0):
    """Whether two extents touch, or with a negative margin, reach into each other."""
    return all(a[k] <= b[k + 2] + margin and b[k] <= a[k + 2] + margin for k in (0, 1))


def lettering(text):
    """The extent of a text in DejaVu, which is the widest of the fonts that it asks for."""
    family = "DejaVu Serif" if "Serif" in text.get("font-family") else "DejaVu Sans"
    size, width = float(text.get("font-size")), 0
    for span in text:
        style = {"style": span.get("font-style"), "weight": span.get("font-weight")}
        font = FontProperties(family=[family], size=float(span.get("font-size", size)), **style)
        width += text_to_path.get_text_width_height_descent(span.text, font, False)[0]
    x = float(text.get("x")) - width * {"start": 0, "middle": 0.5, "end": 1}[text.get("text-anchor")]
    y = float(text.get("y"))
    return x, y - 0.75 * size, x + width, y + 4


class Reading:
    def __init__(self, diagram):
        self.root = ElementTree.fromstring(diagram.svg.replace(' xmlns="http://www.w3.org/2000/svg"', ""))
        self.boxes = {}
        for kind in ("block", "sum", "hold", "sampler"):
            for k, group in enumerate(self.groups(kind)):
                x, y, w, h = (float(group.find("rect").get(key)) for key in ("x", "y", "width", "height"))
                self.boxes[kind, group.get("data-name"), k] = x, y, x + w, y + h
        self.wires = self.groups("wire")

    def groups(self, kind):
        return self.root.findall(f".//g[@class='{kind}']")

    def names(self, kind):
        return sorted(name for found, name, _ in self.boxes if found == kind)

    def segments(self, wire):
        lines = [points(line) for path in wire.findall("path") for line in path.get("d").split("M")[1:]]
        return [extent(pair) for line in lines for pair in pairwise(line)]

    def setpoints(self):
        return {
            wire.get("data-signal") for wire in self.wires if wire.find("circle[@fill='white']") is not None
        }

    def connections(self):
        """Follow unbroken ink from each block to each arrowhead at a block, through sums, samplers and holds."""
        ink = nx.DiGraph()
        for number, wire in enumerate(self.wires):
            heads = [points(head.get("points")) for head in wire.findall("polygon")]
            pieces = self.segments(wire)
            for a, b in combinations([*pieces, *map(extent, heads)], 2):
                if meet(a, b, 0.01):
                    ink.add_edges_from([((number, a), (number, b)), ((number, b), (number, a))])
            for box, place in self.boxes.items():
                ink.add_edges_from(
                    ((number, extent(h)), box) for h in heads if meet(extent(h[:1]), place, 0.01)
                )
                for piece in (piece for piece in pieces if meet(piece, place, 0.01)):
                    ink.add_edge(box, (number, piece))
                    if box[0] == "sampler":
                        ink.add_edge((number, piece), box)
        blocks = [box for box in self.boxes if box[0] == "block"]
        found = set()
        for source in (block for block in blocks if block in ink):
            onward = ink.copy()
            onward.remove_edges_from(list(ink.out_edges([block for block in blocks if block != source])))
            found |= {(source[1], end[1]) for _, end in nx.edge_bfs(onward, source) if end in blocks}
        return found

    def faults(self):
        """List whatever overlaps, other than wires that cross."""
        lines = [(wire, piece) for wire in self.wires for piece in self.segments(wire)]
        labels = [lettering(text) for wire in self.wires for text in wire.findall("text")]
        solids = [*self.boxes.values(), *labels]
        found = [("overlap", a, b) for a, b in combinations(solids, 2) if meet(a, b)]
        found += [("line through", a, b) for _, a in lines for b in solids if meet(a, b, -0.5)]
        for (one, a), (other, b) in combinations(lines, 2):
            if one is not other and meet(a, b, 2) and not (_crosses(a, b) or _crosses(b, a)):
                found.append(("wires touch", a, b))
        x, y, width, height = map(float, self.root.get("viewBox").split())
        for a in [*solids, *(piece for _, piece in lines)]:
            if not (x < a[0] and y < a[1] and a[2] < x + width and a[3] < y + height):
                found.append(("off the page", a))
        for group, box in zip(self.groups("block"), self.boxes.values(), strict=False):
            for text in map(lettering, group.findall("text")):
                if text[0] < box[0] or text[2] > box[2]:
                    found.append(("too wide", text))
        return found

    def texts(self):
        return [re.sub(r"\s+", " ", "".join(text.itertext())) for text in self.root.iter("text")]


def _crosses(level, upright):
    return level[0] < upright[0] == upright[2] < level[2] and upright[1] < level[1] == level[3] < upright[3]
