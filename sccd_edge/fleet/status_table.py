"""A fleet's status as a table: redrawn on a terminal, and plain anywhere else."""

import contextlib
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence

from rich.console import Console, Group
from rich.live import Live
from rich.table import Column, Table
from rich.text import Text

from sccd_edge.fleet.status import NO_ANSWER, NodeStatus
from sccd_edge.fleet.verdict.joining import joining_lines
from sccd_edge.fleet.verdict.quality import score_line
from sccd_edge.results import DONE_STATUSES
from sccd_edge.wording import harmless, name_nodes, quantity

_FIGURES = ("round", "residual", "Num", "C_cmp", "C_cmm", "computing", "comms")
_COLOURS = {"waiting": "yellow", "running": "cyan", **dict.fromkeys(DONE_STATUSES, "green")}
_UNWRAPPED_WIDTH = 10_000
_HEADING_LINES = 4


def print_once(fleet: Sequence[NodeStatus]) -> None:
    console = Console()
    if console.is_terminal:
        console.print(_draw(fleet))
        return
    with (console := Console(width=_UNWRAPPED_WIDTH)).capture() as captured:
        console.print(_draw(fleet))
    print(*map(str.rstrip, captured.get().splitlines()), sep="\n")


def show_live(ask: Callable[[], Sequence[NodeStatus]], interval_s: float) -> None:
    """Until Ctrl-C."""
    with contextlib.suppress(KeyboardInterrupt), Live(auto_refresh=False) as live:
        while True:
            live.update(_draw(ask(), live.console.height - _HEADING_LINES), refresh=True)
            time.sleep(interval_s)


def _draw(fleet: Sequence[NodeStatus], max_lines: int | None = None) -> Group:
    states = Counter(map(_state, fleet))
    heading = ", ".join(f"{count} {state}" for state, count in states.most_common())
    verdict = [*map(_text, _quality(fleet)), *(_text(line, "yellow") for line in _warnings(fleet))]
    if max_lines is not None and len(fleet) > (room := max(max_lines - len(verdict), 1)):
        fleet = sorted(fleet, key=lambda node: not _trouble(node))[:room]
        heading += f". Showing {len(fleet)}, any with trouble first; --once lists all."
    figures = (Column(name, justify="right", no_wrap=True) for name in _FIGURES)
    table = Table("node", Column("state", no_wrap=True), *figures, "", box=None, pad_edge=False)
    for node in fleet:
        state = _text(_state(node), _COLOURS.get(_state(node), "red"))
        table.add_row(_text(str(node.node)), state, *_figures(node), _text(_trouble(node)))
    return Group(_text(heading), table, *verdict)


def _quality(fleet: Sequence[NodeStatus]) -> list[str]:
    """Parts of a split network have their own scores, so the commonest stand for the fleet."""
    parts = defaultdict(list)
    for node in fleet:
        if network := node.scores.get("network"):
            parts[score_line(network)].append(node)
    if not parts:
        return []
    line, nodes = max(parts.items(), key=lambda part: len(part[1]))
    devices = {str(node.node): node.scores.get("device", {}) for node in nodes}
    joining = joining_lines(nodes[0].scores["network"], devices) if len(fleet) > 1 else []
    return [f"Held out: {line}", *(f"Joining: {words}" for words in joining)]


def _warnings(fleet: Sequence[NodeStatus]) -> list[str]:
    reporters = defaultdict(list)
    for node in fleet:
        for code in node.warnings:
            reporters[code].append(node.node)
    return [
        f"Warning: {code}; the message is in the log of {name_nodes(nodes)}"
        for code, nodes in reporters.items()
    ]


def _state(node: NodeStatus) -> str:
    return node.status or node.state


def _figures(node: NodeStatus) -> list[str]:
    if node.state == NO_ANSWER:
        return [""] * len(_FIGURES)
    costs = (node.update_cost, node.exchange_cost, node.computation_cost, node.communication_cost)
    return [
        f"{node.round:,}",
        "-" if node.residual is None else f"{node.residual:.1e}",
        f"{node.num:.3g}" if node.num else "-",
        *(quantity(cost, node.cost_unit or "") if cost else "-" for cost in costs),
    ]


def _trouble(node: NodeStatus) -> str:
    links = (("cannot reach", node.unreachable_neighbours), ("waiting for", node.waiting_for))
    return node.error or "; ".join(f"{what} {name_nodes(nodes)}" for what, nodes in links if nodes)


def _text(words: str, style: str = "") -> Text:
    """Names come from files and the network: neither markup nor escape codes may take effect."""
    return Text(harmless(words), style)
