"""`sccd-edge deploy`: write the files that turn a topology into a running fleet."""

from pathlib import Path
from typing import Annotated

import typer

from sccd_edge.cli import deploy_pi, options
from sccd_edge.cli.examples import epilog
from sccd_edge.deploy.containers.links import PROFILES
from sccd_edge.logs import warn

EXAMPLES = [
    "deploy compose --topology site.json --out testbed",
    "deploy compose --topology site.json --out testbed --link wifi-busy",
    "deploy compose --topology site.json --out stack --swarm",
]

app = typer.Typer(
    help="Write deployment files for containers or devices.",
    epilog=epilog([EXAMPLES[0], deploy_pi.EXAMPLES[0]]),
    no_args_is_help=True,
)


@app.command(epilog=epilog(EXAMPLES))
def compose(
    topology: options.TopologyOption,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write.")],
    swarm: Annotated[
        bool, typer.Option("--swarm", help="Write a Docker Swarm stack, for several hosts.")
    ] = False,
    link: Annotated[
        str | None,
        typer.Option(metavar="PROFILE", help=f"Slow the links with netem: {', '.join(PROFILES)}."),
    ] = None,
    source: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Build the image from a checkout, not this installation."),
    ] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Replace files in the folder that were edited.")
    ] = False,
) -> None:
    """Write a Docker Compose testbed: a container for each node, Prometheus and Grafana.

    The topology's hosts, ports and keys are not used, and sleepy nodes stay
    awake. Your own files in the folder are left alone, so keep Compose settings
    in compose.override.yaml. --link needs the kernel's sch_netem.
    """
    from sccd_edge.deploy.containers.project import Choices, write_project
    from sccd_edge.topology.reader import load_topology

    written = write_project(load_topology(topology), out, Choices(swarm, link, source, force))
    warn(written.warnings)
    print(f"Wrote {out}. Next:", *written.next_steps, sep="\n  ")


app.command(epilog=epilog(deploy_pi.EXAMPLES))(deploy_pi.pi)
