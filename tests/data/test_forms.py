"""One table as people save it. Each form gives the clean rows, or a message that says why not."""

import gzip
import os
import random
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

from sccd_edge.data import text as text_module
from sccd_edge.data.table import read_table
from sccd_edge.errors import InputError
from sccd_edge.topology.model import ProblemSpec

BODY = "21.5,1013.25,1\n-3,998,0\n0.125,1200,1\n"
CLEAN = "a,b,y\n" + BODY
ROWS = [[21.5, 1013.25, 1], [-3, 998, 0], [0.125, 1200, 1]]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, growing=False, **settings):
        path = tmp_path / "d.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, ProblemSpec(**{"intercept": False, **settings}), growing)

    return read


def values(rows):
    labels = rows.labels
    if rows.classes is not None:
        labels = [float(rows.classes[int(code)]) for code in labels]
    return np.column_stack((rows.design, labels)).tolist()


def each_line(form, text=CLEAN):
    return "".join(form.format(*line.split(","), n=n) + "\n" for n, line in enumerate(text.split()))


QUIET_FORMS = {
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace(",", " "),
    "aligned": each_line("  {:>8} \t{:>9}   {} "),
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "decimal commas and spaces": GERMAN.replace(";", " "),
    "quoted decimal commas": each_line('"{}","{}","{}"').replace(".", ","),
    "decimal commas in labels": GERMAN.replace(";1\n", ";1,0\n"),
    "thousands commas": CLEAN.replace("1013.25", '"1,013.25"').replace("1200", '"1,200"'),
    "thousands points": GERMAN.replace("1013", "1.013").replace("1200", "1.200"),
    "thousands spaces": GERMAN.replace("1013", "1\u00a0013").replace("1200", "1 200"),
    "thousands apostrophes": CLEAN.replace("1013", "1'013"),
    "typographic minus": CLEAN.replace("-", "−"),
    "full-width digits": CLEAN.replace("21.5", "２１．５"),
    "exponents": GERMAN.replace("21,5", "2,15E+01"),
    "padded quotes": each_line(' "{}" ,\t" {} "  , "{}" '),
    "excel hint": "sep=;\n" + GERMAN,
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 big-endian": ("\ufeff" + CLEAN).encode("utf-16-be"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "cr cr lf": CLEAN.replace("\n", "\r\r\n"),
    "mixed endings": CLEAN.replace("0\n", "0\r\n").rstrip(),
    "ctrl-z": CLEAN + "\x1a",
    "empty rows": "\n,,\n" + CLEAN.replace("0\n", "0\n,,\n \t\n\n") + ",,\n,,\n",
    "trailing columns": each_line("{},{},{},,,"),
    "trailing columns in rows": "a,b,y\n" + each_line("{},{},{},,", BODY),
    "trailing columns in the header": "a,b,y,,\n" + BODY,
    "trailing columns here and there": CLEAN.replace("0\n", "0,,\n"),
    "trailing tab": each_line("{}\t{}\t{}\t"),
    "numpy header": "# " + CLEAN,
    "numpy header and spaces": "# " + CLEAN.replace(",", " "),
    "comment within": CLEAN.replace("0\n", "0\n# restarted\n"),
    "joined files": "\ufeff" + CLEAN.replace("0\n", "0\n\ufeffa,b,y\n"),
    "gzip": gzip.compress(CLEAN.encode()),
    "gzip in two members": gzip.compress(CLEAN[:9].encode()) + gzip.compress(CLEAN[9:].encode()),
    "gzip of utf-16": gzip.compress(GERMAN.encode("utf-16")),
}
NOTED_FORMS = {
    "title": ("Greenhouse log\n\n" + CLEAN, "skipped line 1"),
    "title with commas": ("North, east, and the shed, 2024\n" + CLEAN, "skipped line 1"),
    "padded title": ("Greenhouse log;;\n;;\n" + GERMAN, "skipped line 1"),
    "title over spaces": ("Log; north\n" + CLEAN.replace(",", " "), "skipped line 1"),
    "details": ("Device,north\nInterval,10\nSerial,77,\n" + CLEAN, "skipped lines 1, 2, 3"),
    "comments": ("# made by a logger\n# version 2\n" + CLEAN, "skipped lines 1, 2"),
    "group names": ("air,,outcome\n" + CLEAN, "skipped line 1"),
    "units": ("a,b,y\n°C,hPa,\n" + BODY, "skipped line 2"),
    "totals": (CLEAN + "Total,3211.25,2\n", "skipped line 5"),
    "footer": (CLEAN + "\n(3 rows)\n", "skipped line 6"),
    "code fence": (f"```csv\n{CLEAN}```\n", "skipped line 1"),
    "r": ('"a","b","y"\n' + each_line('"{n}",{},{},{}', BODY), "column 1 has no name"),
    "r unquoted": ("a b y\n" + each_line("{n} {} {} {}", BODY), "column 1 has no name"),
    "r and trailing commas": ("a,b,y,\n" + each_line("r{n},{},{},{},", BODY), "column 1 has no"),
    "pandas index": (",a,b,y\n" + each_line("{n},{},{},{}", BODY), "column 1 has no name"),
}
CHOICES = [{}, {"label": "Y"}, {"label": "y", "features": ("a", "b"), "loss": "squared"}]


@pytest.mark.parametrize("form", QUIET_FORMS)
def test_forms_that_need_no_remark(read, form):
    for settings in CHOICES:
        rows = read(QUIET_FORMS[form], **settings)
        assert (rows.features, values(rows), rows.warnings) == (("a", "b"), ROWS, ())


@pytest.mark.parametrize("form", NOTED_FORMS)
def test_whatever_is_left_out_is_said(read, form):
    content, remark = NOTED_FORMS[form]
    for settings in CHOICES:
        rows = read(content, **settings)
        assert (rows.features, values(rows), rows.dropped) == (("a", "b"), ROWS, 0)
    assert remark in read(content).warnings[0]


@pytest.mark.parametrize(
    "content",
    [
        BODY,
        BODY.replace(",", "\t"),
        BODY.replace(",", ";").replace(".", ","),
        BODY.replace(",", " ").replace(".", ","),
        each_line("{},{},{},,", BODY),
        "Greenhouse log\n" + BODY,
        "Greenhouse log,,\n" + BODY,
    ],
)
def test_forms_without_a_header(read, content):
    rows = read(content)
    assert (rows.features, values(rows)) == (("column 1", "column 2"), ROWS)


@pytest.mark.parametrize("delimiter", ",;\t|")
def test_text_that_holds_other_separators(read, delimiter):
    note = '"12 Jan 2024 10:00; a,\n b|c"'
    content = each_line(note + ",{},{},{}").replace('",', '"' + delimiter)
    content = content.replace(note, "\0").replace(",", delimiter).replace("\0", note)
    assert values(read(content, features=("a", "b"))) == ROWS
    dated = each_line("12 Jan 2024 10:00,{},{},{}", BODY).replace(",", delimiter)
    assert values(read(dated, features=(2, 3))) == ROWS


@pytest.mark.parametrize(
    ("content", "column", "key", "settings", "expected"),
    [
        ("a;y\n1,234;0\n5;1\n", "line 2, column 1", "decimal", {"decimal": ","}, [1.234, 5]),
        ("a;y\n1.234;0\n5;1\n", "line 2, column 1", "decimal", {"decimal": ","}, [1234, 5]),
        ('a,y\n"1,234",0\n.5,1\n', "line 2, column 1", "decimal", {"decimal": "."}, [1234, 0.5]),
        ('a,y\n.5,0\n"1,234",1\n', "line 3, column 1", "decimal", {"decimal": "."}, [0.5, 1234]),
        ("a\ty\n1,5\t0\n1.234\t1\n", "line 3, column 1", "decimal", {"decimal": ","}, [1.5, 1234]),
        ("0,1,2\n5,6,1\n", "line 1", "header", {"header": True}, [5]),
        ("0,1,2\n5,6,1\n", "line 1", "header", {"header": False}, [0, 5]),
        ("400,410,kind\n5,6,1\n", "line 1, column 3", "header", {"header": True}, [5]),
        ("a,410,420\n5,5,1\n", "line 1, column 1", "header", {"header": True}, [5]),
        ("a,y\nhPa,flag\n5,1\n", "line 1", "label", {"label": "y"}, [5]),
        ("a\ty\n5\t\t1\n6\t0\n", "line 2", "delimiter", {"delimiter": " "}, [5, 6]),
        ("a,b,y\n5,5,2,5,0\n6,5,4,1,1\n", "line 1", "header", {"header": False}, [5, 6]),
        pytest.param(
            "1,0,\n" * 300 + "5,1,1\n", "line 301, column 3", "label", {"label": 3}, [5], id="late"
        ),
        ("a,y\n5,0\nERR,1\n", "line 3, column 1", "missing", {"missing": ("err",)}, [5]),
    ],
)
def test_a_doubt_names_the_key_that_settles_it(read, content, column, key, settings, expected):
    with pytest.raises(InputError, match=rf"d\.csv, {column}.*problem\.{key}"):
        read(content)
    assert read(content, **settings).design[:, 0].tolist() == expected


def test_oddities_far_down_a_long_file(read):
    filler, long_note = "x;1,5;0\n" * 9_000, '"' + "more\n" * 20_000 + '"'
    oddities = [
        "n;a;y",
        ";;",
        " ; ; ",
        "",
        "# restarted",
        "x;2,5;1;;",
        f"{long_note};2,5;1",
        ";?;1",
    ]
    content = "n;a;y\n" + "".join(f"{filler}{line}\n" for line in oddities) + filler + "Total;9;1"
    rows = read(content, features=("a",))
    assert (len(rows.labels), rows.dropped) == (81_002, 1)
    assert rows.design[rows.labels == 1].tolist() == [[2.5], [2.5]]
    assert set(rows.design[rows.labels == 0, 0]) == {1.5}
    assert f"skipped line {len(content.splitlines())} " in rows.warnings[0]


def test_the_decimal_mark_may_be_settled_many_blocks_later(read):
    doubtful = "a;y\n" + "1,234;0\n" * 5000
    assert set(read(doubtful + "0,5;1\n").design[:, 0]) == {1.234, 0.5}
    with pytest.raises(InputError, match=r"line 2, .* may mean 1.234 or 1234"):
        read(doubtful + "0.5;1\n")


def test_unused_columns_say_nothing_of_the_decimal_mark(read):
    rows = read("host;a;y\n192.168.100.200;2.5;0\n1,5;1.125;1\n", features=("a",))
    assert values(rows) == [[2.5, 0], [1.125, 1]]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("a;y\n2,5;0\n2.5;1\n", 'line 3, column 1 ("a"): "2.5" needs a decimal point'),
        ("a,y\n20,5,1\n21,3,0\n", "if numbers have decimal commas"),
        ("a,b\n1.5,2,0\n2.5,3,1\n", "Add the missing name"),
        ("a,b,y,\nr1,1,2,0\nr2,3,4,1\n", "Add the missing name"),
        ("1,2\n1,2,0\n", "line 1: expected 3 values, found 2"),
        ("a,y\n2,1\nrebooted\n7\n3,1\n", "line 3: expected 2 values, found 1"),
        ("a,y\n1,0\n(2),1\n", '"(2)" is not a number'),
        ("a,y\n1,0\n2-,1\n", '"2-" is not a number'),
        ("a,y\n1,0\n20th,1\n", '"20th" is not a number'),
        ("a,y\n1,0\n1 2,1\n", '"1 2" is not a number'),
        ("é,ü,ö\n1,2,0\n".encode() + b"\xff,1,1\n", "line 3: not utf-8 text"),
        ("a,y\n1,0\n2,1\n".encode("utf-16")[:-1], "line 3: not utf-16-le text"),
        (gzip.compress(CLEAN.encode())[:-9], "damaged or cut short"),
        (gzip.compress(CLEAN.encode())[:-8] + bytes(8), "damaged or cut short"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "an Excel workbook"),
        (b"\x80\x04\x95\x07\x00", "a Python pickle"),
        (b"\x7fELF\x02\x01\x00\x00\x00\x00>\x01", "not text"),
    ],
    ids=range(17),
)
def test_what_cannot_be_read_is_refused(read, content, expected):
    with pytest.raises(InputError, match=r"d\.csv") as caught:
        read(content)
    assert expected in str(caught.value)


@pytest.mark.parametrize(
    "spelling",
    ["", " ", '""', "?", "na", "N/A", "nan", "-nan", "Null", "None", "-", ".", "#DIV/0!", "<NA>"],
)
def test_spellings_of_missing(read, spelling):
    for table, mark in ((CLEAN, ","), (GERMAN, ";")):
        rows = read(table.replace("\n", f"\n{spelling}{mark}5{mark}0\n", 1))
        assert (values(rows), rows.dropped) == (ROWS, 1)
        assert "dropped 1 of 4 rows that lack a value (1 in a)" in rows.warnings[0]


def test_a_declared_missing_number_matches_under_either_mark(read):
    rows = read(GERMAN + "-99,90;5;0\n-99.9;5;0\n", missing=("-99.9",))
    assert (values(rows), rows.dropped) == (ROWS, 2)


def test_true_and_false_are_numbers_in_a_feature(read):
    assert values(read("a,b,y\nTrue,2,0\nFALSE,3,1\n")) == [[1, 2, 0], [0, 3, 1]]


@pytest.mark.parametrize(
    ("names", "page"),
    [
        (("température", "état"), "cp1252"),
        (("größe µg/m³", "tür"), "cp1252"),
        (("температура", "состояние"), "cp1251"),
        (("θερμοκρασία", "υγρασία"), "cp1253"),
        (("温度,湿度", "状態"), "cp932"),
    ],
)
def test_a_code_page_is_guessed_aloud(read, names, page):
    rows = read(f'"{names[0]}",{names[1]}\n1,0\n'.encode(page))
    assert rows.features == names[:1]
    assert f"line 1: not UTF-8, so read as {page}" in rows.warnings[0]


def test_the_topology_settles_the_code_page(read):
    content = "ciśnienie,y\n1,błąd\n2,dobrze\n"
    assert read(content.encode("cp1250"), positive=("Błąd",)).labels.tolist() == [1, 0]
    for encoding in ("cp1250", "utf-8", "utf-16"):
        rows = read(content.encode(encoding), encoding="cp1250")
        assert (rows.features, rows.classes[0], rows.warnings) == (("ciśnienie",), "błąd", ())
    for name in ("klingon", "hex"):
        with pytest.raises(InputError, match="not a text encoding"):
            read(content, encoding=name)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
@pytest.mark.parametrize("padding", [5, 6, 7])
def test_a_first_accent_at_the_edge_of_a_chunk(read, encoding, padding):
    content = "a,y\n" + "1,on\n" * 13_104 + " " * padding + "2,fermé\r\n"
    assert read(content.encode(encoding)).classes == ("fermé", "on")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_a_growing_file_never_gives_half_a_row(read, encoding, ending):
    lines = ["note,a,y", "x,1.5,10.25", '"é\nè",22.75,200.5', "z,3,4"]
    stages = [ending.join(lines[:count]) + ending[0] for count in (2, 3, 4)]
    sizes = [len(stage.encode(encoding)) for stage in stages]
    whole = (ending.join(lines) + ending).encode(encoding)
    for size in range(sizes[0], len(whole) + 1):
        rows = read(whole[:size], growing=True, loss="squared", features=("a",))
        count = sum(size >= needed for needed in sizes)
        assert values(rows) == [[1.5, 10.25], [22.75, 200.5], [3, 4]][:count]


def test_a_row_that_is_held_back_is_mentioned(read):
    assert read("a,y\n1,0\n2,1\n", growing=True).warnings == ()
    [warning] = read("a,y\n1,0\n2,1\n3,1", growing=True).warnings
    assert "the last line is left out" in warning


def test_row_ids_may_be_padded_with_any_blank(read):
    assert values(read("a,y\n1,5,0\n\x1f2,6,1\n3,7,0\n")) == values(read("a,y\n5,0\n6,1\n7,0\n"))


def test_a_growing_gzip_file_gives_its_whole_rows(read):
    packed = gzip.compress(CLEAN.encode()) + gzip.compress(b"7,8,1\n", compresslevel=0)[:-11]
    assert values(read(packed, growing=True)) == ROWS


def test_a_gzip_bomb_is_refused(read):
    bomb = gzip.compress(CLEAN.encode()) + gzip.compress(b" " * (1 << 20) + b"\n") * 20
    with pytest.raises(InputError, match="unpacks to over 200 times its size"):
        read(bomb)


def test_an_endless_line_is_refused(read, monkeypatch):
    monkeypatch.setattr(text_module, "MAX_LINE_LENGTH", 1_000)
    with pytest.raises(InputError, match="line 5: the line is over 1,000 characters"):
        read(CLEAN + "1," * 1_000)


def test_a_pipe(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    content = gzip.compress(GERMAN.encode())
    threading.Thread(target=(tmp_path / "pipe").write_bytes, args=[content], daemon=True).start()
    assert values(read_table(tmp_path / "pipe", ProblemSpec(intercept=False))) == ROWS


def test_utf8_needs_no_guessing_library(tmp_path):
    (tmp_path / "d.csv").write_bytes("température,y\n1,fermé\n".encode())
    script = (
        "import sys, pathlib; from sccd_edge.data.table import read_table, ProblemSpec;"
        "read_table(pathlib.Path(sys.argv[1]), ProblemSpec());"
        "print('charset_normalizer' in sys.modules)"
    )
    command = [sys.executable, "-c", script, tmp_path / "d.csv"]
    assert subprocess.check_output(command, cwd=Path(__file__).parents[2]) == b"False\n"


@pytest.mark.parametrize("count", [600, pytest.param(20_000, marks=pytest.mark.slow)])
def test_damaged_files_give_rows_or_a_message(read, count):
    chance = random.Random(0)
    forms = [*QUIET_FORMS.values(), *(form for form, _ in NOTED_FORMS.values()), "1 1:2 3:4\n0 2:1"]
    choices = [*CHOICES, {"header": False}, {"header": True}, {"categorical": (("1", ("-3",)),)}]
    for _ in range(count):
        form = chance.choice(forms)
        content = bytearray(form if isinstance(form, bytes) else form.encode())
        for _ in range(chance.randint(1, 4)):
            at, size = chance.randrange(len(content) + 1), chance.choice([0, 1, 1, 5, 99])
            content[at : at + size] = chance.choices(
                b',;\t \n\r".:#0a\0\xe9', k=chance.randrange(3)
            )
        try:
            rows = read(bytes(content), chance.random() < 0.2, **chance.choice(choices))
        except InputError as error:
            assert "d.csv" in str(error)
        else:
            assert np.isfinite(rows.design).all() and len(rows.design) == len(rows.labels)
