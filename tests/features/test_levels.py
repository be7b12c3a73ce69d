"""Levels that the devices find give the features that listing them would."""

from dataclasses import replace

import numpy as np
import pytest
from networks import network, simulate

from sccd_edge.collective.payload import pack, unpack
from sccd_edge.data.in_memory import rows_from_arrays
from sccd_edge.data.levels import MAX_LEVELS, with_listed
from sccd_edge.data.rows import Rows
from sccd_edge.errors import InputError, PeerError
from sccd_edge.features.levels import with_levels
from sccd_edge.limits import MAX_COEFFICIENTS, MAX_FIELD_BYTES
from sccd_edge.tasks.levels import FoundLevels
from sccd_edge.topology.model import ProblemSpec

NAMES = ["wind", "wind speed", "at", "wind2", "gear"]
CELLS = [
    ["n", 1.5, "2024-03-01 10:00", 7, "10"],
    ["SW", 2.5, "2024-03-01 11:00", 8, "2.0"],
    ["N ", 3.5, "2024-03-02 12:00", 9, "2"],
]
FOUND = ProblemSpec("squared", categorical=(("gear", "auto"), ("wind", "auto")), expand="auto")
LEVELS = (("gear", ("1", "2", "10")), ("wind", ("E", "N", "SW")))


def read(problem):
    return rows_from_arrays("t", problem, np.array(CELLS, object), [1, 2, 3], NAMES)


def device(levels, problem, seed=0):
    rng = np.random.default_rng(seed)
    cells = np.array([[level, rng.normal()] for level in levels * 3], object)
    return rows_from_arrays("t", problem, cells, rng.normal(size=len(cells)), ["site", "a"])


@pytest.mark.parametrize("features", [None, ("wind2", "wind", "at", "gear")])
@pytest.mark.parametrize("intercept", [True, False])
def test_it_is_as_if_they_were_listed(features, intercept):
    problem = replace(FOUND, features=features, intercept=intercept)
    found, listed = with_levels(read(problem), LEVELS, False), read(with_listed(problem, LEVELS))
    assert np.array_equal(found.design, listed.design)
    assert replace(found, design=0, labels=0) == replace(listed, design=0, labels=0)
    assert found.times == ("at",) and with_levels(found, LEVELS, True) is found


def test_the_reference_level_and_an_unknown_one_are_all_zeros():
    rows = read(replace(FOUND, features=("wind", "gear")))
    rows = with_levels(rows, (("gear", ("2", "10")), ("WIND", ("E", "N"))), drops_first=True)
    assert rows.features == ("wind=N", "gear=10")
    assert rows.design.tolist() == [[1, 1, 1], [0, 0, 1], [1, 0, 1]]


def test_there_is_a_limit_to_the_features():
    rows = Rows(("a",), np.zeros((1, 1)), np.zeros(1), levels=(("a", ("0",)),))
    with pytest.raises(InputError, match="100,000 features"):
        with_levels(rows, (("a", ("x",) * MAX_COEFFICIENTS),), False)


def test_the_union_does_not_depend_on_who_merges_first():
    parts = [("north", "10"), ("North", "east", "9"), ("NORTH", "9.0", "West")]
    a, b, c = (FoundLevels.of((("site", part),)) for part in parts)
    expected = (("site", ("9", "10", "east", "NORTH", "West")),)
    assert a.merge(b).merge(c).levels == c.merge(a.merge(b)).levels == expected
    assert c.merge(b).merge(a).levels == expected
    with pytest.raises(ValueError, match="other columns"):
        a.merge(FoundLevels.of((("zone", ("1",)),)))


def test_long_levels_still_fit_in_a_message():
    parts = [(("note", tuple(f"{side}{at}" * 50 for at in range(900))),) for side in "aé"]
    for levels in parts:
        assert len(pack(FoundLevels.of(levels)).fields) < MAX_FIELD_BYTES
    assert FoundLevels.of(parts[1]).crowded == 0


def test_a_neighbour_cannot_blame_a_column_that_is_not_there():
    message = FoundLevels.of((("site", ("a",)),))
    message.crowded = 1
    with pytest.raises(PeerError):
        unpack(pack(message), FoundLevels)


def test_devices_with_different_levels_fit_the_pooled_model():
    problem = ProblemSpec("squared", "none", categorical=(("site", "auto"),))
    held = [["b", "c"], ["B", "a"], ["d", "c"]]
    rows = [device(levels, problem, seed) for seed, levels in enumerate(held)]
    results = simulate(network("path", 3, problem, name="newton"), rows)
    sites = np.char.lower(np.concatenate([levels * 3 for levels in held]))
    numbers = np.concatenate([part.design[:, part.features.index("a")] for part in rows])
    design = np.c_[sites[:, None] == ["b", "c", "d"], numbers, np.ones(len(sites))]
    expected = np.linalg.lstsq(design, np.concatenate([part.labels for part in rows]))[0]
    for result in results:
        assert result["features"] == ["site=B", "site=c", "site=d", "a"]
        assert [*result["coef"], result["intercept"]] == pytest.approx(expected, abs=1e-6)


def test_too_many_levels_between_them_stop_every_device_alike():
    problem = ProblemSpec("squared", categorical=(("site", "auto"),))
    rows = [device([f"{side}{at}" for at in range(MAX_LEVELS // 2)], problem) for side in "abc"]
    results = simulate(network("path", 3, problem, name="newton"), rows)
    assert [result["status"] for result in results] == ["bad_input"] * 3
    assert all('"site" has too many levels' in result["notes"][0] for result in results)
