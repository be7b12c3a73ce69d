"""One device's part in a run. It is handed messages and the time, and says what to send."""

import math
import random
from typing import Any

from sccd_edge.collective.epoch import Epoch
from sccd_edge.collective.scheduler import Job, Scheduler, until
from sccd_edge.data.rows import Rows
from sccd_edge.errors import CheckpointError, FitError, InputError, PeerError
from sccd_edge.net.costs import Costs, Power
from sccd_edge.net.endpoint import Endpoint
from sccd_edge.net.fingerprint import Fingerprint
from sccd_edge.net.membership import Membership
from sccd_edge.net.messages import Call, Finish, Pace
from sccd_edge.node import lifecycle, reporting
from sccd_edge.node.checkpoint import CheckpointCodec
from sccd_edge.node.lifecycle import Event, State
from sccd_edge.node.model_keys import model_keys
from sccd_edge.node.outcome import Outcome
from sccd_edge.node.pace import Pacer
from sccd_edge.node.snapshot import Snapshot
from sccd_edge.node.visit import visit
from sccd_edge.node.waits import Waits
from sccd_edge.objective.custom_loss import Loss
from sccd_edge.objective.local import LocalProblem
from sccd_edge.results import ANSWERED_STATUSES
from sccd_edge.sleepers.caller import Caller
from sccd_edge.sleepers.calls import Offer
from sccd_edge.sleepers.host import Host
from sccd_edge.solvers.context import Context, Solution
from sccd_edge.solvers.progress import Progress
from sccd_edge.solvers.registry import SOLVERS, Solver, reported_name
from sccd_edge.tasks.findings import Findings, OwnFindings
from sccd_edge.tasks.guards import check_batch
from sccd_edge.tasks.train import train
from sccd_edge.topology.graph import Graph
from sccd_edge.topology.model import NodeId, Topology
from sccd_edge.wording import counted

_REFUSED_LINGER_S = 1.0
_FEW_EDGES = 500
_REJOINING = " or ".join(name for name, solver in SOLVERS.items() if solver.rejoins)


class Node:
    """`rng` only makes session tokens. Nodes in one process may share a `graph` of the topology.

    `loss` takes the place of the topology's, which then only says whether labels are classes.
    """

    def __init__(
        self,
        topology: Topology,
        me: NodeId,
        rows: Rows,
        rng: random.Random,
        power: Power | None = None,
        graph: Graph | None = None,
        loss: Loss | None = None,
    ) -> None:
        self.topology, self.id = topology, me
        self._settings = topology.algorithm
        self.problem = LocalProblem(topology.problem, rows, loss)
        self.fingerprint = Fingerprint(topology, rows, self.problem.loss_behaviour())
        self._checkpoints = CheckpointCodec(me, self.fingerprint, rows)
        self.costs = Costs(power)
        self.progress = Progress(self.costs, reported_name(self._settings.name))
        self._membership = Membership(graph or Graph.of(topology), me)
        self.endpoint = Endpoint(topology, self._membership, self.fingerprint, self.costs, rng)
        self.endpoint.vector_size = self.problem.size
        self.neighbours = self.endpoint.neighbours
        self.neighbours.can_reroute = SOLVERS[self._settings.name].rejoins
        self._scheduler = Scheduler(self.costs)
        self._sampling = random.Random(f"{self._settings.seed}/{me}")
        self._epoch = Epoch(self.endpoint)
        self._transitions = lifecycle.ONE_FIT
        self.state = State.LOADED
        self.outcome: Outcome | None = None  # Of this epoch,
        self.last_outcome: Outcome | None = None  # or of any.
        self.own_findings = OwnFindings()
        self.model_keys: dict[str, Any] = {}  # Of the latest outcome's result.
        self.fits = 0  # Outcomes so far.
        self._owed: list[NodeId] = []  # The neighbours that share the outcome.
        self._bypassed: set[NodeId] = set()  # Those that the latest fit reached only by others.
        self.model: Outcome | None = None  # The latest outcome that gave one,
        self.model_at = -math.inf  # and when.
        self.pacer = Pacer(self.endpoint, self._settings.peer_timeout_s)
        self.host = Host(self.endpoint, self._settings)
        self._caller = (
            Caller(self.endpoint, self._scheduler, rng) if me in topology.sleepers else None
        )
        self._waits = Waits(self.neighbours, self._settings)
        self._now = -math.inf
        self._wait_until = math.inf

    def resume(self, checkpoint: bytes) -> int:
        """Call before `start`. Returns the round resumed from, or raises `CheckpointError`."""
        if not SOLVERS[self._settings.name].rejoins:
            raise CheckpointError(f"{self._settings.name} cannot resume a run")
        self._checkpoints.restore(checkpoint, self.progress)
        return self.progress.rounds

    def checkpoint(self) -> bytes | None:
        return self._checkpoints.save(self.progress)

    def stay_after_converging(self) -> None:
        """Call before `start`. The node then never leaves, and fits again when anything changes."""
        if not SOLVERS[self._settings.name].rejoins:
            raise InputError(f"{self._settings.name} cannot rejoin a fit: watch with {_REJOINING}")
        self._transitions, self.neighbours.is_watching = lifecycle.WATCHING, True

    def share_a_machine(self) -> None:
        """Call before `start`. A delay is then a wait for a core, and neither lag nor loss."""
        self.pacer.may_lag = self.endpoint.weather.can_lose = False

    def replace_rows(self, rows: Rows, now: float) -> None:
        """Fit again from where the network is, with these rows in place of the old."""
        if Fingerprint(self.topology, rows).columns != self.fingerprint.columns:
            raise InputError("its columns have changed, so it no longer matches the other devices")
        if self._settings.masked and not self.endpoint.declines:
            check_batch(self.problem.rows, rows, self.problem.spec.min_rows)
        self.problem = self.problem.with_rows(rows)
        self._weigh_rows()
        self._checkpoints = CheckpointCodec(self.id, self.fingerprint, rows)
        self._membership.announce()
        self._advance(now)

    def replace_topology(self, topology: Topology, now: float) -> None:
        """Take up other nodes and links. Raises `InputError` if anything else has changed."""
        fingerprint = Fingerprint(topology, self.problem.rows, self.problem.loss_behaviour())
        if fingerprint.run != self.fingerprint.run or self.id in topology.sleepers:
            raise InputError("a running agent takes up only nodes, edges and keys: restart it")
        self.topology, self.fingerprint = topology, fingerprint
        self._checkpoints = CheckpointCodec(self.id, fingerprint, self.problem.rows)
        self.endpoint.fingerprint = fingerprint
        self.neighbours.follow(topology)
        self._advance(now)

    def start(self, now: float) -> None:
        self.neighbours.starting_until = now + self._settings.start_wait_s
        self._now = self._scheduler.now = self.progress.started_at = now
        self.host.forget_unsuitable(self.problem, now)
        self._weigh_rows()
        self._on(Event.WOKEN if self._caller else Event.STARTED)
        self._advance(now)

    def receive(self, data: bytes, now: float, sender: NodeId | None = None) -> None:
        """`sender` is who the transport has proved the message to be from, if it can."""
        self._now = now
        try:
            for peer, item in self.endpoint.receive(data, now, sender):
                self._notice_members()
                if isinstance(item, Finish):
                    self._on_finish(peer, item)
                elif isinstance(item, Call):
                    self._on_call(peer, item)
                elif isinstance(item, Pace):
                    self.pacer.on_pace(peer, item, self._scheduler.job, self._rows)
                elif self.state in (State.SETTLING, State.FITTING, State.CONFIRMING):
                    self._epoch.deliver(peer, item)
        except PeerError as error:
            self.endpoint.reject(error, now)
        self._advance(now)

    def tick(self, now: float) -> None:
        self.neighbours.expire(now)
        self._advance(now)

    def interrupt(self) -> None:
        if self.outcome is None:
            note = "stopped by a signal before the network converged"
            self._conclude(
                Outcome.of(Solution("interrupted", note=note), self.progress, self.neighbours)
            )
        self._on(Event.INTERRUPTED)

    def take_job(self) -> Job | None:
        return self._scheduler.take_job()

    def finish_job(self, seconds: float, now: float) -> None:
        if job := self._own_job:
            self.pacer.add(job, now)
        self._scheduler.finish_job(seconds)
        self._advance(now)

    @property
    def wake_at(self) -> float:
        """Valid once the endpoint's outbox has been taken."""
        wait_until = self._wait_until if self._wait_until > self._now else math.inf
        pace_at = self.pacer.due_at(self._own_job) if self.state is State.FITTING else math.inf
        due = self.neighbours.wake_at, self._scheduler.wake_at, self.host.wake_at
        return min(wait_until, pace_at, *due)

    def snapshot(self, now: float | None = None) -> Snapshot:
        return reporting.snapshot(self, self._now if now is None else now)

    def result(self) -> dict[str, Any]:
        return reporting.result(self, self._now)

    def _advance(self, now: float) -> None:
        self._now = now
        self.host.drop_summaries(now)
        self._notice_members()
        is_busy = self.state is State.SETTLING and self._scheduler.job is not None
        if now >= self._wait_until and not is_busy:
            self._on(Event.WAIT_OVER)
        try:
            self._scheduler.advance(now)
        except StopIteration:
            self._on(Event.CONFIRMED)
        except FitError as error:
            self._end(Solution(error.status, note=str(error)), Event.DECLARED)
        except PeerError as error:
            self.endpoint.reject(error, now)
            self._membership.announce()
        self._notice_members()
        if self.outcome is not None and self.neighbours.owes_nothing:
            self._on(Event.OWES_NOTHING)
        if self.state is State.FITTING:
            self.pacer.ask_if_due(self._own_job, self._rows, now)
        self._answer_sleepers()

    def _notice_members(self) -> None:
        # Many sleepers must not keep a fit from ending, so their summaries wait for the next.
        if self.host.has_changes and (
            self.state in lifecycle.RESTING or not self.neighbours.is_watching
        ):
            self.host.has_changes = False
            self._membership.announce()
        self.neighbours.damper.review(self.neighbours.in_use)
        if self._epoch.digest != self._membership.digest:
            self._on(Event.MEMBERS_CHANGED)

    def _on(self, event: Event) -> None:
        """Follow the table, and do what entering the new state takes."""
        if (state := lifecycle.next_state(self._transitions, self.state, event)) is None:
            return
        was, self.state = self.state, state
        settings, outcome, wait_s = self._settings, self.outcome, math.inf
        if state is not State.CONFIRMING:
            self._scheduler.abandon()
        if state is State.FITTING:
            self._scheduler.is_small = (
                self.problem.is_small and len(self.topology.edges) < _FEW_EDGES
            )
            self._bypassed = self._membership.bypassed()
            self._scheduler.start(self._fit())
        elif state is State.VISITING:
            self._scheduler.start(self._visit())
        elif state is State.SETTLING:
            if outcome is not None:
                self.outcome, self.progress.rounds_in_earlier_fits = None, self.progress.rounds
            if was is not State.SETTLING and self.neighbours.can_reroute:
                self.neighbours.damper.catch_up(self._now)
            self._epoch = Epoch(self.endpoint)
            self.neighbours.renew()
            wait_s = self._waits.settling_s(was in lifecycle.RESTING)
        elif state is State.REFUSED:
            self.neighbours.rest([])
            wait_s = _REFUSED_LINGER_S
        elif state in (State.RELEASING, State.FLOODING) and outcome is not None:
            if state is State.RELEASING:
                self.neighbours.rest(self._epoch.children)
            else:
                self.neighbours.rest(self._owed, outcome.as_message(self._epoch.digest))
            # A neighbour that crashed just now is owed the model, and as long to return as ever.
            extra_s = 0.0 if outcome.answer is None else settings.rejoin_wait_s
            wait_s = settings.peer_timeout_s + extra_s
        self._wait_until = self._now + wait_s

    async def _visit(self) -> None:
        assert self._caller is not None
        if self.endpoint.declines:
            raise FitError("refused", "")
        self._conclude(
            await visit(self.id, self.problem, self._caller, self._scheduler, self.own_findings)
        )
        self._on(Event.SOLVED)

    async def _fit(self) -> None:
        neighbours, name = self.neighbours, self._settings.name
        if self.id in self._membership.laggards():
            await until(bool)  # It is recalled, which ends this epoch.
        if self.endpoint.declines:
            neighbours.use(neighbours.all)  # Their hellos tell them not to wait for this node.
            await self._scheduler.sleep_until(
                self._now + self._settings.peer_timeout_s, neighbours.all_refuse
            )
        if self.endpoint.declines or (neighbours.all and neighbours.all_refuse()):
            raise FitError("refused", "")
        if not SOLVERS[name].rejoins and (self._membership.has_faults or self.progress.rounds):
            lost = sorted({peer for _, peer in self._membership.broken()})[:5]
            away = ", ".join(map(neighbours.describe, lost))
            raise FitError(
                "neighbour_lost",
                f"{f'{away} stayed away' if away else 'a device restarted'}, and {name} needs "
                f"every neighbour throughout; use {_REJOINING}",
            )
        epoch, journal = self._epoch, self.endpoint.journal
        context = Context(
            epoch, self._scheduler, self._settings, self.progress, journal, self._sampling
        )
        context.stragglers_due_at = self._waits.stragglers_due_at(self._now)
        self.host.has_changes = False
        may_hold = self.topology.sleepers or self._membership.is_published
        holdings = self.host.holdings if may_hold else None
        solution, findings = await train(context, self.problem, self.own_findings, holdings)
        if neighbours.refusals():
            raise FitError("refused", "")
        self._end(solution, Event.SOLVED, findings)
        await epoch.barrier()
        if self._membership.laggards() and epoch.parent is None:
            self._membership.announce(recalls=True)

    def _weigh_rows(self) -> None:
        self.endpoint.declines = self._rows < self.problem.spec.min_rows
        for peer in list(self.neighbours.contacted) if self.endpoint.declines else ():
            self.neighbours.drop(peer)

    @property
    def _rows(self) -> int:
        return len(self.problem.rows.labels)

    @property
    def _own_job(self) -> Job | None:
        """The one that is running, unless it is an import or the root's work for all."""
        job = self._scheduler.job
        if job is None or self._epoch.is_deciding or job.kind == Solver.load.__qualname__:
            return None
        return job if job.is_taken else None

    def _on_call(self, peer: NodeId, call: Call) -> None:
        if self._caller:
            self._caller.on_call(peer, call)
        else:
            self.host.on_call(peer, call, self.problem, self._now)

    def _answer_sleepers(self) -> None:
        is_fitting = self.outcome is None or self.host.has_changes
        for sleeper in self.host.due(is_fitting, self._now):
            latest = self.model.as_message(self._epoch.digest) if self.model else None
            is_newest = self.model is self.outcome and not is_fitting
            others = self.host.holdings.others.get(sleeper) if is_newest else None
            self.host.answer(sleeper, Offer(self.problem.label_counts(), latest, is_newest, others))

    def _on_finish(self, peer: NodeId, finish: Finish) -> None:
        if self.neighbours.is_watching and finish.digest != self._epoch.digest:
            return  # Something has changed since, and its sender is about to hear of it.
        outcome = self.outcome or Outcome.from_message(finish, peer, self.problem)
        if outcome.includes(self.id):
            if self.outcome is None:
                self._conclude(outcome)
            self._on(Event.DECLARED)

    def _end(self, solution: Solution, event: Event, findings: Findings | None = None) -> None:
        if self.endpoint.declines:
            rows, least = counted(self._rows, "usable row"), self.problem.spec.min_rows
            note = f"it has {rows}, and problem.min_rows is {least:,}, so it revealed nothing"
            solution, event = Solution("refused", note=note), Event.TURNED_AWAY
        elif refusals := self.neighbours.refusals():
            note = f"refused by {'; '.join(refusals)}"
            solution, event = Solution("refused", note=note), Event.TURNED_AWAY
        outcome = Outcome.of(solution, self.progress, self.neighbours, findings)
        if not outcome.laggards:
            self._conclude(outcome)
            self._on(event)
        elif event is not Event.SOLVED:  # What the others cannot fit, all together may.
            self._membership.announce(recalls=True)
        elif findings is not None:
            self._conclude(outcome)

    def _conclude(self, outcome: Outcome) -> None:
        self.outcome = self.last_outcome = outcome
        self.pacer.stop()
        self.neighbours.damper.on_outcome()
        if outcome.answer and outcome.status in ANSWERED_STATUSES:
            self.model, self.model_at = outcome, self._now
        self.fits += 1
        self.model_keys = model_keys(self)
        # A model goes by every link, as those in use may be the ones that failed.
        peers = self.neighbours.contacted if outcome.answer is None else self.neighbours.all
        # One that was bypassed is left to the others. One lost just now may be lost to them too.
        away = outcome.missing | (self._bypassed & self._membership.bypassed())
        self._owed = [peer for peer in peers if peer not in away]
