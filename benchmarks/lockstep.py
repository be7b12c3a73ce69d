"""D-ADMM without its messages, which makes it quick enough to search for its best c.

It uses the product's solver and gives the numbers that `dadmm` does.
"""

import numpy as np

from benchmarks.search import FACTORS, Iterates, adjacency, rounds_until, search
from benchmarks.workloads import Reached, local_objectives
from sccd_edge.data.rows import Rows
from sccd_edge.objective.prox_matrix import LowRankMatrix
from sccd_edge.simulation.trace import Yardstick
from sccd_edge.topology.model import Topology


def dadmm_cost(topology: Topology, rounds: float, ratio: float) -> float:
    """In updates. Round 1 starts from zero, and needs no vectors."""
    priced_vectors = 2 * sum(edge.cost for edge in topology.edges)
    return rounds * len(topology.nodes) + (rounds - 1) * ratio * priced_vectors


def best_dadmm(
    topology: Topology, rows: list[Rows], reached: Reached, start: float = 0.2, limit: int = 2000
) -> tuple[float, float]:
    """The c that needs the fewest rounds, to within a fifth, and those rounds (inf if none do)."""
    yardstick = Yardstick(topology, rows)

    def rounds_at(c: float, limit: int) -> float:
        return rounds_until(_dadmm(topology, rows, c), yardstick, limit, reached)

    rounds, c = search(rounds_at, start, limit, FACTORS[:3])
    return c, rounds


def _dadmm(topology: Topology, rows: list[Rows], c: float) -> Iterates:
    objectives, links = local_objectives(topology, rows), adjacency(topology)
    laplacian = np.diag(links.sum(axis=1)) - links
    springs = 2 * c * laplacian.diagonal()
    x = np.zeros((len(rows), objectives[0].size))
    p = np.zeros_like(x)
    prox_matrices = [LowRankMatrix(np.full(x.shape[1], spring)) for spring in springs]
    while True:
        g = c * laplacian @ x
        p += g
        anchors = x - (p + g) / springs[:, None]
        updates = zip(objectives, anchors, prox_matrices, x, strict=True)
        x = np.array([objective.prox(*arguments) for objective, *arguments in updates])
        yield x
