"""Options that several commands share."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from sccd_edge.errors import InputError
from sccd_edge.net.costs import Power
from sccd_edge.solvers.registry import SOLVERS

DEFAULT_OUT = Path("results")
DEFAULT_WATCH_INTERVAL_S = 5.0

_OVERRIDES = "Override the topology file (give every device the same)"
_ENERGY = "Costs in joules instead of seconds (give both)"


def setting(flag: str, **details: Any) -> Any:
    """An option that the environment can give too: `--max-rounds` as SCCD_MAX_ROUNDS."""
    return typer.Option(flag, envvar="SCCD" + flag[1:].upper().replace("-", "_"), **details)


TopologyOption = Annotated[
    Path, setting("--topology", metavar="FILE", help="The JSON file that describes the run.")
]
OutOption = Annotated[
    Path, setting("--out", metavar="DIR", help="The folder for node-<id>.json results.")
]
AlgorithmOption = Annotated[
    str | None,
    setting(
        "--algorithm",
        metavar="NAME",
        help=f"One of {', '.join(SOLVERS)}.",
        rich_help_panel=_OVERRIDES,
    ),
]
MaxRoundsOption = Annotated[
    int | None,
    setting(
        "--max-rounds", metavar="N", help="Stop after this many rounds.", rich_help_panel=_OVERRIDES
    ),
]
SeedOption = Annotated[
    int | None,
    setting("--seed", metavar="N", help="The sampling seed.", rich_help_panel=_OVERRIDES),
]
NodeOption = Annotated[
    str, setting("--node", metavar="ID", help="This device's id in the topology.")
]
DataOption = Annotated[
    Path | None,
    setting("--data", metavar="FILE", help="This device's rows, in place of the topology's."),
]
BindOption = Annotated[
    str | None,
    setting(
        "--bind",
        metavar="HOST[:PORT]",
        help="Where to listen, if not at the address that the topology gives neighbours. "
        "0.0.0.0 is every IPv4 address.",
    ),
]
KeyOption = Annotated[
    Path | None,
    setting(
        "--key",
        metavar="FILE",
        help="This device's secret key (keys/node-<id>.key, beside the topology).",
    ),
]
InsecureOption = Annotated[
    bool,
    setting(
        "--insecure",
        help="Allow a topology without keys beyond loopback. Keys that it has stay on.",
    ),
]
WatchOption = Annotated[
    bool, setting("--watch", help="Stay up, and fit again when the rows or the topology change.")
]
WatchIntervalOption = Annotated[
    float, setting("--watch-interval", metavar="SECONDS", help="How often to look at the files.")
]
CpuWattsOption = Annotated[
    float | None,
    setting(
        "--cpu-watts", metavar="W", help="Power above idle in a solve.", rich_help_panel=_ENERGY
    ),
]
RadioWattsOption = Annotated[
    float | None,
    setting(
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


def check_interval(flag: str, seconds: float) -> None:
    if not seconds > 0:
        raise InputError(f"{flag} must be above 0 seconds, not {seconds:g}")
