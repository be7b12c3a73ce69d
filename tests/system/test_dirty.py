"""Files as loggers leave them go through `init` and `simulate`, and give the clean files' model."""

import json
import sqlite3
from contextlib import ExitStack, closing
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from sccd_edge.data.loading import load_all_rows
from sccd_edge.data.table import read_table
from sccd_edge.deploy.shares import share_out
from sccd_edge.results import read_results
from sccd_edge.topology.reader import load_topology
from tests.fleet.test_init import in_a_folder  # noqa: F401
from tests.fleet.test_report import invoke

DEVICES, COUNT = ("east", "west", "roof"), 70
HEADER = "when,soil,light,growth"
TIMES = [datetime(2025, 6, 1) + timedelta(minutes=5 * row) for row in range(COUNT)]


def readings(device):
    rng = np.random.default_rng(DEVICES.index(device))
    inputs = rng.normal([18, 60], [2.5, 8], (COUNT, 2))
    return np.c_[inputs, inputs @ [1.5, -0.4] + rng.normal(40, 0.2, COUNT)].round(2)


POOLED = np.vstack([readings(device) for device in DEVICES])
CLEAN = np.linalg.lstsq(np.c_[POOLED[:, :2], np.ones(len(POOLED))], POOLED[:, 2])[0][:2]


def lines_of(rows, form="{},{},{},{}"):
    return [form.format(time, *row) for time, row in zip(TIMES, rows.tolist(), strict=True)]


def save(lines_for, ending="csv"):
    for device in DEVICES:
        Path(f"{device}.{ending}").write_text("\n".join(lines_for(device)) + "\n")
    return [f"{device}.{ending}" for device in DEVICES]


def with_roof(lines):
    """Only that device's file is at fault."""
    return save(lambda name: [HEADER, *(lines if name == "roof" else lines_of(readings(name)))])


def with_soil(rows, values):
    spoilt = readings("roof")
    spoilt[rows, 0] = values
    return with_roof(lines_of(spoilt))


class Fit:
    def __init__(self, files, *options):
        commands = [invoke("init", *files, *options), invoke("simulate", "--topology", "site.json")]
        assert [command.exit_code for command in commands] == [0, 0], commands[-1].output
        self.said = " ".join(commands[0].output.split())
        self.stderr = commands[1].stderr
        self.problem = json.loads(Path("site.json").read_text())["problem"]
        self.results = {result["node"]: result for result in read_results(Path("results"))}
        self.warnings = {each["code"]: each for each in self.results["roof"]["warnings"]}

    def assert_clean(self, features=("soil", "light"), warnings=()):
        assert sorted(self.results) == sorted(DEVICES) and list(self.warnings) == list(warnings)
        for result in self.results.values():
            weights = dict(zip(result["features"], result["coef"], strict=True))
            assert weights == pytest.approx(dict(zip(features, CLEAN, strict=True)), rel=0.03)

    def message(self, code, column=None):
        warning = self.warnings[code]
        assert (warning["node"], warning["column"]) == ("roof", column)
        assert warning["message"] in self.stderr
        return warning["message"]


def test_clean():
    fit = Fit(with_roof(lines_of(readings("roof"))))
    fit.assert_clean()
    assert "warning" not in fit.said + fit.stderr


@pytest.mark.parametrize("gap", ["", "\0" * 300], ids=["torn", "zero bytes"])
def test_a_power_cut(gap):
    lines = lines_of(readings("roof"))
    lines[30:32] = [lines[30][:23] + gap + lines[31]]
    fit = Fit(with_roof(lines))
    fit.assert_clean(warnings=["damaged_lines"])
    assert "32" in fit.message("damaged_lines")


def test_unavailable_and_unknown():
    lines = lines_of(readings("roof"))
    lines[0], lines[40] = f"{TIMES[0]},unknown,50,41", f"{TIMES[40]},17,55,unavailable"
    fit = Fit(with_roof(lines))
    fit.assert_clean()
    assert "208 usable, 2 dropped" in fit.said


def test_numbers_with_units():
    Fit(save(lambda name: [HEADER, *lines_of(readings(name), "{},{} °C,{}%,{}")])).assert_clean()


def test_a_device_with_no_rows_yet_relays():
    files = with_roof([])
    fit = Fit([files[0], files[2], files[1]], "--graph", "path")
    fit.assert_clean(warnings=["no_rows"])
    assert fit.message("no_rows") and "roof.csv" in fit.said


@pytest.mark.parametrize("cure", [("--missing", "-127"), ("--set", 'valid={"soil": [-55, 125]}')])
def test_an_error_code(cure):
    files = with_soil(17, -127)
    fit = Fit(files)
    message = fit.message("error_code", "soil")
    assert "-127" in message and ("problem.valid" in message or "problem.missing" in message)
    assert message in fit.said
    cured = Fit(files, *cure)
    cured.assert_clean()
    assert "dropped 1 of 70 rows" in cured.stderr


def test_one_device_in_fahrenheit():
    def lines_for(name):
        rows = readings(name)
        rows[:, 0] = (rows[:, 0] * 1.8 + 32).round(2) if name == "roof" else rows[:, 0]
        return [HEADER.replace("soil", "soil_temp"), *lines_of(rows)]

    assert "°F" in Fit(save(lines_for)).message("other_scale", "soil_temp")


def test_a_stuck_sensor():
    files = with_soil(slice(35, None), readings("roof")[35, 0])
    assert "line 37" in Fit(files).message("stuck_sensor", "soil")
    Fit(files, "--missing", str(readings("roof")[35, 0])).assert_clean()


def test_an_almost_constant_column():
    def lines_for(name):
        lines = lines_of(readings(name), "{},{},{},12.0,{}")
        lines[9] = lines[9].replace(",12.0,", ",12.000001,") if name == "west" else lines[9]
        return ["when,soil,light,battery,growth", *lines]

    fit = Fit(save(lines_for))
    fit.assert_clean()
    assert "battery: almost the same in every row" in fit.said


def test_serial_numbers_in_the_header():
    def lines_for(name):
        tag = f"(LGR S/N: {10_450 + DEVICES.index(name)})"
        return [f'when,"soil, °C {tag}","light, lux {tag}",growth', *lines_of(readings(name))]

    fit = Fit(save(lines_for))
    fit.assert_clean()
    assert len(fit.problem["aliases"]["soil"]) == 3 and "soil: also " in fit.said


def test_toa5_whose_record_starts_again():
    def lines_for(name):
        heading = [
            f'"TOA5","{name}","CR1000X","77","CR1000X.Std.05","CPU:bed.CR1X","311","Five"',
            '"TIMESTAMP","RECORD","soil","light","growth"',
            '"TS","RN","Deg C","klx","mm"',
            '"","","Avg","Avg","Tot"',
        ]
        lines = lines_of(readings(name), '"{}",#,{},{},{}')
        return heading + [line.replace("#", str(row % 24)) for row, line in enumerate(lines)]

    fit = Fit(save(lines_for, "dat"))
    fit.assert_clean()
    assert "RECORD: a running counter" in fit.said


@pytest.mark.parametrize(
    ("heading", "form", "features"),
    [
        (
            ["entity_id,state,last_changed"],
            "sensor.{device}_{name},{value},{time}",
            ("sensor.soil", "sensor.light"),
        ),
        (
            [
                "#group,false,false,false,false,true,true",
                "#datatype,string,long,dateTime:RFC3339,double,string,string",
                "#default,_result,,,,,",
                ",result,table,_time,_value,_field,_measurement",
            ],
            ",,{table},{time},{value},{name},{device}",
            ("soil", "light"),
        ),
    ],
    ids=["Home Assistant", "InfluxDB"],
)
def test_one_reading_a_line(heading, form, features):
    def lines_for(device):
        return heading + [
            form.format(device=device, name=name, table=at, value=value, time=f"{late:%FT%T}Z")
            for at, name in enumerate(("soil", "light", "growth"))
            for time, value in zip(TIMES, readings(device)[:, at], strict=True)
            for late in [time + timedelta(seconds=at)]
        ]

    fit = Fit(save(lines_for), "--label", features[0].replace("soil", "growth"))
    fit.assert_clean(features)
    assert fit.problem["pivot"]["every_s"] == 300


def write_as(form, name, loggers=None):
    rows, path = readings(name), Path(f"{name}.log")
    if form == "rotated":
        for part, own in enumerate((lines_of(rows)[:40], lines_of(rows)[40:])):
            Path(f"{name}-{part}.csv").write_text("\n".join([HEADER, *own]) + "\n")
        return f"{name}-*.csv"
    if form == "json":
        form = '{{"at": "{}", "bed": {{"soil": {}, "light": {}}}, "growth": {}}}\n'
        path.write_text("".join(lines_of(rows, form)))
    elif form == "pivot":
        form = "{0},soil,{1}\n{0},light,{2}\n{0},growth,{3}\n"
        path.write_text("time,sensor,value\n" + "".join(lines_of(rows, form)))
    else:
        logger = loggers.enter_context(closing(sqlite3.connect(path)))
        logger.execute("pragma journal_mode = wal")
        with logger:
            logger.execute('create table "bed log" (ts integer primary key, soil, light, growth)')
            logger.execute("create table settings as select 'version' as name, 4 as value")
            stamped = [(1_750_000_000 + 300 * at, *row) for at, row in enumerate(rows)]
            logger.executemany('insert into "bed log" values (?, ?, ?, ?)', stamped)
        logger.execute('insert into "bed log" values (1760000000, 500, 0, 0)')  # Not committed.
    return path


def test_json_lines():
    Fit([write_as("json", name) for name in DEVICES]).assert_clean(("bed.soil", "bed.light"))


def test_sqlite_while_its_logger_writes():
    with ExitStack() as loggers:
        fit = Fit([write_as("sqlite", name, loggers) for name in DEVICES])
    fit.assert_clean()
    assert fit.problem["table"] == "bed log"


def test_rotated_logs():
    fit = Fit([write_as("rotated", name) for name in DEVICES])
    fit.assert_clean()
    assert "210 usable" in fit.said


@pytest.mark.parametrize("form", ["rotated", "sqlite", "json", "pivot"])
@pytest.mark.parametrize("devices", [DEVICES, DEVICES[:1]], ids=["own files", "a common file"])
def test_deploy_hands_each_device_its_rows(form, devices):
    with ExitStack() as loggers:
        files = [write_as(form, name, loggers) for name in devices]
        assert invoke("init", *files).exit_code == 0
        topology = load_topology(Path("site.json"))
        shares, wanted = share_out(topology), load_all_rows(topology)
    for index, rows in enumerate(wanted):
        Path("share").write_bytes(shares.contents[index])
        given = read_table(Path("share"), shares.topology.problem, growing=True)
        assert np.array_equal(given.design, rows.design)
        assert np.array_equal(given.labels, rows.labels)
    assert sum(len(rows.labels) for rows in wanted) == COUNT * len(devices)
