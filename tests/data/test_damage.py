"""Lines that a power cut spoilt are skipped and named, and the rest are read as they were."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sensor_logs import FORMS, HEADER, lines, spec, table, values

from sccd_edge.data.table import read_table
from sccd_edge.errors import InputError

TABLE = table(40)
BOOT = b"ets Jun  8 2016 00:22:57\r\nrst:0x1 (POWERON_RESET),boot:0x13\r\nclk:0,q:0,d:0,cs:0\r\n"
# What follows the first half of a line, and whether the next line is lost with it.
TEARS = {
    "joined": (b"", True),
    "zero bytes": (bytes(300), True),
    "a preallocated block": (bytes(9 << 20) + b"\n", False),
    "blank flash": (b"\xff" * 40 + b"\n", False),
    "noise": (b"\x9c\x02\xe3l\x8f\n", False),
    "boot messages": (BOOT, False),
    "a header": (HEADER.encode(), False),
    "a quote": (b'"\n', False),
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("logs") / "d.log"

    def read(content, growing=False, **changes):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, spec(**changes), growing)

    return read


@pytest.mark.parametrize("form", ["csv", "units", "toa5", "json", "mqtt", "libsvm"])
@pytest.mark.parametrize("tear", TEARS)
@pytest.mark.parametrize("at", [1, 30])
def test_a_torn_line_is_skipped_and_named(read, form, tear, at):
    (header, _, changes), (filler, takes_next) = FORMS[form], TEARS[tear]
    parts = [line.encode() for line in lines(form, TABLE)]
    parts[at] = parts[at][: parts[at].rindex(b".") - 7] + filler
    rows = read(header.encode() + b"".join(parts), **changes)
    assert values(rows) == np.delete(TABLE, range(at, at + 1 + takes_next), axis=0).tolist()
    [fault], line = rows.faults, header.count("\n") + at + 1
    assert fault.code == "damaged_lines" and f"(line {line}" in fault.message
    assert rows.dropped == 0 and rows.where(at - 1).endswith(f"d.log, line {line - 1}")


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.sampled_from(["csv", "toa5", "json", "mqtt"]),
    st.dictionaries(st.integers(0, 18), st.integers(1, 99), max_size=5),
)
def test_tears_anywhere_cost_no_other_row_and_invent_none(read, form, cuts):
    parts = lines(form, TABLE)
    for pair, cut in cuts.items():
        parts[2 * pair] = parts[2 * pair][:-1][:cut]
    found = values(read(FORMS[form][0] + "".join(parts)))
    whole = [row for at, row in enumerate(TABLE.tolist()) if at // 2 not in cuts]
    assert [row for row in found if row in whole] == whole
    assert all(row in TABLE[1::2].tolist() for row in found if row not in whole)


def test_a_joined_line_with_the_right_number_of_cells(read):
    rows = read("temp,rh,power\n" + "20.5,40,70\n" * 9 + "21.22.5,41,71\n")
    assert len(rows.labels) == 9
    assert 'line 11, column 1 ("temp"): "21.22.5" is not a number' in rows.faults[0].message


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (HEADER + "t,1,2,3\nt;1;2;3\n" * 20 + "t,1,2,3\nt;1\nt;1\nt,1,2,3\n", "problem.delimiter"),
        (
            HEADER + "t,1,2,3\nt,1,2,3\nt,warm,2,3\n" * 20,
            'line 4, column 2 ("temp"): "warm" is not',
        ),
        (HEADER + "t,warm,damp,high\n" * 20, '"warm" is not a number'),
        ('{"temp": 1, "rh": 2, "power": 3}\n{"temp": \n{"rh\n', "line 2: not one whole JSON"),
        (HEADER + 'a","\n' * 20_000, "quote"),
    ],
    ids=range(5),
)
def test_damage_that_is_the_rule_is_an_error(read, content, expected):
    with pytest.raises(InputError) as caught:
        read(content)
    assert expected in str(caught.value)


@pytest.mark.parametrize(
    ("above", "last", "is_cut"),
    [
        ("79.42 81.5 77.01", "7", True),
        ("79.42 81.5 77.01", "79.", True),
        ("79.42 81.50 77.01", "79.4", True),
        ("79.42 81.51 77.01", "79.4", False),
        ("79.42 81 77.01", "79", False),
        ("79.42 81.5 77.01", "7.25", False),
        ("1013 1009 " * 10, "10", True),
        ("13 9 " * 10, "1", False),
        ("7.5mm 8.1mm 0.2mm", "7.5m", True),
        ("7.5mm 8.1mm 0.2mm", "7.4mm", False),
    ],
)
def test_a_last_number_that_looks_cut_short(read, above, last, is_cut):
    content = "temp,rh,power\n" + "\n".join(f"1,2,{cell}" for cell in [*above.split(), last])
    rows = read(content)
    assert (len(rows.labels), len(rows.faults)) == (len(above.split()) + (not is_cut), is_cut)
    assert not read(content, features=("temp",), label="rh").faults


def test_a_torn_class_or_level_never_stops_a_growing_file(read):
    content = "wind,power\n" + "N,on\nE,off\n" * 9 + "NE,on\nE,onE\nN,on\n"
    changes = {"loss": "logistic", "features": None, "categorical": (("wind", ("N", "E")),)}
    rows = read(content, growing=True, **changes)
    assert (len(rows.labels), rows.classes) == (19, ("off", "on"))
    assert "(line 20; line 21)" in rows.faults[0].message
    with pytest.raises(InputError, match="is not one of the column's levels"):
        read(content.replace("onE", "on"), **changes)
