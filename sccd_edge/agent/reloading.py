"""Notices when a watching agent's topology file changes, and hands it to the node."""

import asyncio
import logging
from collections.abc import Callable
from pathlib import Path

from sccd_edge.agent.threads import in_thread
from sccd_edge.errors import InputError
from sccd_edge.topology.model import NodeId, Topology

log = logging.getLogger(__name__)


class TopologyWatch:
    """It polls, and reads the file once at first in case it changed while the agent started."""

    def __init__(self, path: Path, read: Callable[[], Topology], interval_s: float) -> None:
        self._path, self._read, self._interval_s = path, read, interval_s
        self._stamp: tuple[int, ...] | None = None

    async def keep_following(self, adopt: Callable[[Topology], None]) -> None:
        while True:
            await asyncio.sleep(self._interval_s)
            stamp, self._stamp = self._stamp, self._current_stamp()
            if stamp != self._stamp:
                try:
                    adopt(await in_thread(self._read))
                except InputError as error:
                    log.warning(
                        "the topology has changed, but the old one stays in force: %s", error
                    )

    def _current_stamp(self) -> tuple[int, ...]:
        try:
            found = self._path.stat()
        except OSError:
            return ()
        return found.st_ino, found.st_size, found.st_ctime_ns


def check_followable(old: Topology, new: Topology, me: NodeId, has_own_rows: bool) -> None:
    """Raises `InputError` for a change that takes a restart."""
    before, after = old.node(me), new.node(me)
    if (before.address, before.public_key) != (after.address, after.public_key):
        raise InputError("this node's own address or key has changed: restart its agent")
    if (old.problem, old.algorithm, before.data) != (new.problem, new.algorithm, after.data):
        raise InputError("the problem, the algorithm or this node's data differ: restart the agent")
    takers = [[node.name for node in each.nodes if node.data is None] for each in (old, new)]
    if not has_own_rows and old.problem.data and takers[0] != takers[1]:
        raise InputError("problem.data would be dealt out anew: restart every agent")
