"""One device's agent, from opening its ports to writing its result. It handles no signals."""

import asyncio
import logging
import random
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self

from sccd_edge import __version__
from sccd_edge.agent.addresses import LOOPBACK, Address, bind_address
from sccd_edge.agent.admission import keys_for
from sccd_edge.agent.checkpoints import DEFAULT_INTERVAL_S, Checkpoints
from sccd_edge.agent.driver import Driver
from sccd_edge.agent.message_size import largest_message_bytes
from sccd_edge.agent.metrics_server import MetricsServer
from sccd_edge.agent.threads import in_thread
from sccd_edge.agent.transport import Transport
from sccd_edge.agent.unstarted import unstarted_result, unstarted_snapshot
from sccd_edge.protocol.costs import Power
from sccd_edge.protocol.snapshot import Snapshot
from sccd_edge.results import DONE_STATUSES, Result, prepare_directory, write_result
from sccd_edge.topology.model import Topology

if TYPE_CHECKING:
    from sccd_edge.protocol.node import Node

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


async def run_agent(topology: Topology, index: int, settings: Settings | None = None) -> Result:
    """Run node `index` to the end. Cancelling it writes the result and frees the ports."""
    async with Agent(topology, index, settings) as agent:
        return await agent.fit()


def open_transport(topology: Topology, index: int, settings: Settings) -> Transport:
    """Raises `InputError`, before any socket exists, if the keys are wrong or are needed."""
    nodes = topology.nodes
    bind_host = bind_address(nodes[index], settings.bind).host
    keys = keys_for(topology, index, bind_host, settings.key, settings.insecure)
    peers = {i: Address(nodes[i].host, nodes[i].port) for i in topology.neighbours[index]}
    redial_interval_s = max(_MIN_REDIAL_INTERVAL_S, topology.algorithm.peer_timeout_s / 2)
    return Transport(peers, redial_interval_s, keys)


class Agent:
    """Entering it opens the ports; metrics are served until it is left."""

    def __init__(self, topology: Topology, index: int, settings: Settings | None = None) -> None:
        self._topology = topology
        self._index = index
        self._settings = settings or Settings()
        self._spec = topology.nodes[index]
        self._metrics = MetricsServer(self._render_metrics)
        self._node: Node | None = None
        self._loading: asyncio.Future[Node] | None = None
        self._driver: Driver | None = None
        self._checkpoints: Checkpoints | None = None
        self._interrupted = False
        self._saved: Result | None = None

    async def __aenter__(self) -> Self:
        spec, settings = self._spec, self._settings
        address = bind_address(spec, settings.bind)
        self._transport = open_transport(self._topology, self._index, settings)
        try:
            if settings.out is not None:
                prepare_directory(settings.out)
                self._checkpoints = Checkpoints(
                    settings.out, spec.id, settings.checkpoint_interval_s
                )
            await self._transport.listen(address)
            if spec.metrics_port is not None:
                await self._metrics.listen(self._metrics_address(spec.metrics_port))
        except BaseException:
            await self.__aexit__()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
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
        return result

    def interrupt(self) -> None:
        self._interrupted = True
        if self._driver is not None:
            self._driver.interrupt()
        elif self._loading is not None:
            self._loading.cancel()

    def snapshot(self) -> Snapshot:
        if self._node is None or self._driver is None:
            return unstarted_snapshot(self._topology, self._index, self._settings.power)
        return self._node.snapshot()

    def result(self) -> Result:
        if self._node is None or self._driver is None:
            return unstarted_result(self._topology, self._index, self._settings.power)
        return self._node.result()

    async def _load(self) -> None:
        if self._interrupted:
            return
        loading = self._loading = in_thread(self._build_node)
        await asyncio.wait([loading])
        if not loading.cancelled():
            self._node = loading.result()

    def _build_node(self) -> "Node":
        # Imported here, off the loop, so that metrics are served meanwhile.
        from sccd_edge.data.loading import load_rows
        from sccd_edge.protocol.node import Node

        rows = load_rows(self._topology, self._index, self._settings.data)
        for warning in rows.warnings:
            log.warning("%s", warning)
        node = Node(self._topology, self._index, rows, random.Random(), self._settings.power)
        self._announce(len(rows.labels), len(rows.features))
        if self._checkpoints is not None:
            self._checkpoints.resume(node)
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
        driver = self._driver = Driver(node, self._transport)
        driver.start()
        saving = None
        if self._checkpoints is not None:
            saving = asyncio.create_task(self._checkpoints.keep_saving(node))
        try:
            await driver.finished.wait()
        finally:
            if saving is not None:
                saving.cancel()
        if not driver.ended.is_set():
            # Neighbours may need us for a while yet, and the power may not last that long.
            result = node.result()
            try:
                await in_thread(lambda: self._save(result))
            except OSError as error:
                log.warning("cannot save the result yet: %s", error)
            await driver.ended.wait()
        if driver.error is not None:
            raise driver.error

    def _conclude(self, result: Result) -> None:
        """Blocks. The node has stopped, so any thread may read it."""
        node, checkpoints = self._node, self._checkpoints
        is_done = result["status"] in DONE_STATUSES
        if node is not None and checkpoints is not None:
            can_go_on = not is_done and result["status"] != "diverged"
            checkpoints.close(checkpoints.unsaved_state(node) if can_go_on else None)
        self._save(result)
        if checkpoints is not None and is_done:
            checkpoints.remove()  # Only now that the result is safe.

    def _save(self, result: Result) -> None:
        if self._settings.out is not None and result != self._saved:
            write_result(self._settings.out, result)
            self._saved = result

    def _metrics_address(self, port: int) -> Address:
        return Address(self._settings.metrics_host.strip("[]"), port)

    def _render_metrics(self) -> bytes:
        # An agent that nobody scrapes is spared prometheus-client's 4 MiB.
        from sccd_edge.agent.metrics import Exposition

        info = {
            "node": self._spec.name,
            "run": self._topology.name,
            "algorithm": self._topology.algorithm.name,
            "version": __version__,
        }
        return Exposition(self.snapshot(), info).render()
