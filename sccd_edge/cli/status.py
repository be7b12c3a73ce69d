"""`sccd-edge status`: a running fleet at a glance."""

import dataclasses
import json
import sys
from functools import partial
from typing import Annotated

import typer

from sccd_edge.cli import options

EXAMPLES = ["status --topology site.json", "status --topology site.json --json"]

_MAX_SECONDS = 86_400.0
_NOBODY_ANSWERED = (
    "no agent answered. Agents serve other machines only if started with --metrics-host, and "
    "leave when they finish unless given --watch or --linger. For a finished run, use `report`."
)


def status(
    topology: options.TopologyOption,
    once: Annotated[
        bool, typer.Option("--once", help="Print one table, as happens when not on a terminal.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, once.")] = False,
    interval: Annotated[
        float, typer.Option(metavar="SECONDS", help="The time between refreshes.")
    ] = 2.0,
    timeout: Annotated[
        float, typer.Option(metavar="SECONDS", help="How long to wait for each agent.")
    ] = 3.0,
) -> None:
    """Show every device's state, rows and costs, who sleeps or lags, poor links, and the score.

    It reads each agent's metrics, so agents on other machines need
    --metrics-host. A sleeper is not asked: its row comes from the others. The
    exit status is 1 if no agent answers. In a pipe, COLUMNS sets the table's
    width.
    """
    from sccd_edge.fleet.status import ask_fleet
    from sccd_edge.fleet.status_table import print_once, show_live
    from sccd_edge.logs import log_fatal
    from sccd_edge.results import EXIT_FAILED
    from sccd_edge.topology.reader import load_topology

    options.check_interval("--interval", interval)
    options.check_interval("--timeout", timeout)
    loaded = load_topology(topology)
    ask = partial(ask_fleet, loaded, min(timeout, _MAX_SECONDS))
    if sys.stdout.isatty() and not (once or as_json):
        show_live(ask, min(interval, _MAX_SECONDS))
        return
    fleet = ask()
    if as_json:
        nodes = [dataclasses.asdict(node) for node in fleet]
        print(json.dumps({"name": loaded.name, "nodes": nodes}, indent=2))
    else:
        print_once(fleet)
    if not any(node.has_answered for node in fleet):
        log_fatal(_NOBODY_ANSWERED)
        raise typer.Exit(EXIT_FAILED)
