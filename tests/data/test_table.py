import tracemalloc

import numpy as np
import pytest

from sccd_edge.data.table import read_table
from sccd_edge.errors import InputError
from sccd_edge.topology.model import ProblemSpec


@pytest.fixture
def read(tmp_path):
    def read(content, **settings):
        path = tmp_path / "d.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, ProblemSpec(**settings))

    return read


@pytest.mark.parametrize(
    "content",
    [
        "a,b,y\n1,2.5,0\n3,-4,1\n",
        '\ufeff"a","b","y"\r\n"1", 2.5 ,0\r\n\r\n3,-4e0,1.0',
        "a,b,y\r1,2.5,0\r3,-4,+1\r",
        'a,b,y\n"r1",1,2.5,0\n"r2",3,-4,1\n',
        ",a,b,y\n0,1,2.5,0\n1,3,-4,1\n",
        "a,b,y\n1,2.5,0,\n3,-4,1,\n",
        "a,b,y,\n1,2.5,0,\n3,-4,1,\n",
    ],
)
def test_forms_of_the_same_table(read, content):
    rows = read(content)
    assert rows.features == ("a", "b")
    assert rows.design.tolist() == [[1, 2.5, 1], [3, -4, 1]]
    assert rows.design.flags.c_contiguous and rows.design.dtype == np.float64
    assert (rows.labels.tolist(), rows.classes, rows.dropped) == ([0, 1], ("0", "1"), 0)


def test_columns_are_chosen_by_name_or_number(read):
    content = 'Y ,note,A,b\n7,"x, y",1,2\n8,,3,4\n'
    rows = read(content, loss="squared", label="y", features=(4, "a"), intercept=False)
    assert rows.features == ("b", "A")
    assert rows.design.tolist() == [[2, 1], [4, 3]]
    assert (rows.labels.tolist(), rows.classes) == ([7, 8], None)


def test_no_header(read):
    rows = read("noon,?,Yes\nnoon,.5, yes\nnight,2,NO\n", features=(2,))
    assert (rows.features, rows.dropped) == (("column 2",), 1)
    assert (rows.labels.tolist(), rows.classes) == ([1, 0], ("no", "yes"))


def test_one_class_keeps_its_name(read):
    rows = read("1,-1\n2,-1.0\n")
    assert (rows.labels.tolist(), rows.classes) == ([0, 0], ("-1",))


def test_positive_labels(read):
    rows = read("1,0\n2,2.0\n3,Ill\n4,7\n5,?\n", positive=("2", "ILL"))
    assert (rows.labels.tolist(), rows.classes, rows.dropped) == ([0, 1, 1, 0], ("0", "1"), 1)


def test_incomplete_rows_are_dropped_and_explained(read):
    content = "a,b,y\n1,2,0\n?,2,5\n na ,,1\n-200.0,2,1\nbroken,2,1\n1,2,-200\n3,4,1\n"
    rows = read(content, missing=("-200", "Broken"))
    assert rows.design[:, 0].tolist() == [1, 3]
    assert (rows.classes, rows.dropped) == (("0", "1"), 5)
    (warning,) = rows.warnings
    assert "dropped 5 of 7 rows that lack a value (4 in a, 1 in b, 1 in y). That is most" in warning


@pytest.mark.parametrize(
    ("content", "settings", "expected"),
    [
        ("a,y\n1,0\n\nwarm,1\n", {}, 'line 4, column 1 ("a"): "warm" is not a number'),
        ('n,a,y\n"x\ny",1,0\nz,1_0,1\n', {"features": ("a",)}, "line 4, column 2"),
        ("a,y\n" + "1,0\n" * 9000 + "x,0\n" * 3000, {}, "line 9002, column 1"),
        ("a,y\n1,0\n1e999,1\n", {}, 'line 3, column 1 ("a"): "1e999" is not a finite number'),
        ("a,y\n1,0\n1,inf\n", {}, "is not a label"),
        ("a,y\n1,high\n", {"loss": "squared"}, 'line 2, column 2 ("y"): "high" is not a number'),
        ("a,y\n1,0\n1,1\n1,2\n", {}, 'line 4, column 2 ("y"): "2" is a third label'),
        ("a,y\n1,0,3,4\n1,1\n2,1\n3\n4,1\n5\n", {}, "line 2: expected 2 values, found 4"),
        ("a,y\n1,0\n1\n", {}, "line 3: expected 2 values, found 1"),
        ("a,b\n1,2,0\n1,3,1\n", {}, "Add the missing name"),
        ('a,y\n1,"0\n2,1\n', {}, "line 2: not valid CSV"),
        ("temp,y\n1,0\n", {"features": ("tmep",)}, 'Did you mean "temp"?'),
        ("1,0\n2,1\n", {"label": "y"}, "seems to have no header"),
        ("a,y\n1,0\n", {"label": 3}, "asks for column 3, but the file has 2"),
        ("a,y\n1,0\n", {"features": ("a", "y")}, "both the label and a feature"),
        ("a,a,y\n1,2,0\n", {}, "appears twice"),
        ("a,y,y\n1,2,0\n", {"label": "y"}, "columns 2 and 3 are both named"),
        ("x,2,0\n1,2,1\n", {}, "If this line is a header"),
        ("0,1,target\n5,6,1\n", {}, "cannot tell whether"),
        ("a,y\n" + "?,0\n" * 10, {}, "no usable rows; all 10 lack a value (10 in a)"),
        ("\n", {}, "is empty"),
        ("1\n2\n", {}, "a single column"),
        (b"a,y\n1,0\n\xff,1\n", {"encoding": "utf-8"}, "line 3: not utf-8"),
    ],
    ids=range(23),
)
def test_mistakes_name_their_place(read, content, settings, expected):
    with pytest.raises(InputError) as caught:
        read(content, **settings)
    assert "d.csv" in str(caught.value)
    assert expected in str(caught.value)


def test_a_long_file_is_exact_and_costs_little_more_than_its_array(tmp_path):
    table = np.random.default_rng(0).normal(size=(30_000, 6))
    np.savetxt(tmp_path / "d.csv", table, delimiter=",")
    tracemalloc.start()
    try:
        rows = read_table(tmp_path / "d.csv", ProblemSpec(loss="squared", intercept=False))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert np.array_equal(np.column_stack((rows.design, rows.labels)), table)
    assert peak < 1.1 * table.nbytes + 2_500_000


def test_a_count_is_never_negative(read):
    with pytest.raises(InputError, match=r'line 3, column 2 \("y"\): "-1" is below 0'):
        read("a,y\n1,0\n2,-1\n", loss="poisson")
    assert read("a,y\n1,0\n2,-1\n", loss="poisson", missing=("-1",)).labels.tolist() == [0]
