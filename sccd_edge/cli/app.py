"""The command tree."""

from importlib import import_module
from typing import Annotated

import typer

from sccd_edge import __version__

# Each is a module here, holding a function of its own name or else a group called `app`.
_EXAMPLES = {
    "run": [
        "run --node 7 --topology topologies/er30.json",
        "run --node kitchen --topology site.json --data today.csv --bind 0.0.0.0",
    ],
    "up": [
        "up --topology topologies/ring4.json",
        "up --topology topologies/er30.json --algorithm sccd --out results/sccd",
    ],
    "simulate": ["simulate --topology topologies/er30.json"],
    "calibrate": [
        "calibrate --node 0 --topology topologies/ring4.json",
        "calibrate --node kitchen --topology site.json --cpu-watts 2.5 --radio-watts 0.8 --json",
    ],
    "keygen": ["keygen --topology site.json", "keygen --topology site.json --node kitchen"],
    "topology": ["topology generate ring --nodes 4 --out ring.json"],
}
_FIRST_STEPS = [
    *_EXAMPLES["topology"],
    "up --topology ring.json",
    "run --node 0 --topology ring.json",
]
_EXIT_STATUSES = "Exit status: 0 done, 2 bad input, 3 stopped unconverged, 1 anything else."


def build_app(wanted: str | None = None) -> typer.Typer:
    """If `wanted` names a command, the others are not even imported: an agent starts small."""
    app = typer.Typer(
        help="Fit one model across edge devices, with no server and no rows leaving a device.",
        epilog=f"{_epilog(_FIRST_STEPS)}\n\n{_EXIT_STATUSES}",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_root)
    for name in [wanted] if wanted in _EXAMPLES else _EXAMPLES:
        module = import_module(f"sccd_edge.cli.{name}")
        if hasattr(module, "app"):
            app.add_typer(module.app, name=name)
        else:
            app.command(name, epilog=_epilog(_EXAMPLES[name]))(getattr(module, name))
    return app


def _epilog(examples: list[str]) -> str:
    return "\n\n".join(["Examples:", *(f"sccd-edge {example}" for example in examples)])


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"sccd-edge {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass
