"""Fresh processes that start up, wait for each other, and then fit. Linux only.

They import this too, so it uses nothing that would add to their memory.
"""

import contextlib
import json
import selectors
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

Process = subprocess.Popen[bytes]


def wait_at_gate() -> None:
    """In a process that has finished starting up."""
    print("{}", flush=True)
    if not sys.stdin.readline():
        raise SystemExit("the benchmark has gone")


def finish(**report: Any) -> None:
    """In a process that has fitted. It lingers, so that /proc still describes it."""
    print(json.dumps({"ended": time.monotonic(), **report}), flush=True)
    sys.stdin.read()


@contextlib.contextmanager
def started(
    commands: Sequence[Sequence[object]], env: Mapping[str, str]
) -> Iterator[list[Process]]:
    """Each command is a module and its arguments."""
    with contextlib.ExitStack() as stack:
        processes = []
        for command in commands:
            words = [sys.executable, "-m", *map(str, command)]
            process = subprocess.Popen(
                words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=env
            )
            processes.append(stack.enter_context(process))
            stack.callback(process.kill)
        yield processes


def open_gate(processes: Sequence[Process]) -> None:
    for process in processes:
        process.stdin.write(b"\n")
        process.stdin.flush()


def reports(processes: Sequence[Process], patience_s: float) -> list[dict[str, Any]]:
    """The next line of each. It sleeps meanwhile, which leaves the cores to them."""
    lines, deadline = {}, time.monotonic() + patience_s
    with selectors.DefaultSelector() as selector:
        for process in processes:
            selector.register(process.stdout, selectors.EVENT_READ, process)
        while len(lines) < len(processes):
            if not (ready := selector.select(deadline - time.monotonic())):
                raise RuntimeError(f"gave up on {len(processes) - len(lines)} processes")
            for key, _ in ready:
                if not (line := key.data.stdout.readline()):
                    raise RuntimeError(f"{key.data.args!r} ended early")
                lines[key.data] = line
                selector.unregister(key.fileobj)
    return [json.loads(lines[process]) for process in processes]
