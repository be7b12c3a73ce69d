"""`sccd-edge keygen`: a key pair for each node."""

from pathlib import Path
from typing import Annotated

import typer

from sccd_edge.cli import options
from sccd_edge.wording import name_nodes

EXAMPLES = [
    "keygen --topology site.json",
    "keygen --topology site.json --node kitchen",
]


def keygen(
    topology: options.TopologyOption,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The folder for secret keys (keys, beside the topology)."),
    ] = None,
    node: Annotated[
        list[str] | None,
        typer.Option(metavar="ID", help="Replace this node's keys. May be repeated."),
    ] = None,
) -> None:
    """Make keys, so that only neighbours can connect and nobody else can read their messages.

    Public keys go into the topology file. Nodes that have keys keep them.

    A node that has a key file but no public key gets that file's key. So
    topologies in one folder share the keys of the ids that they have in common,
    unless --out is given.
    """
    from sccd_edge.keys import default_key_folder, generate_keys, key_path

    folder = out or default_key_folder(topology)
    made, adopted, kept = generate_keys(topology, folder, node or ())
    if made:
        print(f"Made keys for {name_nodes(made)} in {folder}.")
    if adopted:
        print(f"Used the keys already in {folder} for {name_nodes(adopted)}.")
    if kept:
        print(f"Kept the keys of {name_nodes(kept)}; --node ID replaces one.")
    if made or adopted:
        example = key_path(folder, str([*made, *adopted][0])).name
        print(f"Give every device the new {topology}, and only its own key, such as {example}.")
