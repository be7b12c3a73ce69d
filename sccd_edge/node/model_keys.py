"""The keys of a result that describe the model, and how good it is."""

from typing import TYPE_CHECKING, Any

import numpy as np

from sccd_edge.node.outcome import Answer
from sccd_edge.objective.layout import Layout
from sccd_edge.objective.recipe import Recipe
from sccd_edge.tasks.findings import OwnFindings
from sccd_edge.topology.model import AUTO, Topology
from sccd_edge.warning import ModelWarning

if TYPE_CHECKING:
    from sccd_edge.node.node import Node

_WITHOUT_MODEL = ("diverged", "refused", "bad_input")


def model_keys(node: "Node") -> dict[str, Any]:
    assert node.outcome is not None
    own, findings = node.own_findings, node.outcome.answer.findings if node.outcome.answer else None
    warnings = [*(findings.warnings if findings else own.gathered), *own.warnings]
    if findings and findings.validation:
        warnings += findings.validation.warnings
    listed = [_as_json(warning, node.topology) for warning in dict.fromkeys(warnings)]
    return _model(node) | {"warnings": listed}


def _model(node: "Node") -> dict[str, Any]:
    """With no answer from the network, the model is as far as this node has come."""
    assert node.outcome is not None
    answer, progress, raw = node.outcome.answer, node.progress, node.problem
    source = answer or progress
    x, summary, recipe = source.x, source.summary, source.recipe
    features = list(raw.rows.listed_features)
    nothing = {"features": features, "coef": None, "intercept": None}
    is_readable = recipe is not None or not raw.spec.leaves_features_open
    if x is None or node.outcome.status in _WITHOUT_MODEL or not is_readable:
        return nothing
    problem = raw.following(recipe or Recipe())
    if not problem.can_model(x, summary):
        return nothing
    keys, weight = problem.model(x, summary).to_json(), problem.spec.weight
    if recipe and recipe.curves:
        keys["curves"] = recipe.curves.to_json()
    elif raw.spec.expand == AUTO:
        keys["curves"] = None
    if problem.spec.penalty == "none" or weight != AUTO:
        keys["lambda"] = 0.0 if problem.spec.penalty == "none" else weight
    if answer is None:
        return keys
    return keys | _findings(node, answer, problem.layout_under(answer.summary))


def _findings(node: "Node", answer: Answer, layout: Layout) -> dict[str, Any]:
    findings, validation, keys = answer.findings, answer.findings.validation, dict[str, Any]()
    own = node.own_findings if node.own_findings.epoch == findings.epoch else OwnFindings()
    if moments := validation.moments if validation else answer.summary.moments:
        keys["means"] = moments.means[layout.order].tolist()
        keys["spreads"] = moments.spreads[layout.order].tolist()
    if findings.inference:
        keys |= findings.inference.to_json(layout, answer.x)
    if validation:
        keys |= {"folds": node.problem.spec.fold_count, "fold_rounds": node.progress.fold_rounds}
        keys["scores"] = {
            scope: {model: tally.score() for model, tally in tallies.items()}
            for scope, tallies in (("device", own.scores), ("network", validation.scores))
            if tallies
        }
    if validation and validation.path:
        weights, losses = np.transpose(validation.path).tolist()
        keys["lambda_path"] = {"lambda": weights, "loss": losses}
    if own.personal and len(own.personal[1]) == layout.size:
        model = layout.model(own.personal[1]).to_json()
        keys["personal"] = {"kind": own.personal[0]} | {k: model[k] for k in ("coef", "intercept")}
    return keys


def _as_json(warning: ModelWarning, topology: Topology) -> dict[str, Any]:
    node = warning.node
    known = topology.node(node).id if node is not None and node in topology.positions else None
    return {
        "code": warning.code,
        "node": known,
        "column": warning.column,
        "message": warning.message,
    }
