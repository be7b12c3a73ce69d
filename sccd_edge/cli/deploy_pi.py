"""`sccd-edge deploy pi`: an Ansible playbook for a fleet of Raspberry Pis."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from sccd_edge.cli import options
from sccd_edge.logs import warn

EXAMPLES = [
    "deploy pi --topology site.json --out fleet",
    "deploy pi --topology site.json --out fleet --keys /media/stick/keys",
]


def pi(
    topology: options.TopologyOption,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write.")],
    keys: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The folder of secret keys (keys, beside the topology)."),
    ] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Replace files in the folder that were edited.")
    ] = False,
) -> None:
    """Write an Ansible inventory and playbook that install and run an agent on each device."""
    from sccd_edge.deploy.pi.project import write_project
    from sccd_edge.topology.reader import load_topology

    warn(write_project(load_topology(topology), out, keys, force))
    print(
        f"Wrote {out}. Next:",
        f"cd {shlex.quote(str(out))}",
        "./fetch-wheels.sh  # Only if the devices have no internet.",
        "ansible-playbook playbook.yml --user USER",
        sep="\n  ",
    )
