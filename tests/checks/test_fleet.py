"""From files to results: who is told, what it costs, and whether the named cure works."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from networks import network, sensor_rows, simulate

import sccd_edge
from benchmarks.false_alarms import inspect, warnings_of
from sccd_edge.data.loading import load_all_rows
from sccd_edge.data.rows import Rows
from sccd_edge.errors import InputError
from sccd_edge.simulation.network import Simulation
from sccd_edge.tasks import check, train
from sccd_edge.tasks.findings import MAX_WARNINGS
from sccd_edge.topology.model import ProblemSpec
from sccd_edge.topology.reader import load_topology

CASES = Path(__file__).parents[3] / "shared" / "cases"
LINE = {"loss": "squared", "penalty": "none", "features": ["temp", "rh"], "label": "power"}


def tables():
    random = np.random.default_rng(5)
    readings = random.normal([22, 48], [2, 4], (3, 80, 2)).round(2)
    power = readings @ [2, 0.5] + random.normal(10, 0.3, (3, 80))
    return np.dstack([readings, power.round(2)])


def fit(folder, data, problem=LINE, **algorithm):
    for name, table in zip("abc", data, strict=True):
        np.savetxt(folder / f"{name}.csv", table, "%.10g", ",", header="temp,rh,power", comments="")
    topology = {
        "version": 1,
        "name": "rooms",
        "problem": problem,
        "algorithm": {"name": "newton", **algorithm},
        "nodes": [{"id": name, "data": str(folder / f"{name}.csv")} for name in "abc"],
        "edges": [{"source": "a", "target": "b"}, {"source": "b", "target": "c"}],
    }
    return sccd_edge.simulate(topology)


@pytest.mark.parametrize(
    ("rows", "value", "code"),
    [
        (slice(17, 18), -127, "error_code"),
        (slice(17, 18), 85, "error_code"),
        (slice(17, None, 3), -999, "error_code"),
        (slice(17, None, 7), 0, "error_code"),
        (slice(17, 18), 2150.5, "outlier"),
        (slice(17, 60), 22.625, "stuck_sensor"),
    ],
)
def test_every_device_is_told_and_the_cure_works(tmp_path, rows, value, code):
    data = tables()
    pooled = data.reshape(-1, 3)
    clean = np.linalg.lstsq(np.c_[pooled[:, :2], np.ones(240)], pooled[:, 2], rcond=None)[0]
    data[2, rows, 0] = value
    results = fit(tmp_path, data)
    [warning] = results[0]["warnings"]
    assert all(result["warnings"] == [warning] for result in results)
    assert (warning["code"], warning["node"], warning["column"]) == (code, "c", "temp")
    assert f"c.csv, line 19: temp reads {value}," in warning["message"]
    cure, setting = re.search(r"add (.*) to problem\.(\w+)", warning["message"]).groups()
    cured = fit(tmp_path, data, LINE | {setting: json.loads(cure)})[0]
    assert cured["warnings"] == [] and cured["coef"] == pytest.approx(clean[:2], rel=0.03)


def test_a_result_with_no_model_has_the_warnings(tmp_path):
    data = tables()
    data[2, :, 0] = data[2, :, 0] * 1.8 + 32
    for result in fit(tmp_path, data, name="sccd-exact", max_rounds=1):
        [warning] = result["warnings"]
        assert result["status"] == "max_rounds" and "°F on this device" in warning["message"]


def test_the_conversion_that_is_named_cures_another_scale(tmp_path):
    data = tables()
    data[2, :, 0] += 273.15
    assert "°C = K − 273.15" in fit(tmp_path, data)[0]["warnings"][0]["message"]
    data[2, :, 0] -= 273.15
    assert fit(tmp_path, data)[0]["warnings"] == []


def test_a_device_with_no_rows_is_named(tmp_path):
    a, _, c = tables()
    for result in fit(tmp_path, [a, np.empty((0, 3)), c]):
        assert [(each["code"], each["node"]) for each in result["warnings"]] == [("no_rows", "b")]


def test_a_stray_label_is_located_even_if_the_fit_is_refused(tmp_path):
    data = tables()
    data[:, :, 2] = data[:, :, 2] + np.random.default_rng(0).normal(0, 4, (3, 80)) > 78
    data[2, :, 2], data[2, 30, 2] = 0, 11
    classes = LINE | {"penalty": "l2", "loss": "softmax"}
    located = r'node c, \S*c.csv, line 32: the label "11" is on only 1 row'
    assert re.match(located, fit(tmp_path, data, classes)[0]["warnings"][0]["message"])
    with pytest.raises(InputError, match=located):
        fit(tmp_path, data, classes | {"loss": "logistic"})
    assert fit(tmp_path, data, classes | {"missing": ["11"]})[0]["warnings"] == []


def test_the_gathered_warnings_are_bounded_and_each_device_keeps_its_own():
    topology = network("ring", 8, ProblemSpec(loss="squared"), name="newton", max_rounds=5)
    fleet = sensor_rows(topology, columns=6)
    for rows in fleet:
        rows.design[3, :6] = -999999
    for node, result in enumerate(simulate(topology, fleet)):
        named = [warning["node"] for warning in result["warnings"]]
        assert named.count(node) == 6 and MAX_WARNINGS <= len(named) <= MAX_WARNINGS + 6


def test_the_checks_add_no_update_or_vector(solver, monkeypatch):
    topology = network("ring", 4, ProblemSpec(loss="squared"), name=solver, cost_ratio=0.6)

    def costs():
        results = simulate(topology, sensor_rows(topology))
        return [(result["updates"], result["vectors_received"]) for result in results]

    async def skip(*_):
        pass

    checked = costs()
    monkeypatch.setattr(train, "check", skip)
    monkeypatch.setattr(train, "gather", skip)
    assert checked == costs()


def test_only_new_rows_are_inspected_again_and_their_warning_goes(monkeypatch):
    topology, made = network("ring", 4, ProblemSpec(loss="squared"), name="newton"), []
    inspection = check.Inspection

    def counted(rows, spec, node):
        made.append(node)
        return inspection(rows, spec, node)

    monkeypatch.setattr(check, "Inspection", counted)
    first, *others = sensor_rows(topology)
    faulty = replace(first, labels=np.r_[-9999, first.labels[1:]])
    simulation = Simulation(topology, [faulty, *others], watch=True).switch_all_on()
    for warnings in (1, 0):
        simulation.at(simulation.now + 100, simulation.stop)
        simulation.run()
        assert {len(node.result()["warnings"]) for node in simulation.nodes.values()} == {warnings}
        simulation.replace_rows("0", first)
    assert sorted(made) == ["0", "0", "1", "2", "3"]


@pytest.mark.skipif(not CASES.exists(), reason="the public data sets are not here")
@pytest.mark.parametrize(("case", "expected"), [("heart", ["column 4"]), ("occupancy", [])])
def test_public_data_has_only_true_warnings(case, expected):
    """One patient's blood pressure is 0."""
    fleet = load_all_rows(load_topology(CASES / f"{case}.json"))
    warnings = warnings_of([inspect(rows, node) for node, rows in enumerate(fleet)])
    assert [warning.column for warning in warnings] == expected


@pytest.mark.parametrize(
    ("factor", "offset", "expected"), [(1.8, 32, ["2"]), (1, 46, []), (3.6, 0, []), (1.8, 0, [])]
)
def test_fahrenheit_is_told_by_mean_and_spread_whatever_the_name(factor, offset, expected):
    random, fleet = np.random.default_rng(1), []
    for node in range(3):
        soil = random.normal(18, 3, 200)
        read = soil * factor + offset if node == 2 else soil
        fleet.append(inspect(Rows(("soil",), read[:, None], soil + random.normal(0, 2, 200)), node))
    found = warnings_of(fleet)
    assert [warning.node for warning in found if "°F on this device" in warning.message] == expected
