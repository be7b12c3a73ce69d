"""Personal models, on devices whose differences are known."""

import numpy as np
import pytest
from held_out import topology
from sklearn.metrics import r2_score

from sccd_edge import simulate

WEIGHTS = np.array([2.0, -1.0, 0.5, 0.0])


def draw(rng, count, offset=0.0, tilt=0.0):
    rows = rng.normal(size=(count, 4))
    return rows * [1, 100, 1, 1] + 5, rows @ (WEIGHTS + tilt) + offset + rng.normal(size=count)


def fit(data, personal="auto", **problem):
    problem = {"loss": "squared", "standardize": True, "personal": personal} | problem
    return simulate(topology(len(data), problem), data)


def predict(model, rows):
    return rows @ model["coef"] + model["intercept"]


def test_an_offset_is_recovered():
    rng, offsets = np.random.default_rng(0), [-4.0, 0.0, 1.5, 2.5]
    results = fit([draw(rng, 400, offset) for offset in offsets])
    shifts = [result["personal"]["intercept"] - result["intercept"] for result in results]
    assert shifts == pytest.approx(offsets, abs=0.2)
    assert [results[k]["personal"]["kind"] for k in (0, 2, 3)] == ["intercept"] * 3
    assert results[0]["personal"]["coef"] == results[0]["coef"] == results[1]["coef"]
    network = results[0]["scores"]["network"]
    assert network["personal"]["rmse"] < 1.1 < 2 < network["shared"]["rmse"]


def test_a_device_with_other_weights_gets_its_own():
    rng = np.random.default_rng(1)
    odd = fit([draw(rng, 300), draw(rng, 300), draw(rng, 300, tilt=1.0)])[2]["personal"]
    assert odd["kind"] == "all"
    assert np.multiply(odd["coef"], [1, 100, 1, 1]) == pytest.approx(WEIGHTS + 1, abs=0.2)


@pytest.mark.parametrize("seed", range(3))
def test_like_devices_with_few_rows_lose_little(seed):
    rng = np.random.default_rng(seed)
    results, (rows, labels) = fit([draw(rng, 15) for _ in range(8)]), draw(rng, 2000)
    own = np.mean([r2_score(labels, predict(result["personal"], rows)) for result in results])
    assert own > r2_score(labels, predict(results[0], rows)) - 0.02
    network = results[0]["scores"]["network"]
    assert network["personal"]["r2"] > network["shared"]["r2"] - 0.02


def test_an_own_intercept_is_the_mean_error_of_the_shared_model():
    rng = np.random.default_rng(2)
    data = [draw(rng, 200, offset) for offset in (0.0, 0.1)]
    for result, (rows, labels) in zip(fit(data, "intercept"), data, strict=True):
        assert np.mean(predict(result["personal"], rows) - labels) == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("loss", ["logistic", "softmax"])
@pytest.mark.parametrize("personal", ["auto", "all"])
def test_a_device_that_holds_one_class_keeps_a_finite_model(loss, personal):
    rng = np.random.default_rng(3)
    data = [(rows, (y > 0).astype(int)) for rows, y in (draw(rng, 80, at) for at in (0, 0, -30))]
    result = fit(data, personal, loss=loss)[2]
    assert np.abs(result["personal"]["intercept"]).max() < 100
    own = result["scores"]["device"]
    assert own["personal"]["log_loss"] < own["shared"]["log_loss"] / 2
