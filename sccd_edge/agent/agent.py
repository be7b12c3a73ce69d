"""One device's agent, from opening its ports to writing its result. It handles no signals."""

import asyncio
import logging
import random
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Self

from sccd_edge import __version__
from sccd_edge.agent.addresses import LOOPBACK, Address, bind_address, is_loopback
from sccd_edge.agent.admission import keys_for
from sccd_edge.agent.checkpoints import DEFAULT_INTERVAL_S
from sccd_edge.agent.driver import Driver
from sccd_edge.agent.message_size import largest_message_bytes
from sccd_edge.agent.metrics_server import MetricsServer
from sccd_edge.agent.records import Records
from sccd_edge.agent.reloading import TopologyWatch, check_followable
from sccd_edge.agent.summary_file import SummaryFile
from sccd_edge.agent.threads import in_thread
from sccd_edge.agent.transport import Transport
from sccd_edge.agent.unstarted import unstarted_result, unstarted_snapshot
from sccd_edge.agent.watching import FileWatch
from sccd_edge.net.costs import Power
from sccd_edge.node.snapshot import Snapshot
from sccd_edge.results import ANSWERED_STATUSES, Result
from sccd_edge.topology.model import NodeId, Topology

if TYPE_CHECKING:
    from sccd_edge.data.rows import Rows
    from sccd_edge.node.node import Node
    from sccd_edge.objective.custom_loss import Loss

log = logging.getLogger(__name__)

_MIN_REDIAL_INTERVAL_S = 1.0


@dataclass(frozen=True)
class Settings:
    """What belongs to one device rather than to the run. With no `out`, no file is written."""

    data: Path | None = None
    out: Path | None = None
    bind: str | None = None
    metrics_host: str = LOOPBACK
    power: Power | None = None
    key: Path | None = None
    insecure: bool = False
    checkpoint_interval_s: float = DEFAULT_INTERVAL_S
    watch_interval_s: float | None = None
    read_topology: Callable[[], Topology] | None = None  # Again, while watching.
    rows: "Rows | None" = None  # In place of any file.
    loss: "Loss | None" = None

    @property
    def is_watching(self) -> bool:
        return self.watch_interval_s is not None


async def run_agent(topology: Topology, me: NodeId, settings: Settings | None = None) -> Result:
    """Run node `me` to the end. Cancelling it writes the result and frees the ports."""
    async with Agent(topology, me, settings) as agent:
        return await agent.fit()


def open_transport(topology: Topology, me: NodeId, settings: Settings) -> Transport:
    """Raises `InputError`, before any socket exists, if the keys are wrong or are needed."""
    bind_host = bind_address(topology.node(me), settings.bind).host
    keys = keys_for(topology, me, bind_host, settings.key, settings.insecure)
    redial_interval_s = max(_MIN_REDIAL_INTERVAL_S, topology.algorithm.peer_timeout_s / 2)
    return Transport(_addresses(topology, me), redial_interval_s, keys)


def _addresses(topology: Topology, me: NodeId) -> dict[NodeId, Address]:
    neighbours = map(topology.node, topology.neighbours[me])
    return {peer.name: Address(peer.host, peer.port) for peer in neighbours}


class Agent:
    """Entering it opens the ports; metrics are served until it is left."""

    def __init__(self, topology: Topology, me: NodeId, settings: Settings | None = None) -> None:
        self._topology = topology
        self._me = me
        self._settings = settings or Settings()
        self._spec = topology.node(me)
        self._metrics = MetricsServer(self._render_metrics)
        self._node: Node | None = None
        self._loading: asyncio.Future[Node] | None = None
        self._driver: Driver | None = None
        self._records: Records | None = None
        out = self._settings.out
        self._summaries = None if out is None else SummaryFile(out, self._spec.id)
        self._watch: FileWatch | None = None
        self._interrupted = False
        self._last_done: Result | None = None
        self._keeping: asyncio.Task[None] | None = None

    async def __aenter__(self) -> Self:
        spec, settings = self._spec, self._settings
        address = bind_address(spec, settings.bind)
        self._transport = open_transport(self._topology, self._me, settings)
        try:
            if settings.out is not None:
                self._records = Records(settings.out, spec.id, settings.checkpoint_interval_s)
            await self._transport.listen(address)
            if spec.metrics_port is not None:
                await self._metrics.listen(self._metrics_address(spec.metrics_port))
            if self._records is not None and (interval_s := settings.watch_interval_s):
                self._keeping = asyncio.create_task(self._records.keep_in_place(interval_s))
        except BaseException:
            await self.__aexit__()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        if self._keeping is not None:
            self._keeping.cancel()
        self._metrics.close()
        await self._transport.close()

    async def fit(self) -> Result:
        """Returns once no neighbour needs this node, or soon after `interrupt`."""
        try:
            await self._load()
            if self._node is not None and not self._interrupted:
                await self._drive(self._node)
        except asyncio.CancelledError:
            self.interrupt()
            self._conclude(self.result())
            raise
        # Stopping took messages too, so the file is brought up to date.
        result = self.result()
        await in_thread(lambda: self._conclude(result))
        await self._transport.close()
        return result | self._records.about if self._records else result

    def interrupt(self) -> None:
        self._interrupted = True
        if self._driver is not None:
            self._driver.interrupt()
        elif self._loading is not None:
            self._loading.cancel()

    def snapshot(self) -> Snapshot:
        if self._node is None or self._driver is None:
            return unstarted_snapshot(self._topology, self._me, self._settings.power)
        return self._node.snapshot(time.monotonic())

    def result(self) -> Result:
        if self._node is None or self._driver is None:
            return unstarted_result(self._topology, self._me, self._settings.power)
        return self._best_of(self._node.result())

    def _best_of(self, result: Result) -> Result:
        """While watching, a fit that fails must not take the place of a finished model."""
        if result["status"] not in ANSWERED_STATUSES and self._last_done is not None:
            why = "; ".join([result["status"], *result["notes"]])
            note = f"a later fit did not converge ({why}), so this model lacks the newest changes"
            return {**self._last_done, "notes": [*self._last_done["notes"], note]}
        return result

    async def _load(self) -> None:
        if self._interrupted:
            return
        loading = self._loading = in_thread(self._build_node)
        await asyncio.wait([loading])
        if not loading.cancelled():
            self._node = loading.result()

    def _build_node(self) -> "Node":
        # Imported here, off the loop, so that metrics are served meanwhile.
        from sccd_edge.data.loading import file_of, row_reader
        from sccd_edge.node.node import Node

        settings = self._settings
        path = file_of(self._topology, self._spec, settings.data)
        position = self._topology.positions[self._me]
        read_rows = row_reader(self._topology, position, settings.data, settings.is_watching)
        if settings.watch_interval_s is not None and path is not None:
            self._watch = FileWatch(path, read_rows, settings.watch_interval_s)
        rows = settings.rows or read_rows()
        if self._records is not None:
            self._records.describe(self._topology, rows, settings.is_watching or self._spec.sleepy)
        for warning in rows.warnings:
            log.warning("%s", warning)
        node = Node(
            self._topology,
            self._me,
            rows,
            random.Random(),
            settings.power,
            loss=settings.loss,
        )
        if settings.is_watching:
            node.stay_after_converging()
        if all(is_loopback(each.host) for each in self._topology.nodes):
            node.share_a_machine()
        self._announce(len(rows.labels), len(rows.features))
        if self._records is not None:
            self._records.checkpoints.resume(node)
        if self._summaries is not None:
            self._summaries.restore(node)
        return node

    def _announce(self, rows: int, features: int) -> None:
        spec = self._spec
        address = str(bind_address(spec, self._settings.bind))
        line = f"{rows:,} rows of {features:,} features; listening on {address}"
        if address != spec.address:
            line += f" (neighbours call {spec.address})"
        if self._topology.has_keys:
            line += "; encrypted, neighbours only"
        if spec.metrics_port is not None:
            line += f"; metrics at http://{self._metrics_address(spec.metrics_port)}/metrics"
        log.info("%s", line)

    async def _drive(self, node: "Node") -> None:
        self._transport.max_message_bytes = largest_message_bytes(self._topology, node.problem.size)
        driver = self._driver = Driver(node, self._transport, self._summaries)
        driver.start()
        background, settings = [], self._settings
        if self._records is not None:
            background.append(asyncio.create_task(self._records.checkpoints.keep_saving(node)))
        if self._watch is not None:
            background.append(asyncio.create_task(self._watch.keep_feeding(node, driver)))
        path, read, interval_s = (
            self._topology.path,
            settings.read_topology,
            settings.watch_interval_s,
        )
        if path and read and interval_s:
            following = TopologyWatch(path, read, interval_s).keep_following(
                partial(self._adopt, driver)
            )
            background.append(asyncio.create_task(following))
        try:
            while (result := await driver.next_result()) is not None:
                await self._publish(result)
        finally:
            for task in background:
                task.cancel()
        if driver.error is not None:
            raise driver.error

    def _adopt(self, driver: Driver, topology: Topology) -> None:
        me, settings = self._me, self._settings
        if topology == self._topology:
            return
        if me not in topology.positions:
            log.warning("%s no longer lists this node, so it stops", topology.path)
            self.interrupt()
            return
        check_followable(self._topology, topology, me, bool(settings.data or self._spec.data))
        bind_host = bind_address(self._spec, settings.bind).host
        keys = keys_for(topology, me, bind_host, settings.key, settings.insecure)
        driver.replace_topology(topology)
        self._transport.update(_addresses(topology, me), keys)
        self._topology = topology
        log.info("took up the new %s, with %d nodes", topology.path, len(topology.nodes))

    async def _publish(self, result: Result) -> None:
        if result["status"] in ANSWERED_STATUSES:
            self._last_done = result
        best = self._best_of(result)
        if self._records is not None:
            await in_thread(partial(self._records.save_early, best))
        if self._settings.is_watching:
            ending = "; ".join(
                [f"{result['status']} at round {result['rounds']}", *result["notes"]]
            )
            level = logging.WARNING if result["notes"] else logging.INFO
            log.log(level, "%s; watching for changes", ending)

    def _conclude(self, result: Result) -> None:
        if self._records is not None:
            self._records.close(result, self._node)

    def _metrics_address(self, port: int) -> Address:
        return Address(self._settings.metrics_host.strip("[]"), port)

    def _render_metrics(self) -> bytes:
        # An agent that nobody scrapes is spared prometheus-client's 4 MiB.
        from sccd_edge.agent.metrics import Exposition

        snapshot = self.snapshot()
        info = {
            "node": self._spec.name,
            "run": self._topology.name,
            "algorithm": snapshot.solver,
            "version": __version__,
        }
        return Exposition(snapshot, info).render()
