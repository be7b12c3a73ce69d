"""`sccd-edge calibrate`: what an update and an exchange cost on this device."""

import dataclasses
import json
from typing import TYPE_CHECKING, Annotated

import typer

from sccd_edge.cli import options
from sccd_edge.fleet.wording import counted, name_nodes, quantity

if TYPE_CHECKING:
    from sccd_edge.agent.calibration import Calibration

EXAMPLES = [
    "calibrate --node 0 --topology topologies/ring4.json",
    "calibrate --node kitchen --topology site.json --cpu-watts 2.5 --radio-watts 0.8 --json",
]


def calibrate(
    node: options.NodeOption,
    topology: options.TopologyOption,
    data: options.DataOption = None,
    bind: options.BindOption = None,
    key: options.KeyOption = None,
    insecure: options.InsecureOption = False,
    wait: Annotated[
        float, typer.Option(metavar="SECONDS", help="How long to wait for neighbours to answer.")
    ] = 3.0,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    cpu_watts: options.CpuWattsOption = None,
    radio_watts: options.RadioWattsOption = None,
    algorithm: options.AlgorithmOption = None,
    max_rounds: options.MaxRoundsOption = None,
    seed: options.SeedOption = None,
) -> None:
    """Measure this device's cost of an update (C_cmp) and of an exchange (C_cmm).

    Use it in place of this node's agent, while its neighbours run or calibrate.
    """
    import asyncio

    from sccd_edge.agent import calibration
    from sccd_edge.agent.agent import Settings
    from sccd_edge.agent.process import log_to_stderr
    from sccd_edge.topology.reader import find_node, load_topology, with_overrides

    options.check_seconds("--wait", wait)
    power = options.read_power(cpu_watts, radio_watts)
    settings = Settings(data=data, bind=bind, power=power, key=key, insecure=insecure)
    loaded = with_overrides(load_topology(topology), algorithm, max_rounds, seed)
    index = find_node(loaded, node)
    log_to_stderr(node)
    found = asyncio.run(calibration.calibrate(loaded, index, settings, wait))
    if found.exchange_over == "loopback":
        typer.echo(
            "warning: no neighbour answered, so C_cmm is for loopback and says nothing about the "
            "network. Start `sccd-edge run` or `calibrate` on a neighbour, with the same topology.",
            err=True,
        )
    print(json.dumps(dataclasses.asdict(found), indent=2) if as_json else _describe(found))


def _describe(found: "Calibration") -> str:
    answered = {name: seconds for name, seconds in found.round_trip_s.items() if seconds}
    silent = [name for name in found.round_trip_s if name not in answered]
    over = f"the median of {counted(len(answered), 'link')}" if answered else "LOOPBACK ONLY"
    ratio = "not measured" if found.ratio is None else f"{found.ratio:.3g}"
    lines = [
        f"C_cmp  {quantity(found.update, found.unit):<9}  one local update",
        f"C_cmm  {quantity(found.exchange, found.unit):<9}  one exchange of a vector "
        f"({found.vector_bytes:,} bytes), {over}",
        f"ratio  {ratio:<9}  C_cmm / C_cmp{'' if answered else ', LOOPBACK ONLY'}",
    ]
    lines += [f"round trip to node {n}: {quantity(s, 'seconds')}" for n, s in answered.items()]
    return "\n".join(lines + [f"no answer from {name_nodes(silent)}"] * bool(silent))
