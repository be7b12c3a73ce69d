"""The commands of the README and the tutorial, taken from the pages, give the output shown."""

import json
import os
import re
import shlex
import shutil
import subprocess

import numpy as np
import pytest
from processes import ROOT, model_of
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import StandardScaler

from sccd_edge.results import read_results
from tests.fleet.test_report import invoke

FEATURES = ["temperature", "humidity", "co2", "noise"]
NUMBER = re.compile(r"-?\d+\.(\d+)")


def blocks(page, language):
    """A console block is run by the quick tests, and an sh block by the slow one."""
    text = (ROOT / page).read_text().replace("\\\n", "")
    found = re.findall(r"^```(\w*)\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
    assert {kind for kind, _ in found} == {"console", "sh"}
    return [block for kind, block in found if kind == language]


def sessions(page):
    """For each console block, its commands as (arguments, the output shown)."""
    for block in blocks(page, "console"):
        steps = re.findall(r"^\$ sccd-edge (.*)\n((?:[^$].*\n)*)", block, re.MULTILINE)
        assert len(steps) == block.count("$")
        yield [(shlex.split(command), shown) for command, shown in steps]


def move_to_loopback(lab, path):
    document = json.loads(path.read_text())
    for node in document["nodes"]:
        node.update(host="127.0.0.1", port=lab.free_port(), metrics_port=lab.free_port())
    path.write_text(json.dumps(document))


def assert_shows(output, shown):
    """The page rounds its numbers, stops early, and leaves lines out where it has "..."."""
    first, *later = shown.split("...\n")
    assert_starts_with(output, first)
    for part in later:
        assert_starts_with(output[output.index(f"\n{part.split()[0]} ") :], part)


def assert_starts_with(output, shown):
    words = output.split()
    assert len(words) >= len(shown.split()), output
    for word, expected in zip(words, shown.split(), strict=False):
        if number := NUMBER.fullmatch(expected):
            assert float(word) == pytest.approx(float(expected), abs=0.1 ** len(number[1]))
        else:
            assert word == expected, output


def pooled_model(folder, weight):
    rows = []
    for name, delimiter, skipped in (("kitchen", ",", 0), ("office", ";", 2), ("attic", "\t", 0)):
        lines = (folder / f"{name}.csv").read_text().lower().splitlines()[skipped:]
        header, *body = ([c.replace(",", ".") for c in line.split(delimiter)] for line in lines)
        rows += [dict(zip(header, cells, strict=True)) for cells in body if "na" not in cells]
    design = [[float(row[name]) for name in FEATURES] for row in rows]
    scaler = StandardScaler().fit(design)
    fit = LogisticRegression(C=1 / (3 * weight), tol=1e-10)
    fit.fit(scaler.transform(design), [row["occupied"] for row in rows])
    coef = fit.coef_[0] / scaler.scale_
    return dict(zip(FEATURES, coef, strict=True)), fit.intercept_[0] - coef @ scaler.mean_


def perform(lab, arguments):
    """Returns a function that waits for the output. Only agents need processes of their own."""
    if arguments[0] in ("up", "run"):
        command = lab.start(*arguments)
        return lambda: command.stdout if command.wait() == 0 else pytest.fail(command.stderr)
    result = invoke(*arguments)
    assert result.exit_code == 0, result.output
    if arguments[0] == "init":
        move_to_loopback(lab, lab.folder / re.search(r"Wrote (\w+\.json)", result.stdout)[1])
    return lambda: result.stdout


def follow(lab, monkeypatch, page):
    """Returns the results of every fit. Only `run` does not wait before the next command."""
    monkeypatch.chdir(lab.folder)
    for path in (ROOT / "examples/rooms").glob("*.csv"):
        shutil.copy(path, lab.folder)
    fits = []
    for session in sessions(page):
        started = []
        for arguments, shown in session:
            started.append((perform(lab, arguments), shown))
            if arguments[0] != "run":
                started[-1][0]()
        for output, shown in started:
            assert_shows(output(), shown)
        if any(arguments[0] in ("up", "run") for arguments, _ in session):
            fits += read_results(lab.folder / "results")
    assert "temperature" in (lab.folder / "report.html").read_text()
    return fits


def test_the_readme(lab, monkeypatch):
    assert [fit["status"] for fit in follow(lab, monkeypatch, "README.md")] == ["converged"] * 3


def test_the_tutorial(lab, monkeypatch):
    fits = follow(lab, monkeypatch, "docs/tutorial.md")
    assert [result["name"] for result in fits] == ["site"] * 3 + ["home"] * 3
    weights, intercept = pooled_model(lab.folder, fits[0]["lambda"])
    for result in fits:
        expected = [*(weights[name.lower()] for name in result["features"]), intercept]
        np.testing.assert_allclose(model_of(result), expected, rtol=1e-4)
    assert len((lab.folder / "predictions.csv").read_text().splitlines()) == 97


@pytest.mark.slow
@pytest.mark.timeout(1200)
@pytest.mark.parametrize(
    ("page", "check", "expected"),
    [
        ("README.md", "", r"converged on 30 nodes.* passed"),
        ("docs/tutorial.md", "command -v sccd-edge; ls", r"copy/.venv/bin/sccd-edge.*kitchen.csv"),
    ],
)
def test_the_steps_that_install_work_in_a_fresh_copy(lab, page, check, expected):
    """They download packages. `make test` is given one file, or it would run every test again."""
    copy, leftovers = lab.folder / "copy", (".*", "__pycache__", "results", "build", "dist")
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(*leftovers))
    lab.copy(copy / "topologies/er30.json").replace(copy / "topologies/er30.json")
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("MAKE", "PYTEST"))}
    done = subprocess.run(
        ["bash", "-ec", "".join(blocks(page, "sh")) + check],
        cwd=copy,
        env=environment | {"ARGS": "tests/test_results.py"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert re.search(expected, done.stdout, re.DOTALL), done.stdout
