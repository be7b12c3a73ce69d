"""Fitting from a Python program. docs/python.md is the manual."""

import logging
import os
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

from numpy.typing import ArrayLike

from sccd_edge.agent import agent
from sccd_edge.agent.addresses import LOOPBACK
from sccd_edge.agent.threads import in_thread
from sccd_edge.data.in_memory import rows_from_arrays
from sccd_edge.data.loading import load_all_rows
from sccd_edge.data.rows import Rows
from sccd_edge.errors import InputError
from sccd_edge.objective.custom_loss import Loss
from sccd_edge.results import BAD_INPUT_STATUSES
from sccd_edge.simulation.network import Simulation
from sccd_edge.topology.model import NodeId, Topology
from sccd_edge.topology.reader import find_node, load_topology, parse_topology

log = logging.getLogger(__name__)

_Path: TypeAlias = str | os.PathLike[str]
_Arrays: TypeAlias = tuple[ArrayLike, ArrayLike]


async def run_agent(
    topology: _Path | Mapping[str, Any],
    node: int | str,
    rows: ArrayLike | None = None,
    labels: ArrayLike | None = None,
    *,
    features: Sequence[str] | None = None,
    loss: Loss | None = None,
    out: _Path | None = None,
    bind: str | None = None,
    key: _Path | None = None,
    insecure: bool = False,
    metrics_host: str = LOOPBACK,
) -> dict[str, Any]:
    """Run one device's agent in the current event loop, and return its result.

    Without `rows` and `labels` it reads the file that the topology names. The options after
    `loss` are those of `sccd-edge run`, except that nothing is written unless `out` is given.
    Cancelling it frees the ports.
    """
    plan = _open(topology)
    me = find_node(plan, str(node)).name
    own = None
    if rows is not None and labels is not None:
        own = await in_thread(partial(_rows_of, plan, me, (rows, labels), features))
    elif rows is not None or labels is not None:
        raise InputError("give both rows and labels, or neither")
    settings = agent.Settings(
        out=None if out is None else Path(out),
        bind=bind,
        metrics_host=metrics_host,
        key=None if key is None else Path(key),
        insecure=insecure,
        rows=own,
        loss=loss,
    )
    return _accepted(await agent.run_agent(plan, me, settings))


def simulate(
    topology: _Path | Mapping[str, Any],
    data: Sequence[_Arrays] | Mapping[Any, _Arrays] | None = None,
    *,
    features: Sequence[str] | None = None,
    loss: Loss | None = None,
) -> list[dict[str, Any]]:
    """Run every node on a seeded virtual network, and return their results in node order.

    `data` gives each node `(rows, labels)`, in order or by id. Without it they read the files
    that the topology names. The nodes in a dictionary need no `host` or `port`.
    """
    plan = _open(_with_addresses(topology) if isinstance(topology, Mapping) else topology)
    if data is None:
        everyones = load_all_rows(plan)
    else:
        in_order = zip(plan.positions, _in_node_order(plan, data), strict=True)
        everyones = [_rows_of(plan, me, arrays, features) for me, arrays in in_order]
    for node, own in zip(plan.nodes, everyones, strict=True):
        for warning in own.warnings:
            log.warning("node %s: %s", node.name, warning)
    results = Simulation(plan, everyones, loss=loss).run_to_the_end()
    has_model = any(result["coef"] is not None for result in results)  # Some may have declined.
    return results if has_model else list(map(_accepted, results))


def _open(topology: _Path | Mapping[str, Any]) -> Topology:
    if isinstance(topology, Mapping):
        return parse_topology(dict(topology))
    return load_topology(Path(topology))


def _with_addresses(document: Mapping[str, Any]) -> Mapping[str, Any]:
    nodes = document.get("nodes")
    if not isinstance(nodes, list) or not all(isinstance(node, dict) for node in nodes):
        return document  # The reader will say what is wrong.
    unused = [{"host": LOOPBACK, "port": 1 + index, **node} for index, node in enumerate(nodes)]
    return {**document, "nodes": unused}


def _in_node_order(
    topology: Topology, data: Sequence[_Arrays] | Mapping[Any, _Arrays]
) -> Sequence[_Arrays]:
    if isinstance(data, Mapping):
        by_id = {find_node(topology, str(node)).name: arrays for node, arrays in data.items()}
        data = [by_id[node] for node in topology.positions if node in by_id]
    if len(data) != len(topology.nodes) or any(len(arrays) != 2 for arrays in data):
        raise InputError(
            f"data needs a pair (rows, labels) for each of {len(topology.nodes)} nodes"
        )
    return data


def _rows_of(
    topology: Topology, me: NodeId, arrays: _Arrays, features: Sequence[str] | None
) -> Rows:
    source = f"the arrays of node {me}"
    return rows_from_arrays(source, topology.problem, *arrays, features)


def _accepted(result: dict[str, Any]) -> dict[str, Any]:
    if result["status"] in BAD_INPUT_STATUSES:
        raise InputError(f"node {result['node']}: {'; '.join(result['notes'])}")
    return result
