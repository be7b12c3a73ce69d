"""`sccd-edge run`: one device's agent."""

from typing import Annotated

import typer

from sccd_edge.cli import options
from sccd_edge.errors import InputError

EXAMPLES = [
    "run --node 7 --topology topologies/er30.json",
    "run --node kitchen --topology site.json --data today.csv --bind 0.0.0.0",
]


def run(
    node: options.NodeOption,
    topology: options.TopologyOption,
    data: options.DataOption = None,
    out: options.OutOption = options.DEFAULT_OUT,
    bind: options.BindOption = None,
    key: options.KeyOption = None,
    insecure: options.InsecureOption = False,
    checkpoint_interval: Annotated[
        float, typer.Option(metavar="SECONDS", help="The longest time between checkpoints.")
    ] = 120.0,
    metrics_host: Annotated[
        str, typer.Option(metavar="HOST", help="Where to serve /metrics; 0.0.0.0 is everywhere.")
    ] = "127.0.0.1",
    linger: Annotated[
        float, typer.Option(metavar="SECONDS", help="Serve the final metrics for this long.")
    ] = 0.0,
    cpu_watts: options.CpuWattsOption = None,
    radio_watts: options.RadioWattsOption = None,
    algorithm: options.AlgorithmOption = None,
    max_rounds: options.MaxRoundsOption = None,
    seed: options.SeedOption = None,
) -> None:
    """Run one device's agent. Start the others in any order."""
    import asyncio

    from sccd_edge.agent.agent import Settings
    from sccd_edge.agent.process import log_to_stderr, serve
    from sccd_edge.topology.reader import find_node, load_topology, with_overrides

    options.check_seconds("--linger", linger)
    if not checkpoint_interval > 0:
        raise InputError(
            f"--checkpoint-interval must be above 0 seconds, not {checkpoint_interval:g}"
        )
    power = options.read_power(cpu_watts, radio_watts)
    settings = Settings(data, out, bind, metrics_host, power, key, insecure, checkpoint_interval)
    loaded = with_overrides(load_topology(topology), algorithm, max_rounds, seed)
    index = find_node(loaded, node)
    log_to_stderr(node)
    raise typer.Exit(asyncio.run(serve(loaded, index, settings, linger)))
