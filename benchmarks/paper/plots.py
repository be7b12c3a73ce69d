"""Three panels side by side, like the paper's figures."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.paper.accounting import Median

_COLOURS = {"dadmm": "#333333", "sccd": "#d55e00", "sccd-exact": "#0072b2"}
_DASHES = ("-", "--", ":")
_THRESHOLD = 0.1


def plot_curves(
    path: Path, title: str, panels: Mapping[str, Mapping[str, Sequence[float]]]
) -> None:
    """`panels[quantity][label]` holds a value for each round."""
    figure, axes = _figure(title, list(panels), "round")
    for axis, (quantity, curves) in zip(axes, panels.items(), strict=True):
        for (label, curve), style in zip(curves.items(), _styles(list(curves)), strict=True):
            axis.plot(range(1, len(curve) + 1), curve, label=label, **style)
        axis.set_xscale("log")
        if quantity != "Num":
            axis.set_yscale("log")
            axis.axhline(_THRESHOLD, color="grey", linewidth=0.6)
    _save(figure, path)


def plot_costs(
    path: Path, title: str, panels: Mapping[str, Mapping[str, Mapping[float, Median]]]
) -> None:
    """`panels[quantity][label]` holds a median for each ratio."""
    figure, axes = _figure(
        f"{title}; ▲ is a lower bound, from runs that missed", list(panels), "ratio"
    )
    for axis, series in zip(axes, panels.values(), strict=True):
        for (label, costs), style in zip(series.items(), _styles(list(series)), strict=True):
            shown = {ratio: cost for ratio, cost in costs.items() if cost.value > 0}  # A log axis.
            values = [cost.value for cost in shown.values()]
            axis.plot(list(shown), values, marker=".", label=label, **style)
            bounds = {ratio: cost.value for ratio, cost in shown.items() if cost.is_lower_bound}
            axis.plot(list(bounds), list(bounds.values()), "^", color=style["color"])
        axis.set_yscale("log")
    _save(figure, path)


def _figure(title: str, quantities: Sequence[str], across: str) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(12, 3.6), layout="constrained")
    figure.suptitle(title)
    axes = list(figure.subplots(1, len(quantities)))
    for axis, quantity in zip(axes, quantities, strict=True):
        axis.set(title=quantity, xlabel=across)
        axis.grid(alpha=0.25)
    return figure, axes


def _styles(labels: Sequence[str]) -> list[dict[str, Any]]:
    """A colour for each algorithm, and a dash for each of its variants."""
    names = [label.split(",")[0] for label in labels]
    return [
        {"color": _COLOURS[name], "linestyle": _DASHES[names[:index].count(name)]}
        for index, name in enumerate(names)
    ]


def _save(figure: Figure, path: Path) -> None:
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right center")
    figure.savefig(path, dpi=90)
