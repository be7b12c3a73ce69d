"""Each check on its own, and all of them on awkward but clean fleets."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.false_alarms import FIRST_SEED, false_alarms, inspect, warnings_of
from benchmarks.sensor_fleets import FAULTS, with_fault
from sccd_edge.checks.codes import find_codes
from sccd_edge.checks.motion import is_almost_constant
from sccd_edge.data.rows import Rows


def room(seed, count=120):
    random = np.random.default_rng(seed)
    design = random.normal([21 + random.normal(), 50], [2, 5], (count, 2)).round(2)
    labels = design @ [2, 0.5] + random.normal(10, 0.5, count)
    return Rows(("room_temp", "rh"), design, labels, label="power")


def changed(rows, column, change):
    design = rows.design.copy()
    design[:, column] = change(design[:, column])
    return replace(rows, design=design)


def found(fleet):
    warnings = warnings_of([inspect(rows, node) for node, rows in enumerate(fleet)])
    return [(each.code, int(each.node), each.column) for each in warnings]


@pytest.mark.parametrize("code", [-127, 85, -200, -999, -999.9, 65535, 6553.5, -32768, 9.9e37])
@pytest.mark.parametrize("rows", [1, 40, 100])
def test_a_code_is_found_however_many_rows_hold_it(code, rows):
    values = room(1).design[:, 0].copy()
    values[:rows], values[-1] = code, np.nan
    assert find_codes(values) == (code,)


def test_a_reading_that_looks_like_a_code_is_none():
    humidity = np.random.default_rng(0).integers(30, 86, 500).astype(float)
    assert humidity.max() == 85 and find_codes(humidity) == ()
    assert find_codes(np.r_[999, np.arange(1010.0, 1016)]) == ()
    assert find_codes(np.tile([0.0, 255.0], 50)) == find_codes(np.array([])) == ()
    assert find_codes(np.r_[-200, np.arange(400.0, 2000)]) == (-200,)


def test_almost_constant_is_neither_constant_nor_far_from_zero():
    assert is_almost_constant(np.r_[np.full(60, 3.3), 3.31])
    assert not is_almost_constant(np.full(60, 3.3))
    assert not is_almost_constant(np.random.default_rng(0).normal(1013, 1, 60))
    assert not is_almost_constant(np.r_[np.zeros(200), 0.2])


@pytest.mark.parametrize("fault", FAULTS)
def test_only_the_faulty_one_of_three_devices_is_named(fault):
    fleet = [room(1), with_fault(room(2), fault, 0), room(3)]
    assert (FAULTS[fault][0], 1, "room_temp") in found(fleet)
    assert {(node, column) for _, node, column in found(fleet)} == {(1, "room_temp")}


@pytest.mark.parametrize(
    ("size", "odd", "named"), [(2, [1], [0, 1]), (5, [0, 3], [0, 3]), (30, [4, 9], [4, 9])]
)
@pytest.mark.parametrize("change", [lambda x: x / 100, lambda x: x + 500])
def test_the_minority_is_on_the_other_scale(size, odd, named, change):
    fleet = [changed(room(n), 1, change) if n in odd else room(n) for n in range(size)]
    assert found(fleet) == [("other_scale", node, "rh") for node in named]


def test_a_site_whose_label_follows_its_column_really_differs():
    oven = changed(room(2), 0, lambda x: x + 150)
    assert found([room(1), oven, room(3)]) == [("other_scale", 1, "room_temp")]
    assert found([room(1), replace(oven, labels=oven.labels + 300), room(3)]) == []


def test_sizes_beyond_the_votes_raise_no_alarm():
    for factor in (1e-15, 1e15):
        fleet = [changed(room(n), 1, lambda x, factor=factor: x * factor) for n in range(3)]
        assert found(fleet) == []


def test_a_stated_unit_is_compared_whatever_its_spelling():
    units = ["°C", "Deg C", "°F", "celsius"]
    fleet = [replace(room(n), units=(("room_temp", unit),)) for n, unit in enumerate(units)]
    assert found([*fleet, room(9)]) == [("other_unit", 2, "room_temp")]


def test_a_constant_is_stuck_only_if_it_varies_elsewhere():
    frozen = [changed(room(n), 1, lambda _, n=n: 40 + n) for n in range(3)]
    assert found(frozen) == []
    assert found([frozen[0], room(1), room(2)]) == [("stuck_sensor", 0, "rh")]


def test_a_feature_that_is_the_class_gives_it_away():
    labels = 1.0 * (room(1).labels > 77)
    rows = replace(room(1), labels=labels, classes=("0", "1"))
    assert found([rows]) == []
    assert found([changed(rows, 1, lambda _: 5 * labels)]) == [("label_leak", 0, "rh")]


def test_a_long_column_hides_no_fault_from_the_sample():
    rows = room(1, 200_000)
    rows.design[123_456, 0], rows.design[150_001:150_400, 1] = -127, 50.5
    code, stuck = (each.message for each in warnings_of([inspect(rows, 0)]))
    assert "row 123457: room_temp reads -127" in code
    assert "row 150002: rh reads 50.5, and stays so for 399 rows" in stuck


_NUMBERS = st.floats(allow_nan=False, allow_infinity=False) | st.sampled_from([0.0, 85.0, -127.0])


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(_NUMBERS, min_size=1, max_size=15), st.integers(0, 70), st.integers(0, 70))
def test_no_numbers_break_the_checks(odd, count, spoiled):
    rows = room(1, count)
    rows.design[:spoiled, 0] = rows.labels[:spoiled] = np.resize(odd, min(spoiled, count))
    rows.design[:spoiled, 1] = np.resize(odd[::-1], min(spoiled, count))
    found([rows, room(2), room(3)])


@pytest.mark.parametrize("fleets", [20, pytest.param(200, marks=pytest.mark.slow)])
def test_clean_fleets_raise_no_alarm(fleets):
    assert false_alarms(range(FIRST_SEED, FIRST_SEED + fleets)) == []
