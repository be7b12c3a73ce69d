"""Data sets and link penalties that are hard on a solver, for the tests of the local problem."""

from functools import cache

import numpy as np
from sklearn import datasets

from sccd_edge.objective.fits import make_fit
from sccd_edge.objective.losses import LOSSES
from sccd_edge.objective.objective import Objective
from sccd_edge.objective.penalty import Penalty
from sccd_edge.objective.prox_matrix import DenseMatrix, LowRankMatrix

REAL = ("breast-cancer", "diabetes", "wine", "digits")
MADE = (
    "badly-scaled",
    "large-offsets",
    "rank-deficient",
    "constant-columns",
    "one-class",
    "one-row",
    "no-rows",
    "few-rows",
    "few-rows-badly-scaled",
    "few-rows-offsets",
)
FORMS = ("scalar", "diagonal", "signed-rows", "full")


@cache
def table(name, seed=0):
    """Columns, regression targets and 0/1 labels."""
    if name == "diabetes":
        columns, targets = datasets.load_diabetes(return_X_y=True, scaled=False)
        return columns, targets, 1.0 * (targets > 140)
    if name in REAL:
        columns, targets = getattr(datasets, "load_" + name.replace("-", "_"))(return_X_y=True)
        kept = slice(150 if name == "digits" else None)
        return columns[kept], 1.0 * targets[kept], 1.0 * (targets[kept] % 2)
    rng = np.random.default_rng([seed, MADE.index(name)])
    count = {"one-row": 1, "no-rows": 0}.get(name, 6 if name.startswith("few") else 60)
    width = 18 if name.startswith("few") else 8
    columns = rng.normal(size=(count, width))
    targets = columns @ rng.normal(size=width) + rng.normal(size=count)
    if name.endswith("badly-scaled"):
        columns *= np.logspace(-6, 6, width)
    elif name.endswith("offsets"):
        columns += np.logspace(0, 5 if name == "large-offsets" else 2, width)
    elif name == "rank-deficient":
        columns[:, 5:] = columns[:, :3] @ [[1, 0, 100], [0, 1, -3], [0, 1, 0]]
    elif name == "constant-columns":
        columns[:, :3] = [0.0, 1.0, 1013.25]
    return columns, targets, np.ones(count) if name == "one-class" else 1.0 * (targets > 0)


def design_and_labels(name, spec, seed=0):
    columns, targets, labels = table(name, seed)
    design = np.column_stack([columns, np.ones(len(columns))]) if spec.intercept else columns
    return design, labels if spec.loss == "logistic" else targets


def objective_of(spec, design, labels):
    count = design.shape[1] - spec.intercept
    penalty = Penalty.named(spec.penalty, spec.weight, count, spec.l1_ratio, spec.box)
    return Objective(make_fit(design, labels, LOSSES[spec.loss](spec)), penalty)


def column_scales(design):
    """Each column's root mean square, or 1 if it has none."""
    scales = np.sqrt((design**2).sum(axis=0) / max(len(design), 1))
    return np.where(scales > 0, scales, 1.0)


def prox_matrix_of(form, design, strength, rng):
    """A prox_matrix that is `strength` times the squared loss's curvature, and its matrix."""
    size = design.shape[1]
    roots = column_scales(design) * np.sqrt(strength * max(len(design), 1))
    if form in ("scalar", "diagonal"):
        diagonal = roots**2 if form == "diagonal" else np.full(size, np.mean(roots**2))
        return LowRankMatrix(diagonal), np.diag(diagonal)
    added = rng.normal(size=(2 if form == "signed-rows" else size, size)) / np.sqrt(size) * roots
    removed = rng.normal(size=(1, size))
    removed *= 0.95 * roots / np.linalg.norm(removed)
    matrix = np.diag(roots**2) + added.T @ added - removed.T @ removed
    if form == "full":
        return DenseMatrix(matrix), matrix
    return LowRankMatrix(roots**2, added, removed), matrix
