"""Rotated logs, and files that are read on from where the last reading stopped."""

import gzip
import sqlite3
from contextlib import closing
from copy import deepcopy
from itertools import pairwise

import numpy as np
import pytest
from sensor_logs import FORMS, HEADER, append, lines, spec, table, values

from sccd_edge.data import following
from sccd_edge.data.following import Follower
from sccd_edge.data.globs import files_of
from sccd_edge.data.table import read_table
from sccd_edge.errors import InputError

TABLE = table(400)


@pytest.fixture
def openings(monkeypatch):
    """A list with an entry for each time that a follower has started from the top."""
    calls, open_grid = [], following.open_grid
    monkeypatch.setattr(following, "SMALL_BYTES", 0)
    monkeypatch.setattr(
        following, "open_grid", lambda *a, **k: calls.append(a) or open_grid(*a, **k)
    )
    return calls


@pytest.mark.parametrize("form", [*FORMS, "sqlite"])
@pytest.mark.parametrize("pattern", ["d.log", "d.*"])
def test_appended_rows_are_read_alone(tmp_path, openings, form, pattern):
    follower = Follower(tmp_path / pattern, append(tmp_path / "d.log", form, TABLE[:300]))
    given = [follower.read()]
    for first in (300, 320):
        append(tmp_path / "d.log", form, TABLE[first : first + 20], first)
        given.append(follower.read())
    assert list(map(values, given)) == [TABLE[:count].tolist() for count in (300, 320, 340)]
    assert len(openings) == 1


def test_a_few_new_rows_do_not_copy_the_table(tmp_path, openings):
    follower = Follower(tmp_path / "d", append(tmp_path / "d", "csv", TABLE[:300]))
    given = [follower.read()]
    for first in range(300, 330):
        append(tmp_path / "d", "csv", TABLE[first : first + 1], first)
        given.append(follower.read())
    assert list(map(values, given)) == [TABLE[:count].tolist() for count in range(300, 331)]
    copies = [not np.shares_memory(old.design, new.design) for old, new in pairwise(given)]
    assert sum(copies) == 2  # There is room for about ten rows each time.


@pytest.mark.parametrize("form", FORMS)
def test_reading_on_from_any_byte_is_like_reading_afresh(tmp_path, openings, form):
    path, chance = tmp_path / "d", np.random.default_rng(0)
    problem = append(path, form, TABLE[:300])
    follower, parts = Follower(path, problem), lines(form, TABLE[300:340], 300)
    rest = "".join(part[: None if at % 7 else -9] for at, part in enumerate(parts)).encode()
    while rest:
        size = chance.integers(1, 400)
        with path.open("ab") as file:
            file.write(rest[:size])
        rest, rows, fresh = rest[size:], follower.read(), read_table(path, problem, growing=True)
        assert (values(rows), rows.warnings) == (values(fresh), fresh.warnings)
        assert rows.where(len(rows.labels) - 1) == fresh.where(len(rows.labels) - 1)
    assert len(openings) == 1


def test_new_classes_levels_and_dates_leave_earlier_rows_as_they_were(tmp_path, openings):
    path = tmp_path / "d"
    path.write_text("date,site,power\n" + "03/13/2025,z,y\n03/04/2025,m,x\n" * 20)
    kinds = {"categorical": (("site", "auto"),), "expand": ("time",)}
    problem = spec(loss="softmax", features=("date", "site"), **kinds)
    follower = Follower(path, problem)
    first = follower.read()
    copy = deepcopy(values(first))
    with path.open("a") as file:
        file.write("04/03/2025,a,w\n03/05/2025,z,y\n")
    rows, fresh = follower.read(), read_table(path, problem)
    assert (values(rows), rows.levels, rows.classes) == (values(fresh), fresh.levels, fresh.classes)
    assert (values(first), len(openings)) == (copy, 1)


def test_dates_that_are_read_on_are_put_in_order_once(tmp_path, openings):
    path = tmp_path / "d"
    path.write_text("date,power\n" + "03/13/2025,1\n03/04/2025,2\n" * 100)
    problem = spec(features=("date",), expand=("time",))
    follower = Follower(path, problem)
    first = follower.read()
    copy = deepcopy(values(first))
    for line in ("04/03/2025,3\n", "04/05/2025,\n", "03/05/2025,4\n"):
        with path.open("a") as file:
            file.write(line)
        assert values(follower.read()) == values(read_table(path, problem))
    assert (values(first), len(openings)) == (copy, 1)


@pytest.mark.parametrize("change", ["truncated", "rewritten", "edited", "replaced"])
def test_anything_but_an_append_is_noticed(tmp_path, openings, change):
    path = tmp_path / "d"
    follower, wanted = Follower(path, append(path, "csv", TABLE[:300])), TABLE[:300].copy()
    follower.read()
    wanted[150, 0] = 55.55
    wanted = {"truncated": TABLE[:5], "rewritten": TABLE[50:]}.get(change, wanted)
    if change == "replaced":
        path.rename(tmp_path / "old")
    path.write_text(HEADER + "".join(lines("csv", wanted)))
    assert values(follower.read()) == wanted.tolist()


@pytest.mark.parametrize("change", ["DELETE FROM log WHERE rowid = 9", "UPDATE log SET temp = 1"])
def test_sqlite_rows_that_change_are_noticed(tmp_path, openings, change):
    path = tmp_path / "d"
    follower = Follower(path, append(path, "sqlite", TABLE[:300]))
    follower.read()
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(change)
    append(path, "sqlite", TABLE[300:310])
    assert values(follower.read()) == values(read_table(path, spec())) != TABLE[:310].tolist()


@pytest.mark.parametrize(
    "names",
    [
        "a.csv.10.gz a.csv.2.gz a.csv.1 a.csv",
        "a1.csv-20241231.gz a1.csv-20250101 a1.csv",
        "LOG9.CSV LOG10.CSV",
        "2024-12-31.jsonl 2025-01-01.jsonl",
    ],
)
def test_rotated_files_go_oldest_first(tmp_path, names):
    folder = tmp_path / "[site]"
    folder.mkdir()
    for name in [*names.split(), ".hidden", names.split()[-1] + ".gz"]:
        (folder / name).touch()
    assert [file.name for file in files_of(folder / "*")] == names.split()


def test_rotated_files_may_differ_in_form(tmp_path):
    swapped = "power;old;RH;temp\n" + "".join(f"{y};x;{b};{a}\n" for a, b, y in TABLE[:9])
    (tmp_path / "d.4.gz").write_bytes(gzip.compress(swapped.encode()))
    append(tmp_path / "d.3", "csv", TABLE[9:20])
    (tmp_path / "d.2").write_text("".join(lines("csv", TABLE[20:30])) + "2025-03-01T0")
    (tmp_path / "d.1").touch()
    append(tmp_path / "d", "json", TABLE[30:40])
    rows = read_table(tmp_path / "d*", spec())
    assert values(rows) == TABLE[:40].tolist()
    assert rows.where(21).endswith("d.2, line 2") and "d.2, line 11" in rows.faults[0].message


def test_a_name_with_glob_characters_is_still_a_file(tmp_path):
    append(tmp_path / "d1", "csv", TABLE[:3])
    append(tmp_path / "d[1]", "csv", TABLE[3:5])
    assert values(read_table(tmp_path / "d[1]", spec())) == TABLE[3:5].tolist()


@pytest.mark.parametrize(("name", "expected"), [("d", "cannot read"), ("d*", "no file matches")])
def test_only_a_follower_waits_for_a_file(tmp_path, name, expected):
    with pytest.raises(InputError, match=expected):
        read_table(tmp_path / name, spec())
    assert Follower(tmp_path / name, spec()).read().design.shape == (0, 2)
