"""The accounting and tables of the paper's experiments, against values worked out by hand."""

import dataclasses
from operator import attrgetter

import pytest

from benchmarks.paper import settings
from benchmarks.paper.accounting import Median, Outcome, Slowest, median, median_curve
from benchmarks.paper.experiments import EXPERIMENTS
from benchmarks.paper.runs import Setting, run, topology_of
from benchmarks.paper.store import Store
from benchmarks.paper.tables import Table


def outcome(rounds=36, reached=True):
    return Outcome(reached, rounds, 1080, 15_000.0, 36 * 19, 0.2, 0.06, [15.0], [0.09], [0.01])


def test_costs_are_in_updates():
    assert outcome().communication_cost(0.6) == pytest.approx(9_000)
    assert outcome().total_cost(0.6) == pytest.approx(10_080)


def test_36_rounds_at_19_neighbours_give_the_papers_delays():
    assert outcome().communication_delay_s(54e6) == pytest.approx(0.04054, abs=1e-5)
    assert outcome().communication_delay_s(11e6) == pytest.approx(0.19900, abs=1e-4)
    assert outcome().total_delay_s(11e6) == pytest.approx(0.399, abs=1e-4)


def test_a_round_takes_as_long_as_its_slowest_node():
    slowest = Slowest()
    for round_, amount in [(1, 2), (2, 7), (1, 5), (3, 100), (2, 1)]:
        slowest.add(round_, amount)
    assert slowest.total(rounds=2) == 5 + 7


@pytest.mark.parametrize(
    ("runs", "value", "is_lower_bound"),
    [
        ([(10, True), (30, True), (20, True)], 20, False),
        ([(10, True), (200, False), (20, True)], 20, False),
        ([(10, True), (200, False), (200, False)], 200, True),
        ([(10, True), (200, False)], 105, True),
        ([(10, True), (5, False), (20, True)], 10, True),  # A cheap miss is not a cheap run.
    ],
)
def test_a_median_says_when_misses_make_it_a_bound(runs, value, is_lower_bound):
    found = median([outcome(*each) for each in runs], attrgetter("rounds"))
    assert found == Median(value, is_lower_bound)


def test_a_median_curve_ends_with_the_median_run():
    assert median_curve([[9, 1], [8, 6, 2], [7, 7, 7, 7]]) == [8, 6, 2]


def test_tables_mark_lower_bounds(tmp_path):
    rows = [["a", Median(12345.6, True)], ["b", Median(0.12345, False)]]
    Table("t", ["Run", "Cost"], rows).write(tmp_path)
    assert (tmp_path / "t.md").read_text().splitlines()[2:] == ["| a | > 12,346 |", "| b | 0.123 |"]
    assert (tmp_path / "t.csv").read_text().splitlines() == [
        "Run,Cost,Cost is a lower bound",
        "a,12345.6,1",
        "b,0.12345,0",
    ]


def test_the_store_resumes_and_shares_runs(tmp_path):
    store, setting = Store(tmp_path, [100, 101]), settings.dadmm()
    store.save(setting, 100, outcome())
    assert store.missing([setting, settings.dadmm()]) == [(setting, 101)]
    assert Store(tmp_path, [100]).outcomes(setting) == [outcome()]


def test_no_two_settings_share_a_file():
    needs = {setting for experiment in EXPERIMENTS.values() for setting in experiment.needs}
    assert len({setting.key(100) for setting in needs}) == len(needs)


def test_every_size_shares_out_600_rows():
    for nodes in settings.SIZES:
        assert topology_of(settings.dadmm(nodes=nodes), 100).problem.synthetic.rows * nodes == 600


def test_a_capped_run_is_counted_and_has_missed(monkeypatch):
    monkeypatch.setattr(Setting, "round_cap", 3)
    found = run(settings.dadmm(nodes=5, p=1.0), 100)
    assert (found.reached, found.rounds, found.updates) == (False, 3, 5 * 3)
    assert found.serial_vectors == 4 * 3
    assert found.vectors == pytest.approx(5 * 4 * 2, abs=1)  # Round 1 starts from zero.
    assert found.serial_work_s > 0


def test_sccd_runs_alike_at_every_ratio_above_one(monkeypatch):
    monkeypatch.setattr(Setting, "round_cap", 3)
    shared = settings.sccd(1.2, nodes=10, p=1.0)
    runs = [run(dataclasses.replace(shared, ratio=ratio), 100) for ratio in (1.2, 2.4)]
    assert runs[0].num == [1.0] * 3
    assert (runs[0].acc, runs[0].updates) == (runs[1].acc, runs[1].updates)
