"""The Ansible inventory: all that the playbook knows about each device."""

import hashlib
import math
import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path, PurePosixPath

import yaml

from sccd_edge.deploy.memory import memory_limit_mib
from sccd_edge.deploy.names import slug
from sccd_edge.deploy.shares import Shares, target_text
from sccd_edge.keys import key_path
from sccd_edge.results import result_path
from sccd_edge.solvers.registry import SOLVERS
from sccd_edge.topology.model import NodeSpec, Topology

_SETTINGS = PurePosixPath("/etc/sccd-edge")
_OWN_DATA = PurePosixPath("/srv/sccd-edge")
_HEADING = (
    "# Written by `sccd-edge deploy pi`. Put your own settings in group_vars/all.yml or\n"
    "# host_vars/<host>.yml beside this file, where writing it again leaves them alone.\n"
)
_TEMPLATE_MARK = re.compile("[{#]")


def inventory_text(topology: Topology, shares: Shares, keys: Path, out: Path, wheel: str) -> str:
    lines = ["sccd_edge:", "  vars:"]
    lines += _entries({"sccd_algorithm": topology.algorithm.name, "sccd_wheel": wheel}, depth=2)
    lines.append(f"    sccd_needed_mib: {memory_limit_mib(shares)}")
    # A list rather than a flag, since `-e sccd_algorithm=...` may name another.
    rejoining = ", ".join(_text(name) for name, solver in SOLVERS.items() if solver.rejoins)
    lines += [f"    sccd_rejoining_algorithms: [{rejoining}]", "  hosts:"]
    for index, node in enumerate(topology.nodes):
        variables = {
            "ansible_host": node.host,
            "sccd_node": node.name,
            "sccd_bind": "[::]" if ":" in node.host else "0.0.0.0",
            "sccd_key": os.path.relpath(key_path(keys.resolve(), node.id), out.resolve()),
            "sccd_share": shares.path(index) if index in shares.contents else None,
            "sccd_data": data_on_device(topology, shares, index),
            "sccd_result": result_path(Path(), node.id).name,
            "sccd_identity": _identity(shares.topology, index),
            "sccd_sleepy": "yes" if node.sleepy else None,
        }
        if is_scraped(node) and has_mdns_name(node):
            variables |= {"sccd_mdns_name": node.host, "sccd_metrics_port": str(node.metrics_port)}
        lines += [f"    {host_name(node)}:", *_entries(variables, depth=3)]
    return _HEADING + "\n".join(lines) + "\n"


def removal_text(node: NodeSpec) -> str:
    variables = {"ansible_host": node.host, "sccd_public_key": node.public_key}
    lines = ["sccd_edge_removed:", "  hosts:", f"    {host_name(node)}:", *_entries(variables, 3)]
    return "\n".join(lines) + "\n"


def host_name(node: NodeSpec) -> str:
    return f"node-{slug(node.name)}"


def is_scraped(node: NodeSpec) -> bool:
    """A sleeper would show as down. Its host's metrics give the age of its summary."""
    return node.metrics_port is not None and not node.sleepy


def has_mdns_name(node: NodeSpec) -> bool:
    return node.host.lower().rstrip(".").endswith(".local")


def _identity(topology: Topology, index: int) -> str:
    """A digest of what a running agent cannot take up from a new topology file."""
    node = replace(topology.nodes[index], data=None, public_key=None)  # Its key file is compared.
    alone = Topology(topology.name, (node,), (), topology.problem, topology.algorithm)
    position = index if topology.problem.synthetic else None  # It decides the node's rows.
    return hashlib.sha256(f"{position} {target_text(alone)}".encode()).hexdigest()[:16]


def data_on_device(topology: Topology, shares: Shares, index: int) -> str | None:
    """Rows that are not on this machine are on the device, at the same path if it is absolute."""
    node = topology.nodes[index]
    if index in shares.contents:
        return str(_SETTINGS / PurePosixPath(str(shares.path(index))).name)
    if node.name not in shares.lacking:
        return None
    path = node.data or topology.problem.data or Path("rows.csv")
    was_relative = topology.path is not None and path.is_relative_to(topology.path.parent)
    return str(path if path.is_absolute() and not was_relative else _OWN_DATA / path.name)


def _entries(variables: Mapping[str, str | None], depth: int) -> list[str]:
    return [f"{'  ' * depth}{key}: {_text(value)}" for key, value in variables.items() if value]


def _text(value: str) -> str:
    """`!unsafe` stops templating, but drops the quotes' meaning: it would make "010" a number."""
    quoted = yaml.safe_dump(value, default_style='"', width=math.inf).strip()
    return f"!unsafe {quoted}" if _TEMPLATE_MARK.search(value) else quoted
