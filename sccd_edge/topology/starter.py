"""What a new topology starts with: addresses on one machine, and the paper's problem."""

from collections.abc import Sequence
from pathlib import Path

from sccd_edge.errors import InputError
from sccd_edge.limits import MAX_NAME_LENGTH
from sccd_edge.topology.model import Edge
from sccd_edge.wording import printable

LOOPBACK = "127.0.0.1"
BASE_PORT = 17_000
_METRICS_OFFSET = 4_000


def name_after(path: Path) -> str:
    name = printable(path.name.removesuffix(".gz"))
    return Path(name).stem[:MAX_NAME_LENGTH] or "unnamed"


def addressed_nodes(
    ids: Sequence[int | str], host: str, base_port: int, base_metrics_port: int | None = None
) -> list[dict[str, object]]:
    count = len(ids)
    if base_metrics_port is None:
        base_metrics_port = metrics_port_for(base_port, count)
    for option, port in (("--base-port", base_port), ("--base-metrics-port", base_metrics_port)):
        if not 1 <= port <= 65_536 - count:
            raise InputError(
                f"{option}: for {count} nodes, give a port from 1 to {65_536 - count}."
            )
    return [
        {"id": node, "host": host, "port": base_port + at, "metrics_port": base_metrics_port + at}
        for at, node in enumerate(ids)
    ]


def metrics_port_for(port: int, count: int = 1) -> int:
    """Where the metrics ports of `count` nodes start, if their own start at `port`."""
    above = port + _METRICS_OFFSET
    return above if above + count <= 65_536 else port - _METRICS_OFFSET


def named_edges(ids: Sequence[int | str], edges: Sequence[Edge]) -> list[dict[str, object]]:
    return [{"source": ids[low], "target": ids[high], "cost": cost} for low, high, cost in edges]


def paper_problem(workload: str | None = None, seed: int = 0) -> dict[str, object]:
    penalty: dict[str, object]
    penalty = {"penalty": "l1", "box": 1} if workload == "l1" else {"penalty": "l2-norm"}
    synthetic = {"workload": workload, "seed": seed}
    return {**penalty, "lambda": 0.4, "intercept": False, "synthetic": synthetic}
