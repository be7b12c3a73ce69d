"""`sccd-edge calibrate`: what an update and an exchange cost on this device."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sccd_edge.cli import options
from sccd_edge.errors import InputError
from sccd_edge.wording import counted, name_nodes, quantity

if TYPE_CHECKING:
    from sccd_edge.agent.calibration import Calibration
    from sccd_edge.energy.figures import Figures

EXAMPLES = [
    "calibrate --node 0 --topology topologies/ring4.json",
    "calibrate --node kitchen --topology site.json --cpu-watts 2.5 --radio-watts 0.8 --json",
    "calibrate --node kitchen --topology site.json --sensor ina219=board --save kitchen.json",
]

_ENERGY = "Costs in joules: from a power sensor, or else from stated watts"
_SENSOR_SECONDS = (1.0, 3600.0)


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
    sensor: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME[=PART]",
            help="The sensor to use, or none. PART is what it is wired to: cpu, radio or board. "
            "May be repeated.",
            rich_help_panel=_ENERGY,
        ),
    ] = None,
    sensor_seconds: Annotated[
        float,
        typer.Option(
            metavar="SECONDS", help="How long to measure each figure.", rich_help_panel=_ENERGY
        ),
    ] = 16.0,
    cpu_watts: Annotated[
        float | None,
        typer.Option(metavar="W", help="Power above idle in a solve.", rich_help_panel=_ENERGY),
    ] = None,
    radio_watts: Annotated[
        float | None,
        typer.Option(metavar="W", help="Power above idle in an exchange.", rich_help_panel=_ENERGY),
    ] = None,
    save: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Keep the watts for `run --calibration`.", rich_help_panel=_ENERGY
        ),
    ] = None,
    algorithm: options.AlgorithmOption = None,
    max_rounds: options.MaxRoundsOption = None,
    seed: options.SeedOption = None,
) -> None:
    """Measure this device's cost of an update (C_cmp) and of an exchange (C_cmm).

    Use it in place of this node's agent, while its neighbours run or calibrate.

    If no neighbour answers, C_cmm is measured over loopback and labelled so.
    Costs are in joules only when both figures have watts, measured or stated, and
    otherwise --save writes nothing. --save replaces only the same node's
    calibration.

    --json prints node, unit, update, exchange, ratio, exchange_over,
    vector_bytes, round_trip_s, cpu and radio. The last two have seconds, joules,
    watts, source, sensor, margin_watts and not_measured, which gives the reason.
    """
    import asyncio

    from sccd_edge.agent import calibration
    from sccd_edge.agent.agent import Settings
    from sccd_edge.energy import saved
    from sccd_edge.energy.figures import Figures, Stated
    from sccd_edge.energy.wiring import choose_sensors
    from sccd_edge.logs import log_to_stderr
    from sccd_edge.topology.reader import find_node, load_topology, with_overrides

    options.check_seconds("--wait", wait)
    least_s, most_s = _SENSOR_SECONDS
    if not least_s <= sensor_seconds <= most_s:
        raise InputError(
            f"--sensor-seconds must be from {least_s:g} to {most_s:g}, not {sensor_seconds:g}"
        )
    stated = Stated(cpu_watts, radio_watts)
    wiring = choose_sensors(sensor or ())
    if save is not None or stated != Stated(None, None):
        stated.check_fills_gaps(wiring.cpu, wiring.radio)
    settings = Settings(data=data, bind=bind, key=key, insecure=insecure)
    loaded = with_overrides(load_topology(topology), algorithm, max_rounds, seed)
    node_id = find_node(loaded, node).id
    if save is not None:
        saved.check_destination(save, node_id)
    log_to_stderr(node)
    found = asyncio.run(calibration.calibrate(loaded, node, settings, wait, wiring, sensor_seconds))
    if found.exchange_over == "loopback":
        typer.echo(
            "warning: no neighbour answered, so C_cmm is for loopback and says nothing about the "
            "network. Start `sccd-edge run` or `calibrate` on a neighbour, with the same topology.",
            err=True,
        )
    figures = Figures.of((found.update_s, found.exchange_s), (found.cpu, found.radio), stated)
    print(_as_json(node_id, found, figures) if as_json else _describe(found, figures), flush=True)
    if save is not None:
        stated.check_fills_gaps(found.cpu, found.radio, f"{save} was not written: ")
        assert figures.update.draw and figures.exchange.draw
        saved.write_calibration(save, node_id, figures.update.draw, figures.exchange.draw)
        typer.echo(f"Saved. Give `sccd-edge run` the option --calibration {save}", err=True)


def _as_json(node: int | str, found: "Calibration", figures: "Figures") -> str:
    update, exchange = figures.in_unit
    document = {
        "node": node,
        "unit": figures.unit,
        "update": update,
        "exchange": exchange,
        "ratio": figures.ratio,
        "exchange_over": found.exchange_over,
        "vector_bytes": found.vector_bytes,
        "round_trip_s": found.round_trip_s,
        "cpu": figures.update.as_dict(),
        "radio": figures.exchange.as_dict(),
    }
    return json.dumps(document, indent=2)


def _describe(found: "Calibration", figures: "Figures") -> str:
    answered = {name: seconds for name, seconds in found.round_trip_s.items() if seconds}
    silent = [name for name in found.round_trip_s if name not in answered]
    over = f"the median of {counted(len(answered), 'link')}" if answered else "LOOPBACK ONLY"
    ratio = "not measured" if figures.ratio is None else f"{figures.ratio:.3g}"
    update, exchange = (quantity(value, figures.unit) for value in figures.in_unit)
    lines = [
        f"C_cmp  {update:<9}  one local update",
        f"C_cmm  {exchange:<9}  one exchange of a vector ({found.vector_bytes:,} bytes), {over}",
        f"ratio  {ratio:<9}  C_cmm / C_cmp{'' if answered else ', LOOPBACK ONLY'}",
    ]
    for name, figure in (("C_cmp", figures.update), ("C_cmm", figures.exchange)):
        if figure.draw is None:
            lines.append(f"{name} is time alone: {figure.not_measured}")
            continue
        time, energy = quantity(figure.seconds, "seconds"), quantity(figure.joules, "joules")
        why = f" (not measured: {figure.not_measured})" if figure.not_measured else ""
        lines.append(f"{name} is {energy} above idle: {time} at {figure.draw}{why}")
    lines += [f"round trip to node {n}: {quantity(s, 'seconds')}" for n, s in answered.items()]
    return "\n".join(lines + [f"no answer from {name_nodes(silent)}"] * bool(silent))
