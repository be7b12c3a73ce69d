"""The command tree.

Results go to standard output, and logs and progress to standard error. The exit status is 0 when
done, 2 for bad input, 3 for a run that stopped unconverged, 130 for Ctrl-C before any agent has
started, and 1 for anything else. A flag wins over its environment variable.
"""

import sys
from importlib import import_module
from typing import Annotated

import typer

from sccd_edge import __version__
from sccd_edge.cli.examples import epilog

# Each is a module here, with a function of its own name and `EXAMPLES`, or a group called `app`.
_COMMANDS = (
    *("init", "topology", "keygen"),
    *("run", "up", "simulate", "calibrate"),
    *("status", "report", "predict", "deploy"),
)
_FIRST_STEPS = [
    "init kitchen.csv office.csv attic.csv",
    "up --topology site.json",
    "report results",
    "predict results today.csv",
]
_EXIT_STATUSES = "Exit status: 0 done, 2 bad input, 3 stopped unconverged, 1 anything else."


def build_app(wanted: str | None = None) -> typer.Typer:
    """If `wanted` names a command, the others are not even imported: an agent starts small."""
    app = typer.Typer(
        help="Fit one model across edge devices, with no server and no rows leaving a device.",
        epilog=f"{epilog(_FIRST_STEPS)}\n\n{_EXIT_STATUSES}",
        no_args_is_help=True,
        add_completion=False,
        # Rich keeps a docstring's line breaks, so those of the commands fit 80 columns.
        rich_markup_mode="rich" if sys.stdout.isatty() else None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_root)
    for name in [wanted] if wanted in _COMMANDS else _COMMANDS:
        module = import_module(f"sccd_edge.cli.{name}")
        if hasattr(module, "app"):
            app.add_typer(module.app, name=name)
        else:
            app.command(name, epilog=epilog(module.EXAMPLES))(getattr(module, name))
    return app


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
