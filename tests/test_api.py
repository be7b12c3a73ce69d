"""The Python API, as a user's program calls it."""

import asyncio
import json
import re
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
import scipy.sparse
from processes import ROOT, ports_are_free
from sklearn.datasets import load_diabetes, load_iris
from sklearn.linear_model import LogisticRegression, PoissonRegressor, Ridge

import sccd_edge

RIDGE = {"loss": "squared", "penalty": "l2", "lambda": 0.5}
X, Y = load_diabetes(return_X_y=True, scaled=False)


def path_of(nodes, problem):
    return {**nx.node_link_data(nx.path_graph(nodes), edges="edges"), "problem": problem}


def assert_same_model(result, estimator):
    found = np.append(result["coef"], result["intercept"])
    expected = np.append(estimator.coef_, estimator.intercept_)
    assert result["status"] == "converged"
    assert np.linalg.norm(found - expected) < 1e-4 * np.linalg.norm(expected)


class Frame:
    """As much of a data frame as the API relies on."""

    def __init__(self, values, columns):
        self.values, self.columns = values, columns

    def __array__(self, dtype=None, copy=None):
        return self.values


def test_the_public_names():
    expected = ["InputError", "Loss", "Model", "load_model", "run_agent", "simulate"]
    assert sccd_edge.__all__ == expected
    assert [getattr(sccd_edge, name).__name__ for name in expected] == expected
    program = "import sys, sccd_edge; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program], cwd=ROOT).returncode == 0


def test_the_manuals_examples_run_and_are_right(lab):
    text = (ROOT / "docs" / "python.md").read_text()
    text = re.sub(r'(?<="port": )\d+', lambda _: str(lab.free_port()), text)
    first, second, third = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    names = {}
    exec(first, names)
    rows, labels = names["rows"], names["labels"]
    pooled = LogisticRegression(C=5, solver="newton-cholesky", tol=1e-12).fit(rows, labels)
    assert names["results"][0]["features"] == ["temperature", "co2"]
    assert_same_model(names["results"][0], pooled)
    assert names["model"].score(rows, labels) == pooled.score(rows, labels)
    exec(second, names)
    assert_same_model(names["results"][1], pooled)
    exec(third, names)
    poisson = PoissonRegressor(alpha=0, solver="newton-cholesky", tol=1e-12)
    assert_same_model(names["results"][0], poisson.fit(rows, names["counts"]))

    async def over_sockets():
        nodes = zip(["hall", "attic"], names["data"], strict=True)
        topology, loss = names["topology"], names["Poisson"]()
        fits = (sccd_edge.run_agent(topology, node, *arrays, loss=loss) for node, arrays in nodes)
        return await asyncio.gather(*fits)

    assert_same_model(asyncio.run(over_sockets())[1], poisson)


def test_an_agent_on_arrays_joins_one_on_a_file_whose_columns_are_in_another_order(lab):
    names = list("abcdefghij")
    table = np.c_[X[200:, ::-1], Y[200:]]
    header = ",".join([*names[::-1], "y"])
    np.savetxt(lab.folder / "other.csv", table, delimiter=",", header=header, comments="")
    topology = lab.topology(2, problem={**RIDGE, "label": "y"}, data=["absent.csv", "other.csv"])
    other = lab.agent(topology, 1)
    fit = sccd_edge.run_agent(topology, 0, Frame(X[:200], names), Y[:200], out=str(lab.out))
    result = asyncio.run(fit)
    assert_same_model(result, Ridge(alpha=1.0).fit(X, Y))
    assert other.wait() == 0
    assert lab.result(0) == json.loads(json.dumps(result))
    assert ports_are_free(topology)


def test_each_node_may_hold_one_class_named_by_a_word():
    iris = load_iris()
    words = iris.target_names[iris.target]
    data = [(iris.data[words == word], words[words == word]) for word in iris.target_names]
    results = sccd_edge.simulate(path_of(3, {"loss": "softmax", "lambda": 1 / 3}), data)
    pooled = LogisticRegression(solver="newton-cg", tol=1e-10).fit(iris.data, words)
    found = sccd_edge.load_model(results[2]).predict_proba(iris.data)
    assert found == pytest.approx(pooled.predict_proba(iris.data), abs=1e-4)


@pytest.mark.parametrize("gap", ["nan", "none", "mask"])
def test_incomplete_rows_are_dropped_and_counted(gap, caplog):
    is_gap = np.zeros((200, 10), bool)
    is_gap[:7, 2] = True
    holed = {
        "nan": np.where(is_gap, np.nan, X[:200]),
        "none": np.where(is_gap, None, X[:200]).tolist(),
        "mask": np.ma.array(X[:200], mask=is_gap),
    }[gap]
    results = sccd_edge.simulate(path_of(2, RIDGE), {1: (X[200:], Y[200:]), 0: (holed, Y[:200])})
    assert (results[0]["rows"], results[0]["rows_dropped"]) == (193, 7)
    assert "7 in column 3" in caplog.text
    assert_same_model(results[0], Ridge(alpha=1.0).fit(X[7:], Y[7:]))


@pytest.mark.parametrize(
    ("first", "features", "expected"),
    [
        ((X[:, 0], Y), None, r"node 0: rows need the shape \(n, columns\)"),
        ((X, Y[:-1]), None, r"not \(442, 10\) and \(441,\)"),
        (([[1, 2], [3]], [0, 1]), None, "not an array"),
        ((scipy.sparse.csr_array(X), Y), None, "toarray"),
        ((X, Y), ["a"], "1 names for 10 columns"),
        (([[1, 2], [3, "warm"]], [0, 1]), None, 'row 2, column 2: "warm"'),
        ((X * np.inf, Y), None, "row 1, column 1"),
        ((X + 1j, Y), None, "row 1, column 1"),
        ((X[:, :9], Y), None, "differs in columns"),
        ((X,), None, "a pair"),
    ],
)
def test_bad_arrays_are_named(first, features, expected):
    with pytest.raises(sccd_edge.InputError, match=expected):
        sccd_edge.simulate(path_of(2, RIDGE), [first, (X, Y)], features=features)


def test_two_spellings_of_one_label_are_not_taken_for_two_classes():
    data = [(X, np.full(len(X), True)), (X, np.ones(len(X)))]
    with pytest.raises(sccd_edge.InputError, match="seem to mean the same"):
        sccd_edge.simulate(path_of(2, {"loss": "logistic"}), data)


def test_other_mistakes_are_input_errors(lab):
    with pytest.raises(sccd_edge.InputError, match="each of 2 nodes"):
        sccd_edge.simulate(path_of(2, RIDGE), {0: (X, Y)})
    with pytest.raises(sccd_edge.InputError, match="no node"):
        sccd_edge.simulate(path_of(2, RIDGE), {0: (X, Y), "attic": (X, Y)})
    with pytest.raises(sccd_edge.InputError, match="both rows and labels"):
        asyncio.run(sccd_edge.run_agent(lab.topology(2), 0, X))
    with pytest.raises(sccd_edge.InputError, match="host"):
        asyncio.run(sccd_edge.run_agent(path_of(2, RIDGE), 0, X, Y))
