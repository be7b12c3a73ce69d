"""That the comparisons measure what they say, on problems small enough to check."""

import importlib

import numpy as np
import pytest

from benchmarks import cases, reporting, workloads
from sccd_edge.data.loading import load_all_rows
from sccd_edge.topology.model import ProblemSpec, SyntheticSpec


def small_problem(loss="logistic"):
    problem = ProblemSpec(loss, weight=3.0, synthetic=SyntheticSpec(rows=40, columns=4))
    topology = workloads.network("ring", 4, problem, seed=0)
    return topology, load_all_rows(topology)


@pytest.mark.parametrize(
    "name", ["beside_flower", "cost", "footprint", "peers", "scale", "soak", "update", "wire"]
)
def test_a_benchmark_imports_without_its_peers(name):
    assert importlib.import_module(f"benchmarks.{name}").main


@pytest.mark.parametrize("loss", ["logistic", "squared"])
def test_dealing_rows_afresh_keeps_the_pooled_answer(loss):
    topology, rows = small_problem(loss)
    wider, shares = cases.dealt(topology, rows, "path", seed=1)
    assert len(shares) == len(wider.nodes) == 30
    np.testing.assert_allclose(
        workloads.pooled_model(wider, shares), workloads.pooled_model(topology, rows), atol=1e-8
    )


@pytest.mark.parametrize("name", reporting.COMPARED)
def test_a_whole_run_costs_what_its_results_say(name):
    topology, rows = small_problem()
    cost, results = workloads.whole_run(topology, rows, name)
    rounded_up = sum(result["updates"] + 0.6 * result["vectors_received"] for result in results)
    assert rounded_up - 0.6 * len(results) <= cost <= rounded_up + 1e-6
    assert workloads.worst_error(results, workloads.pooled_model(topology, rows)) < 1e-5


def test_a_run_that_is_cut_short_is_not_priced():
    topology, rows = small_problem()
    with pytest.raises(RuntimeError, match="max_rounds"):
        workloads.whole_run(workloads.with_settings(topology, max_rounds=1), rows, "auto")


def test_a_ratio_is_the_median_of_each_seeds_own():
    assert reporting.against([10, 40, 90], [[10, 2, 30]]) == ["40", "10", "3.0× (1.0–20.0)"]
