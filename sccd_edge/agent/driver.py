"""Feeds a node with messages, the time and finished computations, and carries out what it asks."""

import asyncio
import logging
import math
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from sccd_edge.agent.summary_file import SummaryFile
from sccd_edge.agent.threads import in_thread
from sccd_edge.agent.transport import Transport
from sccd_edge.errors import PeerError
from sccd_edge.net.costs import Timings
from sccd_edge.node.lifecycle import State
from sccd_edge.results import Result
from sccd_edge.topology.model import NodeId, Topology

if TYPE_CHECKING:
    from sccd_edge.data.rows import Rows
    from sccd_edge.node.node import Node

log = logging.getLogger(__name__)

_INLINE_BUDGET_S = 0.01  # A run of quick jobs gives way to the loop after this long.
_SILENCE_CHECK_S = 0.25
_COLD_SENDS = 12  # The first sends also open sockets, and a short fit may time one exchange only.
_HANDLINGS = 4  # A vector and its acknowledgement are each sent and received.


class Driver:
    """`ended` is set once nobody needs the node any more."""

    def __init__(
        self, node: "Node", transport: Transport, summaries: SummaryFile | None = None
    ) -> None:
        self._summaries = summaries
        self._node = node
        self._transport = transport
        self._loop = asyncio.get_running_loop()
        self._job: asyncio.Future[float] | None = None
        self._timer: asyncio.TimerHandle | None = None
        self._timer_at = self._wake_at = math.inf
        self._silence_check_at = 0.0
        self._fits = 0
        self._samples: dict[NodeId, tuple[int, int]] = {}  # That each link's ceiling allows for.
        self._sending = Timings()  # Processor time for one message.
        self._has_news = asyncio.Event()
        self._result: Result | None = None
        self.ended = asyncio.Event()
        self.error: Exception | None = None

    def start(self) -> None:
        self._node.start(time.monotonic())
        self._transport.on_rejection = self._reject
        self._transport.watch(self._step)

    async def next_result(self) -> Result | None:
        """Waits for a fit to end while the node stays up. None once the node has stopped."""
        if not self.ended.is_set():
            await self._has_news.wait()
            self._has_news.clear()
        return None if self.ended.is_set() else self._result

    def replace_rows(self, rows: "Rows") -> None:
        if not self.ended.is_set():
            self._node.replace_rows(rows, time.monotonic())
            self._step()

    def replace_topology(self, topology: Topology) -> None:
        if not self.ended.is_set():
            self._node.replace_topology(topology, time.monotonic())
            self._loop.call_soon(self._step)  # By then the transport knows the new neighbours.

    def interrupt(self) -> None:
        """Stop at once, telling the neighbours if the node has anything to tell."""
        if not self.ended.is_set():
            self._node.interrupt()
            self._flush()
            self._end()

    def _reject(self, reason: str, detail: str) -> None:
        self._node.endpoint.reject(PeerError(reason, detail), time.monotonic())
        self._loop.call_soon(self._step)

    def _step(self) -> None:
        if self.ended.is_set():
            return
        try:
            self._advance()
        except Exception as error:
            # The loop would only log an error in a callback, and the agent would hang.
            self.error = error
            self._end()

    def _advance(self) -> None:
        node = self._node
        messages = self._transport.receive()
        now = time.monotonic()
        for data, sender in messages:
            node.receive(data, now, sender)
        self._discount_waiting()
        if self._job is not None and self._job.done():
            job, self._job = self._job, None
            node.finish_job(job.result(), now)
        if now >= self._wake_at:
            node.tick(now)
        out_of_time = self._run_jobs(now + _INLINE_BUDGET_S)
        self._flush()
        if now >= self._silence_check_at:
            self._silence_check_at = now + _SILENCE_CHECK_S
            for peer in node.neighbours.silent(now):
                self._transport.redial(peer)
        if node.fits != self._fits:
            self._fits, self._result = node.fits, node.result()
            self._has_news.set()
        if node.state is State.GONE:
            self._end()
            return
        self._wake_at = node.wake_at
        self._arm(now if out_of_time or self._transport.has_more else self._wake_at)

    def _discount_waiting(self) -> None:
        """A timed exchange includes any wait for a core, at either end, which is no part of C_cmm.

        So it counts for no more than the kernel's own round trip and the work on both messages.
        """
        for peer, timings in self._node.costs.exchanges.items():
            samples = timings.count, min(self._sending.count, _COLD_SENDS).bit_length()
            if timings.count and self._samples.get(peer) != samples:
                self._samples[peer] = samples
                wire_s = self._transport.wire_time_s(peer, 8 * self._node.endpoint.vector_size)
                if wire_s is not None:
                    timings.ceiling_s = wire_s + _HANDLINGS * (self._sending.typical_s or 0.0)

    def _run_jobs(self, deadline: float) -> bool:
        """Returns whether the deadline cut the work short."""
        node = self._node
        while self._job is None and (job := node.take_job()) is not None:
            if not job.is_quick:
                self._start_in_thread(job)
                break
            cpu_seconds = _time_job(job)
            now = time.monotonic()
            node.finish_job(cpu_seconds, now)
            if now >= deadline:
                return True
        return False

    def _start_in_thread(self, job: Callable[[], None]) -> None:
        self._job = in_thread(lambda: _time_job(job))
        self._job.add_done_callback(lambda _: self._step())

    def _flush(self) -> None:
        if self._summaries is not None and self._node.host.holdings.is_unsaved:
            self._summaries.save(self._node)
        started = time.thread_time()
        outbox = self._node.endpoint.take_outbox(time.monotonic())
        for peer, data in outbox:
            self._transport.send(peer, data)
            if peer in self._node.topology.sleepers:
                self._transport.hang_up(peer)  # Or it would be dialled all the while it sleeps.
        if outbox:
            self._sending.add((time.thread_time() - started) / len(outbox))
        for level, text in self._node.endpoint.journal.take():
            log.log(level, "%s", text)

    def _arm(self, when: float) -> None:
        # Most messages push the deadline later. Waking early once is cheaper than re-arming.
        if when >= self._timer_at:
            return
        if self._timer is not None:
            self._timer.cancel()
        self._timer_at = when
        self._timer = self._loop.call_later(when - time.monotonic(), self._on_timer)

    def _on_timer(self) -> None:
        self._timer, self._timer_at = None, math.inf
        self._step()

    def _end(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
        self._has_news.set()
        self.ended.set()


def _time_job(job: Callable[[], None]) -> float:
    started = time.thread_time()
    job()
    return time.thread_time() - started
