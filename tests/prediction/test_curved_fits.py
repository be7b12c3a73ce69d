"""Whole fits with curved features, from raw columns to predictions."""

from pathlib import Path

import numpy as np
import pytest
from sklearn.linear_model import Ridge

import sccd_edge

POWER_PLANT = Path(__file__).resolve().parents[3] / "shared/data/power-plant/Folds5x2_pp.csv"
AUTO = {"expand": "auto", "lambda": "auto", "standardize": True}


def fit(problem, rows, labels, features=None):
    topology = {
        "problem": {"loss": "squared", "penalty": "l2"} | problem,
        "algorithm": {"name": "auto"},
        "nodes": [{"id": 0}, {"id": 1}],
        "edges": [{"source": 0, "target": 1}],
    }
    data = list(zip(np.array_split(rows, 2), np.array_split(labels, 2), strict=True))
    results = sccd_edge.simulate(topology, data, features=features)
    assert results[0].get("curves") == results[1].get("curves")
    return sccd_edge.load_model(results[1])


def test_a_curve_a_category_and_the_hour_are_learnt_from_raw_columns():
    rng = np.random.default_rng(0)
    heat, kinds = rng.uniform(-2, 2, 1500), rng.choice(["gas", "oil"], 1500)
    minutes = rng.integers(60 * 24 * 28, size=1500)
    stamps = (np.datetime64("2024-03-01T00:00") + minutes.astype("m8[m]")).astype(str)
    truth = np.sin(2 * heat) + heat * (kinds == "oil") + np.cos(minutes * np.pi / 720)
    rows, labels = np.c_[kinds, stamps, heat].astype(object), truth + rng.normal(0, 0.1, 1500)
    problem = AUTO | {"categorical": {"kind": "auto"}}
    model = fit(problem, rows[:1000], labels[:1000], ["kind", "when", "heat"])
    assert model.columns == ("kind", "when", "heat")
    assert model.score(rows[1000:], truth[1000:]) > 0.99
    near, far = model.predict([["gas", stamps[0], heat] for heat in (1e3, 1e6)])
    assert abs(far) < 1001 * abs(near) + 1e4 and abs(near) < 3e3


def test_a_curved_fit_is_ridge_on_its_features():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(300, 2))
    labels = rows.prod(axis=1) + rng.normal(size=300)
    model = fit({"expand": ["splines", "pairs"], "lambda": 0.5}, rows, labels)
    design = model._map.design(rows)
    expected = Ridge(alpha=1.0).fit(design, labels).predict(design)
    assert model.predict(rows) == pytest.approx(expected, abs=1e-4)


def test_auto_keeps_the_plain_model_for_a_linear_truth():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(1000, 3))
    assert len(fit(AUTO, rows, rows @ [1, -2, 3] + rng.normal(size=1000)).features) == 3


@pytest.mark.skipif(not POWER_PLANT.exists(), reason="needs the shared data")
def test_auto_finds_the_power_plants_curves():
    table = np.random.default_rng(0).permutation(np.loadtxt(POWER_PLANT, delimiter=",", skiprows=1))
    held, kept = np.split(table, [len(table) // 5])
    assert fit(AUTO, kept[:, :-1], kept[:, -1]).score(held[:, :-1], held[:, -1]) >= 0.94
