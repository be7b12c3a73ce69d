"""`sccd-edge report`: runs as one HTML page."""

from pathlib import Path
from typing import Annotated

import typer

from sccd_edge.cli.files import mention_kept
from sccd_edge.errors import InputError
from sccd_edge.logs import warn

EXAMPLES = [
    "report results",
    "report results/exact results/dadmm --out comparison.html",
]


def report(
    folders: Annotated[
        list[Path],
        typer.Argument(metavar="DIR...", help="Folders of node-<id>.json results, one a run."),
    ],
    out: Annotated[
        Path, typer.Option("--out", "-o", metavar="FILE", help="The page to write.")
    ] = Path("report.html"),
) -> None:
    """Show a run, or several side by side, on one HTML page that needs no network.

    For real devices, copy each one's result into one folder. The page shows the
    scores, who gains by joining and which columns matter, and then convergence
    and cost. An unfinished run still gets a page, and a damaged result or a
    folder that mixes runs is an error.

    Between runs, the model gap is the distance from the first run's model over
    the longer one's length. Trust it over the residual. Costs compare only under
    the same prices, but vectors and bytes always do.
    """
    from sccd_edge.fleet.report.pages import report_page, save_page
    from sccd_edge.fleet.report.run import read_runs

    if out.is_dir():
        out /= "report.html"
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out: the report is HTML, so give a name ending in .html, not {out}.")
    runs = read_runs(folders)
    mention_kept(save_page(out, report_page(runs)))
    for folder, run in zip(folders, runs, strict=True):
        warn(f"{folder}: {warning}" for warning in run.warnings)
    typer.echo(f"Wrote {out}. Open it in a browser.")
