"""Finding out that this node is holding everyone up, and stepping aside.

Only a node that has been busy for a while asks, so a quick run sends nothing. A neighbour that has
done the same work, and is waiting, replies with the time that it would allow for so many rows.
"""

import math

from sccd_edge.collective.scheduler import Job
from sccd_edge.net import tuning
from sccd_edge.net.endpoint import Endpoint
from sccd_edge.net.messages import Pace
from sccd_edge.topology.model import NodeId

_FAR_SLOWER = 4.0


class Pacer:
    """`running` is this node's own job of the moment, if it has one."""

    def __init__(self, endpoint: Endpoint, timeout_s: float) -> None:
        self._neighbours, self._journal = endpoint.neighbours, endpoint.journal
        self._busy_s = self._asked_s = 0.0
        self._has_updated = False
        self._ask_at_s = tuning.BUSY * timeout_s  # Of busy time.
        self.has_lagged = False
        # Only in a first fit. After that, the others have a model to use while they wait.
        # Under masks never, as sums with and without a device would show its own.
        topology = self._neighbours.topology
        is_spare = len(topology.nodes) > 2 and not topology.algorithm.masked
        self.may_lag = self._neighbours.can_reroute and is_spare

    def add(self, job: Job, now: float) -> None:
        self._busy_s += max(now - job.began_at, 0.0)
        self._has_updated |= job.updates > 0

    def due_at(self, running: Job | None) -> float:
        if running is None or not self.may_lag:
            return math.inf
        return running.began_at + self._ask_at_s - self._busy_s

    def ask_if_due(self, running: Job | None, rows: int, now: float) -> None:
        if self.may_lag and (self._busy_s >= self._ask_at_s or now >= self.due_at(running)):
            self._asked_s = self._busy_s + (max(now - running.began_at, 0.0) if running else 0.0)
            self._ask_at_s = _FAR_SLOWER * max(self._asked_s, self._ask_at_s)
            for peer in sorted(self._neighbours.in_use):
                self._neighbours.send(peer, Pace(self._asked_s, rows), is_vector=False)

    def on_pace(self, peer: NodeId, pace: Pace, running: Job | None, rows: int) -> None:
        membership = self._neighbours.membership
        if pace.rows is not None:
            if running is None and self._has_updated:
                allowed_s = _FAR_SLOWER * self._busy_s * max(pace.rows / max(rows, 1), 1.0)
                self._neighbours.send(peer, Pace(min(allowed_s, 1e12)), is_vector=False)
        elif pace.busy_s > self._asked_s:
            self._ask_at_s = min(self._ask_at_s, 1.01 * pace.busy_s)
        elif self.may_lag and self._asked_s and membership.can_spare_me():
            self._journal.warn("this device lags, so the others will fit without it first")
            self.may_lag, self.has_lagged, membership.is_lagging = False, True, True
            membership.announce()

    def stop(self) -> None:
        self.may_lag = self._neighbours.membership.is_lagging = False
