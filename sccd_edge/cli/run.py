"""`sccd-edge run`: one device's agent."""

from pathlib import Path
from typing import Annotated

import typer

from sccd_edge.cli import options
from sccd_edge.errors import InputError
from sccd_edge.topology.model import NodeId, Topology

EXAMPLES = [
    "run --node 7 --topology topologies/er30.json",
    "run --node kitchen --topology site.json --data today.csv --bind 0.0.0.0",
    "run --node kitchen --topology site.json --watch --log-format json",
    "run --node shed --topology site.json --once",
]

CheckpointIntervalOption = Annotated[
    float,
    options.setting(
        "--checkpoint-interval", metavar="SECONDS", help="The longest time between checkpoints."
    ),
]
MetricsHostOption = Annotated[
    str,
    options.setting(
        "--metrics-host", metavar="HOST", help="Where to serve /metrics; 0.0.0.0 is everywhere."
    ),
]
LingerOption = Annotated[
    float,
    options.setting("--linger", metavar="SECONDS", help="Serve the final metrics for this long."),
]
LogFormatOption = Annotated[
    str,
    options.setting(
        "--log-format",
        metavar="text|json",
        help="json writes one object a line: time, level, node, message.",
    ),
]
OnceOption = Annotated[
    bool,
    options.setting("--once", help="A sleepy device's visit: leave a summary, and take the model."),
]
AwakeOption = Annotated[bool, options.setting("--awake", hidden=True)]  # For trials, as by `up`.
CalibrationOption = Annotated[
    Path | None,
    options.setting(
        "--calibration", metavar="FILE", help="Costs in joules, from `calibrate --save`."
    ),
]


def run(
    node: options.NodeOption,
    topology: options.TopologyOption,
    data: options.DataOption = None,
    out: options.OutOption = options.DEFAULT_OUT,
    watch: options.WatchOption = False,
    watch_interval: options.WatchIntervalOption = options.DEFAULT_WATCH_INTERVAL_S,
    once: OnceOption = False,
    awake: AwakeOption = False,
    bind: options.BindOption = None,
    key: options.KeyOption = None,
    insecure: options.InsecureOption = False,
    checkpoint_interval: CheckpointIntervalOption = 120.0,
    metrics_host: MetricsHostOption = "127.0.0.1",
    linger: LingerOption = 0.0,
    log_format: LogFormatOption = "text",
    calibration: CalibrationOption = None,
    cpu_watts: options.CpuWattsOption = None,
    radio_watts: options.RadioWattsOption = None,
    algorithm: options.AlgorithmOption = None,
    max_rounds: options.MaxRoundsOption = None,
    seed: options.SeedOption = None,
) -> None:
    """Run one device's agent. Start the others in any order.

    Ctrl-C, SIGTERM and SIGHUP write the result and free the ports, even in the
    middle of a solve. If the result cannot be saved, it is printed as JSON. BLAS
    gets one thread unless OMP_NUM_THREADS or a library's own variable is set,
    because C_cmp misses the other threads' time.
    """
    import asyncio

    from sccd_edge.agent.agent import Settings
    from sccd_edge.agent.process import serve
    from sccd_edge.logs import log_to_stderr
    from sccd_edge.topology.reader import find_node, load_topology, with_overrides

    if log_format not in ("text", "json"):
        raise InputError(f"--log-format must be text or json, not {log_format!r}")
    log_to_stderr(node, as_json=log_format == "json")
    options.check_seconds("--linger", linger)
    options.check_interval("--checkpoint-interval", checkpoint_interval)
    options.check_interval("--watch-interval", watch_interval)
    power = options.read_power(cpu_watts, radio_watts)

    def read_topology() -> Topology:
        found = load_topology(topology)
        return with_overrides(found.awake() if awake else found, algorithm, max_rounds, seed)

    loaded = read_topology()
    me = find_node(loaded, node).name
    _check_mode(loaded, me, once, watch)
    if calibration is not None:
        from sccd_edge.energy.saved import load_power

        if power is not None:
            raise InputError("give either --calibration or --cpu-watts and --radio-watts")
        power = load_power(calibration, node)
    settings = Settings(
        data=data,
        out=out,
        bind=bind,
        metrics_host=metrics_host,
        power=power,
        key=key,
        insecure=insecure,
        checkpoint_interval_s=checkpoint_interval,
        watch_interval_s=watch_interval if watch else None,
        read_topology=read_topology,
    )
    raise typer.Exit(asyncio.run(serve(loaded, me, settings, linger)))


def _check_mode(topology: Topology, me: NodeId, once: bool, watch: bool) -> None:
    if me not in topology.sleepers:
        if once:
            raise InputError(f'--once is for a sleepy device: give node {me} "sleepy": true')
        if topology.sleepers and not watch:
            raise InputError("sleepy devices need the others to stay on: add --watch")
    elif watch or not once:
        raise InputError(f"node {me} is sleepy: run it with --once, and without --watch")
