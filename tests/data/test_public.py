"""Public tables as they stand, against other parsers and scikit-learn's fit to the pooled rows."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from sklearn.datasets import load_svmlight_file
from sklearn.linear_model import LogisticRegression, Ridge

from sccd_edge.data.inspection import inspect_data
from sccd_edge.data.loading import load_rows
from sccd_edge.errors import InputError
from sccd_edge.topology.writer import topology_text
from tests.data.test_loading import chain

DATA = Path(__file__).parents[3] / "shared" / "data"
pytestmark = pytest.mark.skipif(not DATA.exists(), reason="the public data sets are not here")

COMPASS = ["N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE"]
COMPASS += ["S", "SSW", "SW", "WSW", "W", "WNW", "NW", "NNW"]
AIR = ["PM10", "SO2", "NO2", "CO", "O3", "TEMP", "PRES", "DEWP", "RAIN", "WSPM", "wd"]
ROOM = ["Temperature", "Humidity", "Light", "CO2", "HumidityRatio"]
HEART_COLUMNS = [1, 2, 3, 4, 7, 8, 9, 10]


def plain(path, **settings):
    return np.genfromtxt(path, **{"delimiter": ",", **settings})


def heart(path):
    table = plain(path)
    return np.column_stack((table[:, np.subtract(HEART_COLUMNS, 1)], np.sign(table[:, -1])))


def air(path):
    numbers = plain(path, skip_header=1, usecols=(*range(6, 15), 16, 5))
    winds = np.array([line.split(",")[15].strip('"') for line in path.read_text().splitlines()[1:]])
    levels = np.where(winds[:, None] == "NA", np.nan, winds[:, None] == np.array(COMPASS))
    return np.column_stack((numbers[:, :-1], levels, numbers[:, -1]))


def sparse(path):
    features, labels = load_svmlight_file(str(path))
    return np.column_stack((features.toarray(), labels))


AIR_PROBLEM = {"loss": "squared", "label": "PM2.5", "features": AIR, "categorical": {"wd": COMPASS}}
SETS = {
    "occupancy/*": ({"features": ROOM}, lambda path: plain(path, skip_header=1)[:, 2:]),
    "heart-4-hospitals/*": ({"features": HEART_COLUMNS, "positive": [1, 2, 3, 4]}, heart),
    "power-plant/*": ({"loss": "squared"}, lambda path: plain(path, skip_header=1)),
    "libsvm-heart-scale/*": ({}, sparse),
    "wifi-localization/*": ({"loss": "softmax"}, lambda path: plain(path, delimiter="\t")),
    "beijing-air/*Dongsi*": (AIR_PROBLEM, air),
    "beijing-air/*": (AIR_PROBLEM, air),
}
CASES = [
    *list(SETS)[:-1],
    pytest.param("beijing-air/*", marks=[pytest.mark.slow, pytest.mark.timeout(900)]),
]


@pytest.mark.parametrize("pattern", CASES)
def test_a_public_set_is_read_and_fitted_as_it_stands(pattern, tmp_path):
    (problem, parse), files = SETS[pattern], sorted(DATA.glob(pattern))
    topology, tables = chain(len(files), problem, files), []
    for index, table in enumerate(map(parse, files)):
        tables.append(table[~np.isnan(table).any(axis=1)])
        rows = load_rows(topology, index)
        labels = (
            np.array(rows.classes, float)[rows.labels.astype(int)] if rows.classes else rows.labels
        )
        in_file_order = rows.design[:, list(rows.order or range(len(rows.features)))]
        assert np.array_equal(np.column_stack((in_file_order, labels)), tables[-1])
        assert rows.dropped == len(table) - len(tables[-1])
    if topology.problem.loss == "softmax":
        return
    if len(files) == 1:
        topology = chain(3, {**problem, "data": str(files[0])})
    result, pooled, count = simulated(topology, tmp_path), np.vstack(tables), len(topology.nodes)
    logistic = LogisticRegression(C=1 / count, solver="newton-cholesky", tol=1e-12)
    model = Ridge(alpha=count) if topology.problem.loss == "squared" else logistic
    model.fit(pooled[:, :-1], pooled[:, -1])
    np.testing.assert_allclose(result["coef"], model.coef_.ravel(), rtol=0, atol=1e-4)
    np.testing.assert_allclose(result["intercept"], model.intercept_, rtol=1e-4)


def simulated(topology, folder):
    (folder / "t.json").write_text(topology_text(topology, folder))
    options = ["--topology", folder / "t.json", "--out", folder / "out"]
    subprocess.run(
        [sys.executable, "-m", "sccd_edge", "simulate", *options], check=True, timeout=280
    )
    return json.loads((folder / "out" / "node-0.json").read_text())


def test_the_hospitals_do_not_pass_quietly_on_all_columns():
    files, problem = sorted(DATA.glob("heart-4-hospitals/*")), {"positive": [1, 2, 3, 4]}
    topology = chain(4, problem, files)
    with pytest.raises(InputError, match=r"switzerland.* all 123 lack a value \(118 in column 12"):
        inspect_data(topology)
    for index, kept, total in ((1, 1, 294), (3, 1, 200)):
        (warning,) = load_rows(topology, index).warnings
        assert f"dropped {total - kept} of {total} rows" in warning
        assert "in column 12" in warning and "That is most of them" in warning
    assert len(load_rows(topology, 0).labels) == 297
