"""Options that several commands share."""

import math
from pathlib import Path
from typing import Annotated

import typer

from sccd_edge.errors import InputError
from sccd_edge.protocol.costs import Power
from sccd_edge.topology.model import ALGORITHMS

DEFAULT_OUT = Path("results")

_OVERRIDES = "Override the topology file (give every device the same)"
_ENERGY = "Costs in joules instead of seconds (give both)"

TopologyOption = Annotated[
    Path, typer.Option("--topology", metavar="FILE", help="The JSON file that describes the run.")
]
OutOption = Annotated[
    Path, typer.Option("--out", metavar="DIR", help="The folder for node-<id>.json results.")
]
AlgorithmOption = Annotated[
    str | None,
    typer.Option(
        "--algorithm",
        metavar="NAME",
        help=f"One of {', '.join(ALGORITHMS)}.",
        rich_help_panel=_OVERRIDES,
    ),
]
MaxRoundsOption = Annotated[
    int | None,
    typer.Option(
        "--max-rounds", metavar="N", help="Stop after this many rounds.", rich_help_panel=_OVERRIDES
    ),
]
SeedOption = Annotated[
    int | None,
    typer.Option("--seed", metavar="N", help="The sampling seed.", rich_help_panel=_OVERRIDES),
]
NodeOption = Annotated[
    str, typer.Option("--node", metavar="ID", help="This device's id in the topology.")
]
DataOption = Annotated[
    Path | None,
    typer.Option("--data", metavar="FILE", help="This device's rows, in place of the topology's."),
]
BindOption = Annotated[
    str | None,
    typer.Option(
        "--bind",
        metavar="HOST[:PORT]",
        help="Where to listen, if not at the address that the topology gives neighbours.",
    ),
]
KeyOption = Annotated[
    Path | None,
    typer.Option(
        "--key",
        metavar="FILE",
        help="This device's secret key (keys/node-<id>.key, beside the topology).",
    ),
]
InsecureOption = Annotated[
    bool, typer.Option("--insecure", help="Allow a topology without keys beyond loopback.")
]
CpuWattsOption = Annotated[
    float | None,
    typer.Option(
        "--cpu-watts", metavar="W", help="Power above idle in a solve.", rich_help_panel=_ENERGY
    ),
]
RadioWattsOption = Annotated[
    float | None,
    typer.Option(
        "--radio-watts",
        metavar="W",
        help="Power above idle in an exchange.",
        rich_help_panel=_ENERGY,
    ),
]


def read_power(cpu_watts: float | None, radio_watts: float | None) -> Power | None:
    if cpu_watts is None and radio_watts is None:
        return None
    if cpu_watts is None or radio_watts is None:
        raise InputError("costs in joules need both --cpu-watts and --radio-watts")
    for flag, watts in (("--cpu-watts", cpu_watts), ("--radio-watts", radio_watts)):
        if not 0 < watts < math.inf:
            raise InputError(f"{flag} must be a number above 0, not {watts:g}")
    return Power(cpu_watts, radio_watts)


def check_seconds(flag: str, seconds: float) -> None:
    if not seconds >= 0:  # Written so that NaN fails too.
        raise InputError(f"{flag} must be a number of seconds from 0, not {seconds:g}")
