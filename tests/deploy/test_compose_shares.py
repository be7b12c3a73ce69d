"""A target that holds only its share reads the rows that it would have had in `up`."""

import gzip
import io
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from sccd_edge.data.loading import load_all_rows, load_rows
from sccd_edge.deploy.folder import write_folder
from sccd_edge.deploy.shares import share_out, target_text
from sccd_edge.errors import InputError
from sccd_edge.net.fingerprint import Fingerprint
from sccd_edge.topology.reader import load_topology

ROWS = [f"{n}.25,{'?' if n == 4 else 100 + n},{'né' if n % 3 else 'sí'}" for n in range(13)]
TABLE = "\n".join(["größe,b,y", *ROWS])  # With a gap, and no final line ending.


def arrays():
    packed = io.BytesIO()
    np.savez(packed, X=np.arange(26.0).reshape(13, 2), y=np.arange(13) % 2)
    return packed.getvalue()


FORMS = {
    "plain": (TABLE.encode(), {}),
    "no header": ("\n".join(ROWS).encode(), {}),
    "spreadsheet": (TABLE.replace(",", ";").replace(".", ",").encode("utf-16"), {}),
    "code page": (TABLE.encode("cp1252"), {"encoding": "cp1252"}),
    "gzip": (gzip.compress(TABLE.encode()), {}),
    "chosen columns": (TABLE.encode(), {"features": ["größe"], "positive": ["sí"]}),
    "libsvm": ("\n".join(f"{n % 2} 1:{n} 2:1.5" for n in range(13)).encode(), {}),
    "npz": (arrays(), {}),
}


def labels(rows):
    return [rows.classes[int(code)] for code in rows.labels]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("split", ["contiguous", "shuffle"])
def test_a_split_file_and_an_own_file_give_the_same_rows_on_the_target(lab, form, split):
    (content, settings), path = FORMS[form], lab.folder / "rows.dat"
    path.write_bytes(content)
    problem = {"data": str(path), "split": split, **settings}
    original = load_topology(lab.topology(4, problem=problem, data=[path]))
    shares = share_out(original)
    assert shares.lacking == []
    for index, wanted in enumerate(load_all_rows(original)):
        target, name = lab.folder / f"target-{index}", shares.path(index)
        write_folder(target, {"t.json": target_text(shares.topology), name: shares.files[name]})
        moved = load_topology(target / "t.json")
        rows = load_rows(moved, index, growing=True)
        assert np.array_equal(rows.design, wanted.design) and labels(rows) == labels(wanted)
        assert Fingerprint(moved, rows).run == Fingerprint(original, wanted).run


def test_no_row_reaches_two_nodes(lab):
    (lab.folder / "rows.csv").write_text(TABLE)
    shares = share_out(load_topology(lab.topology(3, problem={"data": "rows.csv"})))
    lines = [line for text in shares.files.values() for line in text.decode().splitlines()[1:]]
    assert lines == ROWS[:4] + ROWS[5:]


def test_a_share_that_would_be_read_differently_is_refused(lab):
    (lab.folder / "rows.svm").write_text("0 1:1 3:1\n1 1:2 2:1\n0 1:3\n1 1:4\n")
    with pytest.raises(InputError, match="node 1's rows cannot be read apart"):
        share_out(load_topology(lab.topology(2, problem={"data": "rows.svm"})))


def test_a_workload_needs_no_file_and_an_absent_file_is_named(lab):
    shares = share_out(load_topology(lab.topology(3, data=["absent.csv.gz"])))
    assert (shares.files, shares.lacking) == ({}, ["0"])
    assert [shares.path(index) for index in range(3)] == ["data/node-0.csv.gz", None, None]


@pytest.mark.parametrize("name", ["log-*.csv", "log.db"])
@pytest.mark.parametrize("is_common", [False, True])
def test_rotated_logs_and_a_live_database_lose_no_row(lab, name, is_common):
    table, path = [(n + 0.25, n * n, n % 5) for n in range(12)], lab.folder / name
    for part in (0, 1):
        lines = [",".join(map(str, row)) for row in table[6 * part :][:6]]
        (lab.folder / f"log-{part}.csv").write_text("\n".join(["a,b,y", *lines, ""]))
    with closing(sqlite3.connect(lab.folder / "log.db", isolation_level=None)) as writer:
        writer.executescript("PRAGMA journal_mode = WAL; CREATE TABLE log (a, b, y)")
        writer.executemany("INSERT INTO log VALUES (?, ?, ?)", table)  # Only in the -wal file.
        problem = {"loss": "squared", "intercept": False} | (
            {"data": str(path)} if is_common else {}
        )
        shares = share_out(
            load_topology(lab.topology(2, problem=problem, data=[path] * 2 * (not is_common)))
        )
    write_folder(lab.folder / "target", {"t.json": target_text(shares.topology), **shares.files})
    found = load_all_rows(load_topology(lab.folder / "target" / "t.json"), growing=True)
    both = np.concatenate([np.c_[rows.design, rows.labels] for rows in found])
    assert np.array_equal(both, table if is_common else table * 2)
