"""What `status` says below its table."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from sccd_edge.fleet.status import ASLEEP, NodeStatus
from sccd_edge.fleet.verdict.contributors import leftover_lines
from sccd_edge.fleet.verdict.joining import joining_lines
from sccd_edge.fleet.verdict.quality import score_line
from sccd_edge.wording import counted, name_nodes


def quality_lines(fleet: Sequence[NodeStatus]) -> list[str]:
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


def trouble_lines(fleet: Sequence[NodeStatus], most: int | None) -> Iterator[str]:
    """With at `most` so many of each kind."""
    uptimes = {str(node.node): node.up_s for node in fleet if node.up_s is not None}
    kinds = {
        "Unreachable": [f"node {node.node}: {node.error}" for node in fleet if node.error],
        "Link": [*_lost_links(fleet), *_poor_links(fleet)],
        "Lagged": _laggards(fleet),
        "Asleep": _sleepers(fleet),
        "Warning": [*_warnings(fleet), *leftover_lines(uptimes)],
    }
    for kind, lines in kinds.items():
        yield from (f"{kind}: {line}" for line in lines[:most])
        if most is not None and len(lines) > most:
            yield f"{kind}: and {len(lines) - most:,} more, which --once lists"


def has_trouble(node: NodeStatus) -> bool:
    links = node.unreachable_neighbours or node.waiting_for or node.avoided_neighbours
    return bool(node.error or links or node.has_lagged)


def _lost_links(fleet: Sequence[NodeStatus]) -> list[str]:
    """Nodes that miss the same neighbours share a line."""
    reporters = defaultdict(list)
    for node in fleet:
        links = {"cannot reach": node.unreachable_neighbours, "waiting for": node.waiting_for}
        for what, neighbours in links.items():
            if neighbours:
                reporters[f"{what} {name_nodes(neighbours)}"].append(node.node)
    return [f"{name_nodes(nodes)} {words}" for words, nodes in reporters.items()]


def _poor_links(fleet: Sequence[NodeStatus]) -> list[str]:
    """Either end may have noticed. A link that flapped only once is soon forgiven."""
    flaps: dict[tuple[str, ...], int] = defaultdict(int)
    avoided = set()
    for node in fleet:
        for neighbour in dict.fromkeys([*node.flaps, *node.avoided_neighbours]):
            ends = tuple(sorted([str(node.node), neighbour]))
            flaps[ends] = max(flaps[ends], node.flaps.get(neighbour, 0))
            if neighbour in node.avoided_neighbours:
                avoided.add(ends)
    return [
        " to ".join(ends)
        + (f" has flapped {counted(count, 'time')}" if count else " is slow")
        + ", and is avoided" * (ends in avoided)
        for ends, count in sorted(flaps.items(), key=lambda link: -link[1])
        if count > 1 or ends in avoided
    ]


def _laggards(fleet: Sequence[NodeStatus]) -> list[str]:
    nodes = [node.node for node in fleet if node.has_lagged]
    return [f"the others had to fit without {name_nodes(nodes)} first"] if nodes else []


def _sleepers(fleet: Sequence[NodeStatus]) -> list[str]:
    if all(node.model_age_s is None for node in fleet):
        return []
    sleepers = [node for node in fleet if node.state == ASLEEP]
    kinds = {
        "the model has no summary of": [node.node for node in sleepers if not node.summary],
        "a final model needs another visit from": [
            node.node for node in sleepers if node.summary and not node.summary.current
        ],
    }
    return [f"{words} {name_nodes(nodes)}" for words, nodes in kinds.items() if nodes]


def _warnings(fleet: Sequence[NodeStatus]) -> Iterator[str]:
    for code in dict.fromkeys(code for node in fleet for code in node.warnings):
        reporters = [node for node in fleet if code in node.warnings]
        devices = {name: None for node in reporters for name in node.warned_devices.get(code, ())}
        about = f" on {name_nodes(list(devices))}" if devices else ""
        yield f"{code}{about}; the message is in the log of node {reporters[0].node}"
