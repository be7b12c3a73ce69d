"""What a Compose file and a stack file share: the nodes' names, commands and limits."""

import hashlib
from dataclasses import replace

from sccd_edge.deploy.containers import layout
from sccd_edge.deploy.memory import memory_limit_mib
from sccd_edge.deploy.names import slug
from sccd_edge.deploy.shares import Shares
from sccd_edge.solvers.registry import SOLVERS
from sccd_edge.topology.model import NodeSpec, Topology

NETWORK = "fleet"
# Docker asks this server for a stopped neighbour's name. None is there, so it fails at once.
NO_OUTSIDE_NAMES = ("127.0.0.1",)
LOGGING = {"driver": "json-file", "options": {"max-size": "5m", "max-file": "2"}}


def service_name(node: NodeSpec) -> str:
    return f"node-{slug(node.name)}"


def in_containers(topology: Topology) -> Topology:
    """Nodes find each other by service name. Keys are dropped: they belong to real devices."""
    nodes = tuple(
        replace(
            node,
            host=service_name(node),
            port=layout.PORT,
            metrics_port=layout.METRICS_PORT,
            public_key=None,
        )
        for node in topology.nodes
    )
    return replace(topology, nodes=nodes)


def can_rejoin(topology: Topology) -> bool:
    """Restarting a node of the paper's algorithms could only replace its result with a failure."""
    return SOLVERS[topology.algorithm.name].rejoins


def agent_command(topology: Topology, index: int) -> tuple[str, ...]:
    """The agent stays up, so its figures stay visible and a restarted neighbour finds it."""
    node = topology.nodes[index]
    return (
        "run",
        f"--node={literal(node.name)}",
        f"--topology={layout.SETTINGS}/{layout.TOPOLOGY}",
        *([f"--data=/{node.data.as_posix()}"] if node.data else []),
        "--watch" if can_rejoin(topology) else "--linger=inf",
        *(["--awake"] if topology.sleepers else []),
    )


def memory_limit(shares: Shares) -> str:
    return setting("MEMORY", f"{memory_limit_mib(shares)}m")


def setting(name: str, default: object) -> str:
    """A value that the user's environment may override."""
    return f"${{SCCD_{name}:-{default}}}"


def literal(text: str) -> str:
    """Compose would take `$HOME` in a node's name for a variable."""
    return text.replace("$", "$$")


def digest(*contents: str | bytes) -> str:
    """Docker sees no change inside a file, so a label or name that holds this makes one."""
    whole = b"".join(part.encode() if isinstance(part, str) else part for part in contents)
    return hashlib.sha256(whole).hexdigest()[:12]
