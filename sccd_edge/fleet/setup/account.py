"""Tell the user what `init` chose and why, and what to type next."""

import ipaddress
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from shlex import join

from sccd_edge.fleet.setup.devices import Site
from sccd_edge.fleet.setup.draft import Draft
from sccd_edge.fleet.setup.forms import Form
from sccd_edge.keys import key_path
from sccd_edge.topology.model import NodeSpec, ProblemSpec, Topology
from sccd_edge.topology.summary import weight_text
from sccd_edge.topology.values import quote, some_of
from sccd_edge.wording import counted, printable

_HEADING_WIDTH = 10
_MAX_LINES = 12
_VISITS = "Those that stay on need --watch. Run a sleeper with --once whenever it wakes."
_LEVELS = "The devices pool the categories that they see, so none has to be listed."


def choices(draft: Draft, site: Site, first: Path) -> str:
    topology, guesses, inspection = draft.topology, draft.guesses, draft.inspection
    problem = topology.problem
    by_reason = defaultdict(list)
    for name, reason in guesses.left_out.items():
        by_reason[reason].append(name)
    penalty = f"{problem.penalty}, {weight_text(problem)}"
    penalty += ", on standardised features" * problem.standardize
    finds_levels = len(problem.listed_levels) < len(problem.categorical)
    sleepers = [node.name for node in topology.nodes if node.sleepy]
    sections = _form(draft.form) | {
        "Label": [_guessed(guesses.label, guesses.label_reason, "--label")],
        "Loss": [_guessed(problem.loss, guesses.loss_reason, "--loss")],
        "Positive": _positive(problem, guesses.positive),
        "Features": [some_of(guesses.features, 16), *[_LEVELS] * finds_levels],
        "Left out": [f"{some_of(names, 8)}: {reason}" for reason, names in by_reason.items()],
        "Penalty": ["none" if problem.penalty == "none" else penalty],
        "Folds": _folds(problem),
        "Rows": [f"{inspection.rows:,} usable, {inspection.dropped:,} dropped"],
        "Devices": _devices(topology, site, first),
        "Sleepy": [some_of(sleepers, 8)] if sleepers else [],
        "Links": [_links(topology)],
    }
    return "\n".join(
        f"{'' if at else heading:<{_HEADING_WIDTH}}{printable(line)}"
        for heading, lines in sections.items()
        for at, line in enumerate(_first_of(lines))
    )


def next_steps(topology: Topology, site: Site, out: Path, first: Path) -> str:
    if site.is_trial:
        lines = [
            f"Wrote {out}, a trial on this machine. Next:",
            _command("simulate" if topology.sleepers else "up", "--topology", out),
            _command("report", "results"),
            _command("predict", "results", first) + "  # Better, a file of new rows.",
        ]
        if topology.sleepers:
            lines.append("Or run real agents, each in a terminal of its own:")
            lines += _run_commands(topology, lambda _: ["--topology", out])
        return "\n".join(lines)
    key = key_path(Path("keys"), "ID")
    lines = [f"Wrote {out}. Next, on this machine:", _command("keygen", "--topology", out)]
    if site.has_files:
        lines.insert(1, _command("simulate", "--topology", out) + "  # A rehearsal, if you like.")
    lines.append(f"Copy {out.name} and only its own {key} to each device, and there:")
    lines += _run_commands(topology, lambda node: ["--topology", out.name, *_own_options(node)])
    return "\n".join(lines)


def _guessed(choice: str, reason: str, option: str) -> str:
    return f"{choice} ({reason}; {option} changes it)" if reason else choice


def _positive(problem: ProblemSpec, guess: str | None) -> list[str]:
    if problem.positive:
        return [f"{some_of(problem.positive, 8)}: class 1 in results, and all else is class 0"]
    if problem.loss != "logistic" or guess is None:
        return []
    return [_guessed(guess, "the class that recall is about", "--positive")]


def _form(form: Form) -> dict[str, list[str]]:
    problem, sections = form.problem, {}
    if "table" in form.found:
        reason = "the one with the readings"
        sections["Table"] = [_guessed(str(problem.table), reason, "--set table=NAME")]
    if "pivot" in form.found and (pivot := problem.pivot):
        sections["Pivot"] = [
            f"one reading a line: a column for each {pivot.name}, holding its {pivot.value}",
            f"a row for every {pivot.every_s:g} s of {pivot.time} (--set pivot=JSON changes it)",
        ]
    if "aliases" in form.found:
        sections["Aliases"] = [
            f"{name}: also {some_of(map(quote, others), 3)}" for name, others in problem.aliases
        ]
    return sections


def _folds(problem: ProblemSpec) -> list[str]:
    if not problem.fold_count:
        return ["none, so the model will not be scored"]
    can_go = replace(problem, folds=None, weight=1.0).fold_count == 0
    fix = " (--set folds=null turns that off)" * (can_go and problem.folds is not None)
    return [f"{problem.fold_count}, to score the model on rows it has not seen{fix}"]


def _devices(topology: Topology, site: Site, first: Path) -> list[str]:
    nodes = topology.nodes
    if site.is_trial and not site.has_files:
        return [f"{some_of((node.name for node in nodes), 8)}, each with a share of {first}"]
    return [
        node.name
        + ("" if site.is_trial else f" at {node.address}")
        + (f" reads {node.data}" if node.data else "")
        for node in nodes
    ]


def _links(topology: Topology) -> str:
    nodes, edges = len(topology.nodes), len(topology.edges)
    if edges and edges == nodes * (nodes - 1) // 2:
        return "every pair of devices"
    most = max(map(len, topology.neighbours.values()))
    return f"{edges:,}, up to {counted(most, 'neighbour')} a device"


def _run_commands(topology: Topology, options: Callable[[NodeSpec], list[object]]) -> list[str]:
    lines = []
    for node in sorted(topology.nodes, key=lambda node: node.sleepy):
        mode = ["--once" if node.sleepy else "--watch"] if topology.sleepers else []
        lines.append(_command("run", "--node", node.name, *options(node), *mode))
    return _first_of(lines, "  ") + [_VISITS] * bool(topology.sleepers)


def _own_options(node: NodeSpec) -> list[str]:
    words = ["--data", node.data.name if node.data else "ITS-FILE"]
    try:
        ipaddress.ip_address(node.host)
    except ValueError:  # On the device itself, its name may well resolve to loopback.
        words += ["--bind", "0.0.0.0"] * (node.host.lower() != "localhost")
    return words


def _command(*words: object) -> str:
    return "  " + join(["sccd-edge", *map(str, words)])


def _first_of(lines: list[str], indent: str = "") -> list[str]:
    more = len(lines) - _MAX_LINES
    return lines[:_MAX_LINES] + [f"{indent}and {more:,} more"] * (more > 0)
