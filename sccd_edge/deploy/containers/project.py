"""Write the folder that `deploy compose` promises.

A node is the service `node-<id>`, on a network with no route out. An id that is long, or is not
lower-case letters, digits and hyphens, is simplified there and gains a checksum. The node runs as
user 10001, with no capabilities and a read-only file system. Its rows are mounted read-only from
`data/`, and its key and its results have a volume each. It stays up after its fit, and Docker
restarts it after a crash, except under the paper's algorithms, which cannot take a node back.
Compose reads these from the environment:

- `SCCD_IMAGE` names the image that is built, and `SCCD_BASE_IMAGE` its base.
- `SCCD_PROMETHEUS_IMAGE` and `SCCD_GRAFANA_IMAGE` name the other two.
- `SCCD_PROMETHEUS_PORT` (9090) and `SCCD_GRAFANA_PORT` (3000) are on 127.0.0.1 only, with no login.
- `SCCD_MEMORY` is each node's limit: 256m, or more for large data. Raise it if you append many
  rows.
- In a swarm, `SCCD_DATA_DIR` (/srv/sccd-edge) holds the rows on each host, and `SCCD_STACK` is the
  stack's name.
"""

import shlex
from pathlib import Path
from typing import NamedTuple

from sccd_edge.deploy.containers import links, swarm
from sccd_edge.deploy.containers.compose import compose_files
from sccd_edge.deploy.containers.fleet import service_name
from sccd_edge.deploy.containers.image import agent_image
from sccd_edge.deploy.containers.observers import GRAFANA_PORT, PROMETHEUS_PORT
from sccd_edge.deploy.folder import write_folder
from sccd_edge.deploy.memory import enforces_memory_limits
from sccd_edge.deploy.shares import DATA_FOLDER, Shares, share_out
from sccd_edge.errors import InputError
from sccd_edge.topology.model import Topology
from sccd_edge.wording import name_nodes


class Choices(NamedTuple):
    swarm: bool = False
    link: str | None = None
    source: Path | None = None
    force: bool = False


class Written(NamedTuple):
    warnings: list[str]
    next_steps: list[str]


def write_project(topology: Topology, out: Path, choices: Choices) -> Written:
    _check(topology, out, choices)
    image = agent_image(out, choices.source, with_tc=choices.link is not None)
    shares = share_out(topology)
    _check_data(topology, shares, choices)
    if choices.swarm:
        files = swarm.swarm_files(shares, image, out)
    else:
        files = compose_files(shares, image, choices.link)
    files |= image.files | shares.files
    # A node's user must be able to read its file, so it is the folder that keeps others out.
    write_folder(out, files, private=[DATA_FOLDER] if shares.files else [], force=choices.force)

    warnings = list(shares.inspection.warnings)
    if choices.link and not links.has_netem():
        warnings.append(
            f"--link needs netem, and this machine's kernel seems to lack it. {links.NETEM_FIX}"
        )
    if not enforces_memory_limits():
        warnings.append(
            "this machine's kernel ignores memory limits. On Raspberry Pi OS, add "
            "cgroup_enable=memory to the line in /boot/firmware/cmdline.txt, and reboot."
        )
    steps = _swarm_steps(shares) if choices.swarm else _COMPOSE_STEPS
    return Written(warnings, [f"cd {shlex.quote(str(out))}", *steps])


_WATCH = (
    f"# Grafana: http://127.0.0.1:{GRAFANA_PORT}, Prometheus: http://127.0.0.1:{PROMETHEUS_PORT}"
)
_COMPOSE_STEPS = [
    f"docker compose up --build --detach  {_WATCH}",
    "docker compose run --rm results",
]


def _swarm_steps(shares: Shares) -> list[str]:
    topology = shares.topology
    label = f"sccd-edge.{service_name(topology.nodes[0])}=true"
    copy = f"# Put each node's {DATA_FOLDER}/node-* file in {swarm.DATA_ON_HOSTS} on its host."
    return [
        "docker compose build agent  # Every host needs this image.",
        *([copy] if any(node.data for node in topology.nodes) else []),
        f"docker node update --label-add {label} HOST  # And so on, for each node.",
        f"docker stack deploy --compose-file stack.yaml {swarm.stack_name(topology)}",
        f"docker compose up --detach  {_WATCH}",
    ]


def _check(topology: Topology, out: Path, choices: Choices) -> None:
    if choices.link is not None:
        links.check_profile(choices.link)
        if choices.swarm:
            raise InputError("--link imitates Wi-Fi on one host. Leave out --link or --swarm.")
    if out.exists() and not out.is_dir():
        raise InputError(f"--out: {out} is a file. Give a folder.")
    # Even --force must not replace the inputs, nor a swarm take over real devices' keys.
    if topology.path is not None and topology.path.resolve().parent == out.resolve():
        raise InputError(
            f"--out: {out} holds {topology.path.name} itself. Give a folder of its own, "
            f"such as {out / 'testbed'}."
        )


def _check_data(topology: Topology, shares: Shares, choices: Choices) -> None:
    """In a swarm, a file may be on its host alone."""
    lacking = set(shares.lacking)
    stranded = [
        node.name
        for node in topology.nodes
        if node.name in lacking and not (choices.swarm and node.data)
    ]
    if stranded:
        first = next(node for node in topology.nodes if node.name == stranded[0])
        path = first.data or topology.problem.data
        fix = (
            f"Copy {path} to this machine, or correct the path."
            if path
            else 'Give each node a "data" file, or set problem.data or problem.synthetic.'
        )
        raise InputError(f"{topology.path}: there are no rows for {name_nodes(stranded)}. {fix}")
