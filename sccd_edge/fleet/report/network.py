"""Drawings of the graph: a topology with its weak points, or a run with the use of its links."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import networkx as nx
import numpy as np

from sccd_edge.fleet.report.layout import lay_out
from sccd_edge.fleet.report.run import Run
from sccd_edge.results import DONE_STATUSES
from sccd_edge.topology.model import Topology
from sccd_edge.topology.summary import GraphSummary
from sccd_edge.wording import counted

_WIDTH, _MAX_HEIGHT = 560, 400
_MAX_LINKS = 3_000
_MAX_NAMED_NODES = 60
_MAX_INNER_NAME = 3  # Characters that fit inside a node's circle.
_DENSE_DEGREE = 6
_FEW_HOPS = 3


class Dot(NamedTuple):
    name: str
    style: str
    remark: str


class Stroke(NamedTuple):
    ends: tuple[int, int]
    style: str
    weight: float  # From 0 to 1.
    remark: str


@dataclass(frozen=True)
class Drawing:
    dots: Sequence[Dot]
    places: list[list[float]]
    strokes: Sequence[Stroke]
    links_left_out: int
    width: int
    height: int
    radius: float
    names: str  # Where they go: "inside", "below" or "nowhere".


def link_use(run: Run) -> dict[tuple[str, str], float]:
    """The vectors that crossed each link, both ways together."""
    use: dict[tuple[str, str], float] = {}
    for node in run.nodes:
        for neighbour, vectors in node.links.items():
            ends = min(node.node, neighbour), max(node.node, neighbour)
            use[ends] = use.get(ends, 0.0) + vectors
    return use


def draw_run(run: Run, use: dict[tuple[str, str], float]) -> Drawing:
    dots = [
        Dot(node.node, "plain" if node.status in DONE_STATUSES else "flagged", node.status)
        for node in run.nodes
    ] + [Dot(name, "absent", "no result") for name in run.absent]
    index = {dot.name: at for at, dot in enumerate(dots)}
    most = max(use.values(), default=0.0) or 1.0
    strokes = [
        Stroke(
            (index[one], index[other]),
            "plain" if vectors else "idle",
            vectors / most,
            counted(vectors, "vector"),
        )
        for (one, other), vectors in use.items()
    ]
    return _drawing(dots, strokes, _shaping_links(len(dots), strokes))


def draw_topology(topology: Topology, summary: GraphSummary) -> Drawing:
    names = [node.name for node in topology.nodes]
    cut_nodes, bridges = set(summary.cut_nodes), set(summary.bridges)
    dots = [
        Dot(node.name, "flagged" if node.name in cut_nodes else "plain", node.address)
        for node in topology.nodes
    ]
    weight = min(0.3, len(names) / (4 * len(topology.edges) + 1))  # Thinner where they crowd.
    strokes = [
        Stroke(
            (low, high),
            "flagged" if (names[low], names[high]) in bridges else "plain",
            weight,
            f"cost {cost:g}",
        )
        for low, high, cost in topology.edges
    ]
    return _drawing(dots, strokes, [stroke.ends for stroke in strokes])


def _shaping_links(count: int, strokes: list[Stroke]) -> list[tuple[int, int]]:
    """Where every node is near every other, only the busy links have a shape to show."""
    pairs = [stroke.ends for stroke in strokes]
    if 2 * len(pairs) <= _DENSE_DEGREE * count:
        return pairs
    if max(nx.shortest_path_length(nx.Graph(pairs), pairs[0][0]).values()) > _FEW_HOPS:
        return pairs
    used = nx.Graph([(*s.ends, {"weight": s.weight}) for s in strokes if s.weight])
    busy = [stroke.ends for stroke in strokes if stroke.weight > 0.1]
    return [*busy, *nx.maximum_spanning_edges(used, data=False)]


def _drawing(dots: list[Dot], strokes: list[Stroke], shaping: list[tuple[int, int]]) -> Drawing:
    names = "inside" if all(len(dot.name) <= _MAX_INNER_NAME for dot in dots) else "below"
    radius = {"inside": 11.0, "below": 7.0}[names]
    if len(dots) > _MAX_NAMED_NODES:
        names, radius = "nowhere", round(max(1.5, 45 / math.sqrt(len(dots))), 1)
    margins = np.array([56, 28] if names == "below" else [16, 16])
    places = lay_out(len(dots), shaping)
    places -= (places.min(axis=0) + places.max(axis=0)) / 2
    tallest = min(_MAX_HEIGHT, 160 + 25 * len(dots))
    fits = (np.array([_WIDTH, tallest]) - 2 * margins) / np.maximum(np.ptp(places, axis=0), 1e-9)
    places *= np.minimum(fits, fits.min() * np.array([1.3, 1.0]))  # Some stretch suits a page.
    height = round(np.ptp(places[:, 1]) + 2 * margins[1])
    places += np.array([_WIDTH, height]) / 2
    shown = _most_telling(strokes)
    left_out = len(strokes) - len(shown)
    return Drawing(dots, places.round(1).tolist(), shown, left_out, _WIDTH, height, radius, names)


def _most_telling(strokes: list[Stroke]) -> list[Stroke]:
    """In the order to paint them. Among equals, every node gets its first links before any more."""
    seen: Counter[int] = Counter()
    ranked = []
    for stroke in strokes:
        seen.update(stroke.ends)
        turn = min(seen[end] for end in stroke.ends)
        ranked.append((stroke.style == "flagged", stroke.weight, -turn, stroke))
    return [stroke for *_, stroke in sorted(ranked)[-_MAX_LINKS:]]
