"""Loggers' formats: any bytes give rows or an `InputError`, whole or while they are appended."""

import sqlite3
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np

from sccd_edge.data import following
from sccd_edge.data.rows import Rows
from sccd_edge.data.table import read_table
from sccd_edge.errors import InputError
from sccd_edge.topology.model import PivotSpec, ProblemSpec

_NAMED = ProblemSpec("squared", label="y", features=("a",), aliases=(("a", ("s.a",)),))
_PROBLEMS = (
    ProblemSpec("squared"),
    replace(_NAMED, valid=(("a", (0, 50)),)),
    replace(_NAMED, loss="logistic", features=("t", "a"), expand="auto"),
    replace(_NAMED, categorical=(("a", "auto"),), loss="softmax"),
    replace(_NAMED, pivot=PivotSpec("t", "n", "v")),
    ProblemSpec(pivot=PivotSpec(3, 1, 2, 0.5)),
)
_LOGS = (
    b'{"t": "2025-01-01 10:00", "s": {"a": 1.5}, "y": 0}\n{"a": null, "y": [1]}\n{"a":2,"y":1}\n',
    b'home/a {"a": "3 V", "y": 1}\nhome/b {"a": true, "y": 0}\n',
    b'"TOA5","x"\n"t","a","y"\n"TS","V",""\n"","Avg",""\n"2025-01-01 10:00:00",1,0\n',
    b"n,v,t\na,1,2025-01-01T10:00Z\ny,0,2025-01-01T10:00Z\na,unknown,2025-01-01T10:02Z\n",
    b"n,v,t\na,1,10\ny,0,20\na,2,70\ny,1,80\na,3,130\ny,1,140\n",
    "a,y\n1 °C,0\n2 °C,1\n3 °\0\0\n4 °C,1\n5 °C,1".encode(),
    b"0 1:2 2:3\n1 1:4\n1 2:0 1:\n0 2:5\n",
)


def check_log(data: bytes) -> None:
    """The first byte chooses the problem, and the second where the writer pauses."""
    if len(data) < 2:
        return
    problem, content = _PROBLEMS[data[0] % len(_PROBLEMS)], data[2:]
    with tempfile.TemporaryDirectory() as folder, patch.object(following, "SMALL_BYTES", 0):
        path = Path(folder, "log")
        with closing(following.Follower(path, problem)) as follower:
            for part in (content[: len(content) * data[1] // 255], content):
                path.write_bytes(part)
                _check(follower.read)
        _check(lambda: read_table(path, problem))
        path.with_suffix(".1").write_bytes(part[: data[1]])
        _check(lambda: read_table(Path(folder, "log*"), problem))


def _check(read: Callable[[], Rows]) -> None:
    with suppress(InputError):
        rows = read()
        assert len(rows.design) == len(rows.labels)
        assert np.isfinite(rows.design).all() and np.isfinite(rows.labels).all()
        assert all("log" in rows.where(row) for row in range(len(rows.labels)))


def log_examples() -> Iterator[bytes]:
    with closing(sqlite3.connect(":memory:")) as database:
        database.executescript(
            "PRAGMA page_size = 512; CREATE TABLE x (t, a, y);"
            "INSERT INTO x VALUES (1735725600, 1.5, 0), (1735725660, '2 V', 1), (x'00', NULL, 1);"
        )
        logs = (*_LOGS, database.serialize())
    return (bytes([number, 200]) + log for number in range(len(_PROBLEMS)) for log in logs)
