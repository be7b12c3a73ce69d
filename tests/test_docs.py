"""The manual is short and current, and all that it points to exists."""

import dataclasses
import json
import re
import shlex

import pytest
from networks import network, sensor_rows, simulate
from processes import ROOT
from typer.main import get_command

from docs import generate
from sccd_edge.cli.app import build_app
from sccd_edge.fleet.status import NodeStatus
from sccd_edge.solvers.registry import SOLVERS
from sccd_edge.topology.model import ProblemSpec
from sccd_edge.topology.reader import parse_topology

MOST_WORDS = 12_000
REFERENCE = ROOT / "docs/reference"
WRITTEN = [
    *sorted(ROOT.glob("*.md")),
    *(page for page in sorted(ROOT.glob("docs/**/*.md")) if page.parent != REFERENCE),
]
PAGES = [*WRITTEN, *sorted(REFERENCE.glob("*.md")), *sorted(ROOT.glob("deploy/**/README.md"))]


def text_of(page):
    return page.read_text("utf-8")


def prose(page):
    return re.sub(r"^```.*?^```", "", text_of(page), flags=re.DOTALL | re.MULTILINE)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    targets = re.findall(r'\]\(([^)\s]+)\)|src="([^"]+)"', prose(page))
    for target in map("".join, targets):
        if "://" not in target:
            path, _, anchor = target.partition("#")
            yield (page.parent / path).resolve() if path else page, anchor


def test_the_written_pages_are_short():
    assert sum(len(text_of(page).split()) for page in WRITTEN) < MOST_WORDS


def test_the_reference_is_current():
    stale = [path.name for path, text in generate.pages().items() if text_of(path) != text]
    assert stale == [], "run: make docs"


def test_every_page_of_the_reference_says_that_it_is_generated():
    for page in REFERENCE.glob("*.md"):
        assert "generated" in text_of(page)[:400].lower(), page.name


def test_every_link_leads_somewhere():
    broken = [
        f"{page.relative_to(ROOT)}: {path.name}#{anchor}"
        for page in PAGES
        for path, anchor in links(page)
        if not path.exists() or (anchor and anchor not in anchors(path))
    ]
    assert broken == []


def test_every_page_is_linked_to():
    linked = {path for page in PAGES for path, _ in links(page) if path != page}
    assert set(ROOT.glob("docs/**/*.md")) - linked == set()


def test_every_page_that_the_code_names_exists():
    folders = ("sccd_edge", "benchmarks", "deploy", "examples", "fuzz", "tests")
    files = (file for folder in folders for file in (ROOT / folder).rglob("*"))
    sources = (file for file in files if file.suffix in (".py", ".yml", ".yaml", ".html", ".j2"))
    named = {name for file in sources for name in re.findall(r"docs/[\w/-]+\.md", text_of(file))}
    assert named and [name for name in named if not (ROOT / name).exists()] == []


def test_every_source_file_that_the_manual_names_exists():
    for page in WRITTEN:
        for name in re.findall(r"`([\w/]+/\w+\.py)`", prose(page)):
            assert (ROOT / name).exists() or (ROOT / "sccd_edge" / name).exists(), name


def test_every_command_shown_has_only_options_that_exist():
    root, checked = get_command(build_app()), 0
    for page in PAGES:
        shown = "".join(re.findall(r"^```.*?^```", text_of(page), re.DOTALL | re.MULTILINE))
        for line in re.findall(r"^(?:\$ |sudo )?sccd-edge (.*)", shown, re.MULTILINE):
            command, words = root, shlex.split(line.removesuffix("\\"), comments=True)
            while hasattr(command, "commands"):
                command = command.commands[words.pop(0)]
            known = {name for option in command.params for name in option.opts}
            assert {word for word in words if word.startswith("--")} <= known, line
            checked += 1
    assert checked


def test_the_topology_shown_is_valid():
    [shown] = re.findall(r"```json\n(.*?)```", text_of(ROOT / "docs/running.md"), re.DOTALL)
    assert parse_topology(json.loads(shown)).ids == ["north", "south"]


def test_the_readme_lists_every_solver():
    listed = re.findall(r"^\| `([\w-]+)` \|", text_of(ROOT / "README.md"), re.MULTILINE)
    assert sorted(listed) == sorted(SOLVERS)


@pytest.mark.parametrize(
    "problem",
    [
        ProblemSpec("logistic", penalty="none", folds=2, personal="intercept"),
        ProblemSpec("squared", weight="auto", folds=2, expand=("pairs",), standardize=True),
    ],
)
def test_the_reference_has_every_key_of_a_result_and_of_status(problem):
    topology = dataclasses.replace(network("path", 2, name="newton"), problem=problem)
    result, _ = simulate(topology, sensor_rows(topology))
    keys = {*result, *result["cost"], *result["scores"]["network"]["shared"]}
    keys |= {field.name for field in dataclasses.fields(NodeStatus)}
    assert keys - set(re.findall(r"`(\w+)`", text_of(REFERENCE / "results.md"))) == set()
