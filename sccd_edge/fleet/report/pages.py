"""Fill in the templates. Every value is escaped, so that a name can only ever be text."""

import math
import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import jinja2
from markupsafe import Markup

from sccd_edge import __version__
from sccd_edge.fleet.report import figures
from sccd_edge.fleet.report.answers import answers
from sccd_edge.fleet.report.charts import history_charts
from sccd_edge.fleet.report.models import distance, model_table
from sccd_edge.fleet.report.network import draw_run, draw_topology, link_use
from sccd_edge.fleet.report.run import Run
from sccd_edge.saving import save_text
from sccd_edge.topology.model import Topology
from sccd_edge.topology.summary import GraphSummary
from sccd_edge.wording import counted, figure, quantity

_SIGNATURE = "<!-- Made by sccd-edge, which replaces this file when asked to make it again. -->"
# Controls, halves of surrogate pairs, and marks that would reverse the text around a name.
_UNSHOWABLE = re.compile("[\0-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def report_page(runs: Sequence[Run]) -> str:
    uses = [link_use(run) for run in runs]
    return _render(
        "report.html",
        runs=runs,
        answers=[answers(run) for run in runs],
        headlines=[figures.headline(run) for run in runs],
        gaps=[distance(run.speaker, runs[0].speaker) for run in runs],
        charts=history_charts(runs),
        model=model_table(runs),
        uses=[list(use.values()) for use in uses],
        drawings=[draw_run(run, use) for run, use in zip(runs, uses, strict=True)],
        run_bars=figures.run_bars(runs),
        node_bars=[figures.node_bars(run) for run in runs],
        total_costs=[figures.total_costs(run) for run in runs],
    )


def topology_picture(topology: Topology, summary: GraphSummary) -> str:
    drawing = draw_topology(topology, summary)
    return _render("topology.svg", topology=topology, summary=summary, drawing=drawing)


def save_page(path: Path, text: str) -> Path | None:
    """As `save_text`, but an earlier page of ours is not worth keeping."""
    return save_text(path, text, disposable=_SIGNATURE)


def _render(template: str, **values: object) -> str:
    return _environment().get_template(template).render(values)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        finalize=_showable,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {
        "counted": counted,
        "figure": figure,
        "quantity": quantity,
        "small": figures.small,
        "whole": "{:,.0f}".format,
        "percent": "{:.1%}".format,
        "coefficient": _coefficient,
    }
    environment.globals |= {"signature": Markup(_SIGNATURE), "version": __version__}
    return environment


def _showable(value: object) -> object:
    is_raw_text = isinstance(value, str) and not isinstance(value, Markup)
    return _UNSHOWABLE.sub("\ufffd", str(value)) if is_raw_text else value


def _coefficient(value: float) -> str:
    return figures.NOTHING if math.isnan(value) else f"{value + 0.0:.5g}"
