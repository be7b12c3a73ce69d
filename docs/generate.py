"""Writes docs/reference/ and the topology's JSON Schema from the code. `make docs` runs it.

This file only arranges what the code says of itself. To change a page, change the description,
help text, docstring or comment that it comes from.
"""

import ast
import dataclasses
import inspect
import json
import re
from importlib import import_module
from pathlib import Path
from typing import get_args

import yaml
from typer.main import get_command

from sccd_edge.agent.metrics import Exposition
from sccd_edge.agent.unstarted import unstarted_snapshot
from sccd_edge.cli.app import build_app
from sccd_edge.deploy.containers.links import PROFILES
from sccd_edge.fleet.status import NodeStatus
from sccd_edge.net import messages
from sccd_edge.node import snapshot
from sccd_edge.results import exit_status
from sccd_edge.topology import schema, values
from sccd_edge.topology.json_schema import schema_text
from sccd_edge.topology.reader import load_topology
from sccd_edge.warning import WARNING_CODES

DOCS = Path(__file__).parent
PACKAGE = DOCS.parent / "sccd_edge"
MARK = "*Generated from the code by `make docs`. Do not edit this page.*"


def table(header, rows):
    def line(cells):
        return "| " + " | ".join(" ".join(str(c).split()).replace("|", r"\|") for c in cells) + " |"

    return "\n".join([line(header), "|---" * len(header) + "|", *map(line, rows)])


def code(*words):
    return ", ".join(f"`{word}`" for word in words)


def plain(text):
    """Help is plain text, in which Markdown would take `<id>` for a tag."""
    return text.replace("<", "&lt;")


def docstring(module):
    return inspect.getdoc(import_module(f"sccd_edge.{module}"))


def rules(*modules):
    """Each module's docstring, less its first line, which is for readers of the source."""
    return "\n\n".join(docstring(module).partition("\n\n")[2] for module in modules)


def constants(module, pattern):
    """The name, value and comment of each constant whose name matches."""
    loaded = import_module(f"sccd_edge.{module}")
    source = inspect.getsource(loaded)
    for node in ast.parse(source).body:
        if isinstance(node, ast.Assign):
            names = [each.id for each in ast.walk(node.targets[0]) if isinstance(each, ast.Name)]
            comment = source.splitlines()[node.end_lineno - 1].partition("  # ")[2]
            if re.fullmatch(pattern, names[0]):
                yield names, [getattr(loaded, name) for name in names], comment


def kind_of(kind):
    match kind:
        case values.Choice(names):
            return code(*(name if name[0].isalpha() else json.dumps(name) for name in names))
        case values.Integer(least, most):
            return f"whole number from {least}" + f" to {most:,}" * (most != values.Integer.most)
        case values.Number(least, most, above):
            upper = f" to {most:,.0f}" * (most != values.Number.most)
            return f"number {'above' if above else 'from'} {least:g}{upper}"
        case values.WordOr(word, other):
            return f"{kind_of(word)}, or {kind_of(other)}"
        case values.ListOf(values.Choice() as item):
            return f"list of {kind_of(item)}"
    words = {
        values.Boolean: "true or false",
        values.ListOf: "list",
        values.MapOf | values.Record: "object",
        values.Column | values.Id: "text or number",
        values.File: "path",
    }
    return next((word for types, word in words.items() if isinstance(kind, types)), "text")


def keys_of(record):
    def default_of(key):
        default = getattr(record.build, key.attribute, None)
        if default in (None, ()) or dataclasses.is_dataclass(default):
            return "required" * key.required
        return code(json.dumps(default).strip('"').removesuffix(".0"))

    rows = ([code(k.name), kind_of(k.kind), default_of(k), k.meaning] for k in record.keys)
    return table(["Key", "Value", "Default", "Meaning"], rows)


def topology():
    yield "# The topology file"
    yield rules("topology.schema", "topology.decoding")
    yield from ("## Top level", keys_of(schema.DOCUMENT))
    for name, record in {
        "nodes": schema.NODE,
        "edges": schema.EDGE,
        "problem": schema.PROBLEM,
        "problem.pivot": schema.PIVOT,
        "problem.synthetic": schema.SYNTHETIC,
        "algorithm": schema.ALGORITHM,
    }.items():
        yield from (f"## `{name}`", keys_of(record))


def option_row(option):
    if option.param_type_name == "argument":
        spelt = code(option.metavar or option.name.upper())
    else:
        value = "" if option.is_flag else f" {option.metavar or 'VALUE'}"
        spelt = code(*(name + value for name in option.opts))
    has_default = option.default is not None and option.default is not False
    default = "required" if option.required else code(option.default) if has_default else ""
    return [spelt, default, code(option.envvar) if option.envvar else "", plain(option.help)]


def command_sections(command, words):
    if hasattr(command, "commands"):
        for name, inner in command.commands.items():
            yield from command_sections(inner, [*words, name])
        return
    yield from (f"## `{' '.join(words)}`", plain(inspect.cleandoc(command.help)))
    yield "\n".join(["```sh", *re.findall(r"sccd-edge .*", command.epilog), "```"])
    if shown := [option for option in command.params if not option.hidden]:
        yield table(["Option", "Default", "Environment", "Meaning"], map(option_row, shown))


def commands():
    yield from ("# Commands", rules("cli.app"))
    yield from command_sections(get_command(build_app()), [])
    yield from ("## What `init` guesses", rules("fleet.setup.guesses"))
    yield rules("fleet.setup.readings", "fleet.setup.databases", "fleet.setup.spellings")
    yield from ("## Graphs", rules("topology.generators", "topology.importing.source"))


def data_files():
    yield "# Data files"
    for heading, modules in {
        "Delimited text": ["formats.delimited", "formats.header", "encodings", "formats.toa5"],
        "JSON Lines": ["formats.json_lines"],
        "SQLite": ["formats.sqlite"],
        "LIBSVM": ["formats.libsvm"],
        "NumPy arrays": ["formats.npz"],
        "Packed files": ["files"],
        "Numbers and units": ["numerals", "units"],
        "Missing values and labels": ["cells"],
        "Timestamps": ["timestamps", "times"],
        "One reading a line": ["pivot", "series"],
        "Damaged lines": ["damage"],
        "Rotated logs": ["globs"],
        "Files that grow under `--watch`": ["following", "names"],
    }.items():
        yield from (f"## {heading}", rules(*(f"data.{module}" for module in modules)))


def results():
    yield "# Results, warnings and files"
    statuses = snapshot.OUTCOMES.items()
    rows = ([code(name), exit_status([{"status": name}]), text] for name, text in statuses)
    yield from ("## Statuses", table(["`status`", "Exit status", "Meaning"], rows))
    rows = ([code(name), text] for name, text in WARNING_CODES.items())
    yield from ("## Warnings", table(["`code`", "Meaning"], rows))
    yield from ("## The result file", rules("results"))
    yield from ("## Kept models", rules("precedence"))
    yield from ("## Checkpoints", rules("agent.checkpoints", "node.checkpoint"))
    yield from ("## Summaries", rules("sleepers.held"))
    yield from ("## Key files", rules("keys"))
    yield from ("## Calibration files", rules("energy.saved"))
    yield from ("## Status as JSON", inspect.getdoc(NodeStatus))


def metric_rows():
    """From a snapshot with one of everything, so that every label shows."""
    ring = load_topology(DOCS.parent / "topologies/ring4.json")
    full = dataclasses.replace(
        unstarted_snapshot(ring, "0", None),
        links=(snapshot.LinkSnapshot("1", "up", 1.0, 0),),
        sleepers=(snapshot.SleeperSnapshot("2", 0.0, True, 0),),
        scores={"network": {"shared": {"r2": 0.0}}},
        warnings=({"code": "outlier", "node": "1"},),
    )
    info = dict.fromkeys(["node", "run", "algorithm", "version"], "")
    pages = (dataclasses.replace(full, cost_unit=unit) for unit in ("seconds", "joules"))
    for families in zip(*(Exposition(page, info).collect() for page in pages), strict=True):
        first = families[0]
        names = dict.fromkeys(each.name + "_total" * (each.type == "counter") for each in families)
        labels = first.samples[0].labels if first.samples else ()
        yield [code(*names), code(*labels), first.documentation]


def metrics():
    yield from ("# Metrics and alerts", rules("agent.metrics"))
    yield table(["Metric", "Labels", "Meaning"], metric_rows())
    rows = ([code(name), text] for name, text in snapshot.REJECTION_REASONS.items())
    yield from ("## Why a message is rejected", table(["`reason`", "The message"], rows))
    yield "## Alerts"
    [group] = yaml.safe_load((PACKAGE / "deploy/alerts.yml").read_text("utf-8"))["groups"]
    for rule in group["rules"]:
        text = "{summary}. {description}".format(**rule["annotations"])
        wait = f"\n# for {rule['for']}" if "for" in rule else ""
        yield from (f"### {rule['alert']}", re.sub(r"{{ \$labels\.(\w+) }}", r"*\1*", text))
        yield f"```promql\n{rule['expr'].strip()}{wait}\n```"


def limits():
    modules = ["limits", "data.text", "data.grid", "data.names", "data.formats.json_lines"]
    found = (
        each
        for module in [*modules, "checks.column", "checks.votes"]
        for each in constants(module, r"MAX_\w+")
    )
    yield from ("# Limits", rules("limits"))
    yield table(["At most", "What"], ([f"{value:,}", comment] for _, [value], comment in found))


def deployment():
    yield "# Deployment files and sensors"
    yield from ("## Containers", rules("deploy.containers.project", "deploy.containers.image"))
    yield from ("## Link profiles", rules("deploy.containers.links"))
    yield table(["`--link`", "netem"], ([code(name), text] for name, text in PROFILES.items()))
    yield from ("## The playbook", rules("deploy.pi.project"))
    variables = PACKAGE / "deploy/pi/ansible/roles/sccd_edge/defaults/main.yml"
    yield from ("## The playbook's variables", f"```yaml\n{variables.read_text('utf-8')}```")
    yield from ("## Power sensors", rules("energy.wiring", "energy.meter"))


def message_rows(union):
    for kind in sorted(get_args(union), key=lambda each: each.__struct_config__.tag):
        tag, fields = kind.__struct_config__.tag, code(*kind.__struct_fields__)
        yield [tag, kind.__name__, fields, kind.__doc__ or ""]


def protocol():
    yield f"# Wire protocol, version {messages.PROTOCOL_VERSION}"
    yield from (docstring("agent.transport"), rules("net.codec"))
    header = ["Tag", "Name", "Fields", "Meaning"]
    yield from ("## Bodies", docstring("net.messages"), table(header, message_rows(messages.Body)))
    yield from ("## Items in a frame", table(header, message_rows(messages.Item)))
    for numbered in (messages.Channel, messages.Role):
        names = ", ".join(f"{each.value} {each.name.lower()}" for each in numbered)
        yield f"`{numbered.__name__.lower()}`: {names}."
    yield f"`records`: a list of {code(*messages.Record.__struct_fields__)}."
    yield from ("## Payloads", rules("collective.payload"))
    yield from ("## Links", rules("net.link"), docstring("net.tuning"))
    waits = constants("net.tuning", r"(?!SLOWEST|TIMED)[A-Z_]+")
    rows = ([code(*names), ", ".join(f"{v:g}" for v in vs), text] for names, vs, text in waits)
    yield table(["Wait", "Share", "Note"], rows)
    yield from ("## Members", rules("net.membership", "net.damping"))


def pages():
    """The text of every generated file, by its path."""
    texts = {DOCS / "topology.schema.json": schema_text()}
    for page in (topology, commands, data_files, results, metrics, limits, deployment, protocol):
        title, *parts = page()
        path = DOCS / "reference" / f"{page.__name__.replace('_', '-')}.md"
        texts[path] = "\n\n".join([title, MARK, *parts]) + "\n"
    return texts


if __name__ == "__main__":
    (DOCS / "reference").mkdir(exist_ok=True)
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
