"""Each experiment: the runs it needs, and the tables and plot it makes of them."""

import statistics
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from operator import attrgetter, methodcaller
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.paper import settings
from benchmarks.paper.accounting import Median, Outcome, median, median_curve
from benchmarks.paper.runs import Setting
from benchmarks.paper.store import Store
from benchmarks.paper.tables import Cell, Table

_BITS_PER_S = {"802.11g": 54e6, "802.11b": 11e6}
_COSTS: dict[str, Callable[..., float]] = {
    "Communication": Outcome.communication_cost,
    "Computation": lambda outcome, ratio: outcome.updates,
    "Total": Outcome.total_cost,
}
_ENDING = ("Missed", "Rounds", "Last acc", "Last cserr")


class Experiment(NamedTuple):
    needs: list[Setting]
    report: Callable[[Store, Path], list[Table]]


def _missed(outcomes: Sequence[Outcome]) -> str:
    return f"{sum(not outcome.reached for outcome in outcomes)} of {len(outcomes)}"


def _ending(outcomes: Sequence[Outcome]) -> list[Cell]:
    return [
        _missed(outcomes),
        median(outcomes, attrgetter("rounds")),
        statistics.median(outcome.acc[-1] for outcome in outcomes),
        statistics.median(outcome.cserr[-1] for outcome in outcomes),
    ]


def _cost(outcomes: Sequence[Outcome], kind: str, ratio: float) -> Median:
    return median(outcomes, partial(_COSTS[kind], ratio=ratio))


def _title(name: str, store: Store) -> str:
    count = len(store.seeds)
    return f"{name}, " + (f"median of {count} seeds" if count > 1 else "one seed")


def _report_curves(
    workload: str, unplotted: Mapping[str, Setting], store: Store, folder: Path
) -> list[Table]:
    from benchmarks.paper.plots import plot_curves  # Here, so that the workers need not load it.

    plotted = settings.curves(workload)
    runs = {label: store.outcomes(each) for label, each in {**plotted, **unplotted}.items()}
    panels = {
        quantity: {
            label: median_curve([getattr(outcome, quantity.lower()) for outcome in runs[label]])
            for label in plotted
        }
        for quantity in ("Num", "acc", "cserr")
    }
    plot_curves(folder / f"{workload}.png", _title(workload, store), panels)
    points: list[list[Cell]] = [
        [label, round_, *values]
        for label in plotted
        for round_, values in enumerate(zip(*(p[label] for p in panels.values()), strict=True), 1)
    ]
    Table(f"{workload}-curves", ["Run", "Round", *panels], points).write_csv(folder)
    rows = [
        [label, *_ending(outcomes), statistics.median(statistics.mean(o.num) for o in outcomes)]
        for label, outcomes in runs.items()
    ]
    return [Table(workload, ["Run", *_ENDING, "Mean Num"], rows)]


def _report_costs(
    name: str, series: Mapping[str, Mapping[float, Setting]], store: Store, folder: Path
) -> list[Table]:
    from benchmarks.paper.plots import plot_costs

    runs = {
        label: {ratio: store.outcomes(setting) for ratio, setting in line.items()}
        for label, line in series.items()
    }
    panels = {
        kind: {
            label: {ratio: _cost(outcomes, kind, ratio) for ratio, outcomes in line.items()}
            for label, line in runs.items()
        }
        for kind in _COSTS
    }
    plot_costs(folder / f"{name}.png", _title("Cost in updates", store), panels)
    rows = [
        [label, ratio, *_ending(outcomes), *(panels[kind][label][ratio] for kind in _COSTS)]
        for label, line in runs.items()
        for ratio, outcomes in line.items()
    ]
    return [Table(name, ["Run", "Ratio", *_ENDING, *_COSTS], rows)]


def _report_sizes(store: Store, folder: Path) -> list[Table]:
    rows: list[list[Cell]] = []
    for nodes, runs in settings.sizes().items():
        for label, setting in runs.items():
            outcomes = store.outcomes(setting)
            total = _cost(outcomes, "Total", settings.SIZE_RATIO)
            rows.append([nodes, label, *_ending(outcomes), total])
    return [Table("sizes", ["N", "Run", *_ENDING, "Total cost"], rows)]


def _report_delays(store: Store, folder: Path) -> list[Table]:
    header = ["Ratio", "Run", "Missed", "Communication (s)", "Computation (s)", "Total (s)"]
    runs: list[tuple[list[Cell], list[Outcome]]] = []
    for ratio, compared in settings.delays().items():
        for label, setting in compared.items():
            outcomes = store.outcomes(setting)
            runs.append(([ratio, label, _missed(outcomes)], outcomes))

    def table(name: str, header: list[str], *measures: Callable[[Outcome], float]) -> Table:
        rows = [[*start, *(median(each, m) for m in measures)] for start, each in runs]
        return Table(f"delays-{name}", header, rows)

    by_standard = [
        table(
            standard,
            header,
            methodcaller("communication_delay_s", rate),
            attrgetter("serial_work_s"),
            methodcaller("total_delay_s", rate),
        )
        for standard, rate in _BITS_PER_S.items()
    ]
    return [*by_standard, table("simulated", [*header[:3], "Clock (s)"], attrgetter("clock_s"))]


def _all_in(grid: Mapping[Any, Mapping[Any, Setting]]) -> list[Setting]:
    return [setting for line in grid.values() for setting in line.values()]


def _curves(workload: str, unplotted: Mapping[str, Setting]) -> Experiment:
    needs = [*settings.curves(workload).values(), *unplotted.values()]
    return Experiment(needs, partial(_report_curves, workload, unplotted))


def _costs(name: str, series: Mapping[str, Mapping[float, Setting]]) -> Experiment:
    return Experiment(_all_in(series), partial(_report_costs, name, series))


EXPERIMENTS = {
    "l2": _curves("l2", {}),
    "l1": _curves("l1", settings.l1_as_stated()),
    "costs": _costs("costs", settings.costs()),
    "sizes": Experiment(_all_in(settings.sizes()), _report_sizes),
    "connectivity": _costs("connectivity", settings.connectivity()),
    "delays": Experiment(_all_in(settings.delays()), _report_delays),
}
