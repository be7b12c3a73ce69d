"""Small tables with a known truth, and the results that real nodes make of them."""

import json
from functools import cache

import numpy as np

import sccd_edge

NODES, FEATURES = ("hall", "attic", "shed"), ("heat", "damp", "noise")


def numbers(rng, rows, node):
    return 3 * rows[:, 0] - 0.02 * rows[:, 1] + rng.normal(size=len(rows))


def offset(rng, rows, node):
    return numbers(rng, rows, node) + 9 * (node == "shed")


def bent(rng, rows, node):
    return rows[:, 0] ** 2 + 0.005 * rows[:, 1] + 0.1 * rng.normal(size=len(rows))


def rare(rng, rows, node):
    return np.where(rows[:, 0] + rng.logistic(size=len(rows)) > 3.9, "broken", "fine")


def kinds(rng, rows, node):
    return np.array(["low", "mid", "top"])[np.digitize(numbers(rng, rows, node), [-2, 2])]


def tables(truth, count=200):
    rng = np.random.default_rng(0)
    everyones = [rng.normal(size=(count, 3)) * [1, 100, 1] for _ in NODES]
    return [(rows, truth(rng, rows, node)) for rows, node in zip(everyones, NODES, strict=True)]


def settings(truth, **problem):
    loss = {rare: "logistic", kinds: "softmax"}.get(truth, "squared")
    return {"label": "y", "loss": loss, "folds": 5, "standardize": True} | problem


@cache
def fitted(truth, count=200, **problem):
    topology = {
        "version": 1,
        "name": "site",
        "problem": settings(truth, **problem),
        "algorithm": {"name": "auto"},
        "nodes": [{"id": node} for node in NODES],
        "edges": [{"source": NODES[0], "target": node} for node in NODES[1:]],
    }
    results = sccd_edge.simulate(topology, tables(truth, count), features=FEATURES)
    return json.loads(json.dumps(results))


def write_table(path, rows, labels):
    lines = [[*FEATURES, "y"], *([*row, label] for row, label in zip(rows, labels, strict=True))]
    draft = path.with_suffix(".part")  # A watching agent must not see half of it.
    draft.write_text("".join(",".join(map(str, line)) + "\n" for line in lines))
    return draft.replace(path)


def site(lab, truth, **problem):
    """A topology file over such tables, for real agents."""
    parts = zip(NODES, tables(truth), strict=True)
    files = [write_table(lab.folder / f"{node}.csv", *part) for node, part in parts]
    return lab.topology(NODES, problem=settings(truth, **problem), data=files, name="auto")
