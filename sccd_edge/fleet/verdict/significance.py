"""An unpenalised fit's coefficients with their errors, laid out as R's `summary` does."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from sccd_edge.wording import figure

_STARS = ((0.001, "***"), (0.01, "**"), (0.05, "*"), (0.1, "."))
_LEAST_P = 2e-16
_NOT_ESTIMATED = "NA"


class Significance(NamedTuple):
    heading: list[str]
    rows: list[list[str]]
    footnotes: list[str]


class _Term(NamedTuple):
    name: str
    estimate: float | None
    error: float | None
    p: float | None


def significance(result: Mapping[str, Any], most_rows: int) -> Significance | None:
    """None unless the result has standard errors. A long table keeps its smallest p-values."""
    if result.get("std_errors") is None or result.get("coef") is None:
        return None
    terms = list(_terms(result))
    ranked = sorted(range(len(terms)), key=lambda at: 2 if (p := terms[at].p) is None else p)
    statistic = "t" if result.get("loss") == "squared" else "z"
    footnotes = ["Signif. codes: " + ", ".join(f"{stars} below {p}" for p, stars in _STARS)]
    if len(terms) > most_rows:
        footnotes.append(f"{len(terms) - most_rows:,} less significant terms are in the results")
    if any(term.error is None for term in terms):
        footnotes.append(f"{_NOT_ESTIMATED}: the term depends on others, and has no error")
    return Significance(
        ["", "Estimate", "Std. Error", f"{statistic} value", f"Pr(>|{statistic}|)", ""],
        [_cells(terms[at]) for at in sorted(ranked[:most_rows])],
        footnotes + _deviances(result),
    )


def _terms(result: Mapping[str, Any]) -> Iterator[_Term]:
    keys = ("intercept", "intercept_std_error", "intercept_p_value", "coef", "std_errors")
    parts: list[Any] = [result.get(key) for key in (*keys, "p_values")]
    blocks = {"": parts}
    if _is_by_class(result):
        blocks = {
            f"{name}: ": [part[at] if part else None for part in parts]
            for at, name in enumerate(result["classes"])
        }
    for prefix, (intercept, error, p, coef, errors, ps) in blocks.items():
        if intercept or error is not None:
            yield _Term(f"{prefix}(intercept)", intercept, error, p)
        columns = zip(result["features"], coef, errors, ps or [None] * len(coef), strict=True)
        yield from (_Term(prefix + name, *figures) for name, *figures in columns)


def _is_by_class(result: Mapping[str, Any]) -> bool:
    return any(isinstance(entry, list) for entry in result["coef"][:1])


def _cells(term: _Term) -> list[str]:
    name, estimate, error, p = term
    cells = [name, *(_NOT_ESTIMATED if v is None else figure(v, 5) for v in (estimate, error))]
    ratio = estimate / error if estimate is not None and error else math.inf
    if p is None or not math.isfinite(ratio):
        return [*cells, _NOT_ESTIMATED, _NOT_ESTIMATED, ""]
    return [
        *cells,
        f"{ratio:.3f}" if abs(ratio) < 1e6 else f"{ratio:.3g}",
        f"<{_LEAST_P}" if p < _LEAST_P else f"{p:.3g}",
        next((stars for bound, stars in _STARS if p < bound), ""),
    ]


def _deviances(result: Mapping[str, Any]) -> list[str]:
    residual_df = null_df = result.get("residual_df")
    if residual_df is not None:
        slopes = None if _is_by_class(result) else result["std_errors"]
        null_df = slopes and residual_df + sum(error is not None for error in slopes)
    kinds = (("Null", "null_deviance", null_df), ("Residual", "deviance", residual_df))
    return [
        f"{name} deviance: {figure(result[key], 6)}"
        + (f" on {df:,.0f} degrees of freedom" if df else "")
        for name, key, df in kinds
        if result.get(key) is not None
    ]
