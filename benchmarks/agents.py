"""Real agents on loopback, a process each. Linux only."""

import asyncio
import contextlib
import dataclasses
import http.client
import multiprocessing
import os
import random
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from benchmarks.workloads import BASE_PORT, accurate
from sccd_edge.agent.agent import Agent
from sccd_edge.data.rows import Rows
from sccd_edge.results import read_result, result_path, write_result
from sccd_edge.simulation.trace import Yardstick
from sccd_edge.topology.model import Topology

T = TypeVar("T")

PATIENCE_S = 600.0

_PORTS = range(BASE_PORT, BASE_PORT + 4_000)


def on_free_ports(topology: Topology, metrics: bool = False) -> Topology:
    # In random order, or two benchmarks that start together would pick the same ones.
    ports = filter(_is_free, random.SystemRandom().sample(_PORTS, len(_PORTS)))
    nodes = tuple(
        dataclasses.replace(node, port=next(ports), metrics_port=next(ports) if metrics else None)
        for node in topology.nodes
    )
    return dataclasses.replace(topology, nodes=nodes)


def _is_free(port: int) -> bool:
    with socket.socket() as probe, contextlib.suppress(OSError):
        probe.bind(("127.0.0.1", port))
        return True
    return False


def results_in(out: Path, topology: Topology) -> list[dict[str, Any]]:
    return [read_result(result_path(out, node.id)) for node in topology.nodes]


def check_accurate(results: Sequence[dict[str, Any]], topology: Topology, rows: list[Rows]) -> None:
    xs = [one["coef"] + [one["intercept"]] * topology.problem.intercept for one in results]
    reached = Yardstick(topology, rows).measure(results[0]["rounds"], np.array(xs))
    if not accurate(reached):
        raise RuntimeError(f"{topology.algorithm.name} fell short over sockets: {reached}")


def run_forked(topology: Topology, out: Path, warm_up: bool = False) -> float:
    """Seconds from all agents listening to the last one having closed its sockets.

    Forking spares each agent its imports. `warm_up` first does the same run untimed, in the same
    processes, which takes the page faults of a fresh fork out of the time.
    """
    context, count = multiprocessing.get_context("fork"), len(topology.nodes)
    barrier = context.Barrier(count, timeout=PATIENCE_S)
    began, ended = context.RawArray("d", count), context.RawArray("d", count)

    async def fit(index: int) -> dict[str, Any]:
        async with Agent(topology, topology.nodes[index].name) as agent:
            barrier.wait()
            began[index] = time.monotonic()
            result = await agent.fit()
            ended[index] = time.monotonic()
            barrier.wait()
            return result

    def serve(index: int) -> None:
        try:
            results = [asyncio.run(fit(index)) for _ in range(1 + warm_up)]
        except BaseException:
            barrier.abort()
            raise
        write_result(out, results[-1])

    children = [context.Process(target=serve, args=(i,), daemon=True) for i in range(count)]
    for child in children:
        child.start()
    for child in children:
        child.join(PATIENCE_S)
    if any(child.exitcode != 0 for child in children):
        raise RuntimeError("an agent failed or did not end")
    return max(ended) - min(began)


@contextlib.contextmanager
def started(
    path: Path, node: int, program: Sequence[str] = ("-m", "sccd_edge")
) -> Iterator[subprocess.Popen[bytes]]:
    """`sccd-edge run` on this topology file. It lingers, so that /proc still describes it."""
    options = ["--node", node, "--topology", path, "--out", path.parent, "--linger", PATIENCE_S]
    command = [sys.executable, *program, "run", *map(str, options)]
    log = path.with_name(f"log-{node}.txt")
    with summary_path(path, node).open("wb") as summary, log.open("wb") as errors:
        process = subprocess.Popen(command, stdout=summary, stderr=errors)
    try:
        yield process
    except RuntimeError as error:
        if process.poll():
            error.add_note(log.read_text())
        raise
    finally:
        process.kill()
        process.wait()


def summary_path(path: Path, node: int) -> Path:
    return path.with_name(f"summary-{node}.txt")


def wait_until_done(path: Path, processes: Sequence[subprocess.Popen[bytes]]) -> None:
    """An agent prints its summary after it has written its last result."""
    for node, process in enumerate(processes):
        wait_for(lambda node=node: summary_path(path, node).stat().st_size, process, 0.02)


def wait_for(condition: Callable[[], T], process: subprocess.Popen[bytes], pause_s: float) -> T:
    deadline = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        if process.poll() is not None or time.monotonic() > deadline:
            raise RuntimeError(f"gave up on {process.args!r}")
        time.sleep(pause_s)
    return value


def metrics_page(port: int | None) -> str:
    """Empty if the agent does not answer."""
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, timeout=60)) as client:
        try:
            client.request("GET", "/metrics")
            return client.getresponse().read().decode()
        except (OSError, http.client.HTTPException):
            return ""


def memory_mib(pid: int, field: str = "VmHWM") -> float:
    """By default, the peak."""
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition(f"{field}:")[2].split()[0]) / 1024


def cpu_seconds(pid: int) -> float:
    """Of all its threads, to the nanosecond. The id is what clock_getcpuclockid(3) returns."""
    return time.clock_gettime((~pid << 3) | 2)


def require_one_blas_thread() -> None:
    if os.environ.get("OPENBLAS_NUM_THREADS") != "1":
        raise SystemExit("set OPENBLAS_NUM_THREADS=1, so that no side gets spare threads")
