"""What a reader asks first: what is predicted, how well, who gains, and which columns matter."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sccd_edge.fleet.report.axes import linear_axis, logarithmic_axis
from sccd_edge.fleet.report.charts import Chart, Line, points
from sccd_edge.fleet.report.effects import Effect, effects
from sccd_edge.fleet.report.node_result import NodeResult
from sccd_edge.fleet.report.run import Run
from sccd_edge.fleet.verdict import joining, quality
from sccd_edge.fleet.verdict.quality import METRIC_NAMES, MODELS, ByModel
from sccd_edge.fleet.verdict.significance import Significance, significance

_MAX_DEVICES = 12
_MAX_CURVES = 12
_MAX_CLASSES = 24
_MAX_TESTED_TERMS = 500


class Gain(NamedTuple):
    comparison: joining.Comparison
    errors: dict[str, str]  # By model.


@dataclass(frozen=True)
class Answers:
    predicts: str = ""
    unit: str = ""  # Of the model's score.
    verdict: str | None = None
    score_line: str = ""
    scores: dict[str, dict[str, str]] = field(default_factory=dict)  # By metric and then model.
    confusion: list[list[float]] = field(default_factory=list)
    joining: list[str] = field(default_factory=list)
    error_name: str = ""
    gains: list[Gain] = field(default_factory=list)
    devices: int = 0
    effects: list[Effect] = field(default_factory=list)
    curves: list[tuple[str, Chart]] = field(default_factory=list)
    path: Chart | None = None
    significance: Significance | None = None


def answers(run: Run) -> Answers:
    model = run.speaker
    if model.coef is None:
        return Answers()
    network = model.scores.get("network", {})
    peers = (node for node in run.nodes if node.contributors == model.contributors)
    devices = {node.node: node.scores.get("device", {}) for node in peers}
    if is_alone := len(model.contributors) < 2 or not network:
        devices = {}
    confusion = network.get("shared", {}).get("confusion", [])
    comparisons, found = joining.compare(devices), effects(model)
    metric = joining.error_metric(network)
    return Answers(
        predicts=quality.what_is_predicted(model.table.label, model.classes, model.table.positive),
        unit=_unit(model),
        verdict=quality.against_baseline(network),
        score_line=quality.score_line(network, model.classes) if network else "",
        scores={
            name: _by_model(network, key)
            for key, name in METRIC_NAMES.items()
            if network.get("shared", {}).get(key) is not None
        },
        confusion=confusion if len(confusion) <= _MAX_CLASSES else [],
        joining=[] if is_alone else joining.joining_lines(network, devices),
        error_name=METRIC_NAMES[metric],
        gains=[Gain(one, _by_model(devices[one.node], metric)) for one in _ends(comparisons)],
        devices=len(comparisons),
        effects=found,
        curves=_effect_charts(found),
        path=_path_chart(model),
        significance=_significance(model),
    )


def _by_model(scores: ByModel, metric: str) -> dict[str, str]:
    models = filter(scores.__contains__, MODELS)
    return {model: quality.shown(metric, scores[model].get(metric)) for model in models}


def _ends(comparisons: list[joining.Comparison]) -> list[joining.Comparison]:
    half = _MAX_DEVICES // 2
    return comparisons[:half] + comparisons[half:][-half:]


def _unit(model: NodeResult) -> str:
    if model.classes:
        return "log-odds" if model.loss in ("logistic", "softmax") else "score"
    return "log of the prediction" if model.loss == "poisson" else "prediction"


def _effect_charts(found: list[Effect]) -> list[tuple[str, Chart]]:
    """They share one scale, or a column's noise would look as large as another's signal."""
    curves = [(effect.column, effect.curve) for effect in found if effect.curve][:_MAX_CURVES]
    if not curves:
        return []
    y, charts = linear_axis(np.vstack([curve.scores for _, curve in curves])), []
    for column, (x, across, scores) in curves:
        by_class = enumerate(scores.T[:_MAX_CLASSES])
        lines = [Line(at, points(x, y, across, up), [], None) for at, up in by_class]
        charts.append((column, Chart(x, y, lines)))
    return charts


def _path_chart(model: NodeResult) -> Chart | None:
    if (path := model.lambda_path) is None:
        return None
    kept = [at for at in np.argsort(path.weights) if path.weights[at] > 0 and path.loss[at] < 1e100]
    if not kept:
        return None
    weights, loss = path.weights[kept], path.loss[kept]
    x, y = logarithmic_axis(weights), linear_axis(loss)
    chosen = int(np.abs(np.log(weights) - np.log(model.weight)).argmin()) if model.weight else None
    return Chart(x, y, [Line(0, points(x, y, weights, loss), [], chosen)])


def _significance(model: NodeResult) -> Significance | None:
    """From the checked values, in the form that they have in a result."""
    if model.coef is None or model.std_errors is None:
        return None
    result = dict(vars(model))
    for key, value in vars(model).items():
        if isinstance(value, np.ndarray):
            listed = np.ma.masked_invalid(value).tolist()  # With None for NaN.
            is_single = key.startswith("intercept") and model.coef.ndim == 1
            result[key] = listed[0] if is_single else listed
    return significance(result, _MAX_TESTED_TERMS)
