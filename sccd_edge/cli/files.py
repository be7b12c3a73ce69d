"""What the commands that read and write a user's files share."""

from pathlib import Path
from shlex import quote
from typing import Annotated

import typer

from sccd_edge.errors import InputError
from sccd_edge.topology.model import Topology
from sccd_edge.wording import counted

OutOption = Annotated[
    Path | None,
    typer.Option("--out", "-o", metavar="FILE", help="File to write; else standard output."),
]
BasePortOption = Annotated[
    int, typer.Option(metavar="PORT", help="The first port. Nodes on one machine count up.")
]


def column(text: str) -> str | int:
    """A column's name, or its number."""
    text = text.strip()
    return int(text) if text.isdecimal() and len(text) < 10 else text


def spare(source: Path, role: str, out: Path | None) -> None:
    if out is not None and out.exists() and out.samefile(source):
        raise InputError(f"--out: {out} is {role}. Choose another path.")


def deliver(topology: Topology, out: Path | None) -> None:
    from sccd_edge.topology.writer import save_topology, topology_text

    if out is None:
        typer.echo(topology_text(topology, Path()).encode(), nl=False)  # UTF-8 in any locale.
        return
    mention_kept(save_topology(topology, out))
    size = f"{counted(len(topology.nodes), 'node')}, {counted(len(topology.edges), 'edge')}"
    command = f"sccd-edge up --topology {quote(str(out))}"
    typer.echo(f"Wrote {out}: {size}. Run it with `{command}`.", err=True)


def mention_kept(kept: Path | None) -> None:
    if kept is not None:
        typer.echo(f"Kept the file that was there as {kept}.", err=True)
