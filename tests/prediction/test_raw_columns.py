"""A model takes the columns that it was trained on, whatever features it made of them."""

import copy
import json
from datetime import datetime

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.linear_model import LinearRegression, LogisticRegression

from sccd_edge import InputError, load_model
from sccd_edge.features.curves import Clock, Curves, Input
from sccd_edge.prediction.loading import open_model
from sccd_edge.prediction.tables import Predictions

PLAIN = {
    "version": 1,
    "node": 0,
    "status": "converged",
    "loss": "squared",
    "features": ["heat", "kind=gas", "kind=oil"],
    "coef": [1.0, 10.0, 20.0],
    "intercept": 0.5,
    "table": {"categorical": {"kind": ["gas", "oil"]}},
}
CURVED = PLAIN | {
    "features": [
        "at: sine 24 h",
        "at: cosine 24 h",
        "at: Sunday",
        *PLAIN["features"],
        "heat × heat",
    ],
    "coef": [0.25, 0.0, 100.0, *PLAIN["coef"], 2.0],
    "curves": Curves((Input("heat", 1, 2, 0, 5, power=2),), (Clock("at", 1, (6,)),)).to_json(),
}
COLUMNS = {"at": ["2024-01-07 06:00", "2024-01-08T18:00"], "heat": [3, 9], "kind": ["oil", "Gas"]}
SCORES = [0.25 + 100 + 3 + 20 + 2 * 1 + 0.5, -0.25 + 9 + 10 + 2 * 4 + 0.5]


def test_a_category_comes_as_text_or_as_its_features():
    model = load_model(PLAIN)
    estimator = model.to_sklearn()
    assert model.columns == ("heat", "kind") and isinstance(estimator, LinearRegression)
    one_hot = {"heat": [3, 9], "kind=gas": [0, 1], "kind=oil": [1, 0]}
    timed = [[3, "2024-01-07", "oil"], [9, "2024-01-08", "gas"]]
    for rows in (
        COLUMNS,
        one_hot,
        timed,
        [[3, "oil"], [9, "gas"]],
        np.array([[3, 0, 1], [9, 1, 0]]),
    ):
        assert model.predict(rows).tolist() == estimator.predict(rows).tolist() == [23.5, 19.5]
    with pytest.warns(UserWarning, match='has not seen \\("peat"\\)'):
        assert model.predict([[1, "peat"]]).tolist() == [1.5]
    rows = np.eye(3, 2)
    for again in (clone(estimator), estimator):
        assert again.fit(rows, [1, 2, 3]).predict(rows) == pytest.approx([1, 2, 3])


def test_two_numbered_levels_are_told_from_their_one_feature():
    table = {"categorical": {"floor": ["1", "2"]}}
    model = load_model(PLAIN | {"features": ["floor=2"], "coef": [1], "table": table})
    assert model.predict([[1], [2]]).tolist() == model.predict([[0], [1]]).tolist() == [0.5, 1.5]


def test_curves_take_raw_columns_in_every_form(tmp_path):
    model = load_model(json.loads(json.dumps(CURVED)))
    estimator = copy.deepcopy(model.to_sklearn())
    stamps = np.array(COLUMNS["at"], "datetime64[ns]")
    times = (
        stamps,
        stamps.astype(np.int64) / 1e9,
        list(map(datetime.fromisoformat, COLUMNS["at"])),
    )
    array = np.array(list(COLUMNS.values()), object).T
    for rows in (COLUMNS, array, *(COLUMNS | {"at": at} for at in times)):
        assert model.predict(rows) == pytest.approx(SCORES)
        assert estimator.predict(rows) == pytest.approx(SCORES)
    (path := tmp_path / "rows.csv").write_text(
        "kind,at,heat\noil,07.01.2024 06:00,3\ngas,,1\ngas,08.01.2024 18:00,9\n"
    )
    predictions = Predictions(open_model(CURVED), path)
    first, gap, last = (line.split(",")[1] for line in predictions.as_csv().splitlines()[1:])
    assert [float(first), float(last)] == pytest.approx(SCORES)
    assert gap == "" and "(1 in at)" in predictions.warnings[0]


def test_a_blank_category_is_counted_once_under_its_own_name(tmp_path):
    (path := tmp_path / "rows.csv").write_text("kind,heat\noil,3\n,1\ngas,9\n")
    assert "(1 in kind)" in Predictions(open_model(PLAIN), path).warnings[0]


def test_a_pandas_frame_keeps_its_clock_as_written():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame(COLUMNS).astype({"kind": "category"})
    stamps = pandas.to_datetime(frame["at"], format="ISO8601")
    for at in (stamps, stamps.dt.tz_localize("+09:00")):
        assert load_model(CURVED).predict(frame.assign(at=at)) == pytest.approx(SCORES)


def test_counts_and_classes_follow_from_the_same_scores():
    scores, small = (
        np.divide(SCORES, 50),
        {"coef": np.divide(CURVED["coef"], 50), "intercept": 0.01},
    )
    counts = load_model(CURVED | small | {"loss": "poisson"})
    for model in (counts, counts.to_sklearn()):
        assert model.predict(COLUMNS) == pytest.approx(np.exp(scores))
        assert model.score(COLUMNS, np.exp(scores)) == pytest.approx(1)
    classes = load_model(CURVED | small | {"loss": "logistic", "classes": ["no", "yes"]})
    assert isinstance(classes.to_sklearn(), LogisticRegression)
    for model in (classes, classes.to_sklearn()):
        assert model.predict_proba(COLUMNS)[:, 1] == pytest.approx(1 / (1 + np.exp(-scores)))
        assert model.score(COLUMNS, ["yes", "no"]) == 0.5


def test_a_model_of_plain_numbers_gives_scikit_learns_own_class():
    assert type(load_model(PLAIN | {"table": {}}).to_sklearn()) is LinearRegression


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (COLUMNS | {"at": ["2024-01-07", "soon"]}, 'index 1.*"soon" is not a timestamp'),
        (COLUMNS | {"kind": ["oil", None]}, "'kind' hold NaN or infinity, first at index 1"),
        (COLUMNS | {"heat": [1]}, "differ in length"),
        (COLUMNS | {"heat": [[1, 2]]}, "must be one column"),
        ({"heat": [1]}, "no column 'at'"),
        ([[1, 2]], r'shape \(n, 3\), not \(1, 2\). Its columns are "at", "heat", "kind"'),
    ],
)
def test_bad_raw_rows_are_named(rows, message):
    with pytest.raises(InputError, match=message):
        load_model(CURVED).predict(rows)


@pytest.mark.parametrize("curves", [[], {"waves": 3}, {"depth": 1}, CURVED["curves"]])
def test_curves_that_are_not_the_models_are_damage(curves):
    with pytest.raises(InputError, match=r"is damaged.*curves"):
        load_model(PLAIN | {"curves": curves})
