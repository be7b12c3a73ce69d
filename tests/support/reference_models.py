"""Any model's pooled answer from SciPy's L-BFGS-B, and rows to try the models on."""

import dataclasses

import numpy as np
from reference import penalty_weights
from scipy import optimize, special
from sklearn.preprocessing import StandardScaler
from sklearn.utils.class_weight import compute_sample_weight

from sccd_edge.data.rows import Rows

ROOMS = ("attic", "cellar", "hall", "kitchen")


def table(spec, count=120, columns=3, classes=3, seed=0):
    """Columns in unlike units, and labels: sorted words, or targets with outliers."""
    rng = np.random.default_rng(seed)
    hidden = rng.normal(size=(count, columns)) + np.linspace(-1, 1, count)[:, None]
    hidden[:, -1] = rng.normal(size=count)  # Says nothing, so that l1 has something to drop.
    features = (hidden + rng.uniform(-9, 9, columns)) * 10.0 ** (1 - np.arange(columns) % 3)
    if spec.loss in ("squared", "huber"):
        return features, hidden[:, :-1] @ rng.uniform(1, 3, columns - 1) + rng.standard_t(2, count)
    classes = 2 if spec.loss == "logistic" else classes
    scores = hidden[:, :-1] @ rng.normal(size=(columns - 1, classes)) + np.arange(classes) / 2
    places = (scores + rng.gumbel(size=scores.shape)).argmax(axis=1)
    order = np.argsort(places, kind="stable")  # So most nodes see one class.
    return features[order], np.array(ROOMS)[places[order]]


def rows_of(spec, features, labels):
    names = tuple(f"x{column}" for column in range(features.shape[1]))
    design = np.c_[features, np.ones((len(features), int(spec.intercept)))]
    if labels.dtype.kind == "f":
        return Rows(names, design, labels)
    classes, places = np.unique(labels, return_inverse=True)
    return Rows(names, design, places.astype(float), tuple(map(str, classes)))


def dealt(topology, features, labels):
    parts = np.array_split(np.arange(len(labels)), len(topology.nodes))
    return [rows_of(topology.problem, features[part], labels[part]) for part in parts]


def pooled(list_of_rows):
    """The columns and the labels."""
    labels = [
        np.array(rows.classes)[rows.labels.astype(int)] if rows.classes else rows.labels
        for rows in list_of_rows
    ]
    columns = [rows.design[:, : len(rows.features)] for rows in list_of_rows]
    return np.vstack(columns), np.concatenate(labels)


def pooled_model(spec, list_of_rows, loss=None):
    """`coef` and `intercept`, a row and a number for each score. `loss` has values and slopes."""
    features, labels = pooled(list_of_rows)
    scaler = StandardScaler(with_mean=spec.intercept).fit(features)
    scaled, units = scaler.transform(features), 1.0 if spec.standardize else scaler.scale_
    wanted = dict(spec.class_weight) if isinstance(spec.class_weight, tuple) else spec.class_weight
    if isinstance(wanted, dict):
        wanted = {label: wanted.get(label, 1.0) for label in set(labels)}
    weights = compute_sample_weight(wanted, labels)[:, None]
    targets = labels[:, None]
    if labels.dtype.kind != "f":
        targets = 1.0 * (targets == np.unique(labels))[:, spec.loss == "logistic" :]
    l1, l2, length = penalty_weights(spec, len(list_of_rows))
    shape = targets.shape[1], features.shape[1]
    count = shape[0] * shape[1]

    # The coefficients are a difference of two parts from 0 up, which makes ‖w‖₁ smooth.
    def objective(x):
        up, down = x[: 2 * count].reshape(2, *shape)
        values, slopes = _loss(spec, loss, scaled @ (up - down).T + x[2 * count :], targets)
        w, slopes = (up - down) / units, weights * slopes
        size = np.linalg.norm(w)
        value = np.sum(weights * values) + l1 * np.sum((up + down) / units)
        by_w = slopes.T @ scaled + (l2 + length / (size or 1.0)) * w / units
        gradient = [by_w + l1 / units, l1 / units - by_w, slopes.sum(axis=0)]
        return value + (0.5 * l2 * size + length) * size, np.concatenate(gradient, axis=None)

    reach = np.broadcast_to((spec.box or np.inf) * units, shape).ravel()
    bounds = [(0, most) for most in reach] * 2 + [(None if spec.intercept else 0,) * 2] * shape[0]
    options = {"ftol": 0, "gtol": 1e-9, "maxcor": 40}
    x = np.zeros(len(bounds))
    for _ in range(3):  # It can stall early, and a restart drops the curvature that misled it.
        x = optimize.minimize(objective, x, jac=True, bounds=bounds, options=options).x
    coef = (x[:count] - x[count : 2 * count]).reshape(shape) / scaler.scale_
    return coef, x[2 * count :] - spec.intercept * coef @ scaler.mean_


def _loss(spec, custom, scores, targets):
    if custom is not None:
        return custom.values(scores, targets), custom.slopes(scores, targets)
    errors = scores - targets
    if spec.loss == "softmax":
        logs = special.log_softmax(scores, axis=1)
        return -logs * targets, np.exp(logs) - targets
    if spec.loss == "logistic":
        return np.logaddexp(0, scores) - targets * scores, special.expit(scores) - targets
    delta = spec.huber_delta if spec.loss == "huber" else 1e100
    return special.huber(delta, errors), np.clip(errors, -delta, delta)


def distance(result, coef, intercept):
    """The larger relative error, of the coefficients or of the whole model.

    With several scores a row, only their differences count.
    """
    ours = np.c_[np.atleast_2d(result["coef"]), np.atleast_1d(result["intercept"])]
    theirs = np.c_[np.atleast_2d(coef), np.atleast_1d(intercept)]
    if len(ours) > 1:
        ours, theirs = ours - ours.mean(axis=0), theirs - theirs.mean(axis=0)
    return max(
        np.linalg.norm((ours - theirs)[:, :end]) / np.linalg.norm(theirs[:, :end])
        for end in (-1, None)
    )


def assert_pooled_model(results, spec, list_of_rows, loss=None):
    """`results` and `list_of_rows` are those of the nodes that contribute."""
    assert [result["status"] for result in results] == ["converged"] * len(list_of_rows)
    assert all(result["coef"] == results[0]["coef"] for result in results)
    assert distance(results[0], *pooled_model(spec, list_of_rows, loss)) < 1e-4


def first_rows(rows, count):
    return dataclasses.replace(rows, design=rows.design[:count], labels=rows.labels[:count])
