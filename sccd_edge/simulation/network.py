"""Runs nodes against a virtual clock, passing the same bytes that real sockets would."""

import heapq
import itertools
import math
import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from sccd_edge.data.rows import Rows
from sccd_edge.node.lifecycle import State
from sccd_edge.node.node import Node
from sccd_edge.objective.custom_loss import Loss
from sccd_edge.results import PROVISIONAL
from sccd_edge.topology.graph import Graph, Pair, pair
from sccd_edge.topology.model import NodeId, Topology

_MOST_VISITS = 50  # By each sleeper.


@dataclass(frozen=True)
class Conditions:
    """The virtual devices and links. A round trip over an update gives the measured ratio."""

    update_s: float = 1e-3
    round_trip_s: float = 6e-4
    slow_nodes: dict[NodeId, float] = field(default_factory=dict)  # Factors on an update.
    slow_links: dict[Pair, float] = field(default_factory=dict)  # Factors on the round trip.
    loss: float = 0.0
    duplication: float = 0.0
    delay_s: float = 0.0  # The mean of an extra, random delay, which also reorders messages.


class Simulation:
    def __init__(
        self,
        topology: Topology,
        rows: Sequence[Rows],
        conditions: Conditions | None = None,
        on_round: Callable[[Node], None] | None = None,
        watch: bool = False,
        loss: Loss | None = None,
    ) -> None:
        self.topology = topology
        self.now = 0.0
        self.nodes: dict[NodeId, Node] = {}  # Those that are switched on.
        self.results: dict[NodeId, dict[str, Any]] = {}
        self.cut: set[Pair] = set()  # Links that carry nothing.
        self.rows = dict(zip(topology.positions, rows, strict=True))
        self.files = dict.fromkeys(topology.positions, topology)  # The one on each device.
        self._summaries: dict[NodeId, bytes] = {}  # On each host's disk.
        self._watch = watch or bool(topology.sleepers)
        self._loss = loss
        self.conditions = conditions or Conditions()
        self.observers = [on_round] if on_round else []  # Each is called after every round.
        self._graph = Graph.of(topology)
        self._rng = random.Random(f"network/{topology.algorithm.seed}")
        self._events: list[tuple[float, int, Callable[[], None]]] = []
        self._order = itertools.count()
        self._alarms: dict[NodeId, float] = {}
        self._rounds: dict[NodeId, int] = {}  # As last observed.
        self._fits: dict[NodeId, int] = {}
        self.on_result: Callable[[dict[str, Any]], None] | None = None  # After every fit.
        self._stopped = False

    def at(self, moment: float, action: Callable[[], None]) -> None:
        heapq.heappush(self._events, (moment, next(self._order), action))

    def switch_on(self, me: NodeId, checkpoint: bytes | None = None) -> None:
        rng = random.Random(self._rng.getrandbits(64))
        graph = self._graph if self.files[me] is self.topology else None
        node = Node(self.files[me], me, self.rows[me], rng, graph=graph, loss=self._loss)
        self.nodes[me], self._alarms[me] = node, math.inf
        if checkpoint is not None:
            node.resume(checkpoint)
        if me in self._summaries:
            node.host.holdings.restore(self._summaries[me], node.fingerprint, self.now, self.now)
        if self._watch:
            node.stay_after_converging()
        self._rounds[me], self._fits[me] = node.progress.all_rounds, 0
        node.start(self.now)
        self._serve(node)

    def switch_off(self, me: NodeId) -> None:
        self.nodes.pop(me, None)

    def replace_rows(self, me: NodeId, rows: Rows) -> None:
        self.rows[me] = rows
        if me in self.nodes and me not in self.files[me].sleepers:
            self.nodes[me].replace_rows(rows, self.now)
            self._serve(self.nodes[me])

    def replace_topology(self, me: NodeId, topology: Topology) -> None:
        self.files[me] = topology
        if me in self.nodes and me not in topology.sleepers:
            self.nodes[me].replace_topology(topology, self.now)
            self._serve(self.nodes[me])

    def visit(self, sleeper: NodeId) -> dict[str, Any]:
        """Wake it, and run until it sleeps again. Returns its result."""
        self.switch_on(sleeper)
        while sleeper in self.nodes:
            self.run(until=self._events[0][0])
        return self.results[sleeper]

    def switch_all_on(self) -> "Simulation":
        """Sleepers stay off."""
        for me in (me for me in self.topology.positions if me not in self.topology.sleepers):
            self.at(self.now, partial(self.switch_on, me))
        return self

    def stop(self) -> None:
        self._stopped = True

    def run(self, until: float = math.inf) -> list[dict[str, Any]]:
        """Run until nothing is left to happen. Returns the results so far, in node order."""
        self._stopped = False
        while self._events and self._events[0][0] <= until and not self._stopped:
            self.now, _, action = heapq.heappop(self._events)
            action()
        return self._results_in_order()

    def run_to_the_end(self) -> list[dict[str, Any]]:
        """With a deadline, as links too poor to stay up would keep the nodes trying for ever."""
        settings = self.topology.algorithm
        round_s = settings.peer_timeout_s + settings.round_interval_s
        waits_s = 10 * (settings.start_wait_s + settings.rejoin_wait_s)
        self.switch_all_on()
        if self.topology.sleepers:
            self._visit_until_converged(waits_s)
        else:
            self.run(until=waits_s + round_s * settings.max_rounds)
        return self.interrupt()

    def _visit_until_converged(self, gap_s: float) -> None:
        """One sleeper at a time, until all in turn have been handed the same final model."""
        sleepers, last = sorted(self.topology.sleepers), list[str]()
        for _ in range(_MOST_VISITS):
            found = []
            for sleeper in sleepers:
                self.run(until=self.now + gap_s)
                found.append(self.visit(sleeper)["status"])
            self.run(until=self.now + gap_s)
            if found == last and PROVISIONAL not in found:
                return
            last = found

    def interrupt(self) -> list[dict[str, Any]]:
        """Stop any node that is still running. Returns all the results, in node order."""
        for node in list(self.nodes.values()):
            node.interrupt()
            self._serve(node)
        return self._results_in_order()

    def _results_in_order(self) -> list[dict[str, Any]]:
        return [self.results[me] for me in self.topology.positions if me in self.results]

    def _serve(self, node: Node) -> None:
        """Do for a node what the agent does: run its job, send its messages, set its alarm."""
        self._observe(node)
        while job := node.take_job():
            job()
            if job.updates:
                seconds = job.updates * self.conditions.update_s
                seconds *= self.conditions.slow_nodes.get(node.id, 1.0)
                self.at(self.now + seconds, partial(self._finish_update, node, seconds))
            else:
                node.finish_job(0.0, self.now)
                self._observe(node)
        if node.host.holdings.is_unsaved:
            self._summaries[node.id] = node.host.holdings.save(node.fingerprint, self.now, self.now)
        if node.fits > self._fits[node.id] and self.on_result:
            self._fits[node.id] = node.fits
            self.on_result(node.result())
        for peer, data in node.endpoint.take_outbox(self.now):
            self._carry(node.id, peer, data)
        if node.state is State.GONE:
            self.results[node.id] = node.result()
            self.switch_off(node.id)
        elif (wake_at := node.wake_at) < self._alarms[node.id]:
            self._alarms[node.id] = wake_at
            self.at(max(wake_at, self.now), partial(self._ring, node, wake_at))

    def _finish_update(self, node: Node, seconds: float) -> None:
        if self.nodes.get(node.id) is node:
            node.finish_job(seconds, self.now)
            self._serve(node)

    def _observe(self, node: Node) -> None:
        if node.progress.all_rounds > self._rounds[node.id]:
            self._rounds[node.id] = node.progress.all_rounds
            for observe in self.observers:
                observe(node)

    def _ring(self, node: Node, alarm: float) -> None:
        if self.nodes.get(node.id) is node and self._alarms[node.id] == alarm:
            self._alarms[node.id] = math.inf
            node.tick(self.now)
            self._serve(node)

    def _carry(self, source: NodeId, target: NodeId, data: bytes) -> None:
        conditions, link = self.conditions, pair(source, target)
        for _ in range(1 + (self._rng.random() < conditions.duplication)):
            if link not in self.cut and self._rng.random() >= conditions.loss:
                delay_s = conditions.round_trip_s / 2 * conditions.slow_links.get(link, 1.0)
                if conditions.delay_s:
                    delay_s += self._rng.expovariate(1 / conditions.delay_s)
                self.at(self.now + delay_s, partial(self._arrive, target, data))

    def _arrive(self, target: NodeId, data: bytes) -> None:
        if (node := self.nodes.get(target)) is not None:
            node.receive(data, self.now)
            self._serve(node)
