from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from sccd_edge.data.in_memory import rows_from_arrays
from sccd_edge.data.table import read_table
from sccd_edge.data.timestamps import parse_timestamp
from sccd_edge.errors import InputError
from sccd_edge.topology.model import ProblemSpec

MOMENT = datetime(2024, 1, 31, 14, 5, tzinfo=UTC)
LOG = [datetime(2024, 3, 1, tzinfo=UTC) + timedelta(minutes=7 * row) for row in range(3000)]


@pytest.fixture
def read(tmp_path):
    def read(columns, expand=("time",), **settings):
        lines = [[*columns, "a", "y"]]
        lines += ([*cells, 1, 2] for cells in zip(*columns.values(), strict=True))
        path = tmp_path / "d.csv"
        path.write_text("".join(",".join(map(str, line)) + "\n" for line in lines))
        return read_table(path, ProblemSpec("squared", expand=expand, **settings))

    return read


def seconds_of(rows):
    return rows.design[:, rows.features.index(rows.times[0])].tolist()


@pytest.mark.parametrize(
    "text",
    [
        *("2024-01-31 14:05", "2024-01-31T14:05:00Z", " 2024-01-31T14:05:00.000+05:30"),
        *("2024-01-31 14:05:00,000", "2024-01-31 14:05:00 -0700 MST", "2024/1/31 14:05 UTC"),
        *("20240131T140500Z", "20240131_1405", "2024-01-31_14-05-00", "20240131140500"),
        *("31.01.2024 14:05", "31.1.24 14.05.00", "31/01/2024, 14:05", "1/31/24 2:05 PM"),
        *("31-Jan-2024 14:05", "January 31st, 2024 2:05 p.m.", "31/Jan/2024:14:05:00 +0100"),
        *("Wed, 31 Jan 2024 14:05:00 GMT", "Wed Jan 31 14:05:00 CET 2024"),
    ],
)
def test_forms_of_one_moment(text):
    assert parse_timestamp(text) == MOMENT.timestamp()


@pytest.mark.parametrize(
    "text",
    [
        *("", "north", "12", "1.5", "1706709900", "1.2.3", "192.168.1.10", "01/02/2024"),
        *("2024-02-30", "2024-01-31 25:00", "13:00 pm", "12:61", "aa:10:22:ff", "Jan 5 10:00"),
    ],
)
def test_what_is_no_certain_moment(text):
    assert parse_timestamp(text) is None


def test_a_date_or_a_clock_may_stand_alone():
    assert parse_timestamp("2024-01-31") + parse_timestamp("14:05") == MOMENT.timestamp()
    assert parse_timestamp("12:30 am") == 1800


@pytest.mark.parametrize(
    "spell",
    [
        datetime.isoformat,
        "{:%d/%m/%Y %H:%M}".format,
        "{:%m/%d/%Y %H:%M}".format,  # Only the 13th, blocks later, shows which.
        "{:%Y%m%d%H%M}".format,
        datetime.timestamp,
        lambda moment: int(1000 * moment.timestamp()),
    ],
)
def test_a_log_is_read_whatever_its_form(read, spell):
    rows = read({"time": [*map(spell, LOG), "NA"]}, "auto")
    assert (rows.features, rows.times, rows.dropped) == (("a", "time"), ("time",), 1)
    assert seconds_of(rows) == [moment.timestamp() for moment in LOG]


def test_numpys_own_timestamps():
    stamps = np.array([["2024-01-31T14:05"], ["NaT"]], "datetime64[ns]")
    rows = rows_from_arrays("t", ProblemSpec("squared", expand="auto"), stamps, [1, 2])
    assert (seconds_of(rows), rows.dropped) == ([MOMENT.timestamp()], 1)


def test_numbers_and_categories_stay_what_they_are(read):
    columns = {"bytes": [1706709900], "time": [12.5], "day": ["2024-01-31"]}
    assert read(columns, "auto", categorical=(("day", "auto"),)).times == ()


def test_a_timestamp_that_is_no_feature_is_taken_only_if_asked_for(read):
    columns = {"when": [MOMENT.isoformat()]}
    rows = read(columns, features=("a",))
    assert (rows.features, seconds_of(rows)) == (("a", "when"), [MOMENT.timestamp()])
    rows = read(columns, "auto", features=("a",))
    assert rows.features == ("a",) and 'add "when" to problem.features' in rows.warnings[0]


@pytest.mark.parametrize(
    ("columns", "settings", "expected"),
    [
        ({"t": ["01/01/2024", "01/02/2024"]}, {}, 'line 3.*"01/02/2024" may have the day or'),
        ({"t": ["13/01/2024", "01/13/2024"]}, {}, "line 3.*unlike the dates above"),
        ({"t": ["2024-01-01", "2024-01-02", "boot"]}, {}, 'line 4.*"boot" is not a timestamp'),
        ({"t": [3]}, {}, "no column holds any"),
        ({"d": ["2024-01-31"], "t": ["14:05"]}, {"features": ("a",)}, 'several: "d", "t"'),
        ({"t": ["2024-01-31"]}, {"expand": ("pairs",)}, "is not a number.*problem.expand"),
    ],
)
def test_mistakes(read, columns, settings, expected):
    with pytest.raises(InputError, match=expected):
        read(columns, **settings)
