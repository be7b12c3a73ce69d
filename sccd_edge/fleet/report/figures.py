"""A run's totals and costs, in words and as bars."""

import statistics
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from sccd_edge.fleet.report.models import distance
from sccd_edge.fleet.report.node_result import Cost
from sccd_edge.fleet.report.run import Run
from sccd_edge.results import ANSWERED_STATUSES
from sccd_edge.wording import counted, quantity

NOTHING = "–"
_MAX_BARS = 12


class Figure(NamedTuple):
    value: str
    detail: str = ""


class Bar(NamedTuple):
    label: str
    cost: Cost
    computation: float  # Shares of the longest bar in the same unit.
    communication: float


def headline(run: Run) -> dict[str, Figure]:
    rounds = max(node.rounds for node in run.nodes)
    fold_rounds = max(node.fold_rounds for node in run.nodes)
    for_folds = f"; {fold_rounds:,.0f} fold rounds" if fold_rounds else ""
    totals = total_costs(run)
    spent = [quantity(cost.computation + cost.communication, cost.unit) for cost in totals]
    return {
        "Rows": Figure(f"{run.total('rows'):,.0f}", f"{run.total('rows_dropped'):,.0f} dropped"),
        "Rounds": Figure(f"{rounds:,.0f}", counted(run.total("updates"), "update") + for_folds),
        "Residual": Figure(small(run.speaker.residual), _agreement(run)),
        "Vectors": Figure(
            f"{run.total('vectors_received'):,.0f}",
            f"{run.total('vectors_received') / len(run.nodes):,.0f} received a node",
        ),
        "Sent": Figure(
            quantity(run.total("bytes_sent"), "bytes"),
            counted(run.total("messages_sent"), "message"),
        ),
        "Cost": Figure(" + ".join(spent), _split(totals[0]) if len(totals) == 1 else ""),
    }


def small(value: float | None) -> str:
    return NOTHING if value is None else f"{value:.1e}".replace("e-0", "e-") if value else "0"


def total_costs(run: Run) -> list[Cost]:
    """One for each unit, as some devices may count joules. C_cmp and C_cmm are medians."""
    totals = []
    for unit in sorted({node.cost.unit for node in run.nodes}):
        costs = [node.cost for node in run.nodes if node.cost.unit == unit]
        totals.append(
            Cost(
                unit,
                _median(cost.update for cost in costs),
                _median(cost.exchange for cost in costs),
                sum(cost.computation for cost in costs),
                sum(cost.communication for cost in costs),
            )
        )
    return totals


def run_bars(runs: Sequence[Run]) -> list[Bar]:
    return _bars([(run.label, cost) for run in runs for cost in total_costs(run)])


def node_bars(run: Run) -> list[Bar]:
    """The dearest nodes first."""
    bars = _bars([(node.node, node.cost) for node in run.nodes])
    return sorted(bars, key=lambda bar: -bar.computation - bar.communication)[:_MAX_BARS]


def _bars(costs: list[tuple[str, Cost]]) -> list[Bar]:
    longest: dict[str, float] = {}
    for _, cost in costs:
        longest[cost.unit] = max(longest.get(cost.unit, 0), cost.computation + cost.communication)
    scales = [longest[cost.unit] or 1.0 for _, cost in costs]
    return [
        Bar(label, cost, cost.computation / scale, cost.communication / scale)
        for (label, cost), scale in zip(costs, scales, strict=True)
    ]


def _split(cost: Cost) -> str:
    whole = cost.computation + cost.communication
    return f"{cost.communication / whole:.0%} communicating" if whole else ""


def _agreement(run: Run) -> str:
    models = [node for node in run.nodes if node.coef is not None]
    models = [node for node in models if node.node not in run.sleepers] or models
    models = [node for node in models if node.status in ANSWERED_STATUSES] or models
    if len(models) < 2:
        return ""
    gaps = [distance(node, run.speaker) for node in models]
    if None in gaps:
        return "models differ in their terms"
    widest = max(gap or 0.0 for gap in gaps)
    return f"models within {small(widest)}" if widest else f"{len(models):,} identical models"


def _median(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return statistics.median(known) if known else None
