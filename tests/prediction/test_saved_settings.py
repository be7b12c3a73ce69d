"""`predict` reads a table as the training files were read."""

import csv
import io
import sqlite3
from contextlib import closing

import pytest

import sccd_edge
from sccd_edge.errors import InputError
from sccd_edge.prediction.loading import open_model
from sccd_edge.prediction.tables import Predictions

PROBLEM = {
    "loss": "squared",
    "penalty": "none",
    "features": ["temp"],
    "label": "power",
    "table": "log",
    "aliases": {"temp": ["T1"]},
    "valid": {"temp": [-40, 85]},
    "pivot": {"time": "at", "name": "sensor", "value": "reading", "every_s": 86_400},
}


def database(path, sensor, temps):
    """Power is twice the temperature. A table with the same columns stands beside the log."""
    with closing(sqlite3.connect(path)) as writer, writer:
        for table in ("decoy", "log"):
            writer.execute(f"CREATE TABLE {table} (at, sensor, reading)")
        for date, temp in temps.items():
            readings = [(date, sensor, temp), (date, "power", 2 * temp)]
            writer.executemany("INSERT INTO log VALUES (?, ?, ?)", readings)
    return path


def fitted(folder, form):
    path = database(folder / "old.db", "temp", {form.format(day): day for day in range(10, 22)})
    nodes = [{"id": 0, "data": str(path), "host": "127.0.0.1", "port": 1}]
    topology = {"version": 1, "name": "t", "problem": PROBLEM, "nodes": nodes, "edges": []}
    return sccd_edge.simulate(topology)[0]


@pytest.mark.parametrize(("form", "day"), [("{}/01/2024", "02-01"), ("01/{}/2024", "01-02")])
def test_the_table_pivot_aliases_ranges_and_order_of_dates_all_hold(tmp_path, form, day):
    path = database(tmp_path / "new.db", "T1", {"01/02/2024": 20, "03/03/2024": -127})
    found = Predictions(open_model(fitted(tmp_path, form)), path)
    first, second = csv.DictReader(io.StringIO(found.as_csv()))
    assert first["time"] == f"2024-{day}T00:00:00" and "They are read" in found.warnings[0]
    assert (float(first["prediction"]), second["prediction"]) == (pytest.approx(40), "")


def test_dates_are_not_guessed_if_training_did_not_show_their_order(tmp_path):
    path = database(tmp_path / "new.db", "temp", {"01/02/2024": 20})
    with pytest.raises(InputError, match="day or the month first"):
        Predictions(open_model(fitted(tmp_path, "2024-01-{}")), path)
