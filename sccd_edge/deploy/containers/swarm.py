"""The fleet across several hosts, as a Docker Swarm stack.

A swarm publishes ports on every address of every host. So Prometheus and Grafana are not in the
stack: Compose runs them on its network, with their ports on 127.0.0.1.
"""

from dataclasses import replace
from pathlib import Path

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
    setting,
)
from sccd_edge.deploy.containers.image import Image
from sccd_edge.deploy.names import slug
from sccd_edge.deploy.shares import Shares, target_text
from sccd_edge.deploy.yaml_text import MERGE, Common, yaml_text
from sccd_edge.errors import InputError
from sccd_edge.keys import key_path, own_key_pair
from sccd_edge.topology.model import NodeSpec, Topology

DATA_ON_HOSTS = "/srv/sccd-edge"

_KEYS = Path("keys")
_SECRET = "node.key"
_MAX_CONFIG_BYTES = 500 * 1024

_STACK_HEADING = """Written by `sccd-edge deploy compose --swarm`. On a manager:

  docker node update --label-add sccd-edge.{service}=true HOST    Once for each node.
  docker stack deploy --compose-file stack.yaml {stack}"""
_COMPOSE_HEADING = """Written by `sccd-edge deploy compose --swarm`. The nodes are in stack.yaml.

  docker compose build agent    Build the image, which every host needs.
  docker compose up --detach    Start Prometheus and Grafana, once the stack is up."""


def stack_name(topology: Topology) -> str:
    return slug(topology.name)


def swarm_files(shares: Shares, image: Image, out: Path) -> dict[str, str | bytes]:
    """Makes, in `out`, the secret keys that are not there yet."""
    topology = _with_keys(in_containers(shares.topology), out / _KEYS)
    text = target_text(topology)
    if len(text.encode()) >= _MAX_CONFIG_BYTES:
        raise InputError(
            f"the topology takes {len(text.encode()) >> 10} KiB, and a swarm's config holds "
            f"{_MAX_CONFIG_BYTES >> 10}. Use fewer edges, or deploy without --swarm."
        )
    config = f"topology-{digest(text)}"  # A config or secret cannot change under one name.
    common = Common(
        image=image.name,
        init=True,
        read_only=True,
        cap_drop=("ALL",),
        stop_grace_period="30s",
        healthcheck={"interval": "5s"},  # A task's name resolves only once it is healthy.
        configs=[{"source": config, "target": f"{layout.SETTINGS}/{layout.TOPOLOGY}"}],
        networks=(NETWORK,),
        dns=NO_OUTSIDE_NAMES,
        logging=LOGGING,
    )
    nodes = topology.nodes
    stack = {
        "version": "3.8",
        "x-node": common,
        "services": {
            node.host: {MERGE: common, **_service(topology, shares, index)}
            for index, node in enumerate(nodes)
        },
        "networks": {NETWORK: {"driver": "overlay", "attachable": True, "internal": True}},
        "configs": {config: {"file": f"./{layout.TOPOLOGY}"}},
        "secrets": {_secret(node): {"file": f"./{key_path(_KEYS, node.id)}"} for node in nodes},
        "volumes": {f"{node.host}-state": {} for node in nodes},
    }
    heading = _STACK_HEADING.format(service=nodes[0].host, stack=stack_name(topology))
    return {
        "stack.yaml": yaml_text(stack, heading),
        "compose.yaml": yaml_text(_beside_the_stack(topology, image), _COMPOSE_HEADING),
        layout.TOPOLOGY: text,
        **observers.observer_files(topology),
    }


def _with_keys(topology: Topology, folder: Path) -> Topology:
    nodes = [replace(node, public_key=own_key_pair(folder, node).public) for node in topology.nodes]
    return replace(topology, nodes=tuple(nodes))


def _secret(node: NodeSpec) -> str:
    return f"key-{digest(str(node.public_key))}"


def _service(topology: Topology, shares: Shares, index: int) -> dict[str, object]:
    node, user = topology.nodes[index], str(layout.USER_ID)
    volumes: list[object] = [f"{node.host}-state:{layout.STATE}"]
    if node.data is not None:
        # Not a config or a secret: those are small, and are stored on every manager.
        source = f"{setting('DATA_DIR', DATA_ON_HOSTS)}/{node.data.name}"
        target = f"/{node.data.as_posix()}"
        volumes.append({"type": "bind", "source": source, "target": target, "read_only": True})
    return {
        "command": (*agent_command(topology, index), f"--key=/run/secrets/{_SECRET}"),
        "secrets": [
            {"source": _secret(node), "target": _SECRET, "uid": user, "gid": user, "mode": 0o400}
        ],
        "volumes": volumes,
        "deploy": {
            "placement": {"constraints": [f"node.labels.sccd-edge.{node.host} == true"]},
            "endpoint_mode": "dnsrr",  # A load balancer would cut links that stay idle.
            "restart_policy": {"condition": "on-failure" if can_rejoin(topology) else "none"},
            "resources": {"limits": {"memory": memory_limit(shares)}},
        },
    }


def _beside_the_stack(topology: Topology, image: Image) -> dict[str, object]:
    agent = {"profiles": ("build",), "build": image.build, "image": image.name}
    network = f"{setting('STACK', stack_name(topology))}_{NETWORK}"
    return {
        "services": {"agent": agent, **observers.observer_services(topology)},
        "networks": {NETWORK: {"external": True, "name": network}},
        "volumes": {observers.VOLUME: {}},
    }
