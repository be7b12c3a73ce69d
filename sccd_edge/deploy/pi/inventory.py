"""The Ansible inventory: all that the playbook knows about each device."""

import math
import os
import re
from collections.abc import Mapping
from pathlib import Path, PurePosixPath

import yaml

from sccd_edge.deploy.names import slug
from sccd_edge.deploy.shares import Shares
from sccd_edge.keys import key_path
from sccd_edge.results import result_path
from sccd_edge.solvers.registry import SOLVERS
from sccd_edge.topology.model import Topology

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
        }
        lines += [f"    node-{slug(node.name)}:", *_entries(variables, depth=3)]
    return _HEADING + "\n".join(lines) + "\n"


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
