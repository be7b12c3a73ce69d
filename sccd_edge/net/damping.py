"""When news of a link is worth a new epoch, and which links are best avoided.

Most news can wait until an epoch ends anyway. So a link that is not in use may come and go freely,
and one that has failed is used again only if nothing better joins the same nodes.
"""

import math

from sccd_edge.net import tuning
from sccd_edge.net.journal import Journal
from sccd_edge.net.membership import Membership
from sccd_edge.net.neighbour import Neighbour
from sccd_edge.topology.model import NodeId

_SLOW_FACTOR = 4.0
_FREE_RESTARTS, _MAX_DOUBLINGS = 8, 20


class Damper:
    def __init__(
        self,
        membership: Membership,
        neighbours: dict[NodeId, Neighbour],
        journal: Journal,
        timeout_s: float,
    ) -> None:
        self._membership, self._neighbours = membership, neighbours
        self._journal, self._timeout_s = journal, timeout_s
        self.on_outcome()

    def on_outcome(self) -> None:
        self._restarts, self._patient_until = 0, -math.inf

    def review(self, in_use: set[NodeId]) -> None:
        """Announce what this epoch cannot do without."""
        membership = self._membership
        if membership.has_news:
            lost, found = membership.unannounced()
            members = membership.graph().ranks.keys() | membership.laggards()
            if lost & in_use or not found <= members:
                membership.announce()

    def catch_up(self, now: float) -> None:
        """An epoch has ended anyway, so say all that has waited."""
        # Where all links are poor, leaving each in turn would keep a long fit from ever ending.
        self._restarts += 1
        if (doublings := min(self._restarts - _FREE_RESTARTS, _MAX_DOUBLINGS)) > 0:
            self._patient_until = now + self._timeout_s * 2**doublings
        for peer, neighbour in self._neighbours.items():
            if self._is_slow(peer, tuning.SLOW):
                neighbour.health.avoid(now, self._timeout_s)
        self._membership.poor = {k for k, n in self._neighbours.items() if n.health.is_poor(now)}
        if self._membership.has_news:
            self._membership.announce()

    def on_return(self, peer: NodeId, now: float) -> None:
        self._neighbours[peer].health.flap(now, self._timeout_s)
        self._membership.poor.add(peer)

    def on_heard(self, peer: NodeId, silence_s: float, now: float) -> None:
        """Over a link in use. One that keeps stalling, or is very slow, is left at once."""
        health, membership = self._neighbours[peer].health, self._membership
        has_stalled = silence_s >= tuning.STALL * self._timeout_s and health.stall()
        if peer not in membership.poor and (has_stalled or self._is_slow(peer, tuning.VERY_SLOW)):
            health.avoid(now, self._timeout_s)
            if now < self._patient_until:
                return
            membership.poor.add(peer)
            if membership.has_way_round(peer):
                self._journal.info(f"the link to node {peer} is poor, so it will be avoided")
                membership.announce()

    def _is_slow(self, peer: NodeId, share: float) -> bool:
        """In itself, and beside another of this node's links."""
        timings = self._neighbours[peer].link.timings
        if (timings.typical_s or 0.0) < share * self._timeout_s:
            return False
        others = (neighbour.link.timings.typical_s for neighbour in self._neighbours.values())
        return timings.least_s >= _SLOW_FACTOR * min(filter(None, others))
