"""The socket between `up` and each agent it starts.

The agent reports its progress along it. The kernel closes the launcher's end however the
launcher dies, even by SIGKILL, and the agent then stops.
"""

import contextlib
import json
import os
import signal
import socket
import threading
import time
from typing import NamedTuple, Self

from sccd_edge.node.snapshot import Snapshot
from sccd_edge.results import EXIT_FAILED

FD_VARIABLE = "_SCCD_EDGE_LAUNCHER_FD"
REPORT_INTERVAL_S = 0.5

_ORPHAN_GRACE_S = 5.0


class ProgressReport(NamedTuple):
    state: str = "starting"
    rounds: int = 0
    residual: float | None = None
    num: float = 0.0
    bytes_sent: int = 0

    @classmethod
    def of(cls, now: Snapshot) -> Self:
        sent = sum(traffic.bytes for traffic in now.sent.values())
        return cls(now.state, now.rounds, now.residual, now.num, sent)


class LauncherSocket:
    """The agent's end."""

    def __init__(self, descriptor: int) -> None:
        self._socket = socket.socket(fileno=descriptor)
        # A thread, so that it works even if the event loop is stuck.
        threading.Thread(target=self._stop_when_cut, daemon=True).start()

    @classmethod
    def inherited(cls) -> Self | None:
        descriptor = os.environ.pop(FD_VARIABLE, None)
        return None if descriptor is None else cls(int(descriptor))

    def report(self, report: ProgressReport) -> None:
        with contextlib.suppress(OSError):  # A launcher that is not reading misses a report.
            self._socket.send(
                json.dumps(report, default=float).encode() + b"\n", socket.MSG_DONTWAIT
            )

    def _stop_when_cut(self) -> None:
        with contextlib.suppress(OSError):
            self._socket.recv(1)
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(_ORPHAN_GRACE_S)
        os._exit(EXIT_FAILED)


def latest_report(received: bytes) -> ProgressReport | None:
    """The last whole report in what the launcher has just read."""
    for line in reversed(received.split(b"\n")[:-1]):
        with contextlib.suppress(ValueError, TypeError):
            return ProgressReport(*json.loads(line))
    return None
