"""Loading a model, using it from Python, and the `predict` command."""

import csv
import dataclasses
import io
import json
from pathlib import Path

import numpy as np
import pytest
from networks import network, simulate
from reference_models import dealt, table
from sklearn import metrics
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import r2_score
from typer.testing import CliRunner

from sccd_edge.cli.app import build_app
from sccd_edge.errors import InputError
from sccd_edge.prediction import load_model
from sccd_edge.results import write_result
from sccd_edge.topology.model import ProblemSpec

SHARED = Path(__file__).resolve().parents[3] / "shared"
V1 = Path(__file__).parents[1] / "fixtures" / "v1"
RESULT = {
    "version": 1,
    "node": 0,
    "status": "converged",
    "loss": "logistic",
    "features": ["heat", "damp"],
    "coef": [1.0, -2.0],
    "intercept": 0.5,
    "classes": ["no", "yes"],
    "table": {"label": "open"},
}
REGRESSION = RESULT | {"loss": "squared"}


@pytest.fixture
def predict(tmp_path, monkeypatch):
    """Runs the command on a result and a table's text."""
    monkeypatch.chdir(tmp_path)

    def predict(result, text, *flags):
        Path("node-0.json").write_text(json.dumps(result))
        Path("rows.csv").write_text(text)
        arguments = ["predict", "node-0.json", "rows.csv", *flags]
        return CliRunner().invoke(build_app("predict"), arguments, catch_exceptions=False)

    return predict


def column_of(run, name="prediction"):
    return [row[name] for row in csv.DictReader(io.StringIO(run.stdout))]


def fitted(spec, **shape):
    topology = network("path", 2, spec, cost_ratio=0.6)
    features, labels = table(spec, **shape)
    return simulate(topology, dealt(topology, features, labels))[0], features, labels


@pytest.mark.parametrize(("loss", "classes"), [("logistic", 2), ("softmax", 2), ("softmax", 3)])
def test_a_classifier_predicts_as_scikit_learns_does(loss, classes):
    result, features, labels = fitted(ProblemSpec(loss), classes=classes)
    strength = 1.0 if (loss, classes) == ("softmax", 2) else 0.5
    theirs = LogisticRegression(C=strength, solver="newton-cholesky", tol=1e-10)
    theirs.fit(features, labels)
    model = load_model(result)
    for ours in (model, model.to_sklearn()):
        assert ours.predict(features).tolist() == theirs.predict(features).tolist()
        assert ours.predict_proba(features) == pytest.approx(
            theirs.predict_proba(features), abs=1e-4
        )
        assert ours.score(features, labels) == theirs.score(features, labels)


@pytest.mark.parametrize("loss", ["squared", "huber"])
def test_a_regression_predicts_its_scores(loss):
    result, features, targets = fitted(ProblemSpec(loss, standardize=True))
    expected = features @ result["coef"] + result["intercept"]
    model = load_model(result)
    for ours in (model, model.to_sklearn()):
        assert ours.predict(features) == pytest.approx(expected)
        assert ours.score(features, targets) == pytest.approx(r2_score(targets, expected))


def test_numeric_classes_are_numbers_and_match_labels_of_any_type():
    model, rows = load_model(RESULT | {"classes": ["0", "1"]}), [[9, 0], [0, 9]]
    assert model.predict(rows).tolist() == [1, 0] == list(model.classes[::-1])
    for labels in ([1, 1], [1.0, 7.0], ["1", "+1"], [True, True]):
        assert model.score(rows, labels) == 0.5
    assert load_model(RESULT | {"classes": ["false", "true"]}).score(rows, [True, False]) == 1


def test_a_data_frames_columns_are_taken_by_name():
    class Frame(dict):
        columns = property(list)

        def __getitem__(self, names):
            return np.transpose([self.get(name) for name in names])

    model = load_model(REGRESSION)
    assert model.predict(Frame(id=[7], Damp=[1], heat=[3])).tolist() == [1.5]
    with pytest.raises(InputError, match="no column 'damp'"):
        model.predict(Frame(id=[7], heat=[3]))


@pytest.mark.parametrize(
    ("rows", "labels", "message"),
    [
        ([1, 2], ["no"], r"shape \(n, 2\), not \(2,\)"),
        ([[1, 2], [np.nan, 2]], ["no", "no"], "NaN or infinity, first at index 1"),
        ([[1e308, -1e308]], ["no"], "NaN or infinity"),
        ([["a", 2]], ["no"], "not an array of numbers"),
        ([[1, 2]], ["no", "no"], "a label for each"),
        ([[1, 2]], [0], "none of the labels"),
    ],
)
def test_rows_that_do_not_suit_the_model_are_refused(rows, labels, message):
    with pytest.raises(InputError, match=message):
        load_model(RESULT).score(rows, labels)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2, "node": None}, "format version 2"),
        ({"version": "1"}, "not a result file"),
        ({"status": None}, "not a result file"),
        ({"coef": None, "status": "refused", "notes": ["why"]}, r'no model.*"refused" \(why\)'),
        ({"loss": "probit"}, 'its loss, "probit"'),
        ({"features": "heat"}, '"features" is not a list'),
        ({"classes": ["no", "no"]}, "1 distinct classes"),
        ({"classes": None}, '"classes" is not a list'),
        ({"loss": "softmax"}, '"coef" is not 2 by 2 finite'),
        ({"intercept": [0.5]}, '"intercept" is not a finite number'),
        ({"table": []}, '"table" is not an object'),
        ({"table": {"missing": 3}}, r"table\.missing"),
        ({"table": {"delimiter": "ab"}}, r"table\.delimiter"),
        *[
            ({"coef": coef}, '"coef" is not 2 finite')
            for coef in ([1], [1, None], [1, "2"], [1, True], [1, [2]], [1, np.nan], [1, 10**999])
        ],
    ],
)
def test_a_damaged_result_is_named(tmp_path, change, message):
    (path := tmp_path / "node-0.json").write_text(json.dumps(RESULT | change))
    with pytest.raises(InputError, match=rf"node-0\.json .*{message}"):
        load_model(path)


@pytest.mark.parametrize(
    "text", ["", "[]", "heat,damp", json.dumps(RESULT)[:-9], '{"coef": 1, "coef": 2}', "[" * 99_999]
)
def test_a_file_that_is_no_result_is_named(tmp_path, text):
    (path := tmp_path / "node-0.json").write_text(text)
    with pytest.raises(InputError, match=r"node-0\.json is not a result file"):
        load_model(str(path))


def test_a_folder_gives_its_best_model_and_a_doubtful_one_warns(tmp_path):
    with pytest.raises(InputError, match="holds no node-"):
        load_model(tmp_path)
    write_result(tmp_path, RESULT | {"coef": None})
    write_result(tmp_path, RESULT | {"node": 1, "status": "max_rounds"})
    with pytest.warns(UserWarning, match="not a final model"):
        load_model(tmp_path)
    write_result(tmp_path, RESULT | {"node": 2, "missing": [0]})
    with pytest.warns(UserWarning, match="lacks the rows of these nodes: 0"):
        load_model(tmp_path)
    write_result(tmp_path, RESULT | {"node": 3, "intercept": 3})
    assert load_model(tmp_path).intercept == 3


def test_a_version_1_result_predicts_its_own_rows(predict):
    result = json.loads((V1 / "node-0.json").read_text())
    cells = np.loadtxt(V1 / "rows.csv", str, delimiter=",", skiprows=1)
    scores = cells[:, :2].astype(float) @ result["coef"] + result["intercept"]
    right = np.mean((scores > 0) == (cells[:, 2] == "yes"))
    run = predict(result, (V1 / "rows.csv").read_text())
    assert f"Accuracy {right:.2%}" in run.stderr and "against the last column" in run.stderr


def test_columns_go_by_name_and_every_row_gets_a_line(predict):
    run = predict(RESULT, "Open;id;DAMP;heat\nYes;a;0;0,5\nyes;b;1;1\nno;c;NA;1\n;d;0,25;0\n")
    assert run.stdout.splitlines()[::3] == [
        "row,prediction,probability_no,probability_yes,label",
        "3,,,,no",
    ]
    assert column_of(run) == ["yes", "no", "", "no"]
    assert float(column_of(run, "probability_yes")[0]) == pytest.approx(1 / (1 + np.exp(-1)))
    assert "no prediction for 1 of 4 rows, which lack a value (1 in damp)" in run.stderr
    assert "Accuracy 50.00% (1 of 2 rows), " in run.stderr


@pytest.mark.parametrize("settings", [{}, {"label": "open"}, {"label": 3, "features": [1, 2]}])
def test_a_table_needs_no_label(predict, settings):
    run = predict(REGRESSION | {"table": settings}, "damp,heat\n1,3\n0,0\n")
    assert (run.stdout, run.stderr) == ("row,prediction\n1,1.5\n2,0.5\n", "")


def test_a_last_column_that_is_no_label_does_not_stop_the_predictions(predict):
    run = predict(REGRESSION | {"table": {}}, "damp,heat,note\n1,3,fine\n0,0,odd\n")
    assert column_of(run) == ["1.5", "0.5"] and "not scored" in run.stderr


def test_a_model_of_numbered_columns_reads_files_with_and_without_a_header(predict):
    result = REGRESSION | {"features": ["column 1", "column 2"], "table": {}}
    for text in ("3,1\n0,0\n", "3,1,2\n0,0,1\n", "a,b,y\n3,1,2\n0,0,1\n"):
        assert column_of(predict(result, text)) == ["1.5", "0.5"]


def test_a_regression_is_scored_on_the_column_asked_for(predict):
    text = "y,damp,heat\n2.5,1,3\n-0.5,0,0\n"
    expected = f"R² {r2_score([2.5, -0.5], [1.5, 0.5]):.4f}, root mean square error 1 (2 rows)\n"
    assert predict(REGRESSION, text, "--label", "Y").stderr.startswith(expected)
    with pytest.raises(InputError, match='no labels in a column "z"'):
        predict(REGRESSION, text, "--label", "z")


def test_the_table_need_not_be_saved_as_the_training_files_were(predict):
    result = REGRESSION | {"table": {"label": "open", "delimiter": ";", "decimal": ","}}
    assert column_of(predict(result, "heat;damp\n1,500;0\n")) == ["2.0"]
    assert column_of(predict(result, "heat,damp\n1.5,0\n")) == ["2.0"]


def test_labels_that_the_model_lacks_do_not_pass_quietly(predict):
    run = predict(RESULT, "heat,damp,open\n1,0,yes\n1,0,ajar\n")
    assert '("ajar"), so their rows count as wrong' in run.stderr and "50.00%" in run.stderr
    run = predict(RESULT, "heat,damp,open\n1,0,1\n1,0,0\n")
    assert "not scored" in run.stderr and "Accuracy" not in run.stderr


def test_a_rare_class_is_scored_as_scikit_learn_does_beside_the_baseline(predict):
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(1000, 2)).round(2)
    chances = 1 / (1 + np.exp(6 - rows @ [1, -2]))
    truth, guess = rng.random(1000) < chances, chances > 0.5
    text = "".join(
        f"{a},{b},{'hot' if y else 'ok'}\n" for (a, b), y in zip(rows, truth, strict=True)
    )
    result = RESULT | {"intercept": -6, "classes": ["0", "1"], "table": {"positive": ["hot"]}}
    first, second, third = predict(result, "heat,damp,state\n" + text).stderr.splitlines()
    assert first.startswith(f"Accuracy {np.mean(truth == guess):.2%}")
    assert first.endswith(
        f'baseline {1 - truth.mean():.2%} (always "0"), '
        f"recall {metrics.recall_score(truth, guess):.2%}"
    )
    assert second.startswith(f'The positive class is "1" ("hot"): found {sum(truth & guess)} of')
    assert third == (
        f"Precision {metrics.precision_score(truth, guess):.2%}, "
        f"balanced accuracy {metrics.balanced_accuracy_score(truth, guess):.2%}, "
        f"AUC {metrics.roc_auc_score(truth, rows @ [1, -2] - 6):.4f}, "
        f"log loss {metrics.log_loss(truth, chances):.4g}"
    )


def test_several_classes_show_the_one_that_is_missed_most(predict):
    result = RESULT | {"loss": "softmax", "classes": ["a", "b", "c"], "intercept": [0, 0, 0]}
    result["coef"] = [[1, 0], [0, 1], [-1, -1]]
    run = predict(result, "heat,damp,open\n1,0,a\n1,0,a\n1,0,a\n0,1,b\n1,0,b\n")
    assert 'baseline 60.00% (always "a"), lowest recall 50.00% ("b")' in run.stderr


def test_a_device_gets_its_personal_model_only_if_asked(predict, tmp_path):
    own = REGRESSION | {"personal": {"kind": "intercept", "coef": [1.0, -2.0], "intercept": 9}}
    text = "heat,damp\n1,0\n"
    assert column_of(predict(own, text, "--node", "0")) == ["10.0"]
    assert column_of(predict(own, text)) == ["1.5"]
    run = predict(REGRESSION, text, "--node", "0")
    assert column_of(run) == ["1.5"] and "no personal model" in run.stderr
    with pytest.raises(InputError, match="belongs to node 0"):
        predict(own, text, "--node", "attic")
    write_result(tmp_path, REGRESSION)
    write_result(tmp_path, own | {"node": "attic"})
    assert [load_model(tmp_path, node).intercept for node in (0, "attic", None)] == [0.5, 9, 0.5]
    with pytest.raises(InputError, match=r'no result of node 7\. Choose from 0, "attic"'):
        load_model(tmp_path, node=7)
    for damaged in ([1], {"coef": [1], "intercept": 0}):
        with pytest.raises(InputError, match="damaged"):
            load_model(own | {"personal": damaged}, node=0)


@pytest.mark.parametrize(("column", "header"), [("kind", "kind,heat\n"), ("1", "a,b\n"), ("1", "")])
def test_a_reference_level_is_known_and_an_unseen_one_is_a_warning(predict, column, header):
    names = ["kind=oil", "heat"] if column == "kind" else ["column 1=oil", "column 2"]
    result = REGRESSION | {"features": names, "table": {"categorical": {column: ["gas", "oil"]}}}
    run = predict(result, header + "gas,1\nOIL,1\npeat,1\npeat,0\n")
    assert column_of(run) == ["-1.5", "-0.5", "-1.5", "0.5"]
    assert 'has not seen ("peat"), in 2 rows' in run.stderr


@pytest.mark.parametrize(("missing", "is_predicted"), [([], True), (["-127"], False)])
def test_an_error_code_in_new_rows_is_a_warning_unless_it_counts_as_missing(
    predict, missing, is_predicted
):
    heats = [20.5, 21, -127, 19, 22.5, 23, -127, 21.5]
    text = "heat,damp\n" + "".join(f"{heat},{80 + at}\n" for at, heat in enumerate(heats))
    run = predict(REGRESSION | {"table": {"label": "open", "missing": missing}}, text)
    assert column_of(run)[2] == ("-290.5" if is_predicted else "")
    told = 'row 3: "heat" reads -127, which looks like an error code (as on 1 more row)'
    assert (told in run.stderr) == is_predicted
    assert '"damp"' not in run.stderr  # Its 85 is a true reading.


def test_a_missing_column_is_named(predict):
    with pytest.raises(InputError, match=r'rows\.csv.*no column "damp".*"dampp"'):
        predict(RESULT, "heat,dampp\n1,0\n")


def test_names_stay_text_in_a_spreadsheet(predict):
    classes = ["=1+1", "@sum(a1)", "-x", "a;+b", "\x1b[2j\r=1", "-1"]
    result = RESULT | {"loss": "softmax", "classes": classes, "intercept": [0] * 6}
    result["coef"] = [[place, -(place**2) / 2] for place in range(6)]
    run = predict(result, "heat,damp,open\n" + "".join(f"{at},1,=1+1\n" for at in range(6)))
    assert column_of(run) == ["'=1+1", "'@sum(a1)", "'-x", "a;'+b", r"\x1b[2j\r=1", "-1"]
    assert set(column_of(run, "label")) == {"'=1+1"}
    assert run.stdout.replace("\n", "").isprintable() and ";+" not in run.stdout


def test_out_loses_no_file(predict):
    text = "heat,damp,open\n1,0,yes\n"
    for taken in ("rows.csv", "node-0.json"):
        with pytest.raises(InputError, match="Choose another path"):
            predict(RESULT, text, "--out", taken)
    Path("out.csv").write_text("mine")
    assert predict(RESULT, text, "--out", "out.csv").stdout.startswith(
        "Accuracy 100.00% (1 of 1 row)"
    )
    assert Path("out.csv").read_text().startswith("row,prediction")
    assert Path("out.csv.1.bak").read_text() == "mine"


def test_a_result_names_the_label_that_its_file_had():
    topology = network("path", 2, ProblemSpec("squared"))
    rows = dealt(topology, *table(topology.problem))
    results = simulate(topology, [dataclasses.replace(rows[0], label="power"), rows[1]])
    assert [result.get("table") for result in results] == [{"label": "power"}, None]


def test_a_table_is_read_as_the_training_files_were(lab, predict):
    rng = np.random.default_rng(0)
    kinds, heat = rng.choice(["gas", "oil", "wood"], 80), rng.normal(20, 3, 80).round(2)
    states = np.where(heat + 3 * (kinds == "oil") + rng.normal(size=80) > 21, "hot", "cool")
    lines = [",".join(map(str, row)) for row in zip(heat, kinds, states, strict=True)]
    Path("train.csv").write_text("\n".join(["heat,kind,state", *lines, "-200,oil,hot"]))
    problem = {"data": "train.csv", "label": "state", "positive": ["hot"], "missing": [-200]}
    topology = lab.topology(2, problem=problem | {"categorical": {"kind": ["wood", "gas", "oil"]}})
    arguments = ["simulate", "--topology", str(topology), "--out", str(lab.out)]
    assert CliRunner().invoke(build_app("simulate"), arguments).exit_code == 0

    lines = [",".join(line.split(",")[::-1]).upper() for line in lines]
    run = predict(lab.result(0), "\n".join(["state,kind,heat", *lines, "hot,oil,-200"]))
    design = np.c_[heat, kinds[:, None] == np.unique(kinds)]
    theirs = LogisticRegression(C=0.5, solver="newton-cholesky", tol=1e-10).fit(design, states)
    *chances, unknown = column_of(run, "probability_1")
    assert np.array(chances, float) == pytest.approx(theirs.predict_proba(design)[:, 1], abs=1e-4)
    assert unknown == "" and f"Accuracy {theirs.score(design, states):.2%}" in run.stderr


@pytest.mark.skipif(not SHARED.exists(), reason="needs the shared data")
def test_the_occupancy_model_scores_as_scikit_learns_does(lab):
    case = SHARED / "cases" / "occupancy.json"
    assert lab.finish("simulate", "--topology", case, "--out", lab.out).wait() == 0
    rows = SHARED / "data" / "occupancy" / "datatest.txt"
    command = lab.finish("predict", lab.out, rows, "--out", "predictions.csv")
    assert command.wait() == 0
    assert command.stdout.startswith("Accuracy 97.64% (2,602 of 2,665 rows), baseline 63.53%")
