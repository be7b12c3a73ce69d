"""What a summary decides about the objective. Every node derives the same from the same summary."""

from dataclasses import dataclass

from sccd_edge import limits
from sccd_edge.errors import InputError
from sccd_edge.objective.classes import all_classes, binary_classes, class_weights
from sccd_edge.objective.moments import Moments
from sccd_edge.objective.summary import DataSummary
from sccd_edge.topology.model import CLASSIFIERS, ProblemSpec


@dataclass(frozen=True)
class Terms:
    classes: tuple[str, ...] | None = None
    weights: tuple[float, ...] | None = None  # Of each class.
    moments: Moments | None = None  # To standardise by.


def settle_terms(spec: ProblemSpec, features: int, summary: DataSummary) -> Terms:
    if summary.rows == 0:
        raise InputError(
            "no device has a usable row. Check the data files, and that problem.features "
            "leaves out columns whose values are mostly missing"
        )
    moments = summary.moments if spec.standardize else None
    if spec.standardize and (moments is None or len(moments.means) != features):
        raise InputError("problem.standardize needs every column's mean and spread in the summary")
    if spec.loss not in CLASSIFIERS:
        return Terms(moments=moments)
    classes = binary_classes(summary) if spec.loss == "logistic" else all_classes(summary)
    numbers = len(classes) * (features + spec.intercept)
    if spec.loss == "softmax" and numbers > limits.MAX_COEFFICIENTS:
        raise InputError(
            f"{len(classes)} classes and {features:,} features make a model of {numbers:,} "
            f"numbers, and the limit is {limits.MAX_COEFFICIENTS:,}. Choose fewer columns in "
            "problem.features, or merge classes"
        )
    return Terms(classes, class_weights(spec.class_weight, classes, summary), moments)
