"""Runs every node of a topology as a process on this machine, and outlives them all."""

import os
import selectors
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import sccd_edge
from sccd_edge.agent.addresses import LOOPBACK
from sccd_edge.agent.launcher_socket import FD_VARIABLE, ProgressReport, latest_report
from sccd_edge.agent.process import stop_signals
from sccd_edge.fleet.preflight import metrics_host
from sccd_edge.keys import key_path
from sccd_edge.results import EXIT_BAD_INPUT, EXIT_DONE, EXIT_UNCONVERGED, read_result, result_path
from sccd_edge.topology.model import NodeSpec, Topology

_POLL_S = 0.2
_STOP_GRACE_S = 10.0
_MIN_FROZEN_S = 5.0
_READ_BYTES = 1 << 20  # More than a socket buffers, so a read ends on a whole report.


@dataclass
class Child:
    spec: NodeSpec
    process: "subprocess.Popen[bytes]"
    channel: socket.socket
    log: Path
    report: ProgressReport = field(default_factory=ProgressReport)
    heard_at: float = field(default_factory=time.monotonic)

    @property
    def is_alive(self) -> bool:
        return self.process.returncode is None

    @property
    def has_failed(self) -> bool:
        """It was killed or it crashed, rather than ending with a status of its own choosing."""
        return self.process.returncode not in (None, EXIT_DONE, EXIT_BAD_INPUT, EXIT_UNCONVERGED)


class Launcher:
    """`options` are passed on to each `sccd-edge run`."""

    def __init__(
        self, topology: Topology, out: Path, options: Sequence[str], keys: Path | None = None
    ) -> None:
        self._keys = keys
        self._topology = topology
        self._out = out
        self._options = options
        self._selector = selectors.DefaultSelector()
        self._signals = 0
        self.children: list[Child] = []
        self.stopped: list[Child] = []  # Those that did not end by themselves.
        self.rejected_by: Child | None = None  # The first to exit over bad input.

    @property
    def was_interrupted(self) -> bool:
        return self._signals > 0

    def run(self, show: Callable[[Sequence[Child]], None]) -> None:
        """Returns when no child is left. `show` is called several times a second."""
        handlers = {number: signal.signal(number, self._on_signal) for number in stop_signals()}
        try:
            for spec in self._topology.nodes:
                if not self.was_interrupted:
                    self._start(spec)
            while self._alive() and not self._should_stop():
                self._poll()
                show(self.children)
        finally:
            self._stop_all()
            self._selector.close()
            for number, handler in handlers.items():
                signal.signal(number, handler)

    def _on_signal(self, *_: object) -> None:
        self._signals += 1

    def _alive(self) -> list[Child]:
        return [child for child in self.children if child.is_alive]

    def _should_stop(self) -> bool:
        if self.was_interrupted or self.rejected_by is not None:
            return True
        # The others have given up on a suspended process and gone, and it would never exit.
        some_left = any(not child.is_alive and not child.has_failed for child in self.children)
        frozen_s = max(_MIN_FROZEN_S, self._topology.algorithm.peer_timeout_s)
        return some_left and all(
            time.monotonic() - child.heard_at > frozen_s for child in self._alive()
        )

    def _start(self, spec: NodeSpec) -> None:
        log = result_path(self._out, spec.id).with_suffix(".log")
        # Settings meant for one agent, such as SCCD_DATA, must not apply to them all.
        environment = {k: v for k, v in os.environ.items() if not k.startswith("SCCD_")}
        ours, theirs = socket.socketpair()
        with theirs, log.open("wb") as output:
            process = subprocess.Popen(
                self._command(spec),
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                env={**environment, FD_VARIABLE: str(theirs.fileno())},
                pass_fds=[theirs.fileno()],
                # Ctrl-C then reaches only us. And if we are killed while the child is suspended,
                # the kernel wakes its orphaned group, so it still finds its channel cut.
                process_group=0,
            )
        child = Child(spec, process, ours, log)
        self.children.append(child)
        self._selector.register(ours, selectors.EVENT_READ, child)

    def _command(self, spec: NodeSpec) -> list[str]:
        # -P keeps a user's random.py from shadowing a module, unless that is how we were found.
        in_checkout = Path(sccd_edge.__file__).resolve().parents[1] == Path.cwd()
        python = [sys.executable, *([] if in_checkout else ["-P"]), "-m", "sccd_edge"]
        files = ["--topology", str(self._topology.path), "--out", str(self._out)]
        if self._keys is not None:
            files += ["--key", str(key_path(self._keys, spec.id))]
        host = metrics_host(spec.host)
        metrics = [] if host == LOOPBACK else ["--metrics-host", host]
        return [*python, "run", "--node", spec.name, *files, *metrics, *self._options]

    def _poll(self) -> None:
        for key, _ in self._selector.select(_POLL_S):
            child: Child = key.data
            try:
                received = child.channel.recv(_READ_BYTES)
            except ConnectionError:
                received = b""
            if received:
                child.report = latest_report(received) or child.report
                child.heard_at = time.monotonic()
            else:
                self._reap(child)  # Only its exit closes the other end.

    def _reap(self, child: Child) -> None:
        self._selector.unregister(child.channel)
        child.channel.close()
        is_rejected = child.process.wait() == EXIT_BAD_INPUT and not self._has_declined(child)
        if is_rejected and self.rejected_by is None:
            self.rejected_by = child

    def _has_declined(self, child: Child) -> bool:
        """Then the others go on without it."""
        path, least = result_path(self._out, child.spec.id), self._topology.problem.min_rows
        return least > 0 and path.exists() and read_result(path)["rows"] < least

    def _stop_all(self) -> None:
        self.stopped = self._alive()
        for child in self.stopped:
            child.process.terminate()
            child.process.send_signal(signal.SIGCONT)
        deadline = time.monotonic() + _STOP_GRACE_S
        while self._alive() and time.monotonic() < deadline and self._signals < 2:
            self._poll()
        for child in self._alive():
            child.process.kill()
        for child in self.children:
            child.process.wait()
            child.channel.close()
