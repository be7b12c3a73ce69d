"""One run: the results in a folder, and what they say together."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from sccd_edge.errors import InputError
from sccd_edge.fleet.report.node_result import NodeResult, read_node_result
from sccd_edge.fleet.verdict import contributors
from sccd_edge.fleet.verdict.warnings import warning_lines
from sccd_edge.results import ANSWERED_STATUSES, DONE_STATUSES, PROVISIONAL
from sccd_edge.topology.values import quote, some_of
from sccd_edge.wording import name_nodes

_MAX_NOTES = 5


@dataclass(frozen=True)
class Run:
    label: str  # Tells it from the other runs on the page.
    nodes: tuple[NodeResult, ...]

    @cached_property
    def sleepers(self) -> set[str]:
        """A sleeper's model is as old as its last visit."""
        known = contributors.sleepers_in(each for node in self.nodes for each in node.contributions)
        return known | {
            node.node
            for node in self.nodes
            if contributors.is_visit(
                node.node, node.status, node.contributors or [node.node], known
            )
        }

    @cached_property
    def devices(self) -> list[contributors.Contributor]:
        return contributors.describe_contributors(self.speaker.contributions)

    @cached_property
    def speaker(self) -> NodeResult:
        """The node whose model stands for the run. One that left early holds an old estimate."""
        return max(
            self.nodes,
            key=lambda node: (
                node.coef is not None,
                node.status in ANSWERED_STATUSES,
                node.node not in self.sleepers,
                len(node.contributors),
                node.rounds,
            ),
        )

    @cached_property
    def absent(self) -> list[str]:
        """Nodes that others mention, but that have no result here."""
        mentioned: set[str] = set()
        for node in self.nodes:
            mentioned.update(node.links, node.contributors, node.missing)
        return sorted(mentioned - {node.node for node in self.nodes}, key=_naturally)

    @property
    def is_done(self) -> bool:
        return all(node.status in DONE_STATUSES for node in self.nodes)

    @property
    def status(self) -> str:
        counts = Counter(node.status for node in self.nodes).most_common()
        if len(counts) == 1:
            return counts[0][0]
        return ", ".join(f"{count:,} {status}" for status, count in counts)

    def total(self, key: str) -> float:
        return float(sum(getattr(node, key) for node in self.nodes))

    @cached_property
    def warnings(self) -> list[str]:
        speaker, found = self.speaker, []
        if speaker.coef is None:
            found.append("The run ended with no model.")
        elif speaker.status == PROVISIONAL:
            found.append(f"The model is {contributors.why_provisional(speaker.contributions)}.")
        elif speaker.status not in DONE_STATUSES:
            found.append("The run stopped before it converged, so this is not the final model.")
        sides = {
            frozenset(node.contributors) - self.sleepers
            for node in self.nodes
            if node.status in ANSWERED_STATUSES and node.node not in self.sleepers
        }
        if len(sides) > 1:
            found.append(
                f"The network split into {len(sides)} parts, and each fitted only its own rows. "
                "The model shown is the largest part's."
            )
        if speaker.coef is not None and speaker.missing:
            found.append(f"The model lacks the rows of {name_nodes(speaker.missing)}.")
        if self.absent:
            found.append(
                f"The folder has no result from {name_nodes(self.absent)}. "
                "Totals count only the results that are there, which does not affect the model."
            )
        if (dropped := self.total("rows_dropped")) > self.total("rows"):
            found.append(f"Most rows, {dropped:,.0f}, were dropped for missing values.")
        found += contributors.leftover_lines(contributors.uptimes_in(speaker.contributions))
        return found + warning_lines(one for node in self.nodes for one in node.warnings)

    @cached_property
    def notes(self) -> list[str]:
        authors = defaultdict(list)
        for node in self.nodes:
            for note in node.notes:
                authors[note].append(node.node)
        lines = [
            f"{'every node' if len(names) == len(self.nodes) > 1 else name_nodes(names)}: {note}"
            for note, names in authors.items()
        ]
        if len(lines) > _MAX_NOTES:
            lines[_MAX_NOTES:] = [f"and {len(lines) - _MAX_NOTES:,} more in the result files"]
        return lines


def read_runs(folders: list[Path]) -> list[Run]:
    """Each is labelled by its folder's name or, where those repeat, by its path as given."""
    names = [folder.resolve().name for folder in folders]
    labels = names if len(set(names)) == len(names) else list(map(str, folders))
    return [Run(label, _read_nodes(folder)) for label, folder in zip(labels, folders, strict=True)]


def _read_nodes(folder: Path) -> tuple[NodeResult, ...]:
    if not folder.is_dir():
        problem = "this is not a folder" if folder.exists() else "there is no such folder"
        raise InputError(
            f"{folder}: {problem}. Give the --out folder of `up`, `run` or `simulate`."
        )
    found: dict[str, tuple[Path, NodeResult]] = {}
    for path in sorted(folder.glob("node-*.json")):
        result = read_node_result(path)
        first, _ = found.setdefault(result.node, (path, result))
        if first != path:
            raise InputError(
                f"{path}: node {quote(result.node)} already has a result in {first.name}. Keep one."
            )
    if not found:
        below = sorted({str(path.parent) for path in folder.glob("*/node-*.json")})
        fix = f"Did you mean {some_of(below, 5)}?" if below else "Run `sccd-edge up` first."
        raise InputError(f"{folder}: no node-<id>.json results here. {fix}")
    nodes = tuple(found[name][1] for name in sorted(found, key=_naturally))
    # A sleeper that came before the first model has not learnt which solver runs.
    informed = [node for node in nodes if node.status != PROVISIONAL or node.coef is not None]
    if len(runs := dict.fromkeys((node.name, node.algorithm) for node in informed)) > 1:
        listed = some_of((f"{quote(name)} with {quote(algorithm)}" for name, algorithm in runs), 4)
        raise InputError(f"{folder}: these are results of several runs: {listed}. Separate them.")
    return nodes


def _naturally(name: str) -> list[tuple[int, str]]:
    """Sorts pi-2 before pi-10."""
    parts = re.split(r"([0-9]+)", name)
    return [(len(part) if at % 2 else 0, part) for at, part in enumerate(parts)]
