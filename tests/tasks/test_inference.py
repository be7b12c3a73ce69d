"""Standard errors, p-values and deviance, against statsmodels and SciPy."""

import json

import numpy as np
import pytest
import statsmodels.api as sm
from held_out import devices_rows, topology
from scipy import stats

from sccd_edge import simulate
from sccd_edge.scoring.p_values import p_value

FAMILIES = {
    "squared": sm.families.Gaussian,
    "logistic": sm.families.Binomial,
    "poisson": sm.families.Poisson,
}
LEVELS = [("oak", "elm"), ("elm", "pine", "ash"), ("pine",)]


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("loss", FAMILIES)
def test_a_model_with_a_category_whose_levels_differ_between_devices(
    tmp_path, solver, loss, standardize
):
    rng, data = np.random.default_rng(0), devices_rows(loss, [70, 90, 40], columns=2, noise=2.0)
    trees = [rng.choice(own, len(y)) for own, (_, y) in zip(LEVELS, data, strict=True)]
    problem = {"loss": loss, "penalty": "none", "standardize": standardize, "label": "y"}
    plan = topology(3, problem | {"categorical": {"tree": "auto"}}, name=solver)
    for node, (rows, labels), own in zip(plan["nodes"], data, trees, strict=True):
        lines = [f"{b},{tree},{a},{y}" for (b, a), tree, y in zip(rows, own, labels, strict=True)]
        node["data"] = str(path := tmp_path / f"{node['id']}.csv")
        path.write_text("\n".join(["b,tree,a,y", *lines, ""]))
    result = simulate(plan)[1]

    rows, labels = map(np.concatenate, zip(*data, strict=True))
    columns = {"b": rows[:, 0], "a": rows[:, 1]}
    columns |= {f"tree={tree}": np.concatenate(trees) == tree for tree in ("elm", "oak", "pine")}
    assert sorted(result["features"]) == sorted(columns)
    design = np.column_stack([*map(columns.get, result["features"]), np.ones(len(rows))])
    fit = sm.GLM(labels, design, FAMILIES[loss]()).fit(tol=1e-13, use_t=loss == "squared")
    for keys, expected in {
        ("coef", "intercept"): fit.params,
        ("std_errors", "intercept_std_error"): fit.bse,
        ("p_values", "intercept_p_value"): fit.pvalues,
    }.items():
        assert [*result[keys[0]], result[keys[1]]] == pytest.approx(expected, rel=1e-5, abs=1e-6)
    found = result["deviance"], result["null_deviance"], result["residual_df"]
    assert found == pytest.approx((fit.deviance, fit.null_deviance, fit.df_resid), rel=1e-7)


def test_softmax_with_two_classes_has_the_logistic_p_values():
    data = devices_rows("logistic", [80, 80], noise=2.0)
    one, two = (
        simulate(topology(2, {"loss": loss, "penalty": "none"}), data)[0]
        for loss in ("logistic", "softmax")
    )
    assert two["p_values"][1] == pytest.approx(one["p_values"], rel=1e-4)
    assert two["deviance"] == pytest.approx(one["deviance"])


def test_dependent_columns_have_no_errors_and_the_others_keep_theirs():
    data, plan = (
        devices_rows("squared", [30, 30]),
        topology(2, {"loss": "squared", "penalty": "none"}),
    )
    doubled = simulate(plan, [(np.c_[rows, 3 * rows[:, 0]], y) for rows, y in data])[0]
    plain = simulate(plan, data)[0]
    assert doubled["std_errors"] == pytest.approx([None, *plain["std_errors"][1:], None])
    assert doubled["residual_df"] == plain["residual_df"] == 55


def test_no_rows_to_spare_give_no_errors():
    plan = topology(2, {"loss": "squared", "penalty": "none"})
    result = simulate(plan, devices_rows("squared", [2, 3]))[0]
    assert result["p_values"] == [None] * 4
    json.dumps(result, allow_nan=False)


@pytest.mark.parametrize("problem", [{"penalty": "l2"}, {"loss": "huber"}, {"box": 1.0}])
def test_errors_are_not_given_where_the_formula_fails(problem):
    plan = topology(2, {"loss": "squared", "penalty": "none"} | problem)
    assert "std_errors" not in simulate(plan, devices_rows("squared", [30, 30]))[0]


@pytest.mark.parametrize("freedom", [1, 2, 7, 100, 54_321, 9e6, 1e9])
def test_p_values_are_students(freedom):
    statistics = [0.0, 1e-9, 0.3, -1.0, 1.7, 1.96, 4.0, 9.0]
    expected = 2 * stats.t.sf(np.abs(statistics), freedom)
    assert [p_value(t, freedom) for t in statistics] == pytest.approx(expected, rel=1e-5)
