"""Cuts off a connection whose unfinished message is filling the memory. It needs Linux.

ZeroMQ stores every part of a message before it shows the first, and an empty part takes 32 times
its size on the wire. So bytes received prove little, and the process's size says nothing about
who is to blame. The guard acts when both point to a flood.
"""

import contextlib
import ctypes
import math
import mmap
import os
import select
import threading
from collections.abc import Callable

from sccd_edge.agent.connections import Connections

_SLACK_BYTES = 16 << 20
_MAX_SWELLING = 64  # Of bytes received, into bytes stored.
_BUSY_INTERVAL_S, _IDLE_INTERVAL_S = 0.01, 0.25


class MemoryGuard:
    """It has its own thread, since on loopback a flood grows by a megabyte each millisecond.

    `on_cut` is called on that thread. Raises `OSError` where the system cannot support it.
    """

    def __init__(
        self, connections: Connections, max_message_bytes: int, on_cut: Callable[[], object]
    ) -> None:
        self._connections = connections
        self._allowance = _SLACK_BYTES + 2 * max_message_bytes
        self._on_cut = on_cut
        if not hasattr(os, "eventfd"):
            raise OSError("the guard needs Linux")
        self._sizes = os.open("/proc/self/statm", os.O_RDONLY)
        self._traffic = select.epoll()
        self._bell = os.eventfd(0)
        self._traffic.register(self._bell, select.EPOLLIN)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._patrol, daemon=True)
        self._thread.start()

    def follow(self, descriptor: int) -> None:
        """Look often while bytes arrive on it. The kernel forgets it when it closes."""
        with contextlib.suppress(OSError):
            self._traffic.register(descriptor, select.EPOLLIN)

    def close(self) -> None:
        self._closing.set()
        os.eventfd_write(self._bell, 1)
        self._thread.join()
        self._traffic.close()
        os.close(self._bell)
        os.close(self._sizes)

    def _patrol(self) -> None:
        floor, has_cut = math.inf, False
        while not self._closing.wait(_BUSY_INTERVAL_S):
            if (size := self._size()) <= floor + self._allowance:
                floor = min(floor, size)
                self._traffic.poll(_IDLE_INTERVAL_S, 1)
            elif self._cut_hoarders():
                has_cut = True
            elif has_cut:
                has_cut = False
                _release_free_memory()  # Or each flood would start from the last one's peak.
            else:
                floor = size  # The fit itself has grown.

    def _size(self) -> int:
        return int(os.pread(self._sizes, 128, 0).split()[1]) * mmap.PAGESIZE

    def _cut_hoarders(self) -> bool:
        """Largest first, until the rest could not account for the growth."""
        backlogs = self._connections.backlogs()
        total, hoarders = sum(max(backlog, 0) for backlog in backlogs.values()), 0
        for descriptor in sorted(backlogs, key=backlogs.__getitem__, reverse=True):
            if total * _MAX_SWELLING < self._allowance:
                break
            self._connections.cut(descriptor)
            total, hoarders = total - backlogs[descriptor], hoarders + 1
        if hoarders:
            self._on_cut()
        return hoarders > 0


def _release_free_memory() -> None:
    with contextlib.suppress(AttributeError):  # Only glibc has it, and only glibc needs it.
        ctypes.CDLL(None).malloc_trim(0)
