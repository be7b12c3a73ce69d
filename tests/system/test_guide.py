"""The guide's own commands, taken from the page, give the output that it shows."""

import json
import re
import shlex
import shutil

import numpy as np
import pytest
from processes import ROOT, model_of
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import StandardScaler

from sccd_edge.results import read_results
from tests.fleet.test_report import invoke

FEATURES = ["temperature", "humidity", "co2", "noise"]
NUMBER = re.compile(r"-?\d+\.(\d+)")


def sessions():
    """For each console block, its commands as (arguments, the output shown)."""
    page = (ROOT / "docs/guide.md").read_text().replace("\\\n", "")
    for block in re.findall(r"^```console\n(.*?)^```", page, re.DOTALL | re.MULTILINE):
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


def test_the_guide(lab, monkeypatch):
    monkeypatch.chdir(lab.folder)
    for path in (ROOT / "examples/rooms").glob("*.csv"):
        shutil.copy(path, lab.folder)
    fits = []
    for session in sessions():
        started = [(perform(lab, arguments), shown) for arguments, shown in session]
        for output, shown in started:
            assert_shows(output(), shown)
        if session[0][0][0] in ("up", "run"):
            fits += read_results(lab.folder / "results")

    assert [result["name"] for result in fits] == ["site"] * 3 + ["home"] * 3
    weights, intercept = pooled_model(lab.folder, fits[0]["lambda"])
    for result in fits:
        expected = [*(weights[name.lower()] for name in result["features"]), intercept]
        np.testing.assert_allclose(model_of(result), expected, rtol=1e-4)
    assert "temperature" in (lab.folder / "report.html").read_text()
    assert len((lab.folder / "predictions.csv").read_text().splitlines()) == 97
