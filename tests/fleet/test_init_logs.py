"""What `init` makes of the names, counters and forms that loggers write."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from sccd_edge.data.table import read_table
from sccd_edge.errors import InputError
from sccd_edge.fleet.setup.spellings import Header, match_columns
from sccd_edge.topology.reader import load_topology
from tests.fleet.test_init import BINARY, ROWS, in_a_folder, init, noise, table  # noqa: F401
from tests.fleet.test_report import invoke


def matches(north, south, is_pivoted=False):
    return match_columns([Header(north, "north", is_pivoted), Header(south, "south", is_pivoted)])


@pytest.mark.parametrize(
    ("north", "south", "column"),
    [
        ("Temp, °C (LGR S/N: 11, SEN S/N: 11)", "Temp, °C (LGR S/N: 12, SEN S/N: 13)", "Temp"),
        ("Soil Temp", "soil_temp", "Soil Temp"),
        ("soilTemp", "SOIL-TEMP", "soilTemp"),
        ("temp [degC]", "temp", "temp"),
        ("temp°C", "temp_c", "temp"),
        ("rh (%)", "rh_pct", "rh"),
        ("t_28-00000a1b2c3d", "t_28-00000ffe1234", "t"),
        ("north_wind", "south_wind", "wind"),
        ("Küche (°C)", "küche", "küche"),
    ],
)
def test_spellings_of_one_column(north, south, column):
    others = [name for name in (north, south) if name != column]
    assert matches([north, "y"], [south, "y"]) == ({column: others}, [])


@pytest.mark.parametrize(
    ("north", "south"),
    [
        (["temp_1"], ["temp_2"]),
        (["depth 1.5"], ["depth 15"]),
        (["band_1450"], ["band_1550"]),
        (["gain_100000"], ["gain_200000"]),
        (["temp (max)"], ["temp"]),
        (["phase_a"], ["phase_c"]),
        (["tilt +x"], ["tilt -x"]),
        (["temp_min", "rh_min"], ["temp_max", "rh_max"]),
        (["t (S/N 11)", "t (S/N 12)"], ["t (S/N 13)", "t (S/N 14)"]),
    ],
)
def test_names_that_may_be_different_columns(north, south):
    assert matches([*north, "y"], [*south, "y"]).aliases == {}


def test_different_units_are_pointed_out_and_not_matched():
    aliases, (doubt,) = matches(["temp (°C)", "y"], ["temp (°F)", "y"])
    assert not aliases and "different units" in doubt


def test_entities_may_hold_a_name_that_the_file_does_not():
    names = [[f"sensor.{room}_temp", f"sensor.{room}_rh", "sun.sun"] for room in ("hall", "loft")]
    assert list(matches(*names, is_pivoted=True).aliases) == ["sensor.temp", "sensor.rh"]


@pytest.mark.parametrize(
    "options",
    [
        ["--features", "t, °C,rh,zone,1", "--categorical", "zone,1"],
        ["--set", 'features="t, °C",rh,"zone,1"', "--categorical", '"zone,1"'],
        ["--exclude", "wind, m/s", "--categorical", "zone, 1"],
    ],
)
def test_names_with_commas(options):
    columns = {'"t, °C"': noise(0), "rh": noise(1), '"zone,1"': [row % 3 for row in ROWS]}
    path = table(**{'"y, W"': noise(2)}, **columns, **{'"wind, m/s"': noise(3)})
    problem = init(path, "--label", "y, W", *options)[0].problem
    assert (problem.label, problem.features) == ("y, W", ("t, °C", "rh", "zone,1"))
    assert problem.categorical == (("zone,1", "auto"),)


@pytest.mark.parametrize(
    ("name", "values", "is_kept"),
    [
        ("n", [*range(500, 517), *range(13)], False),
        ("f_cnt", [3 * row % 50 for row in ROWS], False),
        ("hour", [(row + 8) % 24 for row in ROWS], True),
        ("alarm", [row == 7 for row in ROWS], True),
        ("every", ["15min", "2h"] * 15, True),
    ],
)
def test_a_count_that_starts_again_is_left_out_and_a_cycle_is_not(name, values, is_kept):
    problem = init(table(a=noise(0), **{name: values}, y=noise(1)))[0].problem
    assert problem.features == ("a", *[name] * is_kept)


@pytest.mark.parametrize(
    ("classes", "stray"), [(("on", "off"), "of"), ((0, 1), 0.5), (("on", "off"), "unavailable")]
)
def test_a_stray_label_is_pointed_out(classes, stray):
    path = table(a=noise(0), y=[*(classes[bit] for bit in BINARY[:29]), stray])
    told = invoke("init", path).stderr
    assert f'"{stray}"' in told and "problem.missing" in told
    assert init(path, "--missing", stray)[0].problem.loss == "logistic"


def long_table(every_s, **more):
    times = [1_750_000_000 + row // 2 * every_s for row in ROWS]
    return table(time=times, sensor=["t", "y"] * 15, **more, value=noise(0))


@pytest.mark.parametrize(("gap_s", "every_s"), [(9, 10), (61, 60), (86_400, 86_400), (0.25, 0.25)])
def test_a_row_covers_the_usual_gap(gap_s, every_s):
    assert init(long_table(gap_s))[0].problem.pivot.every_s == every_s


def test_an_ordinary_table_with_a_sensor_and_a_value_is_not_pivoted():
    assert init(long_table(60, load=noise(1)))[0].problem.pivot is None
    assert init(long_table(60), "--label", "value")[0].problem.pivot is None
    assert init(long_table(60), "--set", "pivot=null")[0].problem.pivot is None


def test_it_asks_which_of_two_like_tables_to_read():
    with closing(sqlite3.connect("t.db")) as database, database:
        for name, label in (("2024", "y"), ("2025", "z")):
            database.execute(f'create table "{name}" (a, {label})')
            rows = zip(noise(0), noise(1), strict=True)
            database.executemany(f'insert into "{name}" values (?, ?)', rows)
    with pytest.raises(InputError, match=r'"2024", "2025".*--set table='):
        init("t.db")
    assert init("t.db", "--set", "table=2024")[0].problem.label == "y"
    assert init("t.db", "--label", "z")[0].problem.table == "2025"


def test_devices_with_no_rows_yet():
    Path("blank.csv").touch()
    Path("new.csv").write_text("A (S/N 71),y\n")
    problem = init("blank.csv", "new.csv", table())[0].problem
    assert (problem.features, problem.aliases) == (("a",), (("a", ("A (S/N 71)",)),))
    with pytest.raises(InputError, match="no rows yet"):
        init("blank.csv", "new.csv")


@pytest.mark.parametrize("pattern", ["{}/*.csv", "{}/log.csv*", "*/{}-[0-9]?.csv"])
def test_a_pattern_is_named_after_what_it_fixes(pattern):
    for name in ("hall", "loft"):
        table(f"{name}/log.csv"), table(f"{name}/{name}-01.csv")
    assert init(pattern.format("hall"), pattern.format("loft"))[0].ids == ["hall", "loft"]
    with pytest.raises(InputError, match="given twice"):
        init(pattern.format("hall"), "hall/*")


@pytest.mark.parametrize(
    "header",
    ["entity_id,state,last_changed", "Entity Id,State,Last Changed", "entityId,state,last-changed"],
)
def test_an_export_that_starts_with_a_word(header):
    series = {"switch.fan": [("off", "on")[bit] for bit in BINARY], "t": noise(0), "y": noise(1)}
    lines = [
        f"{name},{value},2025-01-01T08:{minute:02}:00Z"
        for name, values in series.items()
        for minute, value in enumerate(values)
    ]
    Path("t.csv").write_text("\n".join([header, *lines, ""]))
    problem = init("t.csv")[0].problem
    assert (problem.pivot.value.lower(), problem.label) == ("state", "y")
    rows = read_table(Path("t.csv"), problem)
    assert rows.design[:, rows.features.index("switch.fan")].tolist() == BINARY
    assert not rows.warnings


@pytest.mark.parametrize("blank", ["", ",,"])
def test_toa5_with_a_blank_line_loses_no_row(blank):
    lines = [f'"2025-01-01 08:{at:02}:00",{noise(0)[at]},{noise(1)[at]}' for at in ROWS]
    top = ['"TOA5","site","CR300"', blank, "TIMESTAMP,t,y", "TS,C,W", ",Avg,Avg"]
    Path("t.dat").write_text("\n".join([*top, *lines, ""]))
    rows = read_table(Path("t.dat"), init("t.dat")[0].problem)
    assert rows.labels.tolist() == pytest.approx(list(noise(1)))


@pytest.mark.parametrize("features", ["Temp, C,3", '"Temp, C", rh'])
def test_topology_generate_takes_names_with_commas(features):
    lines = [f'{at},{at % 7},{at % 3},"{("wet, cold", "dry", "n/a, off")[at % 3]}"' for at in ROWS]
    Path("t.csv").write_text("\n".join(['"Temp, C",b,rh,"how, now"', *lines, ""]))
    options = ["--features", features, "--label", "how, now", "--positive", '"wet, cold"']
    options += ["--missing", '"n/a, off",-1', "--out", "t.json"]
    assert invoke("topology", "generate", "ring", "--data", "t.csv", *options).exit_code == 0
    problem = load_topology(Path("t.json")).problem
    assert (problem.positive, problem.missing) == (("wet, cold",), ("n/a, off", "-1"))
    assert read_table(Path("t.csv"), problem).features == ("Temp, C", "rh")
