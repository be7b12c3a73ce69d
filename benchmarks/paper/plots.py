"""Panels side by side, like the paper's figures."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.paper.accounting import Spread

_COLOURS = {
    "dadmm": "#333333",
    "dsccd": "#cc79a7",
    "sccd": "#d55e00",
    "sccd-exact": "#0072b2",
    "newton": "#009e73",
}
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
            axis.set_yscale("log", nonpositive="mask")
            axis.axhline(_THRESHOLD, color="grey", linewidth=0.6)
    _save(figure, path)


def plot_spreads(
    path: Path, title: str, across: str, panels: Mapping[str, Mapping[str, Mapping[float, Spread]]]
) -> None:
    """`panels[quantity][label]` holds a spread for each value of what varies."""
    figure, axes = _figure(title, list(panels), across)
    has_bounds = False
    for axis, series in zip(axes, panels.values(), strict=True):
        for (label, spreads), style in zip(series.items(), _styles(list(series)), strict=True):
            shown = {at: each for at, each in spreads.items() if each.median > 0}  # A log axis.
            medians = [each.median for each in shown.values()]
            axis.plot(list(shown), medians, marker=".", label=label, **style)
            bounds = {at: each.median for at, each in shown.items() if each.median_is_bound}
            axis.plot(list(bounds), list(bounds.values()), "^", color=style["color"])
            has_bounds |= bool(bounds)
        axis.set_yscale("log")
    if has_bounds:
        figure.suptitle(f"{title}; ▲ is a lower bound, from runs that missed")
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
