"""The links that `init` makes where no graph file gives them."""

import math
from collections.abc import Sequence

from sccd_edge.topology.generators import generate_edges
from sccd_edge.topology.model import Edge

_MAX_FULLY_LINKED = 12
_HOSTS_A_SLEEPER = 2


def plan_links(kind: str | None, is_sleepy: Sequence[bool]) -> tuple[Edge, ...]:
    """The graph is of the devices that stay on, and these take turns to host the sleepers."""
    hosts = [at for at, sleeps in enumerate(is_sleepy) if not sleeps]
    among = generate_edges(kind, len(hosts)) if kind else _sturdy_edges(len(hosts))
    edges = {Edge(hosts[low], hosts[high], cost) for low, high, cost in among}
    for turn, sleeper in enumerate(at for at, sleeps in enumerate(is_sleepy) if sleeps):
        for step in range(_HOSTS_A_SLEEPER):
            host = hosts[(turn + step) % len(hosts)]
            edges.add(Edge(min(host, sleeper), max(host, sleeper)))
    return tuple(sorted(edges))


def _sturdy_edges(count: int) -> tuple[Edge, ...]:
    """No single failure splits these. In a large fleet, a ring with shortcuts keeps links few."""
    if count <= _MAX_FULLY_LINKED:
        return generate_edges("complete", count)
    hops = (1, math.isqrt(count))
    pairs = (sorted((node, (node + hop) % count)) for node in range(count) for hop in hops)
    return tuple(sorted({Edge(low, high) for low, high in pairs}))
