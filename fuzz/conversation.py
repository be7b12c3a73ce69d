"""A short, repeatable run between two nodes in memory, in which one message can be replaced."""

import random
from collections import deque
from functools import cache

from sccd_edge.data.loading import load_all_rows
from sccd_edge.data.rows import Rows
from sccd_edge.node.lifecycle import State
from sccd_edge.node.node import Node
from sccd_edge.topology.model import (
    AlgorithmSpec,
    Edge,
    NodeSpec,
    ProblemSpec,
    SyntheticSpec,
    Topology,
)

_MAX_STEPS = 80  # A replaced message may stall the run. That is no failure, but an exception is.
_STEP_S = 0.001


def new_nodes(algorithm: str = "sccd-exact") -> list[Node]:
    topology, rows = _setting(algorithm)
    return [Node(topology, str(index), rows[index], random.Random(index)) for index in range(2)]


def converse(nodes: list[Node], place: int = -1, replacement: bytes = b"") -> list[bytes]:
    """Returns the messages delivered, of which number `place` is `replacement`."""
    now, delivered = 0.0, []
    travelling: deque[tuple[str, bytes]] = deque()
    for node in nodes:
        node.start(now)
    for _ in range(_MAX_STEPS):
        for node in nodes:
            while job := node.take_job():
                job()
                node.finish_job(_STEP_S, now)
            travelling += node.endpoint.take_outbox(now)
        if all(node.state is State.GONE for node in nodes):
            break
        now += _STEP_S
        if travelling:
            receiver, data = travelling.popleft()
            delivered.append(replacement if len(delivered) == place else data)
            nodes[int(receiver)].receive(delivered[-1], now)
        else:
            now = max(now, min(now + 1, *(node.wake_at for node in nodes)))
            for node in nodes:
                node.tick(now)
    for node in nodes:
        node.interrupt()
        node.result()
    return delivered


@cache
def _setting(algorithm: str) -> tuple[Topology, list[Rows]]:
    nodes = tuple(NodeSpec(index, "127.0.0.1", 17_000 + index) for index in range(2))
    problem = ProblemSpec(synthetic=SyntheticSpec(rows=8, columns=2))
    settings = AlgorithmSpec(algorithm, cost_ratio=1.0, tolerance=0.2, max_rounds=6)
    topology = Topology("fuzz", nodes, (Edge(0, 1),), problem, settings)
    return topology, list(load_all_rows(topology))
