"""The calibration file."""

import json
import logging
from pathlib import Path

import pytest

from sccd_edge.energy.saved import (
    CALIBRATION_VERSION,
    Draw,
    check_destination,
    load_power,
    read_calibration,
    write_calibration,
)
from sccd_edge.errors import InputError
from sccd_edge.net.costs import Power

FIXTURES = Path(__file__).parents[1] / "fixtures"
NAME = "calibration-0.json"
CPU, RADIO = Draw(2.5, "measured", "pmic", 0.1), Draw(0.8, "stated")


@pytest.fixture
def path(tmp_path):
    write_calibration(tmp_path / NAME, 7, CPU, RADIO)
    return tmp_path / NAME


def test_every_format_version_opens():
    for version in range(1, CALIBRATION_VERSION + 1):
        saved = read_calibration(FIXTURES / f"v{version}" / NAME)
        assert (saved.version, saved.node, saved.radio) == (version, 0, RADIO)
        assert (saved.cpu.source, saved.cpu.sensor) == ("measured", "rapl")
        assert saved.cpu.watts == pytest.approx(3, rel=0.05)


def test_loading_says_what_was_measured_and_what_was_stated(path, caplog):
    caplog.set_level(logging.INFO, "sccd_edge")
    assert load_power(path, "7") == Power(2.5, 0.8)
    [line] = caplog.messages
    assert "update draws 2.5 ± 0.1 W, measured by pmic; an exchange 0.8 W, stated" in line


def test_another_nodes_file_is_used_with_a_warning(path, caplog):
    assert load_power(path, "attic") == Power(2.5, 0.8)
    assert "node 7's calibration" in caplog.text


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_that_windows_saved_opens(path, encoding):
    path.write_text(path.read_text(), encoding=encoding, newline="\r\n")
    assert load_power(path, "7") == Power(2.5, 0.8)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"version": 2, "gpu": {}}, "format version 2"),
        ({"format": "other"}, "is not a calibration file"),
        ({"radio": None}, '"radio" is missing'),
        ({"cpu": {"watts": 0, "source": "stated"}}, "cpu.watts: expected a number above 0"),
        ({"cpu": {"watts": "2,5", "source": "stated"}}, "cpu.watts: expected a number"),
        ({"cpu": {"wats": 2, "source": "stated"}}, 'Did you mean "watts"'),
    ],
)
def test_a_wrong_file_names_the_place(path, change, expected):
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=expected):
        load_power(path, "7")


@pytest.mark.parametrize(
    "content", [b"", b"[]", b'{"format": ', b"\x80\x81", b"7" * 70_000, None], ids=range(6)
)
def test_anything_else_is_refused_by_name(tmp_path, content):
    path = tmp_path / NAME
    if content is not None:
        path.write_bytes(content)
    with pytest.raises(InputError, match=NAME):
        load_power(path, "7")


def test_only_the_same_nodes_calibration_may_be_replaced(path, tmp_path):
    check_destination(path, 7)
    for taken in (path, tmp_path, FIXTURES / "v1/topology.json"):
        with pytest.raises(InputError, match="is not a calibration of node 8"):
            check_destination(taken, 8)
    with pytest.raises(InputError, match="cannot write"):
        check_destination(tmp_path / "absent" / NAME, 7)
