"""Layer assignment: the column of each node, and the lanes in which wires pass columns.

Feedback edges are set aside until the graph is acyclic. Each node's column then follows from its longest path to a
sink.
"""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import networkx as nx

from .graph import Graph, Node, Signal, Wire

_BOUNDARY = "boundary"


@dataclass(frozen=True, eq=False)
class Lane:
    """A straight stretch of a wire past some columns."""

    wire: Wire
    columns: range
    is_feedback: bool


@dataclass(frozen=True, eq=False)
class Pin:
    """Where a wire meets a node."""

    node: Node
    wire: Wire
    signal: Signal


Item = Node | Lane
End = Pin | Lane


class _Passage(NamedTuple):
    """The ends that a wire joins in the channel between two columns."""

    wire: Wire
    left: list[End]
    right: list[End]


class Columns:
    """Nodes in columns, so that signals run from left to right and only feedback returns.

    Channel k lies to the left of column k. The `boundary` of a sampled model is a column without nodes.
    """

    def __init__(self, graph: Graph, is_sampled: bool) -> None:
        generations = list(nx.topological_generations(_forward(graph, is_sampled).reverse()))[::-1]
        self.of = {node: k for k, generation in enumerate(generations) for node in generation}
        self.boundary: int | None = self.of.pop(_BOUNDARY, None)
        self.count = len(generations)
        self.nodes = graph.nodes
        by_reach = sorted(graph.wires, key=lambda w: -max((self.of[r.node] for r in w.readers), default=0))
        self.number = {wire: k for k, wire in enumerate(by_reach)}
        self.lanes: list[Lane] = []
        self.inputs: dict[Node, list[Pin]] = {node: [] for node in graph.nodes}
        self.outputs: dict[Node, list[Pin]] = {node: [] for node in graph.nodes}
        self.channels: list[list[_Passage]] = [[] for _ in range(self.count + 1)]
        for wire in graph.wires:
            self._lay(wire)

    def span(self, item: Item) -> range:
        return item.columns if isinstance(item, Lane) else range(self.of[item], self.of[item] + 1)

    def _lay(self, wire: Wire) -> None:
        ends = [Pin(reader.node, wire, reader.signal) for reader in wire.readers]
        for pin in ends:
            self.inputs[pin.node].append(pin)
        if wire.source is None:
            return
        start = Pin(wire.source, wire, wire.signal)
        self.outputs[wire.source].append(start)
        if not ends:
            return
        after, reached = self.of[wire.source] + 1, [self.of[pin.node] for pin in ends]
        both = Lane(wire, range(after, max(reached)), False), Lane(wire, range(min(reached), after), True)
        lanes = [lane for lane in both if lane.columns]
        self.lanes += lanes
        for k, channel in enumerate(self.channels):
            left: list[End] = [start] if k == after else []
            left += [lane for lane in lanes if k - 1 in lane.columns]
            right: list[End] = [pin for pin in ends if self.of[pin.node] == k]
            right += [lane for lane in lanes if k in lane.columns]
            if left or right:
                channel.append(_Passage(wire, left, right))


def add_without_cycles(graph: nx.DiGraph, edges: Iterable[tuple[Hashable, Hashable]]) -> None:
    """Add the edges in turn, except those that would close a cycle."""
    for start, end in edges:
        if not nx.has_path(graph, end, start):
            graph.add_edge(start, end)


def _forward(graph: Graph, is_sampled: bool) -> nx.DiGraph:
    """Return the connections that are not feedback. Loops are cut after the circuit, or else at a probe."""
    links = [(w.source, reader.node, w.is_probe) for w in graph.wires if w.source for reader in w.readers]
    stages = [node for node in graph.nodes if node.is_stage] or graph.nodes[:1]
    upstream = nx.DiGraph((end, start) for start, end, _ in links)
    upstream.add_nodes_from(graph.nodes)
    distance = dict.fromkeys(graph.nodes, 0) | nx.multi_source_dijkstra_path_length(upstream, stages)

    circuit = [node for node in graph.nodes if node.is_circuit]
    controls = {node for part in circuit for node in nx.descendants(upstream, part) if not node.is_circuit}
    links = [link for link in links if not (link[0].is_circuit and link[1] in controls)]

    def priority(link: tuple[Node, Node, bool]) -> tuple[bool, bool, int]:
        start, end, is_probe = link
        return start in stages, is_probe, distance[end] - distance[start]

    forward = nx.DiGraph()
    forward.add_nodes_from(graph.nodes)
    if is_sampled:
        forward.add_edges_from((_BOUNDARY, n) if n.is_circuit else (n, _BOUNDARY) for n in graph.nodes)
    add_without_cycles(forward, (link[:2] for link in sorted(links, key=priority)))
    return forward
