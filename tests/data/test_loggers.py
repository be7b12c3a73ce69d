"""The forms that loggers write, other spellings of a column, and valid ranges."""

import json
import resource
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sensor_logs import FORMS, HEADER, PIVOT, TOA5_HEADER, append, lines, spec, stamp, table, values

from sccd_edge.data.prediction import read_for_prediction
from sccd_edge.data.splitting import split_file
from sccd_edge.data.table import read_table
from sccd_edge.data.table_settings import spec_for_reading, table_settings
from sccd_edge.errors import InputError
from sccd_edge.topology.reader import parse_topology

TABLE = table(30)
LONG = FORMS["pivot"][0]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("logs") / "d.log"

    def read(content, growing=False, **changes):
        path.write_text(content, encoding="utf-8")
        return read_table(path, spec(**changes), growing)

    return read


@pytest.mark.parametrize("form", [*FORMS, "sqlite"])
def test_every_form_gives_the_table_for_a_fit_and_for_predict(tmp_path, form):
    problem = append(tmp_path / "d", form, TABLE)
    rows = read_table(tmp_path / "d", problem)
    assert (values(rows), rows.warnings, rows.faults) == (TABLE.tolist(), (), ())
    kept = spec_for_reading("squared", json.loads(json.dumps(table_settings(problem))))
    found = read_for_prediction(tmp_path / "d", kept)
    assert np.column_stack((found.values, found.labels)).tolist() == TABLE.tolist()


@pytest.mark.parametrize(
    ("content", "changes"),
    [
        ("temp;rh;power\n21,5 °C;48 %;7W\n-3,25 ºC;50%;0\n", {}),
        ("temp,rh,power\n21.5℃,48%RH,7 watts\n-3.25 degC,50 %,0 W\n", {}),
        ("temp,rh,power\n°C,[%],W\n21.5,48,7\n-3.25,50,0\n", {}),
        (
            TOA5_HEADER.replace("\n", "\n \n", 1)
            + '"x",1,21.5,48,7\n"x",2,"NAN",1,1\n"x",0,-3.25,50,0\n',
            {},
        ),
        (
            '"T, °C (S/N: 7)",rh [%],P_W (W)\n21.5,48,7\n-3.25,50,0\n',
            {
                "aliases": (
                    ("temp", ("t, °c (s/n: 7)",)),
                    ("rh", ("rh [%]",)),
                    ("power", ("P_W (W)",)),
                )
            },
        ),
    ],
    ids=range(5),
)
def test_units_are_recorded_wherever_they_stand(read, content, changes):
    rows = read(content, **changes)
    assert (values(rows), rows.faults) == ([[21.5, 48, 7], [-3.25, 50, 0]], ())
    assert rows.units == (("temp", "°C"), ("rh", "%"), ("power", "W"))


def test_mixed_units_are_never_read_in_silence(read):
    content = "temp,rh,power\n" + "20 °C,48%,7\n" * 30
    with pytest.raises(InputError, match=r"line 32, .* is in °F, but earlier numbers are in °C"):
        read(content + "68 °F,48%,7\n")
    [fault] = read(content + "20 °C,0.48,7\n").faults
    assert (fault.code, fault.column) == ("other_unit", "rh")


def test_unavailable_is_no_number_and_no_third_class_but_may_be_a_class(read):
    content = "temp,rh,power\n1,2,unknown\nUnavailable,2,on\n1,2,on\n"
    assert read(content, loss="logistic").classes == ("on", "unknown")
    rows = read(content + "1,2,off\n", loss="logistic")
    assert (rows.classes, rows.dropped) == (("off", "on"), 2)


@pytest.mark.parametrize("loss", ["squared", "poisson", "logistic"])
def test_values_outside_their_range_are_missing(read, loss):
    valid = (("TEMP", (-40, 85)), ("power", (0, None)), ("tmep", (0, 1)))
    rows = read("temp,rh,power\n85,1,0\n-127,2,1\n9,3,-1\n-40,4,1\n", valid=valid, loss=loss)
    assert (values(rows), rows.dropped) == ([[85, 1, 0], [-40, 4, 1]], 2)
    assert 'no column "tmep" for problem.valid' in rows.warnings[0]


@pytest.mark.parametrize("content", ["", "\n", HEADER, TOA5_HEADER, HEADER + "t,?,1,2\n"])
def test_a_file_with_no_rows_yet(read, content):
    rows = read(content, intercept=True)
    assert (rows.features, rows.design.shape, rows.labels.shape) == (("temp", "rh"), (0, 3), (0,))


@pytest.mark.parametrize("content", ["", HEADER])
def test_timestamps_are_expected_by_name_until_rows_come(read, content):
    assert read(content, features=("time", "temp"), expand="auto").times == ("time",)


_KEYS = st.sampled_from(["a", "b", "c"])
_NUMBERS = st.floats(-1e9, 1e9) | st.integers(-(10**30), 10**30)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.dictionaries(_KEYS, st.dictionaries(_KEYS, _NUMBERS | st.none())), max_size=8))
def test_json_keys_may_come_and_go(read, objects):
    content = "".join(json.dumps({"power": at, **each}) + "\n" for at, each in enumerate(objects))
    wanted = [[each.get("a", {}).get("b"), at] for at, each in enumerate(objects)]
    rows = read(content, growing=True, features=("a.b",))
    assert values(rows) == [[float(x), at] for x, at in wanted if x is not None]


def test_a_json_key_may_be_renamed_or_first_appear_far_down(read):
    early = json.dumps({"T": 1, "note": "x" * 2_000, "power": 2}) + "\n"
    content = early * 600 + '{"temp": 3, "acc": [4, true], "power": 5}\n'
    aliases = (("temp", ("T",)),)
    assert values(read(content, features=("temp", "ACC.0", "acc.1"), aliases=aliases)) == [
        [3, 4, 1, 5]
    ]
    assert len(read(content, features=("temp",), aliases=aliases).labels) == 601


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.permutations("".join(lines("pivot", TABLE[:8])).splitlines(keepends=True)))
def test_readings_may_come_in_any_order(read, readings):
    assert values(read(LONG + "".join(readings), pivot=PIVOT)) == TABLE[:8].tolist()


def pivot_of(read, **series):
    content = "".join(
        f"{name},{value},{stamp(minute)}\n"
        for name, readings in series.items()
        for minute, value in readings.items()
    )
    power = "".join(f"power,{minute},{stamp(minute)}\n" for minute in range(100))
    rows = read(LONG + content + power, pivot=PIVOT, features=tuple(series))
    return {int(minute): x for x, minute in values(rows)}


def test_a_state_holds_until_it_changes_or_is_unavailable(read):
    found = pivot_of(read, door={2: 1, 3.1: 1, 3.5: 0, 60: "unavailable", 90: 1})
    assert found == {2: 1} | dict.fromkeys(range(3, 60), 0) | dict.fromkeys(range(90, 100), 1)


def test_a_lost_reading_is_not_made_up(read):
    found = pivot_of(read, temp={minute: minute for minute in range(0, 80, 5) if minute != 40})
    assert found == {at: at - at % 5 for at in range(80) if not 40 <= at < 45}


def test_a_sensor_that_reports_changes_goes_stale_when_it_dies(read):
    minutes = np.cumsum([1, 3, 2] * 5).tolist()
    found = pivot_of(read, temp={minute: minute for minute in minutes})
    assert list(found) == list(range(1, 30 + 5 * 3))


def test_influxdb_tables(read):
    content = ""
    for number, (name, kind) in enumerate(
        {"temp": "double", "rh": "long", "power": "double"}.items()
    ):
        content += "#group,false,false,false,false,true\n"
        content += f"#datatype,string,long,dateTime:RFC3339,{kind},string\n#default,_result,,,,\n"
        content += ",result,table,_time,_value,_field\n"
        content += "".join(
            f",,{number},{stamp(at)}Z,{x},{name}\n" for at, x in enumerate(TABLE[:, number])
        )
        content += "\n"
    rows = read(content, pivot=type(PIVOT)("_time", "_field", "_value"))
    assert (values(rows), rows.warnings, rows.faults) == (TABLE.tolist(), (), ())
    assert rows.where(1).endswith("the row for 2025-03-01T00:01:00")


@pytest.mark.parametrize("journal", ["wal", "delete"])
def test_sqlite_is_read_beside_its_writer_and_left_as_it_was(tmp_path, journal):
    path, name = tmp_path / "a?b#c%20.db", 'x"; DROP TABLE other; --'
    quoted = '"x""; DROP TABLE other; --"'
    with closing(sqlite3.connect(path, isolation_level=None)) as writer:
        writer.executescript(
            f"PRAGMA journal_mode = {journal}; CREATE TABLE other (temp, rh, power);"
            f"CREATE TABLE {quoted} (temp, rh, power);"
            f"INSERT INTO {quoted} VALUES (1, 2.5, '3 W'), (NULL, 1, NULL);"
            f"CREATE VIEW twice AS SELECT 2 * temp AS temp, rh, power FROM {quoted};"
            f"BEGIN; INSERT INTO {quoted} VALUES (7, CAST('8' AS BLOB), '9 W');"
        )
        assert values(read_table(path, spec(table=name))) == [[1, 2.5, 3]]
        writer.execute("COMMIT")
        assert values(read_table(path, spec(table="twice"))) == [[2, 2.5, 3], [14, 8, 9]]
    before = path.read_bytes()
    with pytest.raises(InputError, match=r"Name one in problem\.table"):
        read_table(path, spec())
    with pytest.raises(InputError, match='Did you mean "other"'):
        read_table(path, spec(table="othr"))
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], before)


def test_a_view_that_never_ends_is_refused(tmp_path):
    with closing(sqlite3.connect(tmp_path / "d")) as database:
        database.execute(
            "CREATE VIEW v AS WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) "
            "SELECT i AS temp, i AS rh, i AS power FROM n WHERE i < 0"
        )
    with pytest.raises(InputError, match="takes too long"):
        read_table(tmp_path / "d", spec())


def test_hostile_files_are_refused_under_a_memory_cap(tmp_path):
    good = lines("json", TABLE)[0]
    files = {
        "nested over 32 deep": good + '{"a":' * 100_000 + "1" + "}" * 100_000 + "\n",
        "the line is over 8,388,608": good + '{"a": "' + "x" * (20 << 20),
        "over 10,000 values": good + '{"a": [' + "0," * 400_000 + "0]}\n",
        "the 10,000 that a pivot takes": LONG + "".join(map("s{},1,1\n".format, range(10**6))),
    }
    for number, content in enumerate(files.values()):
        (tmp_path / str(number)).write_text(content)
    script = """
import pathlib, sys
from sccd_edge.data.table import read_table
from sccd_edge.topology.model import PivotSpec, ProblemSpec
for number in range(4):
    pivot = PivotSpec(3, 1, 2) if number == 3 else None
    try:
        read_table(pathlib.Path(sys.argv[1], str(number)), ProblemSpec("squared", pivot=pivot))
    except ValueError as error:
        print(error)
"""
    told = subprocess.check_output(
        [sys.executable, "-c", script, tmp_path],
        env={"OPENBLAS_NUM_THREADS": "1"},
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (200 << 20,) * 2),
    )
    for expected, message in zip(files, told.splitlines(), strict=True):
        assert expected in message


@pytest.mark.parametrize(("form", "name"), [("sqlite", "d"), ("pivot", "d"), ("json", "d*")])
def test_a_common_file_of_any_form_is_cut_into_shares(tmp_path, form, name):
    problem = replace(append(tmp_path / "d", form, TABLE), data=tmp_path / name)
    document = {"nodes": [{"id": at, "host": "127.0.0.1", "port": 17_000 + at} for at in (0, 1)]}
    topology = parse_topology(document | {"edges": [{"source": 0, "target": 1}]}, tmp_path / "t")
    for node, content in split_file(replace(topology, problem=problem), problem.data).items():
        (tmp_path / "share").write_bytes(content)
        assert values(read_table(tmp_path / "share", problem)) == TABLE[15 * node :][:15].tolist()
