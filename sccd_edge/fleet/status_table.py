"""A fleet's status as a table: redrawn on a terminal, and plain anywhere else."""

import contextlib
import shutil
import time
from collections import Counter
from collections.abc import Callable, Sequence

from rich.cells import cell_len
from rich.console import Console, Group
from rich.live import Live
from rich.table import Column, Table
from rich.text import Text

from sccd_edge.fleet.status import ASLEEP, NodeStatus
from sccd_edge.fleet.status_lines import has_trouble, quality_lines, trouble_lines
from sccd_edge.fleet.verdict.contributors import duration
from sccd_edge.results import DONE_STATUSES, PROVISIONAL
from sccd_edge.wording import harmless, quantity

_FIGURES = ("round", "residual", "rows", "up", "model", "summary")
_IF_THERE_IS_ROOM = ("Num", "C_cmp", "C_cmm", "computing", "comms")
_COLOURS = {
    **dict.fromkeys(DONE_STATUSES, "green"),
    **dict.fromkeys(("running", PROVISIONAL), "cyan"),
    "waiting": "yellow",
    ASLEEP: "blue",
}
_UNWRAPPED_WIDTH = 10_000
_HEADING_LINES, _LIVE_LINES_A_KIND, _GAP = 4, 3, 2


def print_once(fleet: Sequence[NodeStatus]) -> None:
    console = Console()
    if console.is_terminal:
        console.print(_draw(fleet, console.width))
        return
    with (console := Console(width=_UNWRAPPED_WIDTH)).capture() as captured:
        console.print(_draw(fleet, shutil.get_terminal_size().columns))
    print(*map(str.rstrip, captured.get().splitlines()), sep="\n")


def show_live(ask: Callable[[], Sequence[NodeStatus]], interval_s: float) -> None:
    """Until Ctrl-C."""
    with contextlib.suppress(KeyboardInterrupt), Live(auto_refresh=False) as live:
        while True:
            width, height = live.console.size
            live.update(_draw(ask(), width, height - _HEADING_LINES), refresh=True)
            time.sleep(interval_s)


def _draw(fleet: Sequence[NodeStatus], width: int, max_lines: int | None = None) -> Group:
    states = Counter(map(_state, fleet))
    heading = ", ".join(f"{count} {state}" for state, count in states.most_common())
    troubles = trouble_lines(fleet, None if max_lines is None else _LIVE_LINES_A_KIND)
    verdict = [*map(_text, quality_lines(fleet)), *(_text(line, "yellow") for line in troubles)]
    if max_lines is not None and len(fleet) > (room := max(max_lines - len(verdict), 1)):
        fleet = sorted(fleet, key=lambda node: not has_trouble(node))[:room]
        heading += f". Showing {len(fleet)}, any with trouble first; --once lists all."
    return Group(_text(heading), _table(fleet, width), *verdict)


def _table(fleet: Sequence[NodeStatus], width: int) -> Table:
    rows = [{"node": str(node.node), "state": _state(node), **_figures(node)} for node in fleet]
    widths = {
        name: max(cell_len(harmless(cell)) for cell in (name, *(row.get(name, "") for row in rows)))
        for name in ("node", "state", *_FIGURES, *_IF_THERE_IS_ROOM)
        if any(name in row for row in rows)
    }
    for name in reversed(_IF_THERE_IS_ROOM):
        if sum(widths.values()) + _GAP * (len(widths) - 1) > width:
            widths.pop(name, None)
    names = list(widths)[2:]
    figures = (Column(name, justify="right", no_wrap=True) for name in names)
    table = Table("node", Column("state", no_wrap=True), *figures, box=None, pad_edge=False)
    for row in rows:
        state = _text(row["state"], _COLOURS.get(row["state"], "red"))
        table.add_row(_text(row["node"]), state, *(row.get(name, "") for name in names))
    return table


def _state(node: NodeStatus) -> str:
    return node.status or node.state


def _figures(node: NodeStatus) -> dict[str, str]:
    if node.state == ASLEEP:
        if (held := node.summary) is None:
            return {"summary": "-"}
        return {"summary": duration(held.age_s), "rows": f"{held.rows:,.0f}" if held.rows else "-"}
    if not node.has_answered:
        return {}
    costs = {
        "C_cmp": node.update_cost,
        "C_cmm": node.exchange_cost,
        "computing": node.computation_cost,
        "comms": node.communication_cost,
    }
    unit, ages = node.cost_unit or "", {"up": node.up_s, "model": node.model_age_s}
    return {
        "round": f"{node.round:,}",
        "residual": "-" if node.residual is None else f"{node.residual:.1e}",
        "rows": "-" if node.rows is None else f"{node.rows:,}",
        "Num": f"{node.num:.3g}" if node.num else "-",
        **{name: "-" if age_s is None else duration(age_s) for name, age_s in ages.items()},
        **{name: quantity(cost, unit) if cost else "-" for name, cost in costs.items()},
    }


def _text(words: str, style: str = "") -> Text:
    """Names come from files and the network: neither markup nor escape codes may take effect."""
    return Text(harmless(words), style)
