"""Masked fits give the unmasked answers, and refuse what they cannot hide."""

from dataclasses import replace

import numpy as np
import pytest
from held_out import assert_scores, devices_rows, topology
from living import error_of, first_rows, fleet, wait
from networks import sensor_rows

from sccd_edge import simulate
from sccd_edge.data.rows import Rows
from sccd_edge.errors import InputError, TooFewRowsError
from sccd_edge.simulation.network import Simulation
from sccd_edge.topology.model import ProblemSpec
from sccd_edge.topology.reader import parse_topology, with_overrides
from tests.campaign import play

TRIANGLE = [(0, 1), (1, 2), (0, 2)]
SQUARE = [*TRIANGLE, (0, 3), (1, 3)]
RIDGE = ProblemSpec("squared")


def ring(devices, problem, **algorithm):
    plan = topology(devices, problem, **{"masked": True, **algorithm})
    return plan | {"edges": [*plan["edges"], {"source": 0, "target": devices - 1}]}


def masked(links, problem=RIDGE):
    return fleet(links, problem, name="auto", masked=True)


def codes(result):
    return [warning["code"] for warning in result["warnings"]]


@pytest.mark.parametrize(
    "problem",
    [
        {"loss": "squared", "lambda": "auto"},
        {"loss": "squared", "penalty": "l1", "folds": 3, "standardize": True, "personal": "auto"},
        {"loss": "squared", "expand": ["splines", "pairs"], "standardize": True},
        {"loss": "huber", "box": 2.0},
        {"loss": "poisson", "penalty": "none"},
        {"loss": "logistic", "penalty": "none", "standardize": True},
        {"loss": "logistic", "class_weight": "balanced", "folds": 3},
        {"loss": "softmax", "standardize": True, "folds": 2},
    ],
    ids=lambda problem: "-".join(map(str, problem.values())),
)
def test_masks_change_no_answer(problem):
    data = devices_rows(problem["loss"], [70, 90, 80], noise=2.0)
    hidden, plain = (simulate(ring(3, problem, masked=on), data) for on in (True, False))
    assert (hidden[0]["status"], hidden[0]["algorithm"]) == ("converged", "newton")
    assert codes(hidden[0]) == codes(plain[0])
    for key in {"coef", "intercept", "std_errors", "null_deviance", "lambda"} & plain[0].keys():
        assert np.ravel(hidden[1][key]) == pytest.approx(
            np.ravel(plain[1][key]), rel=2e-6, abs=1e-9
        )
    if "folds" in problem:
        assert_scores(hidden, problem, data, ["shared"])


def test_columns_far_from_zero_and_in_any_units_keep_their_digits():
    data = devices_rows("squared", [40] * 3)
    data = [(np.c_[rows * [1e-5, 1, 1e6, 1] + [0, 1.7e9, 0, 0], [0.1] * 40], y) for rows, y in data]
    problem = {"loss": "squared", "standardize": True}
    hidden, plain = (simulate(ring(3, problem, masked=on), data)[0] for on in (True, False))
    assert hidden["coef"] == pytest.approx(plain["coef"], rel=1e-6, abs=1e-12)
    assert hidden["spreads"][-1] == 0


@pytest.mark.parametrize(("unit", "complaint"), [(1e11, "too large to mask"), (1e-10, "too small")])
def test_numbers_outside_the_fixed_point_are_refused(unit, complaint):
    data = [(rows * [unit, 1, 1, 1], y) for rows, y in devices_rows("squared", [40] * 3)]
    with pytest.raises(InputError, match=complaint):
        simulate(ring(3, {"loss": "squared"}), data)


def test_many_long_labels_and_levels_are_counted_without_showing_who_holds_which():
    problem, rng = ProblemSpec("softmax", categorical=(("tree", "auto"),)), np.random.default_rng(0)
    names, rows = [f"a rather long name, with é, number {k}" for k in range(12)], []
    for own in (names[:3], names[2:5], names[8:]):
        design = np.c_[rng.integers(len(own), size=200), np.ones(200)]
        labels = rng.integers(len(own), size=200).astype(float)
        rows.append(Rows(("tree",), design, labels, tuple(own), levels=(("tree", tuple(own)),)))
    plan = masked(TRIANGLE, problem)
    hidden = Simulation(plan, rows).run_to_the_end()[0]
    open_plan = replace(plan, algorithm=replace(plan.algorithm, masked=False))
    plain = Simulation(open_plan, rows).run_to_the_end()[0]
    assert (hidden["features"], hidden["classes"]) == (plain["features"], plain["classes"])
    assert np.ravel(hidden["coef"]) == pytest.approx(np.ravel(plain["coef"]), abs=1e-5)


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (lambda plan: plan["algorithm"].pop("name"), "sccd-exact sends each device's own"),
        (lambda plan: plan["algorithm"].update(name="dadmm"), "cannot be masked"),
        (lambda plan: plan["nodes"][0].update(sleepy=True), "a sleeper's summary"),
        (lambda plan: plan.update(topology(2, {}, masked=True)), "3 devices or more"),
    ],
)
def test_what_cannot_be_masked_is_an_error(change, complaint):
    change(plan := ring(3, {}))
    with pytest.raises(InputError, match=complaint):
        simulate(plan, [])


def test_an_override_cannot_unmask():
    plan = ring(3, {})
    plan["nodes"] = [node | {"host": "h", "port": 1 + node["id"]} for node in plan["nodes"]]
    with pytest.raises(InputError, match="--algorithm"):
        with_overrides(parse_topology(plan), "sccd-exact")


def test_rows_on_only_two_devices_are_not_summed():
    rows = sensor_rows(plan := masked(TRIANGLE))
    for result in Simulation(plan, [first_rows(rows[0], 0), *rows[1:]]).run_to_the_end():
        assert (result["status"], result["coef"], result["rounds"]) == ("bad_input", None, 0)
        assert "rows are on only 2 devices" in result["notes"][0]


def test_a_fleet_that_shrinks_says_what_that_showed_and_stops_below_three():
    rows = sensor_rows(plan := masked(SQUARE))
    simulation = Simulation(plan, rows, watch=True)
    wait(simulation.switch_all_on())
    node = simulation.nodes["0"]
    assert [each["rows"] for each in node.result()["contributions"]] == [None] * 4
    for lost, ending in (("3", ("converged", ["differenced"])), ("2", ("neighbour_lost", None))):
        rounds = node.progress.rounds
        simulation.switch_off(lost)
        simulation.replace_rows("0", rows[0])
        wait(simulation, 200)
        assert node.result()["status"] == ending[0]
        assert ending[1] in (None, codes(node.result()))
    assert node.progress.rounds == rounds


def test_a_few_new_rows_wait_for_more():
    rows = sensor_rows(plan := masked(TRIANGLE))
    simulation = Simulation(plan, [first_rows(rows[0], 15), *rows[1:]], watch=True)
    wait(simulation.switch_all_on())
    with pytest.raises(TooFewRowsError, match="10 or more"):
        simulation.nodes["0"].replace_rows(first_rows(rows[0], 24), simulation.now)
    simulation.replace_rows("0", first_rows(rows[0], 25))
    wait(simulation)
    assert simulation.nodes["1"].fits == 2


@pytest.mark.parametrize("is_masked", [True, False])
def test_a_device_below_min_rows_reveals_nothing_until_it_has_enough(is_masked):
    plan = fleet(SQUARE, replace(RIDGE, min_rows=20), name="auto", masked=is_masked)
    rows = sensor_rows(plan)
    few = [*rows[:3], first_rows(rows[3], 19)]
    simulation = Simulation(plan, few)
    *others, small = simulation.run_to_the_end()
    assert (small["status"], small["vectors_sent"], small["coef"]) == ("refused", 0, None)
    assert "19 usable rows, and problem.min_rows is 20" in small["notes"][0]
    assert [result["contributors"] for result in others] == [[0, 1, 2]] * 3
    assert simulation.now < plan.algorithm.start_wait_s

    wait((simulation := Simulation(plan, few, watch=True)).switch_all_on())
    assert simulation.nodes["3"].snapshot().sent["survey"].messages == 0
    simulation.replace_rows("3", rows[3])
    wait(simulation)
    result = simulation.nodes["3"].result()
    result["contributions"] = [{"node": node, "rows": 30} for node in range(4)]
    assert error_of(result, plan, rows) < 1e-6


def test_what_the_sums_themselves_give_away_is_a_warning():
    data = devices_rows("softmax", [10, 10, 10])
    data = [(np.c_[rows, np.arange(10) == 3 * k - 3], y % 2) for k, (rows, y) in enumerate(data)]
    data[0][1][0] = 2
    warnings = simulate(topology(3, {"loss": "softmax"}, masked=True), data)[1]["warnings"]
    found = [(each["code"], each["message"]) for each in warnings if each["node"] is None]
    assert [code for code, _ in found] == [*["rare_value"] * 2, "too_many_parameters", "weak_mask"]
    assert "nodes 0, 2" in found[-1][1]


def test_a_devices_warnings_stay_on_it():
    data = devices_rows("squared", [200] * 3)
    data[2][0][50, 0] = -9999
    results = simulate(ring(3, {"loss": "squared"}), data)
    assert [codes(result) for result in results] == [[], [], ["error_code"]]


@pytest.mark.parametrize("seed", range(8))
def test_a_seeded_schedule_of_faults(seed):
    assert play(seed, "newton", masked=True)[1] < 1e-4
