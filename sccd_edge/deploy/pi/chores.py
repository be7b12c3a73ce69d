"""The jobs that the playbook leaves to Python. This runs on the device."""

import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

from sccd_edge.errors import InputError
from sccd_edge.results import ANSWERED_STATUSES, Result, clear_results, read_result
from sccd_edge.topology.model import Topology
from sccd_edge.topology.reader import load_topology

_STATE, _TOPOLOGY = Path("/var/lib/sccd-edge"), Path("/etc/sccd-edge/topology.json")
_POLL_S = 1.0
_LATECOMERS_S = 120.0


def await_result(path: Path, topology: Topology, wait_s: float, runs: Callable[[], bool]) -> bool:
    """Whether there is one for this topology. An agent that was not restarted has an older one."""
    deadline = time.monotonic() + wait_s
    while True:
        is_over = not runs() or time.monotonic() >= deadline
        if (result := _result_for(path, topology)) is not None:
            absent = set(map(str, result["missing"])) - topology.sleepers
            if is_over or not absent or result["status"] not in ANSWERED_STATUSES:
                return True
            deadline = min(deadline, time.monotonic() + _LATECOMERS_S)
        elif is_over:
            return False
        time.sleep(_POLL_S)


def _result_for(path: Path, topology: Topology) -> Result | None:
    try:
        result = read_result(path)
    except InputError:
        return None
    named = set(map(str, result["contributors"] + result["missing"]))
    return result if named in (set(), set(topology.positions)) else None


def _service_runs() -> bool:
    command = ["systemctl", "is-active", "sccd-edge"]
    state = subprocess.run(command, capture_output=True, text=True, check=False).stdout.strip()
    return state not in ("failed", "inactive")


def main(chore: str, name: str = "", wait_s: str = "0") -> int:
    if chore == "clear":
        clear_results(_STATE)
        return 0
    found = await_result(_STATE / name, load_topology(_TOPOLOGY), float(wait_s), _service_runs)
    return int(not found)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
