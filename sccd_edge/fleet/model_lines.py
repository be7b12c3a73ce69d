"""A model's coefficients, as lines for a terminal."""

import math
from collections.abc import Sequence

from sccd_edge.fleet.verdict.significance import significance
from sccd_edge.results import Result
from sccd_edge.wording import escaped

_MAX_SHOWN_COEFFICIENTS = 12
_MAX_SHOWN_CLASSES = 6
_MAX_TESTED_TERMS = 40


def model_lines(model: Result) -> list[str]:
    features, coef, intercept = model["features"], model["coef"], model.get("intercept")
    if table := significance(model, _MAX_TESTED_TERMS):
        rows = [table.heading, *table.rows]
        lines = zip(_aligned([row[:-1] for row in rows]), rows, strict=True)
        return [f"{line} {row[-1]}".rstrip() for line, row in lines] + table.footnotes
    if model.get("curves"):
        return [f"{len(features):,} features, with curves; `report` draws each column's effect"]
    if coef and isinstance(coef[0], list):
        return _by_class(model)
    return _largest(list(zip(features, coef, strict=True)), intercept)


def _by_name(model: Result) -> tuple[list[object], list[float]]:
    """What the numbers stand for, and the numbers, in an order that is the same on any device."""
    names = [name.strip().casefold() for name in model["features"]]
    order = sorted(range(len(names)), key=names.__getitem__)
    coef, intercept = model["coef"], model.get("intercept") or 0.0
    rows, intercepts = (coef, intercept) if isinstance(intercept, list) else ([coef], [intercept])
    numbers = [row[index] for row in rows for index in order] + intercepts
    return [sorted(names), model["classes"] if len(rows) > 1 else None], numbers


def agreement_lines(models: list[Result]) -> list[str]:
    if len(models) < 2:
        return []
    meanings, vectors = zip(*map(_by_name, models), strict=True)
    if any(meaning != meanings[0] for meaning in meanings):
        return ["the models differ in their features or classes"]
    if all(vector == vectors[0] for vector in vectors):
        return [f"all {len(vectors)} models are identical"]
    mean = [sum(column) / len(vectors) for column in zip(*vectors, strict=True)]
    scale = max(math.hypot(*vector) for vector in vectors)
    spread = max(math.dist(vector, mean) for vector in vectors) / scale
    return [f"all {len(vectors)} models are within {spread:.1e} (relative) of their mean"]


def _largest(terms: list[tuple[str, float]], intercept: float | None) -> list[str]:
    lines = []
    if len(terms) > _MAX_SHOWN_COEFFICIENTS:
        non_zero = sum(value != 0 for _, value in terms)
        lines.append(f"{len(terms):,} coefficients, {non_zero:,} non-zero; the largest:")
        terms = sorted(terms, key=lambda term: -abs(term[1]))[: _MAX_SHOWN_COEFFICIENTS // 2]
    if intercept:
        terms.append(("(intercept)", intercept))
    width = max((len(name) for name, _ in terms), default=0)
    return lines + [f"{name:<{width}}  {value + 0.0: .7g}" for name, value in terms]


def _by_class(model: Result) -> list[str]:
    features, coef, classes = model["features"], model["coef"], model["classes"]
    if len(features) > _MAX_SHOWN_COEFFICIENTS or len(classes) > _MAX_SHOWN_CLASSES:
        return [f"{len(classes)} classes by {len(features):,} features; see the result files"]
    terms = list(zip(features, zip(*coef, strict=True), strict=True))
    if any(model["intercept"]):
        terms.append(("(intercept)", model["intercept"]))
    rows = [[name, *(f"{value + 0.0:.5g}" for value in values)] for name, values in terms]
    return _aligned([["", *classes], *rows])


def _aligned(table: Sequence[Sequence[str]]) -> list[str]:
    rows = [list(map(escaped, row)) for row in table]
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return ["  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in rows]
