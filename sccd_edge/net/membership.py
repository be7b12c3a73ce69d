"""Who can reach whom, as far as this node has heard.

Each node owns one record: the neighbours it cannot reach. Records are flooded, and the newer
always wins, so connected nodes end up with the same view and derive the same graph from it. While
nothing has failed there are no records, and nothing is sent.
"""

import zlib

from sccd_edge.errors import PeerError
from sccd_edge.net.messages import Record, View
from sccd_edge.topology.graph import Graph


class Membership:
    def __init__(self, whole: Graph, me: int) -> None:
        self._whole = whole
        self._me = me
        self._records: dict[int, Record] = {}
        self.unreachable: set[int] = set()
        self.digest = 0
        self.has_faults = False

    def graph(self) -> Graph:
        """The nodes and links that work, of those this node can reach."""
        broken = frozenset(
            (min(record.node, peer), max(record.node, peer))
            for record in self._records.values()
            for peer in record.unreachable
        )
        return self._whole.reachable(self._me, broken)

    def suspects(self) -> list[int]:
        """The nodes that somebody cannot reach."""
        return sorted({peer for record in self._records.values() for peer in record.unreachable})

    def announce(self) -> None:
        """Issue a new record, which starts every node on a new attempt."""
        serial = self._records[self._me].serial if self._me in self._records else 0
        self._records[self._me] = Record(self._me, serial + 1, sorted(self.unreachable))
        self._summarise()

    def merge(self, view: View, known: dict[int, Record]) -> None:
        """Take in a neighbour's news. `known` is what that neighbour is known to hold."""
        for record in view.records:
            links = self._whole.neighbours.get(record.node)
            if links is None or not all(peer in links for peer in record.unreachable):
                raise PeerError("malformed", "news of a link that is not in the topology")
        for record in view.records:
            known[record.node] = record
            held = self._records.get(record.node)
            if held is None or (record.serial, record.unreachable) > (
                held.serial,
                held.unreachable,
            ):
                self._records[record.node] = record
                if record.node == self._me:
                    self.announce()  # It is from our earlier boot, and must be outdone.
        self._summarise()

    def news(self, known: dict[int, Record]) -> View:
        """What a neighbour lacks, which from now on counts as known to it."""
        records = [record for node, record in self._records.items() if known.get(node) != record]
        known.update(self._records)
        return View(self.digest, records)

    def _summarise(self) -> None:
        records = [self._records[node] for node in sorted(self._records)]
        text = repr([(record.node, record.serial, record.unreachable) for record in records])
        serials = sum(record.serial for record in records)
        # Serials only grow, so a view can never be mistaken for one that it has replaced.
        self.digest = serials % (1 << 29) << 32 | zlib.crc32(text.encode()) if records else 0
        self.has_faults = any(record.unreachable for record in records)
