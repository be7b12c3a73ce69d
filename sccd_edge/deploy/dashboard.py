"""The Grafana dashboard. It names no node, so one file fits every fleet."""

from typing import Any, NamedTuple

from sccd_edge.deploy.monitoring import JOB

DATA_SOURCE = {"type": "prometheus", "uid": "sccd-edge"}

_WIDTH = 24
_CHOSEN = f'job="{JOB}",node=~"$node"'
_EACH, _LINK = "{{node}}", "{{node}} to {{neighbour}}"


class _Panel(NamedTuple):
    title: str
    description: str
    queries: dict[str, str]  # By legend.
    unit: str = "short"
    is_logarithmic: bool = False


def _of(metric: str, *matchers: str) -> str:
    return f"{metric}{{{','.join((_CHOSEN, *matchers))}}}"


def _cost(name: str, ending: str = "") -> str:
    return " or ".join(_of(f"sccd_{name}_cost_{unit}{ending}") for unit in ("seconds", "joules"))


def _rate(metric: str, *matchers: str) -> str:
    return f"rate({_of(metric, *matchers)}[$__rate_interval])"


_DONE, _SENT, _FIRING = 'status=~"converged|agreed"', 'direction="sent"', 'alertstate="firing"'
_COST_UNIT = "In seconds, or in joules where the agents count those."


def _score(metrics: str, *matchers: str) -> str:
    return _of("sccd_held_out_score", f'metric=~"{metrics}"', *matchers)


def _device_error(model: str) -> str:
    errors = _score("rmse|log_loss", 'scope="device"', f'model="{model}"')
    return f"max by (node) ({errors})"


_NETWORK_SCORES = _score(
    "r2|accuracy|recall|balanced_accuracy", 'scope="network"', 'model=~"shared|baseline"'
)

_HEADLINES = (
    _Panel("Nodes up", "Agents that answer.", {"": f"sum({_of('up')})"}),
    _Panel("Done", "Agents that converged or agreed.", {"": f"sum({_of('sccd_outcome', _DONE)})"}),
    _Panel("Rounds", "On the node with most.", {"": f"max({_of('sccd_rounds_total')})"}),
    _Panel("Residual", "The largest.", {"": f"max({_of('sccd_residual')})"}, "sci"),
    _Panel(
        "Sent",
        "By all nodes, without framing.",
        {"": f"sum({_of('sccd_message_bytes_total', _SENT)})"},
        "decbytes",
    ),
    _Panel("Alerts", "Firing now.", {"": f"count({_of('ALERTS', _FIRING)}) or vector(0)"}),
)

_SECTIONS = {
    "Is the model any good?": (
        _Panel(
            "Held-out scores",
            "Over all devices' rows, beside the baseline's. It needs problem.folds.",
            {"{{metric}}, {{model}}": f"min by (metric, model) ({_NETWORK_SCORES})"},
        ),
        _Panel(
            "Error shared / alone",
            "RMSE or log loss on each node's held-out rows. Below 1, the node gains by joining.",
            {_EACH: f"{_device_error('shared')} / {_device_error('alone')}"},
        ),
        _Panel(
            "Lambda",
            "The weight of the penalty in the latest fit.",
            {"lambda": f"max({_of('sccd_lambda')})"},
        ),
        _Panel(
            "Warnings",
            "Nodes that report each code. Their logs have the messages.",
            {"{{code}}": f"count by (code) ({_of('sccd_warnings')})"},
        ),
    ),
    "Convergence": (
        _Panel(
            "Residual",
            "What the stopping rule compares with the tolerance.",
            {_EACH: _of("sccd_residual")},
            "sci",
            is_logarithmic=True,
        ),
        _Panel(
            "Disagreement",
            "Distance between a node's estimate and its neighbours'. Under newton there is none.",
            {_EACH: _of("sccd_disagreement")},
            "sci",
            is_logarithmic=True,
        ),
        _Panel(
            "Objective",
            "The nodes' losses and penalties, each at its own estimate.",
            {"sum": f"sum({_of('sccd_local_objective')})"},
        ),
    ),
    "Communication against computation": (
        _Panel("Num", "Neighbours heard in a round.", {_EACH: _of("sccd_num")}),
        _Panel(
            "Total cost",
            _COST_UNIT,
            {name: f"sum({_cost(name, '_total')})" for name in ("communication", "computation")},
        ),
        _Panel("Rounds a second", "Zero once finished.", {_EACH: _rate("sccd_rounds_total")}),
    ),
    "Measured costs": (
        _Panel("C_cmm", f"One exchange of a vector. {_COST_UNIT}", {_EACH: _cost("exchange")}),
        _Panel("C_cmp", f"One solve or gradient. {_COST_UNIT}", {_EACH: _cost("update")}),
        _Panel("C_cmm / C_cmp", "The ratio that the solver uses.", {_EACH: _of("sccd_cost_ratio")}),
    ),
    "Sleepers, laggards and ages": (
        _Panel(
            "Summary age",
            "Of each sleeper's summary in the model.",
            {"{{sleeper}}": f"min by (sleeper) ({_of('sccd_summary_age_seconds')})"},
            "s",
        ),
        _Panel(
            "Behind",
            "Sleepers whose summary is from an older model, and nodes that have lagged.",
            {
                "sleepers": f"sum(1 - min by (sleeper) ({_of('sccd_summary_current')}))",
                "laggards": f"sum({_of('sccd_lagged')})",
            },
        ),
        _Panel("Model age", "Since the latest fit.", {_EACH: _of("sccd_model_age_seconds")}, "s"),
        _Panel("Uptime", "Of each agent.", {_EACH: _of("sccd_uptime_seconds")}, "s"),
    ),
    "Poor links": (
        _Panel(
            "Flaps",
            "Times in 15 minutes that a link has stalled, or gone down and come back.",
            {_LINK: f"increase({_of('sccd_neighbour_flaps_total')}[15m]) > 0"},
        ),
        _Panel(
            "Avoided",
            "Each link counts at the end that finds it poor.",
            {"links": f"sum({_of('sccd_neighbour_avoided')})"},
        ),
    ),
    "Link health": (
        _Panel(
            "Links",
            "Each link counts at both ends. A spare one has not been needed.",
            {"{{state}}": f"sum by (state) ({_of('sccd_neighbour_state')})"},
        ),
        _Panel(
            "Round trip",
            "On each node's slowest link.",
            {_EACH: f"max by (node) ({_of('sccd_neighbour_round_trip_seconds')})"},
            "s",
        ),
        _Panel(
            "Traffic",
            "Sent, by kind of message.",
            {"{{kind}}": f"sum by (kind) ({_rate('sccd_message_bytes_total', _SENT)})"},
            "Bps",
        ),
        _Panel(
            "Rejected messages",
            "So far, by reason.",
            {"{{reason}}": f"sum by (reason) ({_of('sccd_rejected_messages_total')})"},
        ),
    ),
}


def dashboard() -> dict[str, object]:
    panels = _row(_HEADLINES, "stat", top=0, height=4)
    for number, (title, section) in enumerate(_SECTIONS.items()):
        top = 4 + 9 * number
        place = {"x": 0, "y": top, "w": _WIDTH, "h": 1}
        panels.append({"type": "row", "title": title, "collapsed": False, "gridPos": place})
        panels += _row(section, "timeseries", top + 1, height=8)
    node = {
        "name": "node",
        "label": "Node",
        "type": "query",
        "datasource": DATA_SOURCE,
        "query": f'label_values(up{{job="{JOB}"}}, node)',
        "refresh": 2,  # When the time range changes.
        "sort": 3,  # As numbers.
        "multi": True,
        "includeAll": True,
        "allValue": ".*",
        "current": {"text": "All", "value": "$__all"},
    }
    return {
        "uid": "sccd-edge",
        "title": "sccd-edge",
        "schemaVersion": 39,
        "refresh": "5s",
        "time": {"from": "now-15m", "to": "now"},
        "graphTooltip": 1,
        "templating": {"list": [node]},
        "panels": [{"id": number, **panel} for number, panel in enumerate(panels, 1)],
    }


def _row(panels: tuple[_Panel, ...], kind: str, top: int, height: int) -> list[dict[str, Any]]:
    width = _WIDTH // len(panels)
    return [
        {**_panel(panel, kind), "gridPos": {"x": at * width, "y": top, "w": width, "h": height}}
        for at, panel in enumerate(panels)
    ]


def _panel(panel: _Panel, kind: str) -> dict[str, Any]:
    defaults: dict[str, object] = {"unit": panel.unit}
    if panel.is_logarithmic:
        defaults["custom"] = {"scaleDistribution": {"type": "log", "log": 10}}
    # Over a range, a stat would go on showing the last value of a fleet that has gone.
    moment = {"instant": True, "range": False} if kind == "stat" else {}
    if kind == "stat":
        options: dict[str, object] = {"colorMode": "none", "graphMode": "none"}
    else:
        options = {"legend": {"showLegend": _EACH not in panel.queries}}
    return {
        "type": kind,
        "title": panel.title,
        "description": panel.description,
        "datasource": DATA_SOURCE,
        "fieldConfig": {"defaults": defaults, "overrides": []},
        "options": options,
        "targets": [
            {"refId": chr(ord("A") + at), "expr": query, "legendFormat": legend, **moment}
            for at, (legend, query) in enumerate(panel.queries.items())
        ],
    }
