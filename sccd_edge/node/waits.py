"""How long a node waits: before it begins an epoch, and for devices that are missing from one."""

import math

from sccd_edge.net import tuning
from sccd_edge.net.neighbourhood import Neighbourhood
from sccd_edge.topology.model import AlgorithmSpec, NodeId


class Waits:
    def __init__(self, neighbours: Neighbourhood, settings: AlgorithmSpec) -> None:
        self._neighbours, self._settings = neighbours, settings
        self._membership = neighbours.membership
        self._graph, self._laggards = self._membership.graph(), self._membership.laggards()
        self._awaited: frozenset[NodeId] = frozenset()
        self._awaited_since = -math.inf

    def settling_s(self, was_resting: bool) -> float:
        """Failures come in bursts, which are worth waiting out. New rows and laggards do not."""
        graph, laggards = self._graph, self._laggards
        self._graph, self._laggards = self._membership.graph(), self._membership.laggards()
        is_calm = was_resting and graph.links.keys() == self._graph.links.keys()
        is_planned = is_calm or laggards != self._laggards
        return 0.0 if is_planned else tuning.SETTLE * self._settings.peer_timeout_s

    def stragglers_due_at(self, now: float) -> float:
        """A watching fleet waits for a lost device once, and not again in every fit."""
        if self._membership.laggards():
            return -math.inf
        awaited = self._membership.awaited()
        if not (self._neighbours.is_watching and awaited <= self._awaited):
            self._awaited_since = now
        self._awaited = awaited
        return self._awaited_since + self._settings.rejoin_wait_s
