"""A node's links taken together: which are watched, which are down, and who has been told."""

import logging
import math
from collections.abc import Callable, Iterable, Iterator

from sccd_edge.net import tuning
from sccd_edge.net.damping import Damper
from sccd_edge.net.health import Health
from sccd_edge.net.journal import Journal
from sccd_edge.net.link import Link
from sccd_edge.net.membership import Membership
from sccd_edge.net.messages import Data, Finish, Frame, Hello, Item, Pace, View
from sccd_edge.net.neighbour import Neighbour
from sccd_edge.topology.graph import Graph
from sccd_edge.topology.model import NodeId, Topology

_MENTION_WAIT_S = 0.5


class Neighbourhood:
    def __init__(
        self,
        topology: Topology,
        membership: Membership,
        journal: Journal,
        new_link: Callable[[NodeId], Link],
    ) -> None:
        self.topology = topology
        self.all = membership.whole.neighbours.get(membership.me, {})  # Those that stay on.
        self._timeout_s = topology.algorithm.peer_timeout_s
        self.membership = membership
        self._journal = journal
        self._new_link = new_link
        self.contacted: dict[NodeId, Neighbour] = {}  # A spare link costs nothing until it is used.
        self.damper = Damper(membership, self.contacted, journal, self._timeout_s)
        self.starting_until = math.inf  # Until then, a neighbour never heard from may yet start.
        self.is_watching = False
        self._is_resting = False
        self.can_reroute = True  # Whether the solver lives through a change of links.
        self.in_use: set[NodeId] = set()  # The links of the fit.
        self._needed: set[NodeId] = set()  # Those whose silence matters now.
        self._finish: Finish | None = None
        self._news_sent_at = -math.inf
        self.wake_at = math.inf

    def __getitem__(self, peer: NodeId) -> Neighbour:
        if peer not in self.contacted:
            self.contacted[peer] = Neighbour(self._new_link(peer))
        return self.contacted[peer]

    def describe(self, peer: NodeId) -> str:
        is_listed = peer in self.topology.positions
        return f"node {peer}" + (f" at {self.topology.node(peer).address}" if is_listed else "")

    def follow(self, topology: Topology) -> None:
        """Take up an edited topology."""
        old, self.topology, membership = self.topology, topology, self.membership
        if topology.graph_digest != old.graph_digest:
            whole = Graph.of(topology)
            self.all = whole.neighbours[membership.me]
            for peer in self.contacted.keys() - self.all.keys():
                del self.contacted[peer]
            self.in_use &= self.all.keys()
            self._needed &= self.all.keys()
            membership.follow(whole)

    def use(self, peers: Iterable[NodeId]) -> None:
        """Name the neighbours whose silence would hold this node up."""
        self._watch(peers)
        self.in_use = set(self._needed)

    def rest(self, owed: Iterable[NodeId], finish: Finish | None = None) -> None:
        """The fit is over. Only see that `owed` get what was sent to them, and any `finish`."""
        self._watch(owed)
        self._is_resting, self._finish = True, finish

    def renew(self) -> None:
        """A new epoch has begun, so whatever still awaits a handshake is out of date."""
        self._is_resting, self._finish = False, None
        for neighbour in self.contacted.values():
            neighbour.sent_finish = False
            if not neighbour.link.is_open:
                neighbour.link.discard_unsent()
                neighbour.forget()

    @property
    def owes_nothing(self) -> bool:
        return not any(map(self._is_owed, self._needed))

    def send(self, peer: NodeId, item: Item, is_vector: bool) -> None:
        self[peer].tell_news(self.membership)
        self[peer].link.send(item, is_vector)

    def on_hello(self, peer: NodeId, hello: Hello, now: float) -> None:
        neighbour, is_newcomer = self[peer], self._is_newcomer(peer)
        has_met = neighbour.link.heard_at > -math.inf
        is_renewed = neighbour.link.on_hello(hello, now)
        has_restarted = neighbour.boot not in (None, hello.boot)
        neighbour.boot = hello.boot
        if has_restarted:
            neighbour.health = Health()
            neighbour.was_open = False  # So its return is no flap.
            if has_met:
                self._journal.info(f"{self.describe(peer)} has restarted")
        if is_renewed or has_restarted:
            neighbour.forget()
        is_disturbed = is_renewed and (peer in self.in_use or not self.can_reroute)
        if has_restarted or is_disturbed or (is_newcomer and neighbour.link.is_open):
            self.membership.announce()
        self._note_if_open(peer, now)

    def on_frame(self, peer: NodeId, frame: Frame, now: float) -> Iterator[Data | Finish | Pace]:
        """The new items, less any that belong to another epoch."""
        neighbour, is_newcomer = self[peer], self._is_newcomer(peer)
        silence_s = now - neighbour.link.quiet_since if neighbour.link.is_open else 0.0
        items = neighbour.link.on_frame(frame, now)
        if is_newcomer:
            self.membership.announce()
        self._note_if_open(peer, now)
        if peer in self.in_use and self.can_reroute and not self._is_resting:
            self.damper.on_heard(peer, silence_s, now)
        for item in items:
            if isinstance(item, View):
                self.membership.merge(item, neighbour.known)
                neighbour.digest_heard = item.digest
            elif isinstance(item, Finish):
                neighbour.finish_heard = item.digest
                yield item
            elif isinstance(item, Data | Pace) and neighbour.digest_heard == self.membership.digest:
                yield item

    def refuse(self, peer: NodeId, mismatch: str, wants_reply: bool, now: float) -> None:
        """A neighbour is on another run or version. A reply lets it, too, say what differs."""
        self._journal.remind(f"refused {peer}", f"refused {self.describe(peer)}: {mismatch}", now)
        if not self[peer].link.is_open:
            self[peer].mismatch = mismatch
            self.drop(peer)
            # Each reply asks for another, so two that refuse each other must pace themselves.
            if now >= self[peer].answered_refusal_at + tuning.HEARTBEAT * self._timeout_s / 2:
                self[peer].answered_refusal_at = now
                self[peer].link.owes_hello |= wants_reply

    def refusals(self) -> list[str]:
        """Why this node was refused, if it was, and no neighbour has ever accepted it."""
        if any(neighbour.link.heard_at > -math.inf for neighbour in self.contacted.values()):
            return []
        refusing = ((peer, n.mismatch) for peer, n in self.contacted.items() if n.mismatch)
        return [f"{self.describe(peer)}: {mismatch}" for peer, mismatch in refusing]

    def all_refuse(self) -> bool:
        return len(self.refusals()) == len(self.all)

    def drop(self, peer: NodeId, is_urgent: bool = True) -> None:
        """Count the link as down until a new handshake succeeds."""
        neighbour = self[peer]
        if not neighbour.link.is_down:
            neighbour.link.renew()
            neighbour.link.is_down = True
            neighbour.forget()
            self.membership.unreachable.add(peer)
            if is_urgent or not self.can_reroute:
                self.membership.announce()

    def silent(self, now: float) -> list[NodeId]:
        links = self.contacted.items()
        return [peer for peer, n in links if now > n.link.quiet_since + self._timeout_s / 2]

    def expire(self, now: float) -> None:
        for peer, neighbour in self.contacted.items():
            link = neighbour.link
            if now >= self._deadline(link) or link.is_overfull:
                silence_s = max(now - link.quiet_since, 0)
                self._journal.warn(f"{self.describe(peer)} has been silent for {silence_s:.0f} s")
                self.drop(peer, is_urgent=peer in self.in_use)

    def transmit(self, now: float) -> Iterator[tuple[NodeId, Hello | Frame]]:
        """Every message that is due. Afterwards `wake_at` is when to call again."""
        # After one failure, all links are checked at once rather than one timeout after another.
        membership = self.membership
        is_unusual = membership.has_faults or membership.is_published or membership.laggards()
        if is_unusual and not self._is_resting:
            self._watch(self.all)
        news_at = self._news_sent_at + tuning.NEWS_INTERVAL * self._timeout_s
        is_leaving = self._is_resting and not self.is_watching
        self.wake_at = math.inf
        for peer, neighbour in self.contacted.items():
            link = neighbour.link
            if self._is_resting:
                wanted = self._is_owed(peer)
                if wanted and self._finish and link.is_open and not neighbour.sent_finish:
                    neighbour.sent_finish = True
                    link.send(self._finish)
                wanted |= self.is_watching and (link.is_down or self._may_yet_join(peer))
            else:
                if link.is_open and neighbour.digest_sent != self.membership.digest:
                    if now >= news_at:
                        self._news_sent_at = now
                        neighbour.tell_news(self.membership)
                    else:
                        self.wake_at = min(self.wake_at, news_at)
                wanted = peer in self._needed or not link.is_drained()
            link.wanted_since = min(link.wanted_since, now) if wanted else math.inf
            while (due := link.due_at()) <= now and (body := link.transmit(now, self._is_resting)):
                yield from [(peer, body)] * (link.last_copies(body, now) if is_leaving else 1)
                if not link.is_open and now >= link.quiet_since + _MENTION_WAIT_S:
                    text = f"waiting for {self.describe(peer)}"
                    self._journal.remind(f"waiting {peer}", text, now, logging.INFO)
            self.wake_at = min(self.wake_at, due, self._deadline(link))

    def _is_newcomer(self, peer: NodeId) -> bool:
        return self._is_resting and self.is_watching and self[peer].link.heard_at == -math.inf

    def _may_yet_join(self, peer: NodeId) -> bool:
        return self.membership.is_published and not self[peer].link.is_open

    def _watch(self, peers: Iterable[NodeId]) -> None:
        self._needed = {peer for peer in peers if self[peer]}

    def _is_owed(self, peer: NodeId) -> bool:
        neighbour = self.contacted[peer]
        if peer not in self._needed or self._finish is None:
            return peer in self._needed and not neighbour.link.is_drained()
        heard = neighbour.finish_heard
        if heard == self._finish.digest or (heard is not None and not self.is_watching):
            return False
        return not (neighbour.sent_finish and neighbour.link.is_drained())

    def _deadline(self, link: Link) -> float:
        if link.is_down or (self._is_resting and not self.is_watching):
            return math.inf
        deadline = link.quiet_since + self._timeout_s
        may_yet_start = link.heard_at == -math.inf and not self.membership.has_faults
        return max(deadline, self.starting_until) if may_yet_start else deadline

    def _note_if_open(self, peer: NodeId, now: float) -> None:
        neighbour = self.contacted[peer]
        if neighbour.link.is_open and neighbour.link.is_down:
            self._journal.info(f"{self.describe(peer)} is {'back' if neighbour.was_open else 'up'}")
            neighbour.link.is_down, neighbour.mismatch = False, None
            self.membership.unreachable.discard(peer)
            if neighbour.was_open:
                self.damper.on_return(peer, now)
        neighbour.was_open |= neighbour.link.is_open
