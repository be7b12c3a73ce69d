"""One seeded log, as each kind of logger writes it."""

import json
import sqlite3
from contextlib import closing
from datetime import datetime, timedelta

import numpy as np

from sccd_edge.topology.model import PivotSpec, ProblemSpec

NAMES = ("temp", "rh", "power")
HEADER = "time,temp,rh,power\n"
TOA5_HEADER = (
    '"TOA5","north","CR1000X","7","Std.06","CPU:a.CR1X","1","Minute"\n'
    '"TIMESTAMP","RECORD","temp","rh","power"\n"TS","RN","Deg C","%","Watts"\n'
    '"","","Avg","Smp",""\n'
)
PIVOT = PivotSpec("last_changed", "entity_id", "state", 60)


def spec(**settings):
    usual = {"loss": "squared", "intercept": False, "features": NAMES[:2], "label": "power"}
    return ProblemSpec(**usual | settings)


def table(count, seed=0):
    temp, rh, noise = np.random.default_rng(seed).normal((21, 50, 0), (2, 5, 0.3), (count, 3)).T
    return np.column_stack((temp, rh, 2 * temp + 0.5 * rh + 10 + noise)).round(2)


def values(rows):
    return np.column_stack((rows.design, rows.labels)).tolist()


def stamp(minute):
    return (datetime(2025, 3, 1) + timedelta(minutes=minute)).isoformat()


def _json(at, row):
    return json.dumps({"time": stamp(at), **dict(zip(NAMES, row, strict=True))}) + "\n"


def _readings(at, row):
    return "".join(f"{name},{x},{stamp(at)}Z\n" for name, x in zip(NAMES, row, strict=True))


# The header, a row's text, and the settings that read them.
FORMS = {
    "csv": (HEADER, lambda at, row: "{},{:.2f},{:.2f},{:.2f}\n".format(stamp(at), *row), {}),
    "units": (HEADER, lambda at, row: "{},{} °C,{}%,{} W\n".format(stamp(at), *row), {}),
    "toa5": (TOA5_HEADER, lambda at, row: '"{}",{},{},{},{}\n'.format(stamp(at), at % 9, *row), {}),
    "json": ("", _json, {}),
    "mqtt": ("", lambda at, row: "shed/north wall " + _json(at, row), {}),
    "pivot": ("entity_id,state,last_changed\n", _readings, {"pivot": PIVOT}),
    "libsvm": ("", lambda _, row: "{2} 1:{0} 2:{1}\n".format(*row), {"features": (1, 2)}),
}


def lines(form, rows, first=0):
    return [FORMS[form][1](at, row) for at, row in enumerate(rows.tolist(), first)]


def append(path, form, rows, first=0):
    """Starts the file if it is not there. Returns the problem that reads it."""
    if form == "sqlite":
        with closing(sqlite3.connect(path)) as database, database:
            database.execute("CREATE TABLE IF NOT EXISTS log (temp, rh, power)")
            database.executemany("INSERT INTO log VALUES (?, ?, ?)", rows.tolist())
        return spec()
    header, _, settings = FORMS[form]
    with path.open("a", encoding="utf-8") as file:
        file.write(header * (file.tell() == 0) + "".join(lines(form, rows, first)))
    return spec(**settings)
