"""Real agents on loopback, for tests. The `lab` fixture hands out a `Lab` and closes it."""

import contextlib
import itertools
import json
import os
import random
import signal
import socket
import subprocess
import sys
import time
import urllib.request
from pathlib import Path

import numpy as np
from prometheus_client.parser import text_string_to_metric_families

from sccd_edge.results import read_result, result_path

ROOT = Path(__file__).resolve().parents[2]
PATIENCE_S = 120  # Only a failing test waits this long.
SMALL_PROBLEM = {
    "loss": "logistic",
    "penalty": "l2",
    "lambda": 0.5,
    "synthetic": {"workload": "l2", "seed": 1, "rows": 30, "columns": 6},
}

# Above the shipped topologies' ports, and below those the kernel gives outgoing connections.
_PORTS = range(22_000, 32_000)
_NO_PROXY = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def wait_for(condition, what="a condition", timeout_s=PATIENCE_S):
    """Poll until `condition()` is true, and return its value."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.03)
    return value


def is_free(port, host="127.0.0.1"):
    with socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET) as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((host, port))
        except OSError:
            return False
    return True


def scrape_text(port, host="127.0.0.1"):
    """The page at /metrics, or "" while nothing serves it."""
    try:
        with _NO_PROXY.open(f"http://{host}:{port}/metrics", timeout=PATIENCE_S) as response:
            return response.read().decode()
    except OSError:
        return ""


def parse_metrics(text):
    """Keys read like `sccd_rounds_total` and `sccd_state{state=running}`, labels sorted."""
    values = {}
    for family in text_string_to_metric_families(text):
        for sample in family.samples:
            labels = ",".join(f"{key}={value}" for key, value in sorted(sample.labels.items()))
            values[sample.name + (f"{{{labels}}}" if labels else "")] = sample.value
    return values


def scrape(port, host="127.0.0.1"):
    return parse_metrics(scrape_text(port, host))


def model_of(result):
    """The coefficients, then the intercept."""
    return np.array([*result["coef"], result["intercept"]])


def relative_error(result, optimum):
    """`optimum` may leave the intercept out."""
    return np.linalg.norm(model_of(result)[: len(optimum)] - optimum) / np.linalg.norm(optimum)


def is_running(pid):
    """A process that has exited but is not yet reaped does not count."""
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


class Command:
    """One `sccd-edge` process. `prelude` is Python to run in it first, to slow or break a part."""

    def __init__(self, stem, arguments, prelude=None, **popen):
        launch = ["-m", "sccd_edge"]
        if prelude is not None:
            launch = ["-c", f"{prelude}\nfrom sccd_edge.__main__ import main\nmain()"]
        self._stdout, self._stderr = stem.with_suffix(".stdout"), stem.with_suffix(".stderr")
        with self._stdout.open("wb") as stdout, self._stderr.open("wb") as stderr:
            streams = {"stdin": subprocess.DEVNULL, "stdout": stdout, "stderr": stderr}
            self.process = subprocess.Popen(
                [sys.executable, *launch, *map(str, arguments)],
                **{"cwd": stem.parent, **streams, **popen},
            )
        self.pid = self.process.pid

    @property
    def stdout(self):
        return self._stdout.read_text()

    @property
    def stderr(self):
        return self._stderr.read_text(errors="replace")

    def wait(self):
        """The exit status."""
        return self.process.wait(PATIENCE_S)

    def signal(self, number):
        self.process.send_signal(number)

    def wait_for_log(self, text):
        wait_for(lambda: text in self.stderr or self.process.poll() is not None, repr(text))
        assert text in self.stderr, self.stderr

    def children(self):
        """The process id of each agent that `up` has started, by node name. Linux only."""
        found = {}
        for pid in Path(f"/proc/{self.pid}/task/{self.pid}/children").read_text().split():
            with contextlib.suppress(OSError, ValueError):
                words = Path(f"/proc/{pid}/cmdline").read_text().split("\0")
                found[words[words.index("--node") + 1]] = int(pid)
        return found


class Lab:
    """A folder, some ports, and every process started with them. Results go to `out`."""

    def __init__(self, folder):
        self.folder = folder
        self.out = folder / "out"
        self._commands = []
        self._reservations = []

    def free_port(self):
        """Holding the UDP port of the same number keeps other test processes off the TCP one."""
        while True:
            port = random.SystemRandom().choice(_PORTS)
            reservation = socket.socket(type=socket.SOCK_DGRAM)
            with contextlib.suppress(OSError):
                reservation.bind(("127.0.0.1", port))
                if is_free(port):
                    self._reservations.append(reservation)
                    return port
            reservation.close()

    def topology(self, nodes=3, edges=None, problem=None, host="127.0.0.1", data=(), **algorithm):
        """Write a topology and return its path. `nodes` is a count or ids; `edges` default to a
        path; `data` is a file for each node."""
        ids = list(range(nodes) if isinstance(nodes, int) else nodes)
        edges = itertools.pairwise(ids) if edges is None else edges
        document = {
            "version": 1,
            "name": "test",
            "problem": problem or SMALL_PROBLEM,
            "algorithm": algorithm,
            "nodes": [{"id": name, "host": host} for name in ids],
            "edges": [{"source": source, "target": target} for source, target in edges],
        }
        for node, path in zip(document["nodes"], data, strict=False):
            node["data"] = str(path)
        return self.write(self._with_free_ports(document))

    def copy(self, path, **algorithm):
        """A copy of a topology file that uses free ports, with changes to its `algorithm`."""
        document = json.loads(path.read_text())
        for holder in (document.get("problem", {}), *document["nodes"]):
            if "data" in holder:
                holder["data"] = str((path.parent / holder["data"]).resolve())
        document["algorithm"] = {**document.get("algorithm", {}), **algorithm}
        return self.write(self._with_free_ports(document))

    def write(self, document):
        path = self.folder / f"topology-{len(list(self.folder.glob('topology-*')))}.json"
        path.write_text(json.dumps(document))
        return path

    def start(self, *arguments, **options):
        stem = self.folder / f"command-{len(self._commands)}"
        self._commands.append(Command(stem, arguments, **options))
        return self._commands[-1]

    def finish(self, *arguments, **options):
        command = self.start(*arguments, **options)
        command.wait()
        return command

    def agent(self, topology, node, *arguments, **options):
        flags = ("--node", node, "--topology", topology, "--out", self.out)
        return self.start("run", *flags, *arguments, **options)

    def agents(self, topology, *arguments):
        """Start every node."""
        return [self.agent(topology, node["id"], *arguments) for node in nodes_of(topology)]

    def up(self, topology, *arguments, **options):
        return self.start("up", "--topology", topology, "--out", self.out, *arguments, **options)

    def result(self, node):
        return read_result(result_path(self.out, node))

    def results(self, topology):
        return [self.result(node["id"]) for node in nodes_of(topology)]

    def wait_for_models(self, nodes, are_right=all, what="the models"):
        """Wait until each node's result has a model and `are_right(results)`; return the results.

        Agents save one by one, so some files may be absent or still from a fit with no model.
        """

        def right_results():
            if not all(result_path(self.out, node).exists() for node in nodes):
                return None
            results = [self.result(node) for node in nodes]
            have_models = all(result["coef"] is not None for result in results)
            return results if have_models and are_right(results) else None

        return wait_for(right_results, what)

    def close(self):
        for command in self._commands:
            if command.process.poll() is None:
                os.kill(command.pid, signal.SIGKILL)
            command.process.wait()
            print(f"--- {command.process.args[-8:]}\n{command.stdout}{command.stderr[-3000:]}")
        for reservation in self._reservations:
            reservation.close()

    def _with_free_ports(self, document):
        for node in document["nodes"]:
            node.update(port=self.free_port(), metrics_port=self.free_port())
        return document


def nodes_of(topology):
    return json.loads(topology.read_text())["nodes"]


def metrics_of(topology, index):
    return scrape(nodes_of(topology)[index]["metrics_port"])


def wait_for_metric(topology, index, name):
    """Until it is served and is not zero."""
    wait_for(lambda: metrics_of(topology, index).get(name), f"{name} on node {index}")


def wait_for_rounds(topology, index, rounds):
    def has_them():
        return metrics_of(topology, index).get("sccd_rounds_total", 0) >= rounds

    wait_for(has_them, f"round {rounds} on node {index}")


def ports_are_free(topology):
    return all(
        is_free(node[key]) for node in nodes_of(topology) for key in ("port", "metrics_port")
    )


def optimum_of(topology, indexes=None):
    """The pooled optimum, from the independent solver, of all nodes or of some."""
    from reference import pooled_optimum

    from sccd_edge.data.loading import load_all_rows
    from sccd_edge.topology.reader import load_topology

    loaded = load_topology(topology)
    rows = load_all_rows(loaded)
    return pooled_optimum(loaded.problem, rows if indexes is None else [rows[i] for i in indexes])
