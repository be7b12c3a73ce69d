"""Write the folder that `deploy pi` promises.

The playbook installs the version of sccd-edge that wrote the folder. It fails unless the run
converges with every node that is always on, and repeating it changes nothing. The tags `install`,
`run` and `collect` select a part.

- A new device is started, and the others take up the new topology while they run.
- A removed device's agent is stopped. If it cannot be reached, later plays try again until you
  delete its file in `removed/`.
- A change to one device's rows, address, key or variables restarts that agent. Adding or removing a
  device changes everyone's part of a `problem.data` file.
- A change to the problem, the algorithm or the version restarts every agent, as any change does
  without `sccd_watch`. An installation that fails leaves the old agent running.

On a device, settings are in `/etc/sccd-edge`, results in `/var/lib/sccd-edge`, and the log in
`journalctl -u sccd-edge` or `-u sccd-edge-visit`. The service runs as the user sccd-edge, with no
capabilities and one writable folder. It restarts 5 s after a crash, but not after bad input or an
unconverged run.
"""

import re
from dataclasses import replace
from pathlib import Path

from sccd_edge.agent.addresses import Address, is_loopback
from sccd_edge.deploy.folder import File, write_folder
from sccd_edge.deploy.monitoring import prometheus_files
from sccd_edge.deploy.pi.inventory import (
    data_on_device,
    has_mdns_name,
    host_name,
    inventory_text,
    is_scraped,
)
from sccd_edge.deploy.pi.removals import deployed_nodes, note_removals
from sccd_edge.deploy.shares import DATA_FOLDER, Shares, share_out, target_text
from sccd_edge.deploy.wheel import installed_wheel
from sccd_edge.errors import InputError
from sccd_edge.keys import default_key_folder, key_path, read_own_key
from sccd_edge.topology.model import Topology
from sccd_edge.topology.values import Place, some_of
from sccd_edge.wording import name_nodes

_ANSIBLE = Path(__file__).with_name("ansible")
_UNITS = "roles/sccd_edge/files"
_SCRAPE_INTERVAL_S = 15  # Each scrape wakes the radio that the run is trying to spare.


def write_project(topology: Topology, out: Path, keys: Path | None, force: bool) -> list[str]:
    """Returns warnings. Secret keys stay where they are, and the inventory points to them."""
    keys = keys or default_key_folder(topology.path)
    _check_out(topology, out)
    _check_hosts(topology)
    _check_keys(topology, keys)
    shares = share_out(topology)
    wheel_name, wheel = installed_wheel()
    scraped = list(filter(is_scraped, topology.nodes))
    targets = {
        node.name: str(Address(node.host, node.metrics_port or 0))
        for node in scraped
        if not has_mdns_name(node)
    }
    # The playbook looks these up, and writes the files.
    target_files = [f"target-{host_name(node)}.json" for node in scraped if has_mdns_name(node)]
    monitoring = prometheus_files(targets, _SCRAPE_INTERVAL_S, target_files)
    # Each device is told where its own rows are, so the topology names no file.
    nodes = tuple(replace(node, data=None) for node in topology.nodes)
    files: dict[str, str | bytes | File] = {
        **_playbook_files(),
        f"{_UNITS}/sccd-edge-visit.service": _visit_unit(),
        **shares.files,
        **{f"prometheus/{name}": text for name, text in monitoring.items()},
        "inventory.yml": inventory_text(topology, shares, keys, out, wheel_name),
        "topology.json": target_text(replace(shares.topology, nodes=nodes)),
        f"wheels/{wheel_name}": wheel,
    }
    before = deployed_nodes(out)
    write_folder(out, files, private=[DATA_FOLDER] if shares.files else [], force=force)
    warnings = _warnings(topology, shares)
    if gone := note_removals(out, before, topology):
        warnings.append(f"the playbook will stop the agent on {name_nodes(gone)}, now removed.")
    return warnings


def _visit_unit() -> str:
    """The agent's unit, with all its confinement, as a job that a timer starts."""
    unit = (_ANSIBLE / _UNITS / "sccd-edge.service").read_text(encoding="utf-8")
    blocks = [block for block in unit.split("\n\n") if not re.search(r"Restart=|Install]", block)]
    return (
        "\n\n".join(blocks)
        .replace("sccd-edge agent", "One visit of a sleepy sccd-edge device")
        .replace("Type=exec", "Type=oneshot\nTimeoutStartSec=30min")
        .replace("sccd-edge run", "sccd-edge run --once")
    ) + "\n"


def _playbook_files() -> dict[str, File]:
    return {
        path.relative_to(_ANSIBLE).as_posix(): File(
            path.read_bytes(), 0o755 if path.suffix == ".sh" else 0o644
        )
        for path in sorted(_ANSIBLE.rglob("*"))
        if path.is_file()
    }


def _check_out(topology: Topology, out: Path) -> None:
    if topology.path is not None and topology.path.resolve().parent == out.resolve():
        raise InputError(
            f"--out: {out} holds {topology.path.name} itself. Give a folder of its own, "
            f"such as {out / 'fleet'}."
        )


def _check_hosts(topology: Topology) -> None:
    owners: dict[str, str] = {}
    for index, node in enumerate(topology.nodes):
        place = Place(topology.path) / "nodes" / index / "host"
        if is_loopback(node.host):
            raise place.error(
                f"{node.host} is this machine. Give node {node.name} its device's address or name."
            )
        if (owner := owners.setdefault(node.host.lower(), node.name)) != node.name:
            raise place.error(
                f"nodes {owner} and {node.name} are both at {node.host}, and the playbook puts one "
                "agent on a device. Give each its own."
            )
        if min(node.port, node.metrics_port or node.port) < 1024:
            raise (Place(topology.path) / "nodes" / index).error(
                "the agent runs unprivileged. Give it ports above 1023."
            )


def _check_keys(topology: Topology, keys: Path) -> None:
    if not topology.has_keys:
        raise InputError(
            f"{topology.path} has no keys, which devices on a network need. "
            f"Run `sccd-edge keygen --topology {topology.path}` first."
        )
    if not keys.is_dir():
        raise InputError(f"there is no folder {keys}. Give --keys the one that `keygen` wrote to.")
    for node in topology.nodes:
        read_own_key(topology, node, key_path(keys, node.id))


def _warnings(topology: Topology, shares: Shares) -> list[str]:
    # The inspection's advice on absent rows is for `run`, and the next warning takes its place.
    warnings = [line for line in shares.inspection.warnings if "`run --data`" not in line]
    if lacking := set(shares.lacking):
        places = some_of(
            (
                f"{data_on_device(topology, shares, index)} on node {node.name}"
                for index, node in enumerate(topology.nodes)
                if node.name in lacking
            ),
            most=4,
        )
        warnings.append(
            f"these files must be on the devices, readable by the user sccd-edge: {places}. "
            "The Ansible variable sccd_data gives another path."
        )
    if unwatched := [n.name for n in topology.nodes if n.metrics_port is None and not n.sleepy]:
        warnings.append(f"Prometheus will not see {name_nodes(unwatched)}: add a metrics_port.")
    return warnings
