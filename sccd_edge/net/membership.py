"""Who can reach whom, as far as this node has heard.

Each node owns one record, about its own links. Records are flooded, and the newer always wins, so
connected nodes end up with the same view and derive the same graph from it. While nothing has
failed there are no records, and nothing is sent.

Once topology files may differ, no file can be the graph. Every node then publishes its links, and
the graph has those that both ends list.
"""

import math
import zlib
from collections.abc import Iterable

import msgspec

from sccd_edge import limits
from sccd_edge.errors import PeerError
from sccd_edge.net.codec import checked
from sccd_edge.net.messages import Record, Records, Role, View, join_ids, split_ids
from sccd_edge.topology.graph import Graph, Pair, pair
from sccd_edge.topology.model import NodeId

_RECORDS: msgspec.msgpack.Decoder[Records] = msgspec.msgpack.Decoder(Records)
_POOR_PRICE = 100.0  # Times its cost.


class Membership:
    def __init__(self, whole: Graph, me: NodeId) -> None:
        self.whole = whole  # As this node's file has it.
        self.me = me
        self._records: dict[NodeId, Record] = {}
        self.unreachable: set[NodeId] = set()
        self.poor: set[NodeId] = set()
        self._said = set[NodeId](), set[NodeId]()  # The two, as its record has them.
        self.is_lagging = self.is_published = self.has_faults = False
        self.digest = 0
        self._view: tuple[Graph, frozenset[NodeId]] | None = whole, frozenset()

    def graph(self) -> Graph:
        """The nodes and links that work, of those this node can reach, less the laggards."""
        return self._derived()[0]

    def laggards(self) -> frozenset[NodeId]:
        return self._derived()[1]

    def broken(self) -> list[tuple[NodeId, NodeId]]:
        """Each node that cannot reach a neighbour, with that neighbour."""
        records = self._records.values()
        return [(record.node, peer) for record in records for peer in split_ids(record.unreachable)]

    def missing(self) -> frozenset[NodeId]:
        """Of the nodes in this node's file."""
        graph = self.graph()
        return frozenset(() if graph is self.whole else self.whole.ranks.keys() - graph.ranks)

    def bypassed(self) -> set[NodeId]:
        """The neighbours that this node cannot reach, but others can."""
        return self.unreachable - self.missing()

    def awaited(self) -> frozenset[NodeId]:
        """The same on every member: the nodes that a member's file lists, and that are not in."""
        if not self.is_published:
            return self.missing()
        members = self.graph().ranks
        records = (record for record in self._records.values() if record.node in members)
        return frozenset(peer for r in records for peer in _links(r) if peer not in members)

    def can_spare_me(self) -> bool:
        return bool(_without(self.graph(), [self.me])[1])

    def has_way_round(self, peer: NodeId) -> bool:
        graph = self.graph()
        if self.me not in graph.ranks:
            return False
        return peer in graph.reachable(self.me, frozenset([pair(self.me, peer)])).ranks

    @property
    def has_news(self) -> bool:
        """Whether this node's links are not as its record says."""
        return self._said != (self.unreachable, self.poor)

    def unannounced(self) -> tuple[set[NodeId], set[NodeId]]:
        """The neighbours that were lost, and those found, since this node's record."""
        return self.unreachable - self._said[0], self._said[0] - self.unreachable

    def announce(self, recalls: bool = False) -> None:
        """Issue a new record, which starts a new epoch on every node."""
        serial = self._records[self.me].serial if self.me in self._records else 0
        role = Role.RECALLING if recalls else Role.LAGGING if self.is_lagging else Role.MEMBER
        links = None
        if self.is_published:
            links = join_ids(f"{c!r} {peer}" for peer, c in self.whole.neighbours[self.me].items())
        self._said = set(self.unreachable), set(self.poor)
        faults = join_ids(self.unreachable), join_ids(self.poor)
        self._records[self.me] = Record(self.me, serial + 1, *faults, role, links)
        self._summarise()

    def publish(self) -> None:
        if not self.is_published:
            self.follow(self.whole)

    def follow(self, whole: Graph) -> None:
        self.whole, self.is_published = whole, True
        self.unreachable &= whole.neighbours[self.me].keys()
        self.poor &= whole.neighbours[self.me].keys()
        self.announce()

    def merge(self, view: View, known: dict[NodeId, Record]) -> None:
        """Take in a neighbour's news. `known` is what that neighbour is known to hold."""
        records = checked(_RECORDS, view.records)
        has_links = any(record.links is not None for record in records)
        self._check(records, self.is_published or has_links)
        must_announce = has_links and not self.is_published
        self.is_published |= has_links
        for record in records:
            known[record.node] = record
            held = self._records.get(record.node)
            if held is None or _newness(record) > _newness(held):
                self._records[record.node] = record
                must_announce |= record.node == self.me  # From our earlier boot, so outdo it.
                if record.role is Role.RECALLING and self._has_stepped_aside:
                    self.is_lagging, must_announce = False, True
        if must_announce:
            self.announce()
        elif records:
            self._summarise()

    def news(self, known: dict[NodeId, Record]) -> View:
        """What a neighbour lacks, which from now on counts as known to it."""
        records = [record for node, record in self._records.items() if known.get(node) != record]
        known.update(self._records)
        return View(self.digest, msgspec.msgpack.encode(records))

    @property
    def _has_stepped_aside(self) -> bool:
        """By its record, which is what the others go by, even if it has caught up since."""
        return self.me in self._records and self._records[self.me].role is Role.LAGGING

    def _check(self, records: list[Record], are_files_unlike: bool) -> None:
        if len(self._records.keys() | {record.node for record in records}) > 2 * limits.MAX_NODES:
            raise PeerError("overflow", "news of more nodes than there can be")
        for record in records:
            _links(record)
            links = self.whole.neighbours.get(record.node)
            peers = split_ids(record.unreachable) + split_ids(record.poor)
            if not are_files_unlike and (links is None or not links.keys() >= set(peers)):
                raise PeerError("malformed", "news of a link that is not in the topology")

    def _summarise(self) -> None:
        records = [self._records[node] for node in sorted(self._records)]
        serials = sum(record.serial for record in records)
        # Serials only grow, so a view can never be mistaken for one that it has replaced.
        digest = serials % (1 << 29) << 32 | zlib.crc32(msgspec.msgpack.encode(records))
        if digest != self.digest:
            self.digest, self._view = digest, None
        self.has_faults = any(record.unreachable for record in records)

    def _derived(self) -> tuple[Graph, frozenset[NodeId]]:
        if self._view is None:
            records = self._records.values()
            graph = self._published().connected_to(self.me) if self.is_published else self.whole
            graph = graph.reachable(self.me, frozenset(pair(*link) for link in self.broken()))
            poor = {
                pair(record.node, peer) for record in records for peer in split_ids(record.poor)
            }
            prices = ((link, _POOR_PRICE * graph.links[link]) for link in poor & graph.links.keys())
            lagging = (record.node for record in records if record.role is Role.LAGGING)
            self._view = _without(graph.repriced(tuple(sorted(prices))), lagging)
        return self._view

    def _published(self) -> Graph:
        listed = {node: _links(record) for node, record in self._records.items()}
        links: dict[Pair, float] = {
            pair(node, peer): max(cost, listed[peer][node])
            for node, peers in listed.items()
            for peer, cost in peers.items()
            if peer != node and node in listed.get(peer, ())
        }
        return Graph(listed, links)


def _without(graph: Graph, lagging: Iterable[NodeId]) -> tuple[Graph, frozenset[NodeId]]:
    """A laggard stays in if others need it as a relay, or if only half would be left."""
    everyone, left_out = len(graph.members), set[NodeId]()
    for node in sorted(lagging):
        is_spare = node in graph.ranks and 2 * (len(left_out) + 1) < everyone
        if is_spare and (rest := graph.without(node)) is not None:
            graph = rest
            left_out.add(node)
    return graph, frozenset(left_out)


def _links(record: Record) -> dict[NodeId, float]:
    try:
        lines = (line.split(" ", 1) for line in split_ids(record.links or ""))
        links = {peer: float(cost) for cost, peer in lines}
        if not all(0 < cost < math.inf for cost in links.values()):
            raise ValueError
    except ValueError:
        raise PeerError("malformed", "news of a link that has no cost") from None
    return links


def _newness(record: Record) -> tuple[int, bytes]:
    return record.serial, msgspec.msgpack.encode(record)
