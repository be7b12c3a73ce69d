"""The whole fleet on one host.

Keys are made when it first starts, straight into each node's own volume. So no secret is ever in
the folder, and each key can be owner-only for a user that the host does not have.
"""

from sccd_edge.deploy.containers import layout, observers
from sccd_edge.deploy.containers.fleet import (
    LOGGING,
    NETWORK,
    NO_OUTSIDE_NAMES,
    agent_command,
    can_rejoin,
    digest,
    in_containers,
    memory_limit,
)
from sccd_edge.deploy.containers.image import Image
from sccd_edge.deploy.shares import Shares, target_text
from sccd_edge.deploy.yaml_text import MERGE, Common, yaml_text
from sccd_edge.topology.model import Topology

_HEADING = """Written by `sccd-edge deploy compose`. Put your own changes in compose.override.yaml.

  docker compose up --build --detach    Start the nodes, Prometheus and Grafana.
  docker compose run --rm results       Copy the results to ./results, and sum them up.
  docker compose down --volumes         Remove it all, with the keys, results and metrics."""

_CHORES = ("python3", "-m", "sccd_edge.deploy.containers.chores")
_CONFINED = {
    "read_only": True,
    "cap_drop": ("ALL",),
    "security_opt": ("no-new-privileges:true",),
}


def compose_files(shares: Shares, image: Image, link: str | None) -> dict[str, str | bytes]:
    topology = in_containers(shares.topology)
    text = target_text(topology)
    chores = _chores(topology, image, link)
    common = _common(shares, image, link)
    nodes = {
        node.host: {
            MERGE: common,
            "command": agent_command(topology, index),
            "labels": {"sccd-edge.inputs": digest(text, shares.contents.get(index, b""))},
            "volumes": [
                f"{node.host}-keys:{layout.SETTINGS}:ro",
                f"{node.host}-state:{layout.STATE}",
                *([f"./{path}:/{path}:ro"] if (path := shares.path(index)) else []),
            ],
        }
        for index, node in enumerate(topology.nodes)
    }
    volumes = [f"{name}-{kind}" for name in nodes for kind in ("keys", "state")]
    document = {
        "x-node": common,
        "services": {**chores, **observers.observer_services(topology), **nodes},
        "networks": {NETWORK: {"internal": True}},
        "volumes": {name: {} for name in (observers.VOLUME, *volumes)},
    }
    return {
        "compose.yaml": yaml_text(document, _HEADING),
        layout.TOPOLOGY: text,
        **observers.observer_files(topology),
    }


def _common(shares: Shares, image: Image, link: str | None) -> Common:
    first = ("keys", "netem") if link else ("keys",)
    common = Common(
        image=image.name,
        pull_policy="never",  # `keys` builds it, once for all.
        depends_on={name: {"condition": "service_completed_successfully"} for name in first},
        restart="on-failure" if can_rejoin(shares.topology) else "no",
        mem_limit=memory_limit(shares),
        init=True,  # Process 1 would ignore a SIGTERM that came before its handlers were set.
        stop_grace_period="30s",
        networks=(NETWORK,),
        dns=NO_OUTSIDE_NAMES,
        logging=LOGGING,
        **_CONFINED,
    )
    if link:
        # The agent itself runs unprivileged. KILL lets init pass signals on to it.
        common.update(
            entrypoint=(*_CHORES, "shape", link, "eth0"),
            user="0:0",
            cap_add=("NET_ADMIN", "SETUID", "SETGID", "KILL"),
        )
    return common


def _chores(topology: Topology, image: Image, link: str | None) -> dict[str, object]:
    def chore(*arguments: str, rights: tuple[str, ...]) -> dict[str, object]:
        return {
            "image": image.name,
            "entrypoint": (*_CHORES, *arguments),
            "user": "0:0",
            "network_mode": "none",
            "healthcheck": {"disable": True},
            **_CONFINED,
            "cap_add": rights,
        }

    def volumes(kind: str, mode: str) -> list[str]:
        return [f"{n.host}-{kind}:{layout.NODES}/{n.host}:{mode}" for n in topology.nodes]

    for_files = ("CHOWN", "DAC_OVERRIDE")
    chores: dict[str, object] = {
        "keys": {
            "build": image.build,
            **chore("keys", rights=for_files),
            "volumes": [
                f"./{layout.TOPOLOGY}:{layout.PROJECT}/{layout.TOPOLOGY}:ro",
                *volumes("keys", "rw"),
            ],
        },
        "results": {
            "profiles": ("results",),
            **chore("results", rights=for_files),
            "pull_policy": "never",
            "volumes": [f".:{layout.PROJECT}", *volumes("state", "ro")],
        },
    }
    if link:
        # Fails once, with the reason, where every node would fail and restart for ever.
        chores["netem"] = {
            **chore("shape", link, "lo", rights=("NET_ADMIN",)),
            "pull_policy": "never",
            "depends_on": ("keys",),
        }
    return chores
