"""The parts of a report that say whether the model is any good."""

import copy
import json
import re

import numpy as np
import pytest

from sccd_edge import load_model
from sccd_edge.errors import InputError
from sccd_edge.fleet.report.effects import effects
from sccd_edge.fleet.report.pages import report_page
from sccd_edge.fleet.report.run import read_runs
from tests.fleet.fitted import bent, fitted, kinds, numbers, offset, rare, tables
from tests.fleet.test_report import invoke, report, written


def effects_of(folder):
    return {effect.column: effect for effect in effects(read_runs([folder])[0].speaker)}


def test_the_answers_come_before_convergence(tmp_path):
    results = fitted(rare)
    page = report(written(tmp_path / "run", *results))
    network, [warning] = results[0]["scores"]["network"], results[0]["warnings"][-1:]
    shared, baseline = (f"{network[model]['accuracy']:.1%}" for model in ("shared", "baseline"))
    parts = ["Predicts whether y is", f"accuracy {shared} baseline {baseline} recall "]
    parts += [warning["message"], "Right and wrong", "Who gains", "Which columns", "Convergence"]
    places = [page.text.index(part) for part in parts]
    assert places == sorted(places) and page.text.count(warning["message"]) == 1
    confusion = [[int(cell) for cell in row[1:3]] for row in page.rows[1:3]]
    assert confusion == network["shared"]["confusion"]


def test_each_device_is_shown_shared_and_alone(tmp_path):
    results = fitted(offset)
    own = results[2]["scores"]["device"]
    expected = ["shed", *(f"{own[model]['rmse']:.3g}" for model in ("shared", "alone")), "loses"]
    assert expected in report(written(tmp_path / "run", *results)).rows


def test_the_dot_on_the_lambda_path_is_at_the_chosen_one(tmp_path):
    results = fitted(numbers, **{"lambda": "auto"})
    page, path = report(written(tmp_path / "run", *results)), results[0]["lambda_path"]
    order = np.argsort(path["lambda"])
    line, dot = page.lines()[0], page.all("circle")[0]
    assert np.corrcoef(line[:, 0], np.log(path["lambda"])[order])[0, 1] > 0.9999
    assert np.corrcoef(line[:, 1], np.array(path["loss"])[order])[0, 1] < -0.999
    assert float(dot["cx"]) == line[sorted(path["lambda"]).index(results[0]["lambda"]), 0]


def test_columns_are_compared_by_how_far_they_move_the_prediction(lab):
    rng = np.random.default_rng(1)
    big, small = 1_000 * rng.normal(size=400), rng.normal(size=400)
    levels = rng.choice(3, 400, p=[0.7, 0.2, 0.1])
    parts = {"big": 0.003 * big, "room": np.array([0, 4, -2])[levels], "small": -0.5 * small}
    lines = zip(big, np.array(list("abc"))[levels], small, sum(parts.values()), strict=True)
    text = "".join(",".join(map(str, line)) + "\n" for line in lines)
    (lab.folder / "rows.csv").write_text("big,room,small,y\n" + text)
    problem = {"loss": "squared", "label": "y", "data": "rows.csv", "penalty": "none", "folds": 2}
    topology = lab.topology(2, problem=problem | {"categorical": {"room": "auto"}}, name="auto")
    assert invoke("simulate", "--topology", topology, "--out", lab.out).exit_code == 0
    found = effects_of(lab.out)
    assert [(name, effect.kind) for name, effect in found.items()] == [
        ("big", "raises"),
        ("room", "by level"),
        ("small", "lowers"),
    ]
    for name, part in parts.items():
        assert found[name].size == pytest.approx(part.std(), rel=0.005)
    assert "Pr(>|t|)" in report(lab.out).text


def test_a_curve_is_what_the_model_predicts_along_its_column(tmp_path):
    folder = written(tmp_path / "run", *fitted(bent, expand="auto"))
    rows = np.vstack([rows for rows, _ in tables(bent)])
    heat, damp, _ = effects_of(folder).values()
    assert (heat.column, damp.column) == ("heat", "damp")
    assert (heat.size, damp.size) == pytest.approx((np.std(rows[:, 0] ** 2), 0.5), rel=0.15)
    along = np.tile(rows.mean(axis=0), (len(heat.curve.across), 1))
    along[:, 0] = heat.curve.across
    assert np.ptp(load_model(folder).predict(along) - heat.curve.scores[:, 0]) < 1e-6
    assert len(report(folder).lines()) >= 3


def test_runs_side_by_side_lead_with_their_scores(tmp_path):
    folders = [written(tmp_path / "a", *fitted(kinds)), written(tmp_path / "b", {})]
    first, second = report(*folders).rows[:2]
    assert re.match(r"accuracy \S+ \(baseline \S+\), mean recall", first[1])
    assert second == ["b", "not scored"]


def test_names_stay_text(tmp_path):
    def page_with(name, folder):
        renamed = json.dumps([fitted(kinds, penalty="none"), fitted(bent, expand="auto")])
        for word in ("heat", "hall", "mid", "y"):
            renamed = re.sub(
                rf"\b{word}\b", json.dumps(name + word)[1:-1].replace("\\", r"\\"), renamed
            )
        runs = json.loads(renamed)
        runs[0][0]["warnings"] = [{"code": name, "node": name, "message": name}]
        return report(*(written(tmp_path / f"{folder}{at}", *run) for at, run in enumerate(runs)))

    name = "\"'><script>{{7*7}}</script>"
    page, plain = page_with(name, "odd"), page_with("harmless", "plain")
    assert [tag for tag, _ in page.elements] == [tag for tag, _ in plain.elements]
    assert all(f"{name}{word}" in page.text for word in ("heat", "hall", "mid", "y"))


def spoilt(value, wrong):
    """Copies of `value` with one part replaced. Of a list, only the first entry is."""
    yield wrong
    keys = value if isinstance(value, dict) else [0] if isinstance(value, list) and value else []
    for key in keys:
        for part in spoilt(value[key], wrong):
            changed = copy.copy(value)
            changed[key] = part
            yield changed


@pytest.mark.slow
@pytest.mark.parametrize("wrong", [None, "a", -1e308, 1e308, [[None]]])
def test_any_value_is_shown_or_explained(tmp_path, wrong):
    cases = {
        "scores classes table warnings": fitted(rare),
        "lambda lambda_path means spreads": fitted(numbers, **{"lambda": "auto"}),
        "std_errors p_values intercept_std_error residual_df": fitted(numbers, penalty="none"),
        "curves coef features": fitted(bent, expand="auto"),
    }
    path = written(tmp_path / "run") / "node-0.json"
    for keys, (good, *_) in cases.items():
        for key in keys.split():
            for value in spoilt(good[key], wrong):
                path.write_text(json.dumps(good | {key: value, "history": {}, "links": {}}))
                try:
                    assert "</html>" in report_page(read_runs([path.parent]))
                except InputError as error:
                    assert str(error).startswith(str(path))
