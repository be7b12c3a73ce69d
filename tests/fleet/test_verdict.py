"""The verdict that ends a run, and the warnings beside it."""

import re

import numpy as np
import pytest
import statsmodels.api as sm

from sccd_edge.fleet.summary import summarise
from sccd_edge.fleet.verdict.joining import compare, joining_lines
from sccd_edge.fleet.verdict.quality import against_baseline
from sccd_edge.fleet.verdict.warnings import warning_lines
from tests.fleet.fitted import bent, fitted, kinds, numbers, offset, rare, site, tables
from tests.fleet.test_report import invoke


def words(results):
    return " ".join(summarise(results).split())


def test_a_regression_is_set_against_the_mean():
    results = fitted(numbers, **{"lambda": "auto"})
    shared, baseline = (results[0]["scores"]["network"][key] for key in ("shared", "baseline"))
    text = words(results)
    assert "Predicts y, a number" in text
    assert f"600 held-out rows are {1 - shared['rmse'] / baseline['rmse']:.0%} smaller" in text
    assert f"R² {shared['r2']:.3f}, RMSE {shared['rmse']:.3g} (baseline" in text
    assert re.search(
        rf"lambda {results[0]['lambda']:.3g}, of \d+ tried on 5 folds; no curves", text
    )
    assert "lose" not in text and "personal" not in text


def test_accuracy_comes_with_the_baseline_and_recall():
    labels = np.concatenate([labels for _, labels in tables(rare)])
    broken = (labels == "broken").sum()
    text = words(fitted(rare))
    assert f"commonest class makes {broken} " in text
    assert text.count("accuracy") == 1
    assert f"% (baseline {1 - broken / len(labels):.1%}), recall " in text
    assert 'recall 100.0% (0.0% for "broken")' in text  # The rare class sorts first.
    several = r'accuracy \S+ \(baseline \S+\), mean recall \S+ lowest recall \S+ \("\w+"\)'
    assert re.search(several, words(fitted(kinds)))


def test_the_verdict_on_a_rare_class_begins_with_how_much_of_it_is_found():
    results = fitted(rare, class_weight="balanced")
    (found, missed), (alarms, _) = results[0]["scores"]["network"]["shared"]["confusion"]
    expected = (
        f'Verdict finds {found} of the {found + missed} rows of "broken", with {alarms} false'
    )
    assert expected in words(results)


def test_a_listed_positive_class_is_named(lab):
    topology = site(lab, rare, positive=["broken"])
    said = invoke("simulate", "--topology", topology, "--out", lab.out).stdout
    assert 'whether y is "broken" (the positive class, "1")' in said
    assert invoke("report", lab.out, "--out", page := lab.folder / "page.html").exit_code == 0
    assert "broken" in page.read_text()


def test_curves_are_suggested_until_they_have_been_tried():
    assert "--set expand=auto" in words(fitted(bent))
    assert "--set expand=auto" not in words(fitted(numbers))
    assert "no curves, as they did not help" in words(fitted(numbers, expand="auto"))


def test_a_faulty_column_comes_before_other_advice():
    results = fitted(bent)
    assert "expand=auto" in words(results) and "doubtful" not in words(results)
    fault = {"code": "error_code", "node": "shed", "column": "heat", "message": "heat reads -127"}
    text = words([*results[:2], results[2] | {"warnings": [fault]}])
    assert "this rests on doubtful data (heat)" in text and "expand=auto" not in text


def test_devices_that_lose_are_named_with_the_cure():
    results = fitted(offset)
    assert re.search(r"nodes shed, \w+, \w+ lose .* set problem.personal", words(results))
    own = results[2]["scores"]["device"]
    errors = f"{own['shared']['rmse']:.3g} shared, {own['alone']['rmse']:.3g} alone"
    assert f"node shed loses: RMSE {errors}" in words(results[2:])
    cured = words(fitted(offset, personal="all"))
    assert "with personal models, " in cured and "set problem.personal" not in cured
    assert "own weights on 3 nodes" in cured


def test_curves_are_named_and_their_weights_are_not_listed():
    text = words(fitted(bent, expand="auto"))
    assert re.search(r"; curves \(splines", text) and "spline 1" not in text


def test_a_run_without_folds_says_how_to_get_a_score():
    assert "set problem.folds" in words(fitted(numbers, folds=None))


@pytest.mark.parametrize(("truth", "statistic"), [(numbers, "t"), (rare, "z")])
def test_an_unpenalised_fit_gets_the_table_of_statsmodels(truth, statistic):
    rows, labels = map(np.concatenate, zip(*tables(truth), strict=True))
    results = fitted(truth, penalty="none")
    if truth is rare:
        labels = 1.0 * (labels == results[0]["classes"][1])
    family = sm.families.Binomial() if truth is rare else sm.families.Gaussian()
    fit = sm.GLM(labels, sm.add_constant(rows), family).fit(use_t=truth is numbers)
    heading, *lines = (line[11:].split() for line in summarise(results).splitlines()[2:7])
    assert " ".join(heading) == f"Estimate Std. Error {statistic} value Pr(>|{statistic}|)"
    assert [line[0] for line in lines] == ["(intercept)", "heat", "damp", "noise"]
    shown = np.array([[cell.lstrip("<") for cell in line[1:5]] for line in lines], float)
    expected = np.c_[fit.params, fit.bse, fit.tvalues, np.maximum(fit.pvalues, 2e-16)]
    np.testing.assert_allclose(shown, expected, rtol=0.02)
    assert [line[5:] == ["***"] for line in lines] == list(fit.pvalues < 0.001)
    deviances = re.findall(r"deviance: (\S+) on (\d+) degrees", summarise(results))
    expected = [(fit.null_deviance, 599), (fit.deviance, fit.df_resid)]
    np.testing.assert_allclose(np.array(deviances, float), expected, rtol=1e-5)


def scored(metric, shared, alone, rows=1_000):
    values = {"shared": shared, "alone": alone, "baseline": 1.0}
    return {model: {"rows": rows, metric: value} for model, value in values.items()}


@pytest.mark.parametrize(
    ("scores", "expected"),
    [
        (scored("rmse", 0.9, 1.0), ["gains"]),
        (scored("rmse", 1.0, 0.9), ["loses"]),
        (scored("rmse", 0.99, 1.0), ["same"]),
        (scored("rmse", 0.9, 1.0, rows=10), ["same"]),
        (scored("rmse", 1e-12, 0.0), ["same"]),
        (scored("log_loss", 0.002, 0.001), ["same"]),
        (scored("log_loss", 0.2, 0.1), ["loses"]),
        (scored("balanced_accuracy", 0.9, 0.8), ["gains"]),
        (scored("rmse", 1.0, None), []),
        ({}, []),
    ],
)
def test_only_a_clear_difference_is_a_gain_or_a_loss(scores, expected):
    assert [one.outcome for one in compare({"a": scores})] == expected


def test_ten_thousand_devices_take_a_few_lines():
    devices = {str(at): scored("rmse", 0.5 + at / 10_000, 1.0) for at in range(10_000)}
    lines = joining_lines(scored("rmse", 1.0, 1.0), devices)
    assert len(lines) == 5 and max(map(len, lines)) < 80
    assert "gain, most of all 0, 1," in lines[0] and "lose, most of all 9999, 9998," in lines[2]


@pytest.mark.parametrize(
    ("rmse", "expected"),
    [(0.0, "over 99% smaller"), (1.004, "about as"), (1.2, "20% larger"), (30, "30 times")],
)
def test_a_poor_model_is_called_poor(rmse, expected):
    assert expected in against_baseline(scored("rmse", rmse, 1.0))


def test_a_label_cannot_steer_the_terminal():
    result = fitted(kinds)[0] | {"table": {"label": "a\x1b[2J\nb"}, "classes": ["\a", "\r", "é"]}
    assert "a\\x1b[2J\\nb" in summarise([result])
    assert summarise([result]).replace("\n", "").isprintable()


def test_warnings_are_merged_and_bounded():
    shared = [{"code": "a", "node": None, "message": "poor"}] * 30
    alike = [{"code": "b", "node": node, "message": "few rows"} for node in (0, "x", 0)]
    many = [{"code": "c", "node": node, "message": f"node {node} is odd"} for node in range(30)]
    lines = warning_lines(shared + alike + many)
    assert lines[:3] == ["poor", "nodes 0, x: few rows", "node 0 is odd"]
    assert len(lines) == 15 and lines[-1].startswith("and 18 more with the code c")


@pytest.mark.parametrize("command", ["simulate", "up"])
def test_each_warning_is_printed_once(lab, command):
    arguments = (command, "--topology", site(lab, rare), "--out", lab.out)
    output = invoke(*arguments) if command == "simulate" else lab.finish(*arguments)
    warnings = lab.result("hall")["warnings"]
    assert "misses_rare_class" in [warning["code"] for warning in warnings]
    for message in (warning["message"] for warning in warnings):
        assert output.stderr.count(message) == 1 and message not in output.stdout
        if command == "up":
            assert (lab.out / "node-shed.log").read_text().count(message) == 1
