"""Devices whose files differ must mean the same by each column, level and label."""

import io

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression, Ridge

from sccd_edge.data.describe import describe_file
from sccd_edge.data.inspection import inspect_data
from sccd_edge.data.loading import load_all_rows, load_rows
from sccd_edge.data.prediction import read_for_prediction
from sccd_edge.data.splitting import split_file
from sccd_edge.data.table import read_table
from sccd_edge.errors import InputError
from sccd_edge.net.fingerprint import Fingerprint
from sccd_edge.simulation.network import Simulation
from sccd_edge.topology.model import ProblemSpec
from tests.data.test_loading import chain

WIND = {"categorical": {"wind": ["N", "S", "NA"]}}


@pytest.fixture
def save(tmp_path):
    def save(content):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def fleet(save):
    return lambda *contents, **problem: chain(len(contents), problem, list(map(save, contents)))


def simulate(topology):
    return Simulation(topology, load_all_rows(topology)).switch_all_on().run(until=1e6)


def test_columns_match_whatever_their_order_case_or_padding(fleet):
    topology = fleet(
        "x10,x2,Été,y\n1,2,3,4\n2,1,5,3\n",
        "Y; e\u0301te\u0301 ;X10;x2\u200b\n7;1;3;4\n1;2;0,5;6\n",
        loss="squared",
        label="y",
    )
    first, second = load_all_rows(topology)
    assert Fingerprint(topology, first).run == Fingerprint(topology, second).run
    assert inspect_data(topology).features == ("x10", "x2", "Été")
    pooled = Ridge(alpha=2).fit([[1, 2, 3], [2, 1, 5], [3, 4, 1], [0.5, 6, 2]], [4, 3, 7, 1])
    results = simulate(topology)
    assert [result["features"] for result in results] == [
        ["x10", "x2", "Été"],
        ["été", "X10", "x2"],
    ]
    np.testing.assert_allclose(results[0]["coef"], pooled.coef_, atol=1e-5)
    np.testing.assert_allclose(results[1]["coef"], pooled.coef_[[2, 0, 1]], atol=1e-5)


def test_a_label_left_to_its_position_is_not_mixed_up(fleet):
    with pytest.raises(InputError, match=r"the label in problem\.label"):
        inspect_data(fleet("a,b,y\n1,2,3\n", "y,a,b\n3,1,2\n", loss="squared"))


def test_categories_and_classes_agree_when_a_device_sees_one_of_each(fleet):
    topology = fleet(
        "wind,t,y\nN,1,Yes\nn ,2,YES\n?,9,yes\n",
        "y;T;Wind\nno;3;S\n no;0;na\nyes;4;S\n",
        label="y",
        **WIND,
    )
    result = simulate(topology)[0]
    assert (result["features"], result["rows_dropped"]) == (["wind=N", "wind=S", "wind=NA", "t"], 1)
    table = [[1, 0, 0, 1], [1, 0, 0, 2], [0, 1, 0, 3], [0, 0, 1, 0], [0, 1, 0, 4]]
    pooled = LogisticRegression(C=0.5, solver="newton-cholesky", tol=1e-10)
    np.testing.assert_allclose(
        result["coef"], pooled.fit(table, [1, 1, 0, 0, 1]).coef_[0], atol=1e-5
    )


def test_a_level_is_not_taken_for_a_row_of_totals(fleet):
    topology = fleet("k,a,y\nmax,2,1\nmean,3,0\n", categorical={"k": ["mean", "max"]})
    assert load_rows(topology, 0).labels.tolist() == [1, 0]


def test_categories_by_number_and_by_value(fleet):
    rows = load_rows(fleet("2.0,5,0\n+1,6,1\n", categorical={"1": [1, 2]}, intercept=False), 0)
    assert rows.features == ("column 1=1", "column 1=2", "column 2")
    assert rows.design.tolist() == [[0, 1, 5], [1, 0, 6]]


@pytest.mark.parametrize(("top", "column"), [("wind,y\n", "wind"), ("wind,y\n", "1"), ("", "1")])
def test_a_table_with_no_numbers(fleet, top, column):
    rows = load_rows(fleet(top + "N,on\nS,off\n", categorical={column: ["N", "S"]}), 0)
    assert (rows.design.tolist(), rows.labels.tolist()) == ([[1, 0, 1], [0, 1, 1]], [1, 0])


@pytest.mark.parametrize(
    ("categorical", "expected"),
    [
        ({"wind": ["N"]}, r'line 3, column 1 \("wind"\): "S" is not one .* problem\.categorical'),
        ({"wind": ["N", "S", "n"]}, '"N" and "n" are the same level'),
        ({"wnid": ["N", "S"]}, 'no column "wnid" for problem.categorical. Did you mean "wind"'),
        ({"y": [0, 1]}, "is the label"),
        ({}, r'"N" is not a number.*problem\.categorical'),
    ],
)
def test_mistakes_with_categories(fleet, categorical, expected):
    with pytest.raises(InputError, match=expected):
        load_rows(fleet("wind,y\nN,0\nS,1\n", categorical=categorical), 0)


def test_labels_have_one_spelling(fleet):
    files = ("a,y\n1,1\n2,Hall\n", "a;y\n1;1,0\n2; 3 \n3;HALL\n4;2.50\n", "a,y\n1, +1.0\n")
    shares = load_all_rows(fleet(*files, loss="softmax"))
    named = [[rows.classes[int(code)] for code in rows.labels] for rows in shares]
    assert named == [["1", "hall"], ["1", "3", "hall", "2.5"], ["1"]]
    assert load_rows(fleet(files[2], loss="huber"), 0).classes is None


def test_softmax_takes_256_labels(fleet):
    lines = [f"{label},{label}\n" for label in range(257)]
    rows = load_rows(fleet("".join(lines[:256]), loss="softmax"), 0)
    assert [int(rows.classes[int(code)]) for code in rows.labels] == list(range(256))
    with pytest.raises(InputError, match=r"line 257, .* one label more than the 256"):
        load_rows(fleet("".join(lines), loss="softmax"), 0)


@pytest.mark.parametrize(
    ("content", "problem", "expected"),
    [
        ("a,y\n1,0\n2,1\n", {"positive": [True]}, '"1" counts as class 0. If it means "true"'),
        ("a,y\n1,0\n2,None\n", {"positive": [1]}, '"None" is taken for a label among numbers'),
        ("400,kind\n" + "1,p\n2,q\n" * 10, {"loss": "softmax"}, "is the label of no other row"),
    ],
)
def test_doubtful_labels_are_pointed_out(fleet, content, problem, expected):
    (warning,) = load_rows(fleet(content, **problem), 0).warnings
    assert expected in warning


def test_two_spellings_of_one_class_are_not_taken_for_two_classes(fleet):
    with pytest.raises(InputError, match='"true" on node 0, "1" on node 1'):
        inspect_data(fleet("a,y\n1,true\n", "a,y\n2,1\n"))


def test_prediction_keeps_every_row(save):
    problem = ProblemSpec(label="y", positive=("on",), categorical=(("wind", ("N", "S")),))
    table = read_for_prediction(save("Log\ny;wind;t\nON;S;1,5\n?;;2\noff;N;NA\n"), problem)
    assert (table.features, table.labels) == (("wind=N", "wind=S", "t"), ["1", None, "0"])
    np.testing.assert_array_equal(table.values, [[0, 1, 1.5], [np.nan, np.nan, 2], [1, 0, np.nan]])


@pytest.mark.parametrize(
    ("content", "settings", "features", "labels"),
    [
        ("b,a\n2,1\n", {"label": "y", "features": ("a", "b")}, (), None),
        ("a,b\n1,2\n", {"label": "y"}, (), None),
        ("1,2\n", {"label": 3}, (), None),
        ("b,a\n2,1\n", {}, ("a", "b"), None),
        ("id,b,a,y\nx,2,1,7\n", {}, ("a", "b"), [7]),
        ("1,2\n", {}, ("column 1", "column 2"), None),
        ("1,2,7\n", {}, ("column 1", "column 2"), [7]),
        ("1:1 2:2\n", {}, (), None),
        ("7 1:1 2:2 3:9\n", {}, ("column 1", "column 2"), [7]),
    ],
)
def test_prediction_with_and_without_labels(save, content, settings, features, labels):
    table = read_for_prediction(save(content), ProblemSpec("huber", **settings), features)
    assert (table.values.tolist(), table.labels) == ([[1, 2]], labels)


def test_prediction_from_one_column_of_levels(save):
    problem = ProblemSpec(categorical=(("wind", ("N", "S")),))
    table = read_for_prediction(save("Wind\nS\nN\n"), problem, ("wind=N", "wind=S"))
    assert (table.values.tolist(), table.labels) == ([[0, 1], [1, 0]], None)


def test_description(save):
    lines = "".join(f"d{row};{row},5;{'None' if row % 2 else 'hot'};1,0\n" for row in range(3_000))
    found = describe_file(save("id;t;fault;y\n" + lines + "d;-;;0\n"))
    assert (found.names, found.rows) == (("id", "t", "fault", "y"), 3_001)
    assert [(column.numeric, column.missing, column.distinct) for column in found.columns] == [
        (False, 0, None),
        (True, 1, None),
        (False, 1, ("hot", "none")),
        (True, 0, ("0", "1")),
    ]


def packed(**arrays):
    file = io.BytesIO()
    np.savez(file, **arrays)
    return file.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        'Log\nn;b;é;y\n"p\nq";1,5;2;0\nr;?;3;1\n\ns;4;5;1\nt;6;7;0\nu;8;9;1\nTotal;1;1;1'.encode(
            "utf-16"
        ),
        "1 2:1 3:2\n0 2:?\n# note\n0 2:3\n1 3:4\n0 2:5\n",
        packed(X=np.arange(15.0).reshape(5, 3), y=[0, 1, np.nan, 1, 0]),
    ],
    ids=["text", "libsvm", "npz"],
)
def test_a_split_file_gives_each_node_its_share(save, content):
    path = save(content)
    topology = chain(2, {"data": str(path), "split": "shuffle", "features": [2, 3]})
    shares = split_file(topology, path)
    for index, expected in enumerate(load_all_rows(topology)):
        rows = read_table(save(shares[index]), topology.problem)
        assert (rows.features, rows.classes, rows.dropped) == (
            expected.features,
            expected.classes,
            0,
        )
        assert np.array_equal(rows.design, expected.design)
        assert np.array_equal(rows.labels, expected.labels)
