"""The paper's measures of a simulated run, round by round."""

import csv
import io
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sccd_edge.arrays import Matrix, Vector, norm
from sccd_edge.data.rows import Rows
from sccd_edge.node.node import Node
from sccd_edge.objective.custom_loss import Loss
from sccd_edge.objective.recipe import Recipe
from sccd_edge.simulation.optimum import minimise, pooled_objective
from sccd_edge.topology.model import AUTO, NodeId, Topology


class Row(NamedTuple):
    """The network once every node has done `round` rounds. Counts are totals since the start."""

    round: int
    acc: float  # (objective(mean x) − optimal) / optimal
    cserr: float  # Mean squared distance from the mean x.
    error: float  # The worst node's distance from the optimum, relative to its length.
    num: float = 0.0  # Mean over the nodes.
    updates: int = 0
    vectors: float = 0.0
    priced_vectors: float = 0.0  # Each weighted by its link's cost.

    def cost(self, ratio: float) -> float:
        """In updates."""
        return self.updates + ratio * self.priced_vectors


class Yardstick:
    """Measures the nodes' x against the pooled optimum."""

    def __init__(self, topology: Topology, rows: Sequence[Rows], loss: Loss | None = None) -> None:
        self._objective = pooled_objective(topology.problem, rows, loss)
        self.optimum = minimise(self._objective)
        self._least = self._objective.value(self.optimum)

    def measure(self, round_: int, xs: Matrix) -> Row:
        mean = xs.mean(axis=0)
        furthest = float(np.linalg.norm(xs - self.optimum, axis=1).max())
        return Row(
            round_,
            acc=(self._objective.value(mean) - self._least) / (abs(self._least) or 1.0),
            cserr=float(np.square(xs - mean).sum()) / len(xs),
            error=furthest / (norm(self.optimum) or 1.0),
        )


class _Sample(NamedTuple):
    x: Vector
    num: float
    updates: int
    vectors: float
    priced_vectors: float


class Trace:
    """Pass `observe` to a `Simulation`. `prices` overrides the topology's link costs."""

    def __init__(
        self,
        topology: Topology,
        rows: Sequence[Rows],
        on_row: Callable[[Row], None] | None = None,
        prices: Topology | None = None,
        loss: Loss | None = None,
    ) -> None:
        self._prices = (prices or topology).neighbours
        self._pooled = topology, rows, loss
        self._recipe: Recipe | None = None
        if not (topology.problem.leaves_features_open or topology.problem.weight == AUTO):
            self._follow(Recipe())
        self._on_row = on_row
        self._pending: defaultdict[int, dict[NodeId, _Sample]] = defaultdict(dict)
        self.rows: list[Row] = []

    def observe(self, node: Node) -> None:
        progress, prices = node.progress, self._prices[node.id]
        if progress.recipe is None or (self.rows and self.rows[-1].round == progress.rounds):
            return  # A round of the folds.
        self._follow(progress.recipe)
        if progress.x is None or len(progress.x) != len(self.optimum):  # A class is away.
            return
        links = node.neighbours.contacted
        priced = sum(prices[peer] * link.vectors_received for peer, link in links.items())
        samples = self._pending[progress.rounds]
        samples[node.id] = _Sample(
            progress.x, progress.num, progress.updates, progress.vectors_received, priced
        )
        if len(samples) == len(self._prices):
            self.rows.append(self._measure(progress.rounds, list(samples.values())))
            del self._pending[progress.rounds]
            if self._on_row:
                self._on_row(self.rows[-1])

    def as_csv(self) -> str:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows([Row._fields, *self.rows])
        return text.getvalue()

    def _follow(self, recipe: Recipe) -> None:
        """The optimum depends on what the nodes have settled."""
        if recipe != self._recipe:
            topology, rows, loss = self._pooled
            rows = [recipe.rows_from(own, topology.problem) for own in rows]
            settled = replace(topology, problem=recipe.spec_from(topology.problem))
            self._recipe, self._yardstick = recipe, Yardstick(settled, rows, loss)
            self.optimum = self._yardstick.optimum

    def _measure(self, round_: int, samples: list[_Sample]) -> Row:
        xs = np.array([sample.x for sample in samples])
        return self._yardstick.measure(round_, xs)._replace(
            num=sum(sample.num for sample in samples) / len(samples),
            updates=sum(sample.updates for sample in samples),
            vectors=sum(sample.vectors for sample in samples),
            priced_vectors=sum(sample.priced_vectors for sample in samples),
        )
