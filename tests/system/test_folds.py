"""Held-out scores from real agents, against scikit-learn's."""

import json
import signal
from pathlib import Path

import numpy as np
import pytest
from held_out import assert_scores, devices_rows
from processes import wait_for_metric

from sccd_edge.data.loading import load_all_rows
from sccd_edge.topology.reader import load_topology

CASES = Path(__file__).parents[3] / "shared" / "cases"


def as_lines(rows, labels):
    return "".join(",".join(map(str, row)) + "\n" for row in np.c_[rows, labels])


def site(lab, problem, data, **algorithm):
    files = [lab.folder / f"{node}.csv" for node in range(len(data))]
    for path, pair in zip(files, data, strict=True):
        path.write_text("a,b,c,d,y\n" + as_lines(*pair))
    ring = [(node, (node + 1) % len(data)) for node in range(len(data))]
    problem = problem | {"label": "y"}
    return lab.topology(len(data), ring, problem, data=files, name="auto", **algorithm), files


@pytest.mark.parametrize(
    "loss",
    [pytest.param(n, marks=pytest.mark.slow) for n in ("squared", "huber", "poisson", "softmax")],
)
def test_every_loss(lab, loss):
    problem, data = {"loss": loss, "folds": 5}, devices_rows(loss, [80, 60, 70])
    topology, _ = site(lab, problem, data)
    assert lab.up(topology).wait() == 0
    assert_scores(lab.results(topology), problem, data)


def test_a_device_killed_during_the_folds(lab):
    problem = {"loss": "logistic", "lambda": "auto", "standardize": True}
    data = devices_rows("logistic", [80, 60, 70])
    waits = {"round_interval_s": 0.03, "peer_timeout_s": 2, "rejoin_timeout_s": 0.1}
    topology, _ = site(lab, problem, data, **waits)
    agents = lab.agents(topology)
    wait_for_metric(topology, 0, "sccd_state{state=running}")
    agents[0].signal(signal.SIGKILL)
    assert [agent.wait() for agent in agents[1:]] == [0, 0]
    results = [lab.result(1), lab.result(2)]
    assert results[0]["contributors"] == [1, 2]
    assert_scores(results, problem, data[1:])


def test_scores_follow_the_rows_under_watch(lab):
    problem, data = {"loss": "squared", "lambda": "auto"}, devices_rows("squared", [80, 60, 70])
    topology, files = site(lab, problem, [data[0], data[1], [part[:30] for part in data[2]]])
    lab.agents(topology, "--watch", "--watch-interval", 0.05)

    def wait_for_scores_of(rows):
        def are_right(results):
            return all(each["scores"]["network"]["shared"]["rows"] == rows for each in results)

        return lab.wait_for_models(range(3), are_right, f"the scores of {rows} rows")

    wait_for_scores_of(170)
    with files[2].open("a") as file:
        file.write(as_lines(data[2][0][30:], data[2][1][30:]))
    assert_scores(wait_for_scores_of(210), problem, data)


@pytest.mark.slow
@pytest.mark.skipif(not CASES.is_dir(), reason="the public data are absent")
@pytest.mark.parametrize("case", ["heart", "occupancy", "beijing-ridge", "beijing-lasso"])
def test_public_data(lab, case):
    document = json.loads(lab.copy(CASES / f"{case}.json", name="auto").read_text())
    document["problem"]["folds"] = 5
    topology = lab.write(document)
    assert lab.up(topology).wait() == 0
    everyones = load_all_rows(load_topology(topology))
    data = [
        (
            rows.design[:, :-1],
            np.array(rows.classes, int)[rows.labels.astype(int)] if rows.classes else rows.labels,
        )
        for rows in everyones
    ]
    models = ["shared", "baseline"] + ["alone"] * (case != "occupancy")  # Some rooms stay empty.
    assert_scores(lab.results(topology), document["problem"], data, models)
