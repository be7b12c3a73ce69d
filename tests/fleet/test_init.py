import random
import shlex
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from processes import ROOT

from sccd_edge.data.loading import load_all_rows
from sccd_edge.errors import InputError
from sccd_edge.topology.reader import load_topology
from tests.fleet.test_report import invoke

DATA = ROOT.parent / "shared/data"
ROWS = range(30)
BINARY = [row % 2 for row in ROWS]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def noise(seed):
    draws = random.Random(seed)
    return [round(draws.uniform(0, 50), 2) for _ in ROWS]


def table(name="t.csv", **columns):
    columns = columns or {"a": noise(0), "y": BINARY}
    lines = [columns, *zip(*columns.values(), strict=True)]
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text("".join(",".join(map(str, line)) + "\n" for line in lines))
    return name


def init(*arguments):
    result = invoke("init", *arguments)
    assert result.exit_code == 0, result.output
    return load_topology(Path("site.json")), " ".join(result.stdout.split())


@pytest.mark.parametrize(
    ("labels", "loss"),
    [
        (BINARY, "logistic"),
        ([("open", "shut")[bit] for bit in BINARY], "logistic"),
        ([("red", "amber", "green")[row % 3] for row in ROWS], "softmax"),
        ([row % 4 for row in ROWS], "softmax"),
        ([row % 4 / 2 for row in ROWS], "squared"),
        ([int(value) for value in noise(1)], "squared"),
    ],
)
def test_the_loss_follows_the_label(labels, loss):
    topology, said = init(table(a=noise(0), state=labels))
    assert (topology.problem.label, topology.problem.loss) == ("state", loss)
    assert f"Label state (the last column; --label changes it) Loss {loss} (the label" in said


@pytest.mark.parametrize(
    ("flags", "expected"),
    [((), "Positive ok (the class"), (("--positive", "fault"), "Positive fault: class 1")],
)
def test_it_says_which_class_is_positive(flags, expected):
    labels = [("fault", "ok")[bit] for bit in BINARY]
    assert expected in init(table(a=noise(0), state=labels), *flags)[1]


def test_loopback_addresses_share_one_machines_ports():
    topology, _ = init(table(), "--devices", "a=127.0.0.1,b=127.0.0.2,c=localhost")
    assert [node.port for node in topology.nodes] == [17000, 17001, 17002]


@pytest.mark.parametrize(
    ("flags", "name"), [((), "auto"), (("--set", "algorithm.name=sccd-exact"), "sccd-exact")]
)
def test_the_solver_is_auto_unless_one_is_named(flags, name):
    assert init(table(), *flags)[0].algorithm.name == name


@pytest.mark.parametrize(
    ("settings", "folds", "weight"),
    [
        ("", 5, "auto"),
        ("lambda=0.5 folds=3", 3, 0.5),
        ("penalty=none", 5, 1),
        ("folds=null", 0, 1),
        ("folds=null lambda=auto", 5, "auto"),
    ],
)
def test_folds_choose_lambda_unless_told_otherwise(settings, folds, weight):
    topology, said = init(table(), *(f"--set={setting}" for setting in settings.split()))
    assert (topology.problem.fold_count, topology.problem.weight) == (folds, weight)
    assert f"Folds {folds or 'none'}," in said


@pytest.mark.parametrize(("text", "expand"), [("auto", "auto"), ("time,pairs", ("pairs", "time"))])
def test_curves_make_a_feature_of_the_timestamp(text, expand):
    path = table(a=noise(0), y=BINARY, when=[f"2025-01-01 {row % 24}:00" for row in ROWS])
    topology, said = init(path, "--set", f"expand={text}")
    problem = topology.problem
    assert (problem.expand, problem.features, problem.categorical) == (expand, ("a", "when"), ())
    assert problem.label == "y" and "when (hour and weekday)" in said


def test_devices_may_spell_the_same_classes_differently():
    words = [("No", "Yes")[bit] for bit in BINARY]
    topology, _ = init(table("one.csv"), table("two.csv", Y=words, A=noise(1)))
    assert [rows.labels.tolist() for rows in load_all_rows(topology)] == [BINARY, BINARY]


@pytest.mark.parametrize(
    ("name", "values", "reason"),
    [
        ("when", [f"2025-01-{1 + row // 9:02}" for row in ROWS], "a timestamp"),
        ("t", [1_700_000_000 + 61 * row for row in ROWS], "a timestamp"),
        ("Time (s)", [row / 4 for row in ROWS], "a timestamp"),
        ("n", [100 + row for row in ROWS], "a row number"),
        ("No", [3 * row for row in ROWS], "a row number"),
        ("sensorId", [row % 3 for row in ROWS], "an id"),
        ("remark", [f"note {row}" for row in ROWS], "text that hardly repeats"),
        ("firmware", [7] * 30, "the same in every row"),
        ("spare", ["NA"] * 30, "empty"),
    ],
)
def test_bookkeeping_is_neither_label_nor_feature(name, values, reason):
    topology, said = init(table(a=noise(0), y=BINARY, **{name: values}))
    assert (topology.problem.label, topology.problem.features) == ("y", ("a",))
    assert f"Left out {name}: {reason}" in said


def test_measurements_that_only_resemble_bookkeeping_are_kept():
    columns = {"NO": noise(1), "time": noise(2), "humid": noise(3), "rising": sorted(noise(4))}
    topology, _ = init(table(Target=BINARY, **columns))
    assert (topology.problem.label, topology.problem.features) == ("Target", tuple(columns))


def test_files_are_judged_together():
    gaps = ["?"] * 20 + noise(5)[20:]
    one = table(
        "one.csv",
        a=noise(0),
        b=noise(1),
        wind=["N", "SW"] * 15,
        c=noise(2),
        y=BINARY,
        at=["x"] * 30,
    )
    two = table("two.csv", Y=BINARY, wind=["n", "E"] * 15, B=gaps, A=noise(3), at=["z"] * 30)
    topology, said = init(one, two)
    assert topology.problem.features == ("a", "wind")
    assert topology.problem.categorical == (("wind", "auto"),) and "wind (3 categories)" in said
    assert "b: missing in 20 of 30 rows of two.csv c: not in two.csv at: one value in each" in said
    assert [len(rows.labels) for rows in load_all_rows(topology)] == [30, 30]


def test_a_stray_word_is_pointed_out_and_does_not_cost_the_column():
    path = table(a=[*noise(0)[:29], "ERR"], b=noise(1), y=BINARY)
    told = invoke("init", path).stderr
    assert told.count('line 31, column 1 ("a"): "ERR"') == 1 and "problem.missing" in told
    topology, said = init(path, "--missing", "ERR")
    assert topology.problem.features == ("a", "b") and "29 usable, 1 dropped" in said


def test_options_take_the_place_of_guesses():
    grades = [row % 5 for row in ROWS]
    path = table(grade=grades, n=ROWS, a=noise(0), zone=[row % 3 for row in ROWS], b=noise(1))
    options = "--label 1 --positive 3,4 --exclude B --categorical zone --set lambda=0.5"
    options += " --set problem.standardize=false --set class_weight=balanced --set max_rounds=9"
    topology, _ = init(path, *options.split())
    problem = topology.problem
    assert (problem.label, problem.loss, problem.positive) == ("grade", "logistic", ("3", "4"))
    assert (problem.features, problem.categorical) == (("a", "zone"), (("zone", "auto"),))
    assert (problem.weight, problem.standardize, problem.class_weight) == (0.5, False, "balanced")
    assert topology.algorithm.max_rounds == 9

    problem = init(path, "--features", "n,b", "--loss", "huber")[0].problem
    assert (problem.label, problem.features, problem.loss) == ("zone", ("n", "b"), "huber")
    assert "grade" in Path("site.json.1.bak").read_text()


def test_formats_that_mark_their_own_label():
    Path("one.svm").write_text("+1 0:1 2:3\n-1 1:2\n")
    Path("two.svm").write_text("-1 4:1\n")
    assert [r.design.shape for r in load_all_rows(init("one.svm", "two.svm")[0])] == [
        (2, 6),
        (1, 6),
    ]
    np.savez("t.npz", X=np.column_stack([noise(0), noise(1)]), y=noise(2))
    problem = init("t.npz")[0].problem
    assert (problem.loss, problem.features) == ("squared", (1, 2))


@pytest.mark.parametrize(
    ("files", "options", "expected"),
    [
        (["t.csv"], [], dict.fromkeys(range(4))),
        (["t.csv"], ["--devices", "a, b", "--devices", "c"], dict.fromkeys("abc")),
        (["a/log.csv", "b/log.csv"], [], {"a": "a/log.csv", "b": "b/log.csv"}),
        (
            ["export_2025_north_v2.csv", "export_2025_east_v2.csv"],
            [],
            {"north": "export_2025_north_v2.csv", "east": "export_2025_east_v2.csv"},
        ),
        (
            ["Pi1.csv", "pi10.csv", "x.csv"],
            ["--devices", "shed,pi10,pi1"],
            {"shed": "x.csv", "pi10": "pi10.csv", "pi1": "Pi1.csv"},
        ),
    ],
)
def test_a_trial_runs_on_loopback(files, options, expected):
    topology, said = init(*map(table, files), *options)
    assert {node.id: node.data and str(node.data) for node in topology.nodes} == expected
    assert {node.host for node in topology.nodes} == {"127.0.0.1"}
    assert sum(len(rows.labels) for rows in load_all_rows(topology)) == 30 * len(files)
    assert "sccd-edge up --topology site.json" in said


def test_real_devices_never_train_on_the_sample():
    devices = "shed.example,back door=192.0.2.1,192.0.2.1:17000,six=[2001:db8::1]:9000"
    topology, said = init(table(), "--devices", devices)
    assert [(node.id, node.address, node.data) for node in topology.nodes] == [
        ("shed", "shed.example:17000", None),
        ("back door", "192.0.2.1:17001", None),
        ("192.0.2.1:17000", "192.0.2.1:17000", None),
        ("six", "[2001:db8::1]:9000", None),
    ]
    assert topology.problem.data is None
    assert "keygen --topology site.json" in said and "run --node 'back door'" in said


@pytest.mark.parametrize("count", [3, 13, 30])
def test_no_single_failure_splits_the_default_graph(count):
    topology, _ = init(table(), "--devices", count)
    graph = nx.Graph(edge[:2] for edge in topology.edges)
    assert len(graph) == count and nx.is_biconnected(graph)


def test_links_from_a_graph_file():
    Path("links.txt").write_text("hall shed 5\nshed loft\n")
    topology, _ = init(*map(table, ["loft.csv", "hall.csv", "shed.csv"]), "--graph", "links.txt")
    assert [node.data.stem for node in topology.nodes] == ["hall", "shed", "loft"]
    assert topology.edges == ((0, 1, 5), (1, 2, 1))


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("kitchen attic", "no such file.*--devices"),
        ("t.csv ./t.csv", "given twice"),
        ("t.csv --out t.csv", "is a data file"),
        ("t.csv other.csv", "other.csv has only 0 of the 2 columns"),
        ("t.csv bare.csv", "has a header, but bare.csv has 2 unnamed"),
        ("t.csv other.csv --devices 3", "2 files for 3 devices"),
        ("t.csv --devices 0", "from 1 to 10000"),
        ("t.csv --devices a,a", "twice"),
        ("t.csv --devices a=192.0.2.1,b", "these have none: b"),
        ("t.csv --devices a=192.0.2.1:0", "from 1 to 65535"),
        ("t.csv --base-port 65535", "--base-port"),
        ("t.csv --graph rnig", "neither a file nor"),
        ("t.csv --graph bare.csv --devices 1,x", "must be the same"),
        ("t.csv --label yy", 'Did you mean "y"'),
        ("t.csv --label y --exclude a", "no column beside the label"),
        ("t.csv --loss logit", '--loss: .*Did you mean "logistic"'),
        ("t.csv --set lamda=1", 'Did you mean "lambda"'),
        ("t.csv --set lambda=-1", "--set lambda: expected a number"),
        ("t.csv --set expand=spline", 'Did you mean "splines"'),
        ("t.csv --set folds=0", "from 2 to 100"),
        ("t.csv --set lambda", "KEY=VALUE"),
    ],
)
def test_mistakes(arguments, expected):
    table(), table("other.csv", p=noise(0), q=BINARY)
    Path("bare.csv").write_text("1,2\n2,3\n")
    with pytest.raises(InputError, match=expected):
        init(*shlex.split(arguments))


@pytest.mark.skipif(not DATA.is_dir(), reason="needs the public data")
@pytest.mark.parametrize(
    ("pattern", "loss", "label", "features"),
    [
        ("occupancy/datatest.txt", "logistic", "Occupancy", 5),
        ("heart-4-hospitals/*", "softmax", 14, 9),
        ("wifi-localization/*", "softmax", 8, 7),
        ("power-plant/*", "squared", "PE", 4),
        ("libsvm-heart-scale/*", "logistic", None, 13),
    ],
)
def test_public_tables_as_they_stand(pattern, loss, label, features):
    problem = init(*sorted(DATA.glob(pattern)))[0].problem
    assert (problem.loss, problem.label, len(problem.features)) == (loss, label, features)
