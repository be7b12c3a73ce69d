"""Devices that have left the topology. Each has an inventory file until the playbook stops it."""

import contextlib
from collections.abc import Sequence
from pathlib import Path

from sccd_edge.deploy.pi.inventory import host_name, removal_text
from sccd_edge.errors import InputError
from sccd_edge.results import write_atomically
from sccd_edge.topology.model import NodeSpec, Topology
from sccd_edge.topology.reader import load_topology

_FOLDER = "removed"


def deployed_nodes(out: Path) -> Sequence[NodeSpec]:
    """Those that the folder was last written for."""
    with contextlib.suppress(InputError):
        return load_topology(out / "topology.json").nodes
    return ()


def note_removals(out: Path, before: Sequence[NodeSpec], topology: Topology) -> list[str]:
    """Returns the names of the nodes that have just left."""
    hosts = {node.host.lower() for node in topology.nodes}
    gone = [
        node
        for node in before
        # A device that gets another id is started afresh anyway.
        if node.name not in topology.positions and node.host.lower() not in hosts
    ]
    for node in topology.nodes:
        _path(out, node).unlink(missing_ok=True)
    for node in gone:
        write_atomically(_path(out, node), removal_text(node).encode())
    return [node.name for node in gone]


def _path(out: Path, node: NodeSpec) -> Path:
    return out / _FOLDER / f"{host_name(node)}.yml"
