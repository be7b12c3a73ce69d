"""The paper's experiments: their shortcuts against the simulator, and their accounting."""

import dataclasses
import math
from operator import attrgetter

import numpy as np
import pytest

from benchmarks.lockstep import lockstep
from benchmarks.paper import chosen, stacked
from benchmarks.paper.accounting import Outcome, Spread, median_curve, spent
from benchmarks.paper.experiments import EXPERIMENTS
from benchmarks.paper.report import Report
from benchmarks.paper.runs import run
from benchmarks.paper.settings import TABLE_I, Problem, Setting, at_ratio, pose
from benchmarks.paper.store import Store
from benchmarks.paper.tables import Table
from benchmarks.paper.tuning import descend
from benchmarks.workloads import local_objectives, network, with_settings
from sccd_edge.data.loading import load_all_rows
from sccd_edge.simulation.network import Simulation
from sccd_edge.simulation.trace import Yardstick
from sccd_edge.topology.model import ProblemSpec, SyntheticSpec

NEEDS = {setting for experiment in EXPERIMENTS.values() for setting in experiment.needs}
SMALL = Problem(nodes=10, p=1.0)


def outcome(rounds=36, reached=True):
    curve = [0.05] * rounds
    return Outcome(reached, 1080, 15_000.0, 36, 36 * 19, curve, curve, curve, 0.2 / 36, 0.06)


@pytest.mark.parametrize("name", ["dadmm", "dsccd", "sccd"])
def test_lockstep_gives_the_simulators_iterates_and_counts(name):
    problem = ProblemSpec(weight=0.5, synthetic=SyntheticSpec(seed=3, rows=12, columns=6))
    topology = network("erdos-renyi", 7, problem, seed=1, p=0.8)
    topology = with_settings(topology, name=name, cost_ratio=0.1, stepsize=1, max_rounds=23)
    rows, nodes = load_all_rows(topology), {}
    Simulation(topology, rows, on_round=lambda node: nodes.update({node.id: node})).run_to_the_end()
    simulated, rounds = (
        [nodes[me].progress for me in topology.positions],
        [*lockstep(topology, rows)],
    )
    assert rounds[-1].xs.tolist() == [own.x.tolist() for own in simulated]
    assert np.sum([r.updates for r in rounds], axis=0).tolist() == [p.updates for p in simulated]
    if name == "sccd":  # The others' simulated nodes are also sent the last round's vectors.
        vectors = np.sum([each.vectors for each in rounds], axis=0)
        assert vectors.tolist() == pytest.approx([own.vectors_received for own in simulated])


@pytest.mark.parametrize(
    ("problem", "c", "d"),
    [
        (Problem(), 0.1, 1.0),
        (Problem(penalty="l2"), 0.1, 1.0),
        (Problem(weight=30.0), 0.1, 1.0),  # Some nodes stay at zero.
        (Problem("l1"), 0.007, 20.0),
    ],
)
def test_stacked_updates_equal_the_agents_own(problem, c, d):
    topology, rows = pose(problem, 0)
    topology = with_settings(topology, name="dsccd", c=c, D=d, max_rounds=2)
    solve = stacked.StackedUpdates(rows, local_objectives(topology, rows)[0].penalty)
    ours = [each.xs for each in lockstep(topology, rows, solve)]
    theirs = [each.xs for each in lockstep(topology, rows)]
    np.testing.assert_allclose(ours, theirs, atol=1e-8)
    assert not np.array_equal(ours, theirs), "every update was left to the agent's solver"


def test_an_unfinished_stacked_update_is_left_to_the_agents_solver(monkeypatch):
    monkeypatch.setattr(stacked, "_STEPS", 1)
    topology, rows = pose(SMALL, 0)
    topology = with_settings(topology, name="dadmm", max_rounds=1)
    solve = stacked.StackedUpdates(rows, local_objectives(topology, rows)[0].penalty)
    assert next(lockstep(topology, rows, solve)).xs.tolist() == (
        next(lockstep(topology, rows)).xs.tolist()
    )


@pytest.mark.parametrize("cap", [6, pytest.param(300, marks=pytest.mark.slow)])
def test_a_run_ends_as_it_does_in_the_simulator(cap):
    setting = Setting("sccd", SMALL, ratio=0.1, c=0.1, D=0.6)
    ours = run(setting, 0, cap)
    theirs = run(dataclasses.replace(setting, is_simulated=True), 0, cap)
    assert (ours.num, ours.updates) == (theirs.num, theirs.updates)
    assert ours.serial_updates == theirs.serial_updates
    assert ours.vectors == pytest.approx(theirs.vectors)
    assert ours.acc + ours.cserr == pytest.approx(theirs.acc + theirs.cserr, rel=1e-7)


def test_a_capped_run_is_counted_and_has_missed():
    found = run(Setting("dadmm", SMALL, c=0.3), 100, cap=3)
    assert (found.reached, found.rounds, found.updates) == (False, 3, 10 * 3)
    assert (found.serial_updates, found.serial_vectors) == (3, 9 * 3)
    assert found.vectors == 10 * 9 * 2  # Round 1 starts from zero.


def test_a_run_that_diverges_has_missed():
    found = run(Setting("dsccd", SMALL, c=1e30, D=1.0), 100)
    assert not found.reached
    assert found.rounds < 10


def test_sccd_runs_alike_at_every_ratio_above_one():
    assert at_ratio("sccd", 1.2, SMALL) == at_ratio("sccd", 2.4, SMALL)
    runs = [run(Setting("sccd", SMALL, ratio, 0.3, 0.3), 100, cap=3) for ratio in (1.2, 2.4)]
    assert runs[0].num == [1.0] * 3
    assert (runs[0].acc, runs[0].updates) == (runs[1].acc, runs[1].updates)


def test_every_size_has_the_same_optimum():
    optima = [Yardstick(*pose(Problem(nodes=nodes), 100)).optimum for nodes in (10, 60)]
    np.testing.assert_allclose(*optima, atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(("nodes", "published"), TABLE_I["dadmm"].items())
def test_the_fitted_dadmm_is_near_table_one(nodes, published):
    setting = chosen.complete(Setting("dadmm", Problem(nodes=nodes), fits_table=True))
    rounds = spent([run(setting, seed) for seed in (100, 101, 102)], attrgetter("rounds"))
    assert published / 1.5 < rounds.median < published * 1.5


def test_costs_are_in_updates():
    assert outcome().communication_cost(0.6) == pytest.approx(9_000)
    assert outcome().total_cost(0.6) == pytest.approx(10_080)


def test_36_rounds_at_19_neighbours_give_the_papers_delays():
    assert outcome().communication_delay_s(54e6) == pytest.approx(0.04054, abs=1e-5)
    assert outcome().communication_delay_s(11e6) == pytest.approx(0.19900, abs=1e-4)
    assert outcome().total_delay_s(11e6) == pytest.approx(0.399, abs=1e-4)


@pytest.mark.parametrize(
    ("runs", "expected"),
    [
        ([(10, True), (30, True), (20, True)], Spread(20, 10, 30)),
        ([(10, True), (200, False), (20, True)], Spread(20, 10, 200, False, True)),
        ([(10, True), (200, False), (200, False)], Spread(200, 10, 200, True, True)),
        ([(10, True), (200, False)], Spread(105, 10, 200, True, True)),
        ([(10, True), (5, False), (20, True)], Spread(10, 5, 20, True, True)),  # A cheap miss.
    ],
)
def test_a_spread_says_when_misses_make_it_a_bound(runs, expected):
    assert spent([outcome(*each) for each in runs], attrgetter("rounds")) == expected


def test_a_median_curve_ends_with_the_median_run():
    assert median_curve([[9, 1], [8, 6, 2], [7, 7, 7, 7]]) == [8, 6, 2]


def test_tables_give_ranges_and_mark_lower_bounds(tmp_path):
    rows = [["a", Spread(12345.6, 9, 20000, True, True)], ["b", Spread.of([0.12345])], ["c", 7]]
    table = Table("t", ["Run", "Cost"], rows)
    assert table.markdown().splitlines()[2:] == [
        "| a | > 12,346 (9 to > 20,000) |",
        "| b | 0.123 |",
        "| c | 7 |",
    ]
    table.write_csv(tmp_path)
    assert (tmp_path / "t.csv").read_text().splitlines() == [
        "Run,Cost: median,Cost: least,Cost: most,Cost: median is bound,Cost: most is bound",
        "a,12345.6,9,20000,True,True",
        "b,0.12345,0.12345,0.12345,False,False",
        "c,7,,,,",
    ]


def test_the_store_resumes_and_shares_runs(tmp_path):
    store, setting = Store(tmp_path), Setting("dadmm")
    store.save(setting, 100, outcome())
    given = chosen.complete(setting)
    assert store.missing([(setting, 100), (setting, 101), (given, 101)]) == [(given, 101)]
    assert store.outcomes(setting, [100]) == [outcome()]


def test_no_two_settings_share_a_file():
    assert len({setting.key for setting in NEEDS}) == len(NEEDS)


def test_a_value_is_chosen_for_each_omitted_parameter_and_no_other():
    wanted = {chosen.tuned_as(setting).key: setting.omitted for setting in NEEDS if setting.omitted}
    assert {key: list(values) for key, values in chosen.read().items()} == wanted


def test_the_search_finds_the_bottom_of_a_bowl_and_tries_nothing_twice():
    tried = []

    def badness(point, bound):
        tried.append(point)
        value = (point[0] - 5) ** 2 + (point[1] + 3) ** 2
        return value if value < bound else math.inf

    assert descend(badness, (0, 0)) == ((5, -3), 0)
    assert len(set(tried)) == len(tried)


def test_the_page_has_every_table_and_sets_our_solvers_beside_the_papers(tmp_path):
    store, seeds = Store(tmp_path), range(100, 101)
    unplotted = {name: dataclasses.replace(each, plots=()) for name, each in EXPERIMENTS.items()}
    for setting in NEEDS:
        store.save(setting, 100, outcome())
    sections = Report(unplotted, store, seeds, tmp_path).page().split("\n## ")[1:]
    for name, section in zip(EXPERIMENTS, sections, strict=True):
        solvers = ("dadmm", "dsccd", "sccd") + ("sccd-exact", "newton") * (name != "readings")
        assert all(f"| `{solver}`" in section for solver in solvers)
