"""LIBSVM and .npz files."""

import gzip
import io
import zipfile

import numpy as np
import pytest
from sklearn.datasets import dump_svmlight_file

from sccd_edge.data.table import read_table
from sccd_edge.errors import InputError
from sccd_edge.topology.model import ProblemSpec

X = np.array([[1.5, 0, 2], [0, 0, 0], [0, -4, 0.25]])
Y = np.array([1, -1, 1])


@pytest.fixture
def read(tmp_path):
    def read(content, **settings):
        path = tmp_path / "d"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, ProblemSpec(intercept=False, **settings))

    return read


def npz(*unnamed, save=np.savez, **named):
    packed = io.BytesIO()
    save(packed, *unnamed, **named)
    return packed.getvalue()


def zipped(name, content):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr(name, content)
    return packed.getvalue()


def claiming(shape, kind="<f8"):
    header = io.BytesIO()
    fields = {"descr": kind, "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(header, fields)
    return zipped("X.npy", header.getvalue())


@pytest.mark.parametrize(
    "content",
    [
        "+1 1:1.5 3:2 \n-1\n+1 2:-4 3:.25 \n",
        "# made by hand\n1 qid:7 3:2e0 1:1.5 # first\r\n\r\n-1.0 2:0\r\n1\t2:-4\t3:0.25",
        gzip.compress(b"1 1:1.5 3:2\n-1\n1 2:-4 3:.25\n"),
        npz(X=X, y=Y),
        npz(y=Y[:, None], X=np.asfortranarray(X, ">f4"), save=np.savez_compressed),
        npz(X, Y.astype(str)),
        npz(data=X, weights=np.ones(3), target=Y.astype(bytes), version=2),
        npz(np.column_stack((X, Y))),
    ],
    ids=range(8),
)
def test_forms_of_the_same_table(read, content):
    rows = read(content)
    assert rows.features == ("column 1", "column 2", "column 3")
    assert np.array_equal(rows.design, X)
    assert (rows.classes, rows.labels.tolist()) == (("-1", "1"), [1, 0, 1])


@pytest.mark.parametrize("zero_based", [False, True])
def test_what_scikit_learn_writes(read, zero_based):
    rng = np.random.default_rng(0)
    table = rng.integers(-99, 99, (2_000, 30)) / 8 * (rng.random((2_000, 30)) < 0.3)
    targets, written = rng.integers(-99, 99, 2_000) / 4, io.BytesIO()
    dump_svmlight_file(table, targets, written, zero_based=zero_based, comment="a test")
    rows = read(written.getvalue(), loss="squared")
    assert np.array_equal(rows.design, table) and np.array_equal(rows.labels, targets)
    assert rows.features[0] == f"column {0 if zero_based else 1}"


def test_libsvm_features_are_indexes_and_may_be_absent(read):
    rows = read("1 0:9 2:5\n0 1:7\n0 1:?\n", features=(2, 1, 4), label="y")
    assert rows.features == ("column 2", "column 1", "column 4")
    assert (rows.design.tolist(), rows.dropped) == ([[5, 0, 0], [0, 7, 0]], 1)


@pytest.mark.parametrize(
    "content",
    [
        npz(X=X, y=Y, feature_names=["A", "b ", "c"]),
        npz(y=Y, c=X[:, 2], b=X[:, 1], A=X[:, 0]),
        npz(np.rec.fromarrays([*X.T, Y], names="A,b,c,y")),
    ],
    ids=range(3),
)
def test_named_arrays(read, content):
    rows = read(content, label="y")
    assert rows.features == ("A", "b", "c") and np.array_equal(rows.design, X)


def test_missing_values_in_single_precision(read):
    content = npz(X=np.float32([[1], [-99.9], [np.nan], [4]]), y=[True, False, False, False])
    rows = read(content, missing=("-99.9",))
    assert (rows.design.tolist(), rows.classes, rows.dropped) == ([[1], [4]], ("false", "true"), 2)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("1 1:2\n0 100000:1\n", 'line 2: the index "100000" is over the limit of 99,999'),
        ("1 1:2\n0 " + "9" * 5_000 + ":1\n", "line 2: the index"),
        ("1 99999:1\n" * 1_001, "make over 100,000,000 values"),
        ("1 1:2\n0 2:1 1:3 2:5\n", "line 2: the index 2 appears twice"),
        ("1 1:2\n0 -1:3\n", 'line 2: "-1:3" does not fit'),
        ("1 1:2\n0 1:2 3:\n", 'line 2: "3:" does not fit'),
        ("1 1:2\n1,2 1:3\n", 'line 2: "1,2" does not fit'),
        ("1 1:2\n0 4:x\n", 'line 2, column 4: "x" is not a number'),
        ("1 1:2\n0 4:inf\n", 'line 2, column 4: "inf" is not a finite number'),
        ("1 1:2\n0 1:2\n2 1:2\n", 'line 3, the label: "2" is a third label'),
        (npz(X=X, y=Y.astype(object)), "holds Python objects"),
        (npz(X=X, y=Y[:2]), '"X" (3, 3), "y" (2,)'),
        (npz(train=X, test=X, y=Y), "cannot make one table"),
        (npz(X=np.ones((3, 2, 2)), y=Y), "cannot make one table"),
        (npz(X=X, p=Y, q=Y), "Name one in problem.label"),
        (npz(X=X * 1j, y=Y), 'holds "complex128"'),
        (npz(X=X, y=Y, feature_names=["a"]), "1 names for 3 columns"),
        (npz(data=Y, indices=Y, indptr=Y), "SciPy sparse matrix"),
        (npz(X=[[1], [np.inf]], y=[0, 1]), 'row 2, column 1: "inf" is not a finite number'),
        (npz(X=X, y=Y)[:-30], "damaged or cut short"),
        (zipped("xl/workbook.xml", "<a/>"), "a workbook or zip archive"),
        (zipped("X.npy", "not an array"), "damaged"),
        (claiming((10**9, 10**6)), "does not fit in memory"),
        (claiming((1_000, 2)), "damaged or cut short"),
    ],
    ids=range(24),
)
def test_mistakes_name_their_place(read, tmp_path, content, expected):
    with pytest.raises(InputError) as caught:
        read(content)
    assert str(caught.value).startswith(str(tmp_path / "d")) and expected in str(caught.value)


def test_an_npz_bomb_is_refused(read):
    with pytest.raises(InputError, match="unpacks to over 200 times its size"):
        read(npz(X=np.zeros((1 << 20, 3)), save=np.savez_compressed))
