"""One device's part in a run. It is handed messages and the time, and says what to send."""

import dataclasses
import math
import random
from collections import Counter
from collections.abc import Callable
from typing import Any

from sccd_edge.collective.scheduler import Algorithm, Runner
from sccd_edge.data.rows import Rows
from sccd_edge.errors import CheckpointError, InputError, PeerError
from sccd_edge.net.codec import decode, encode
from sccd_edge.net.costs import Costs, Power
from sccd_edge.net.fingerprint import Fingerprint
from sccd_edge.net.membership import Membership
from sccd_edge.net.messages import Body, Finish, Frame, Hello, Message, Ping, Pong, View
from sccd_edge.net.neighbourhood import Neighbourhood
from sccd_edge.net.traffic import Journal, Meter, vectors_in
from sccd_edge.node import reporting
from sccd_edge.node.checkpoint import CheckpointCodec
from sccd_edge.node.snapshot import Notice, Snapshot
from sccd_edge.objective.custom_loss import Loss
from sccd_edge.objective.local import LocalProblem
from sccd_edge.solvers.context import Ending
from sccd_edge.solvers.paper import dadmm, sccd
from sccd_edge.solvers.sccd_exact import solver as stages
from sccd_edge.tasks.outcome import Outcome
from sccd_edge.topology.graph import Graph
from sccd_edge.topology.model import Topology

_ALGORITHMS: dict[str, Algorithm] = {"sccd-exact": stages.run, "sccd": sccd.run, "dadmm": dadmm.run}

_SETTLE = 1 / 20  # Of `peer_timeout_s`. Failures come in bursts: start again once they pause.
_REFUSED_LINGER_S = 1.0
_MAX_PONGS = 16


class Node:
    """`rng` only makes session tokens. Nodes in one process may share a `graph` of the topology.

    `loss` takes the place of the topology's, which then only says whether labels are classes.
    """

    def __init__(
        self,
        topology: Topology,
        index: int,
        rows: Rows,
        rng: random.Random,
        power: Power | None = None,
        graph: Graph | None = None,
        loss: Loss | None = None,
    ) -> None:
        self.topology = topology
        self.index = index
        self._settings = topology.algorithm
        self._peers = {topology.nodes[peer].name: peer for peer in topology.neighbours[index]}
        self.problem = LocalProblem(topology.problem, rows, loss)
        self.fingerprint = Fingerprint(topology, rows.features, self.problem.loss_behaviour())
        self._checkpoints = CheckpointCodec(topology.nodes[index].name, self.fingerprint, rows)
        self.costs = Costs(power)
        self.sent, self.received = Meter(), Meter()
        self.vectors_sent = 0.0
        self.rejected: Counter[str] = Counter()
        self.outcome: Outcome | None = None
        self.fits = 0  # Outcomes so far.
        self._journal = Journal()
        self._membership = Membership(graph or Graph.of(topology), index)
        self.neighbours = Neighbourhood(
            topology, index, self._membership, self.fingerprint, self.costs, self._journal, rng
        )
        self.runner = Runner(topology, index, self.problem, self.neighbours, self.costs)
        self.progress = self.runner.progress
        self._pongs: list[tuple[int, Pong]] = []
        self._digest = 0
        self._attempt_at = self._leave_at = math.inf
        self._stays_until = self._now = -math.inf

    def resume(self, checkpoint: bytes) -> int:
        """Call before `start`. Returns the round resumed from, or raises `CheckpointError`."""
        if self._settings.name != "sccd-exact":
            raise CheckpointError(f"{self._settings.name} cannot resume a run")
        self._checkpoints.restore(checkpoint, self.progress)
        return self.progress.rounds

    def checkpoint(self) -> bytes | None:
        return self._checkpoints.save(self.progress)

    def stay_after_converging(self) -> None:
        """Call before `start`. The node then never leaves, and fits again when anything changes."""
        if self._settings.name != "sccd-exact":
            raise InputError(f"{self._settings.name} cannot rejoin a fit: watch with sccd-exact")
        self.neighbours.stays_after_finish = True

    def replace_rows(self, rows: Rows, now: float) -> None:
        """Fit again from where the network is, with these rows in place of the old."""
        if Fingerprint(self.topology, rows.features).columns != self.fingerprint.columns:
            raise InputError("its columns have changed, so it no longer matches the other devices")
        self.problem = self.runner.problem = self.problem.with_rows(rows)
        self._checkpoints = CheckpointCodec(
            self.topology.nodes[self.index].name, self.fingerprint, rows
        )
        self._membership.announce()
        self._advance(now)

    def start(self, now: float) -> None:
        self.neighbours.starting_until = now + self._settings.start_wait_s
        self._attempt_at = now
        self._advance(now)

    def receive(self, data: bytes, now: float, sender: int | None = None) -> None:
        """`sender` is who the transport has proved the message to be from, if it can."""
        peer = sender
        try:
            message = decode(data)
            peer = self._identify(message, sender)
            self._handle(peer, message, len(data), now)
        except PeerError as error:
            self._on_fault(error, peer, now)
        self._advance(now)

    def tick(self, now: float) -> None:
        self.neighbours.expire(now)
        self._advance(now)

    def interrupt(self, now: float) -> None:
        self.neighbours.stays_after_finish = False
        if self.outcome is None:
            note = "stopped by a signal before the network converged"
            self._end(Outcome("interrupted", note, self._members()), now, spread=False)
        self._now = self._leave_at = self._stays_until = now

    def reject(self, reason: str, detail: str, now: float) -> None:
        self.rejected[reason] += 1
        text = f"dropped a message ({reason}; {self.rejected[reason]} so far): {detail}"
        self._journal.remind(reason, text, now)

    def take_job(self) -> Callable[[], None] | None:
        job = self.runner.job
        if job is None or job.is_taken:
            return None
        job.is_taken = True
        return job

    @property
    def job_is_quick(self) -> bool:
        return self.runner.job_is_quick

    def finish_job(self, seconds: float, now: float) -> None:
        self.runner.finish_job(seconds)
        self._advance(now)

    def take_outbox(self, now: float) -> list[tuple[int, bytes]]:
        bodies: list[tuple[int, Body]] = [*self._pongs, *self.neighbours.transmit(now)]
        self._pongs.clear()
        name = self.topology.nodes[self.index].name
        outbox = []
        for peer, body in bodies:
            data = encode(Message(self.fingerprint.run, name, body))
            self.sent.count(body, len(data))
            self.vectors_sent += vectors_in(body, self.problem.size)
            outbox.append((peer, data))
        return outbox

    def take_notices(self) -> list[Notice]:
        return self._journal.take()

    def silent_peers(self, now: float) -> list[int]:
        return self.neighbours.silent(now)

    @property
    def wake_at(self) -> float:
        moments = (self._attempt_at, self._stays_until, self._leave_at)
        coming = (moment for moment in moments if moment > self._now)
        return min([self.neighbours.wake_at, self.runner.wake_at, *coming])

    @property
    def finished(self) -> bool:
        return self.outcome is not None

    @property
    def may_leave(self) -> bool:
        """Whether no neighbour needs this node any longer."""
        if self.outcome is None or self._now < self._stays_until or self._is_watching:
            return False
        return self._now >= self._leave_at or self.neighbours.all_have_finish

    @property
    def _is_watching(self) -> bool:
        is_refused = self.outcome is not None and self.outcome.status == "refused"
        return self.neighbours.stays_after_finish and not is_refused

    def snapshot(self) -> Snapshot:
        return reporting.snapshot(self)

    def result(self) -> dict[str, Any]:
        return reporting.result(self)

    def _identify(self, message: Message, sender: int | None) -> int:
        peer = self._peers.get(message.sender)
        claimed = f"node {message.sender[:64]!r}"
        if sender is not None and peer != sender:
            raise PeerError("impostor", f"it claims to be {claimed}")
        if peer is None:
            raise PeerError("stranger", f"{claimed} is not a neighbour in this topology")
        return peer

    def _handle(self, peer: int, message: Message, length: int, now: float) -> None:
        body, neighbour = message.body, self.neighbours[peer]
        if not (neighbour.frames if isinstance(body, Frame) else neighbour.greetings).take(now):
            raise PeerError("too_often", "it sends faster than any agent does")
        if message.run != self.fingerprint.run:
            if not isinstance(body, Hello):
                raise PeerError("other_run", "it belongs to another run")
            self.rejected["other_run"] += 1
            difference = self.neighbours.on_mismatch(peer, body)
            text = f"refused {self.neighbours.describe(peer)}: {difference}"
            self._journal.remind(f"refused {peer}", text, now)
            return
        self.received.count(body, length)
        vectors = vectors_in(body, self.problem.size)
        self.progress.vectors_received += vectors
        neighbour.vectors_received += vectors
        self.costs.add_vectors(vectors)
        if isinstance(body, Frame):
            self._handle_frame(peer, body, now)
        elif isinstance(body, Hello):
            self.neighbours.on_hello(peer, body, now)
        elif isinstance(body, Ping) and len(self._pongs) < _MAX_PONGS:
            self._pongs.append((peer, Pong(body.nonce)))

    def _handle_frame(self, peer: int, frame: Frame, now: float) -> None:
        for item in self.neighbours.on_frame(peer, frame, now):
            self._notice_new_view(now)
            if self.outcome is not None or isinstance(item, Ping | View):
                continue
            if isinstance(item, Finish):
                self._on_finish(peer, item, now)
            else:
                self.runner.deliver(peer, item)

    def _on_finish(self, peer: int, finish: Finish, now: float) -> None:
        if self._is_watching and finish.digest != self._digest:
            return  # Something has changed since, and its sender is about to hear of it.
        nodes = len(self.topology.nodes)
        outcome = Outcome.from_message(finish, peer, nodes, self.problem)
        if self.index in outcome.contributors:
            self._end(outcome, now)

    def _on_fault(self, error: PeerError, source: int | None, now: float) -> None:
        if error.peer is not None:
            # The link's stream is no longer whole, so it begins again.
            source = error.peer
            self.neighbours.drop(source)
        origin = "" if source is None else f"from {self.neighbours.describe(source)}: "
        if error.reason == "earlier_boot":
            self.rejected[error.reason] += 1  # Routine after a restart, so not worth a warning.
        else:
            self.reject(error.reason, f"{origin}{error}", now)

    def _notice_new_view(self, now: float) -> None:
        if self._digest != self._membership.digest and (self.outcome is None or self._is_watching):
            if self.outcome is not None:
                self.outcome, self._leave_at = None, math.inf
                self.progress.rounds_in_earlier_fits = self.progress.rounds
                self.neighbours.wake()
            self._digest = self._membership.digest
            self.runner.abandon()
            self.neighbours.discard_unsent()
            self._attempt_at = now + _SETTLE * self._settings.peer_timeout_s

    def _advance(self, now: float) -> None:
        self._now = now
        self._notice_new_view(now)
        try:
            if now >= self._attempt_at and self.runner.job is None:
                self._begin_attempt(now)
            self.runner.advance(now)
        except Ending as ending:
            self._end(self._outcome_of(ending), now)
        except PeerError as error:
            self._on_fault(error, None, now)
            self._membership.announce()
            self._notice_new_view(now)

    def _begin_attempt(self, now: float) -> None:
        self._attempt_at = math.inf
        self.runner.graph = self._membership.graph()
        if self._peers and len(self.neighbours.refusals()) == len(self._peers):
            raise Ending("refused")
        if self._settings.name != "sccd-exact" and (
            self._membership.has_faults or self.progress.rounds
        ):
            away = ", ".join(map(self.neighbours.describe, self._membership.suspects()[:5]))
            raise Ending(
                "neighbour_lost",
                f"{f'{away} stayed away' if away else 'a device restarted'}, and "
                f"{self._settings.name} needs every neighbour throughout; sccd-exact does not",
            )
        self.runner.start(_ALGORITHMS[self._settings.name], now)

    def _outcome_of(self, ending: Ending) -> Outcome:
        outcome = Outcome(
            ending.status, ending.note, self._members(), ending.model, self.progress.summary
        )
        if refusals := self.neighbours.refusals():
            fix = "give every device the same topology file and the same columns"
            return Outcome("refused", f"refused by {'; '.join(refusals)}: {fix}", self._members())
        if ending.status == "neighbour_lost":
            everyone = frozenset(range(len(self.topology.nodes)))
            return dataclasses.replace(outcome, contributors=everyone)
        if ending.model is not None and self._peers and len(outcome.contributors) == 1:
            note = "no neighbour could be reached, so the model fits this device's rows alone"
            return dataclasses.replace(outcome, status="isolated", note=note)
        return outcome

    def _members(self) -> frozenset[int]:
        return frozenset(self._membership.graph().members)

    def _end(self, outcome: Outcome, now: float, spread: bool = True) -> None:
        self.outcome = outcome
        self.fits += 1
        self.runner.abandon()
        self._attempt_at = math.inf
        # A neighbour that crashed just now is owed the model, and as long to return as ever.
        extra_s = 0.0 if outcome.model is None else self._settings.rejoin_wait_s
        self._leave_at = now + self._settings.peer_timeout_s + extra_s
        if outcome.status == "refused":
            self._stays_until = now + _REFUSED_LINGER_S
        audience = set(outcome.contributors) if spread and outcome.status != "refused" else set()
        self.neighbours.spread(outcome.as_message(self._digest), audience)
