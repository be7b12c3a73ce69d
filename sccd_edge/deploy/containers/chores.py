"""The few jobs that a Compose file runs as root. This runs inside the image."""

import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

from sccd_edge.deploy.containers import layout
from sccd_edge.deploy.containers.links import NETEM_FIX, PROFILES
from sccd_edge.errors import InputError
from sccd_edge.fleet.summary import print_summary
from sccd_edge.keys import default_key_folder, own_key_pair
from sccd_edge.results import (
    EXIT_BAD_INPUT,
    EXIT_DONE,
    EXIT_UNCONVERGED,
    clear_results,
    exit_status,
    kept_path,
    kept_paths,
    prepare_directory,
    read_result,
    result_path,
    write_atomically,
    write_result,
)
from sccd_edge.topology.reader import load_topology
from sccd_edge.topology.writer import topology_text
from sccd_edge.wording import name_nodes


def hand_out_keys(project: Path, volumes: Path, owner: int) -> int:
    """Leave in each node's volume its secret key, and the topology with every public one."""
    topology = load_topology(project / layout.TOPOLOGY)
    copies = [volumes / node.host / layout.TOPOLOGY for node in topology.nodes]
    nodes = tuple(
        replace(node, public_key=own_key_pair(default_key_folder(copy), node).public)
        for node, copy in zip(topology.nodes, copies, strict=True)
    )
    text = topology_text(replace(topology, nodes=nodes), project)
    for copy in copies:
        write_atomically(copy, text.encode())
        for path in copy.parent.rglob("*"):
            os.chown(path, owner, owner)
    print(f"Each of the {len(nodes)} nodes has its key.")
    return EXIT_DONE


def collect_results(project: Path, volumes: Path) -> int:
    """Copy them to the project's `results`, for the project's owner."""
    nodes = load_topology(project / layout.TOPOLOGY).nodes
    paths = {node.name: result_path(volumes / node.host, node.id) for node in nodes}
    results = [read_result(path) for path in paths.values() if path.exists()]
    if results:
        out, owner = project / "results", project.stat()
        prepare_directory(out)
        clear_results(out)
        kept = [read_result(path) for path in map(kept_path, paths.values()) if path.exists()]
        written = [write_result(out, result) for result in (*kept, *results)]
        for path in (out, *written, *kept_paths(out)):
            os.chown(path, owner.st_uid, owner.st_gid)
        print_summary(results)
    if late := [name for name, path in paths.items() if not path.exists()]:
        print(f"No result yet from {name_nodes(late)}.", file=sys.stderr)
        return EXIT_UNCONVERGED
    return exit_status(results)


def shape(profile: str, device: str, *agent_arguments: str) -> int:
    """Slow `device` down. Given arguments, then give up root and become the agent."""
    command = ["tc", "qdisc", "replace", "dev", device, "root", "netem", *PROFILES[profile].split()]
    try:
        done = subprocess.run(command, capture_output=True, text=True, check=False)
    except FileNotFoundError:
        raise InputError("the image has no tc. Build it again: `up --build`.") from None
    if done.returncode:
        raise InputError(
            f"the link profile {profile} needs netem in the host's kernel, and tc says "
            f'"{" ".join(done.stderr.split())}" {NETEM_FIX}'
        )
    if agent_arguments:
        os.setgroups([])
        os.setgid(layout.USER_ID)
        os.setuid(layout.USER_ID)
        os.execvp("sccd-edge", ["sccd-edge", *agent_arguments])
    return EXIT_DONE


def main(chore: str, *arguments: str) -> int:
    project, volumes = Path(layout.PROJECT), Path(layout.NODES)
    try:
        if chore == "keys":
            return hand_out_keys(project, volumes, layout.USER_ID)
        return collect_results(project, volumes) if chore == "results" else shape(*arguments)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return EXIT_BAD_INPUT


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
