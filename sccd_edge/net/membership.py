"""Who can reach whom, as far as this node has heard.

Each node owns one record: the neighbours it cannot reach. Records are flooded, and the newer
always wins, so connected nodes end up with the same view and derive the same graph from it. While
nothing has failed there are no records, and nothing is sent.
"""

import zlib

import msgspec

from sccd_edge.errors import PeerError
from sccd_edge.net.codec import checked
from sccd_edge.net.messages import Record, Records, View, join_ids, split_ids
from sccd_edge.topology.graph import Graph, pair
from sccd_edge.topology.model import NodeId

_RECORDS: msgspec.msgpack.Decoder[Records] = msgspec.msgpack.Decoder(Records)


class Membership:
    def __init__(self, whole: Graph, me: NodeId) -> None:
        self.whole = whole
        self.me = me
        self._records: dict[NodeId, Record] = {}
        self.unreachable: set[NodeId] = set()
        self.digest = 0
        self.has_faults = False

    def graph(self) -> Graph:
        """The nodes and links that work, of those this node can reach."""
        return self.whole.reachable(self.me, frozenset(pair(*link) for link in self.broken()))

    def broken(self) -> list[tuple[NodeId, NodeId]]:
        """Each node that cannot reach a neighbour, with that neighbour."""
        records = self._records.values()
        return [(record.node, peer) for record in records for peer in split_ids(record.unreachable)]

    def missing(self) -> frozenset[NodeId]:
        graph = self.graph()
        return frozenset(() if graph is self.whole else self.whole.ranks.keys() - graph.ranks)

    def announce(self) -> None:
        """Issue a new record, which starts a new epoch on every node."""
        serial = self._records[self.me].serial if self.me in self._records else 0
        self._records[self.me] = Record(self.me, serial + 1, join_ids(self.unreachable))
        self._summarise()

    def merge(self, view: View, known: dict[NodeId, Record]) -> None:
        """Take in a neighbour's news. `known` is what that neighbour is known to hold."""
        records = checked(_RECORDS, view.records)
        for record in records:
            links = self.whole.neighbours.get(record.node)
            if links is None or not all(peer in links for peer in split_ids(record.unreachable)):
                raise PeerError("malformed", "news of a link that is not in the topology")
        for record in records:
            known[record.node] = record
            held = self._records.get(record.node)
            if held is None or _newness(record) > _newness(held):
                self._records[record.node] = record
                if record.node == self.me:
                    self.announce()  # It is from our earlier boot, and must be outdone.
        self._summarise()

    def news(self, known: dict[NodeId, Record]) -> View:
        """What a neighbour lacks, which from now on counts as known to it."""
        records = [record for node, record in self._records.items() if known.get(node) != record]
        known.update(self._records)
        return View(self.digest, msgspec.msgpack.encode(records))

    def _summarise(self) -> None:
        records = [self._records[node] for node in sorted(self._records)]
        text = ascii([(record.node, record.serial, record.unreachable) for record in records])
        serials = sum(record.serial for record in records)
        # Serials only grow, so a view can never be mistaken for one that it has replaced.
        self.digest = serials % (1 << 29) << 32 | zlib.crc32(text.encode()) if records else 0
        self.has_faults = any(record.unreachable for record in records)


def _newness(record: Record) -> tuple[int, str]:
    return record.serial, record.unreachable
