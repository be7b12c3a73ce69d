"""A node's turn on its links: one vector each way, each carrying the trigger for the next."""

import numpy as np

from sccd_edge.arrays import Vector, norm
from sccd_edge.errors import PeerError
from sccd_edge.solvers.context import Context
from sccd_edge.solvers.sccd_exact.anchors import Anchors
from sccd_edge.solvers.sccd_exact.quantiser import Change, Stream
from sccd_edge.solvers.sccd_exact.sampling import Sampler


class Exchanges:
    """Links are named by their place in `peers`."""

    def __init__(self, context: Context, anchors: Anchors, x: Vector) -> None:
        self._context = context
        self._anchors = anchors
        me, graph, num = context.net.me, context.net.backbone, context.settings.num
        self.peers = list(graph.neighbours[me])
        self.goes_first = [graph.goes_before(peer, me) for peer in self.peers]
        listed = context.net.graph.neighbours[me]
        costs = np.array([max(cost, listed[peer]) for peer, cost in graph.neighbours[me].items()])
        mean_degree = 2 * len(graph.links) / len(graph.members)
        share = None if num is None else min(num / (mean_degree or 1), 1.0)
        self._sampler = Sampler(costs, context.rng, share)
        self._outgoing = [Stream(x) for _ in self.peers]
        self._incoming = [Stream(x) for _ in self.peers]
        self._importance = np.zeros(len(self.peers))  # The size of each link's last change.
        self._own_gaps = [1] * len(self.peers)
        self._their_gaps = [1] * len(self.peers)
        self._due = [1] * len(self.peers)

    def triggered(self, step: int) -> list[int]:
        return [link for link, due in enumerate(self._due) if due == step]

    def choose_gaps(self) -> None:
        progress, sampler = self._context.progress, self._sampler
        attempts = sampler.attempts
        self._own_gaps = sampler.gaps(self._importance, self._context.cost_ratio())
        progress.search_attempts += sampler.attempts - attempts
        progress.num = sampler.num

    def expect_jump(self) -> None:
        for stream in self._outgoing:
            stream.expects_jump = True

    def tell(self, link: int, x: Vector) -> None:
        answer = self._anchors.answer(link, x)
        stream, gap = self._outgoing[link], self._own_gaps[link]
        change, width = stream.encode(answer, self._anchors.metric, gap)
        self._context.net.send(self.peers[link], change, width=width)

    async def hear(self, link: int) -> None:
        peer, anchors = self.peers[link], self._anchors
        change = await self._context.net.receive(peer, Change)
        if len(change.steps) != anchors.z.shape[1]:
            raise PeerError("wrong_length", f"a vector of {len(change.steps)} numbers", peer)
        anchors.receive(link, self._incoming[link].decode(change, anchors.metric))
        self._their_gaps[link] = change.gap
        self._importance[link] = norm(anchors.metric.to_scaled(anchors.residuals[link]))

    def schedule(self, link: int) -> None:
        """Both ends now know both triggers, and honour the earlier."""
        self._due[link] += min(self._own_gaps[link], self._their_gaps[link])
