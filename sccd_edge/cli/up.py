"""`sccd-edge up`: every node as a process on this machine."""

from pathlib import Path
from typing import Annotated

import typer

from sccd_edge.cli import options

EXAMPLES = [
    "up --topology topologies/ring4.json",
    "up --topology topologies/er30.json --algorithm sccd --out results/sccd",
]


def up(
    topology: options.TopologyOption,
    out: options.OutOption = options.DEFAULT_OUT,
    watch: options.WatchOption = False,
    watch_interval: options.WatchIntervalOption = options.DEFAULT_WATCH_INTERVAL_S,
    keys: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The folder of secret keys (keys, beside the topology)."),
    ] = None,
    algorithm: options.AlgorithmOption = None,
    max_rounds: options.MaxRoundsOption = None,
    seed: options.SeedOption = None,
) -> None:
    """Run every node as its own process on this machine, over real sockets.

    Every host must be a loopback address, and sleepy nodes stay awake. Once the
    topology, ports and data pass their checks, an earlier run's results, logs and
    checkpoints in --out are removed. Its models are kept until there are better
    ones.

    Bad input on one node stops the others. A node that is killed may be restarted
    with `run` and the same --out, while another still runs. On Ctrl-C every node
    writes its result, and a second signal, or 10 s, kills any that remain.
    """
    from sccd_edge.fleet.up import run_fleet
    from sccd_edge.topology.reader import load_topology, with_overrides

    loaded = with_overrides(load_topology(topology), algorithm, max_rounds, seed)
    overrides = {"--algorithm": algorithm, "--max-rounds": max_rounds, "--seed": seed}
    passed_on = [f"{flag}={value}" for flag, value in overrides.items() if value is not None]
    if watch:
        options.check_interval("--watch-interval", watch_interval)
        passed_on += ["--watch", f"--watch-interval={watch_interval}"]
    raise typer.Exit(run_fleet(loaded, out, passed_on, keys))
