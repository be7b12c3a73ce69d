"""What `up` checks before it starts anything, so that one mistake gives one message."""

import socket
from pathlib import Path

from sccd_edge.agent.addresses import LOOPBACK, Address, is_loopback, listen_error
from sccd_edge.data.inspection import add_levels, check_kinds
from sccd_edge.data.loading import load_all_rows
from sccd_edge.errors import InputError
from sccd_edge.keys import default_key_folder, key_path, read_own_key
from sccd_edge.net.fingerprint import columns_digest
from sccd_edge.topology.model import NodeSpec, Topology

_MAX_LISTED_COLUMNS = 8


def check_hosts(topology: Topology) -> None:
    for node in topology.nodes:
        if not is_loopback(node.host):
            raise InputError(
                f"{topology.path}: node {node.name} is at {node.host}, and `up` runs every node "
                f"on this machine's loopback. Set each host to {LOOPBACK}, use `simulate`, or "
                "start `sccd-edge run` on each device."
            )


def check_ports(topology: Topology) -> None:
    for node in topology.nodes:
        _check_port(f"node {node.name}", _address_of(node))
        if node.metrics_port is not None:
            _check_port(
                f"node {node.name}'s metrics", Address(metrics_host(node.host), node.metrics_port)
            )


def port_is_taken(node: NodeSpec) -> bool:
    try:
        _check_port(f"node {node.name}", _address_of(node))
    except InputError:
        return True
    return False


def check_keys(topology: Topology, folder: Path | None) -> None:
    if topology.has_keys:
        folder = folder or default_key_folder(topology.path)
        for node in topology.nodes:
            read_own_key(topology, node, key_path(folder, node.id))
    elif folder is not None:
        raise InputError(
            f"--keys was given, but {topology.path} has no public keys. Run `sccd-edge keygen`."
        )


def metrics_host(host: str) -> str:
    """Nodes on different loopback addresses may share a port number, for metrics as well."""
    return LOOPBACK if ":" in host or host.lower() == "localhost" else host


def check_data(topology: Topology, growing: bool = False) -> list[str]:
    """Read every node's rows. Returns the readers' warnings."""
    all_rows = load_all_rows(topology, growing)
    columns = {rows.features: index for index, rows in reversed(list(enumerate(all_rows)))}
    first = all_rows[0].features
    for features, index in columns.items():
        if columns_digest(features) != columns_digest(first):
            raise InputError(
                f"{topology.path}: node {topology.nodes[index].name} has the columns "
                f"{_differing(features, first)}, but node {topology.nodes[0].name} has "
                f"{_differing(first, features)}. Give every node the same columns, "
                "or name them in problem.features."
            )
    levels = all_rows[0].levels
    for index, rows in enumerate(all_rows):
        check_kinds(topology, index, rows, all_rows[0], topology.nodes[0].name)
        levels = add_levels(levels, rows)
    return list(dict.fromkeys(warning for rows in all_rows for warning in rows.warnings))


def _address_of(node: NodeSpec) -> Address:
    return Address(LOOPBACK if node.host.lower() == "localhost" else node.host, node.port)


def _check_port(purpose: str, address: Address) -> None:
    try:
        with socket.socket(socket.AF_INET6 if ":" in address.host else socket.AF_INET) as probe:
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)  # As the agent will.
            probe.bind(address)
    except OSError as error:
        raise listen_error(purpose, address, error, 'its "host"') from None


def _differing(columns: tuple[str, ...], others: tuple[str, ...]) -> str:
    """A short stretch of `columns` that shows where they first differ from `others`."""
    pairs = enumerate(zip(columns, others, strict=False))
    first = next((i for i, (a, b) in pairs if a != b), min(len(columns), len(others)))
    start = max(0, first + 1 - _MAX_LISTED_COLUMNS)
    end = start + _MAX_LISTED_COLUMNS
    shown = ["…"] * (start > 0) + list(columns[start:end]) + ["…"] * (end < len(columns))
    return f"({', '.join(shown)})"
