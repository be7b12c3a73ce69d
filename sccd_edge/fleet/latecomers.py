"""Nodes that were restarted by hand while `up` ran. They are not its children, but they count."""

import time
from pathlib import Path

from sccd_edge import results
from sccd_edge.fleet.preflight import port_is_taken
from sccd_edge.topology.model import Topology

_POLL_S = 0.1
_SAVING_S = 10.0


def gather_results(topology: Topology, out: Path, wait: bool) -> list[results.Result]:
    """With `wait`, a node that contributed and still holds its port gets time to write its own."""
    found = _read_all(topology, out)
    done = [result for result in found if result["status"] in results.DONE_STATUSES]
    contributors = {node for result in done for node in result.get("contributors") or ()}
    awaited = [node for node in topology.nodes if wait and node.id in contributors]
    deadline = time.monotonic() + topology.algorithm.peer_timeout_s + _SAVING_S
    while (awaited := list(filter(port_is_taken, awaited))) and time.monotonic() < deadline:
        time.sleep(_POLL_S)
    return _read_all(topology, out)


def _read_all(topology: Topology, out: Path) -> list[results.Result]:
    paths = (results.result_path(out, node.id) for node in topology.nodes)
    return [results.read_result(path) for path in paths if path.exists()]
