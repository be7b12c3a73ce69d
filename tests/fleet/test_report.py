import json
import re
import shutil
from html.parser import HTMLParser

import networkx as nx
import numpy as np
import pytest
from processes import ROOT, SMALL_PROBLEM, Lab
from typer.testing import CliRunner

from sccd_edge.cli.app import build_app
from sccd_edge.errors import InputError
from sccd_edge.fleet.report.layout import lay_out
from sccd_edge.fleet.report.pages import report_page
from sccd_edge.fleet.report.run import read_runs
from sccd_edge.results import read_results, write_result


class Page(HTMLParser):
    """Its elements, its visible text, and the cells of each table row."""

    def __init__(self, path):
        super().__init__()
        self.elements, self.rows, self._pieces, self._in_cell = [], [], [], False
        self.source = path.read_text()
        self.feed(re.sub(r"<style>.*?</style>", "", self.source, count=1, flags=re.DOTALL))
        self.text = " ".join(" ".join(self._pieces).split())

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))
        if tag == "tr":
            self.rows.append([])
        if tag in ("td", "th"):
            self.rows[-1].append("")
            self._in_cell = True

    def handle_endtag(self, tag):
        self._in_cell &= tag not in ("td", "th")

    def handle_data(self, data):
        self._pieces.append(data)
        if self._in_cell:
            self.rows[-1][-1] = f"{self.rows[-1][-1]} {data}".strip()

    def all(self, tag, style=""):
        return [a for name, a in self.elements if name == tag and style in a.get("class", "")]

    def lines(self):
        points = (line["points"].replace(",", " ").split() for line in self.all("polyline"))
        return [np.array(line, float).reshape(-1, 2) for line in points]


def invoke(command, *arguments):
    words = [command, *map(str, arguments)]
    return CliRunner().invoke(build_app(command), words, catch_exceptions=False)


def report(*folders):
    out = folders[0].with_suffix(".html")
    assert invoke("report", *folders, "--out", out).exit_code == 0
    page = Page(out)
    assert not re.search(r"\b(nan|inf|None)\b", page.source)
    return page


def written(folder, *results):
    folder.mkdir(exist_ok=True)
    for node, result in enumerate(results):
        write_result(folder, {"version": 1, "node": node, "status": "converged"} | result)
    return folder


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """A converged run and one that was cut short, on a ring of four with a chord."""
    lab = Lab(tmp_path_factory.mktemp("runs"))
    topology = lab.topology(4, [(0, 1), (1, 2), (2, 3), (3, 0), (0, 2)], SMALL_PROBLEM)
    lab.close()
    invoke("simulate", "--topology", topology, "--out", lab.folder / "exact")
    short = ("--algorithm", "dadmm", "--max-rounds", 30)
    invoke("simulate", "--topology", topology, "--out", lab.folder / "short", *short)
    return lab.folder / "exact", lab.folder / "short"


def test_the_page_shows_what_the_results_hold(runs):
    page, results = report(runs[0]), read_results(runs[0])
    first = results[0]
    assert "test converged sccd-exact · 4 nodes · logistic loss Predicts whether" in page.text
    assert "The model was not scored" in page.text and "Rows 120" in page.text
    assert f"Vectors {sum(result['vectors_received'] for result in results):,} " in page.text
    assert "4 identical models" in page.text
    shown = {row[0]: row[1] for row in page.rows}
    weights = [float(shown[name]) for name in (*first["features"], "intercept")]
    assert weights == pytest.approx([*first["coef"], first["intercept"]], rel=1e-4)
    crossed = first["links"]["1"] + results[1]["links"]["0"]
    assert f"0 and 1: {crossed} vectors" in page.text
    assert (len(page.all("path", "link")), len(page.all("g", "node"))) == (5, 4)

    across, down = page.lines()[0].T
    assert np.corrcoef(across, first["history"]["round"])[0, 1] > 0.9999
    assert np.corrcoef(down, np.log(first["history"]["residual"]))[0, 1] < -0.9999


def test_points_sit_on_their_axes_ticks(tmp_path):
    history = {"round": [0, 20, 40], "residual": [1, 1e-2, 1e-4], "num": [1, 1, 1]}
    later = history | {"num": [3, 1, 3]}
    page = report(written(tmp_path / "run", {"history": history}, {"history": later}))
    heights = dict(re.findall(r'<text x="-7" y="([\d.]+)"[^>]*>([^<]*)', page.source)[:5])
    places = dict(re.findall(r'<text x="([\d.]+)"[^>]*>(\d+)<', page.source)[:5])
    residual, num = page.lines()
    labels = [(places[str(x)], heights[str(y)]) for x, y in residual]
    assert labels == [("0", "1"), ("20", "10⁻²"), ("40", "10⁻⁴")]
    assert 3 * (1 - num[:, 1] / 180) == pytest.approx([2, 1, 2])


def test_runs_side_by_side(runs):
    page = report(*runs)
    models = [np.array([*r["coef"], r["intercept"]]) for r, *_ in map(read_results, runs)]
    gap = np.linalg.norm(models[0] - models[1]) / max(map(np.linalg.norm, models))
    assert [row[0].split()[0] for row in page.rows[1:3]] == ["exact", "short"]
    assert float(page.rows[2][-1]) == pytest.approx(gap, rel=0.06)
    assert len(page.lines()) == 6
    assert page.text.count("stopped before it converged") == 1


def test_a_folder_that_lacks_some_results(runs, tmp_path):
    shutil.copy(runs[0] / "node-1.json", written(tmp_path / "run"))
    page = report(tmp_path / "run")
    assert "no result from nodes 0, 2, 3" in page.text
    assert len(page.all("g", "absent")) == 3


def test_softmax_terms_are_matched_by_name(tmp_path):
    model = {"loss": "softmax", "features": ["a", "b"], "classes": ["x", "y", "z"]}
    model |= {"coef": [[1, 2], [3, 4], [5, 6]], "intercept": [7, 8, 9]}
    turned = model | {"features": [" B", "a"], "classes": ["z", "y", "x"]}
    turned |= {"coef": [[6, 5], [4, 3], [2, 1]], "intercept": [9, 8, 7]}
    other = {"features": ["c", "b"], "coef": [10, 20], "intercept": 30}
    page = report(written(tmp_path / "one", model, turned), written(tmp_path / "two", other))
    assert "2 identical models" in page.text
    start = next(at for at, row in enumerate(page.rows) if row[0] == "Feature")
    assert page.rows[start + 1 : start + 5] == [
        ["a", "1", "3", "5", "–"],
        ["b", "2", "4", "6", "20"],
        ["c", "–", "–", "–", "10"],
        ["intercept", "7", "8", "9", "30"],
    ]


def test_names_stay_text_and_nothing_is_fetched(tmp_path):
    def page_with(name, folder):
        result = dict.fromkeys(("node", "name", "status", "algorithm", "loss"), name)
        result |= {"features": [name], "classes": [name], "coef": [[1]], "notes": [name]}
        result |= {"links": {name + "2": 3}, "cost": {"unit": name, "computation": 1}}
        return report(*[written(tmp_path / folder, result)] * 2)

    name = "\"'></title><script>{{7*7}}</script>&amp;"
    page, plain = page_with(name + "\0\ud800\u202e", "<i>"), page_with("harmless", "plain")
    assert [(tag, *given) for tag, given in page.elements] == [
        (tag, *given) for tag, given in plain.elements
    ]
    assert name + "\ufffd" * 3 in page.text
    assert not re.search(r'src=|href="[^#]|url\(|@import|<script', plain.source)


@pytest.mark.parametrize(
    ("results", "expected"),
    [
        ([{"status": "interrupted"}], "Nothing was recorded"),
        ([{"status": "diverged", "features": ["a"], "coef": None}], "ended with no model"),
        ([{"history": {"round": [1, 2, 3], "residual": [1e300, None, 0]}}], "10³⁰⁰"),
        ([{"features": ["a"], "coef": [size]} for size in (1e300, -1e300)], "within 2.0e"),
        ([{"features": [], "coef": [], "intercept": 2}], "intercept 2"),
        ([{"contributors": [0]}, {"contributors": [1]}], "split into 2 parts"),
        ([{"cost": {"unit": unit, "computation": 2}} for unit in ("joules", "seconds")], "J + 2 s"),
        ([{"rows": 1, "rows_dropped": 293}], "Most rows, 293, were dropped"),
    ],
)
def test_unusual_runs(tmp_path, results, expected):
    assert expected in report(written(tmp_path / "run", *results)).text


def test_a_result_of_format_1(tmp_path):
    shutil.copy(ROOT / "tests/fixtures/v1/node-0.json", written(tmp_path / "run"))
    assert "log-odds of class yes heat 0.49357" in report(tmp_path / "run").text


def test_any_value_in_a_result_is_shown_or_explained(runs, tmp_path):
    good = read_results(runs[0])[0]
    values = (None, "a", -1, 10**400, [[None]], {"a": "b"})
    cases = [{key: value} for key in good.keys() - {"node"} for value in values]
    cases += [
        {key: good[key] | {inner: value}}
        for key in ("cost", "history", "links")
        for inner in good[key]
        for value in values
    ]
    for case in cases:
        folder = written(tmp_path / "run")
        (folder / "node-0.json").write_text(json.dumps(good | case))
        try:
            assert "</html>" in report_page(read_runs([folder]))
        except InputError as error:
            assert str(error).startswith(str(folder / "node-0.json"))


def test_mistakes(tmp_path):
    folder = written(tmp_path / "run", {"name": "one"}, {"name": "two"})
    for arguments, expected in [
        ([tmp_path / "absent"], "no such folder"),
        ([tmp_path], f"Did you mean {folder}"),
        ([folder], "several runs"),
        ([folder, "--out", folder / "node-0.json"], r"ending in \.html"),
    ]:
        with pytest.raises(InputError, match=expected):
            invoke("report", *arguments)


def test_only_an_earlier_report_is_replaced_without_a_copy(tmp_path):
    (tmp_path / "run.html").write_text("my own page")
    report(written(tmp_path / "run", {"rows": 1}))
    report(written(tmp_path / "run", {"rows": 2}))
    assert [path.read_text() for path in tmp_path.glob("*.bak")] == ["my own page"]


@pytest.mark.parametrize("graph", [nx.cycle_graph(12), nx.star_graph(9), nx.empty_graph(3)])
def test_a_layout_keeps_nodes_apart(graph):
    places = lay_out(len(graph), graph.edges)
    apart = np.linalg.norm(places[:, None] - places, axis=2) + np.eye(len(graph))
    assert apart.min() > 0.5
    assert all(apart[ends] < 1.5 for ends in graph.edges)


@pytest.mark.parametrize("nodes", [70, pytest.param(1_000, marks=pytest.mark.slow)])
def test_a_large_run_makes_a_page_of_bounded_size(tmp_path, nodes):
    graph = nx.gnm_random_graph(nodes, 4 * nodes, seed=0)
    coef = np.random.default_rng(0).normal(size=2_000)
    model = {"features": [f"x{at}" for at in range(len(coef))], "coef": coef.tolist()}
    results = [model | {"links": dict.fromkeys(map(str, graph[node]), node)} for node in graph]
    page = report(written(tmp_path / "run", *results))
    assert (len(page.all("path", "link")), len(page.all("g", "node"))) == (
        min(4 * nodes, 3_000),
        nodes,
    )
    assert f"coefficient x{np.abs(coef).argmax()} " in page.text
    assert len(page.source) < 1_500_000
