"""The calibration file: a device's power above idle, and where each figure came from.

The file is JSON with `format` ("sccd-edge calibration"), `version`, `node`, `cpu` and `radio`. The
last two have `watts` and a `source`, which is measured or stated. A measured one also has its
`sensor`, and `margin_watts`, which is half of a 95% confidence interval.
"""

import dataclasses
import json
import logging
import os
import tempfile
from dataclasses import dataclass
from pathlib import Path

from sccd_edge.errors import InputError
from sccd_edge.net.costs import Power
from sccd_edge.results import write_atomically
from sccd_edge.topology.json_file import parse_json
from sccd_edge.topology.values import Choice, Id, Integer, Key, Name, Number, Place, Record

log = logging.getLogger(__name__)

CALIBRATION_VERSION = 1
MAX_WATTS = 1e6

_FORMAT = "sccd-edge calibration"
_MAX_FILE_BYTES = 1 << 16
_FIX = "Make one with `sccd-edge calibrate --save FILE`."


@dataclass(frozen=True)
class Draw:
    """Power above idle. `margin_watts` is half the width of a 95% confidence interval."""

    watts: float
    source: str  # "measured" or "stated".
    sensor: str | None = None
    margin_watts: float | None = None

    def __str__(self) -> str:
        margin = "" if self.margin_watts is None else f" ± {self.margin_watts:.2g}"
        sensor = "" if self.sensor is None else f" by {self.sensor}"
        return f"{self.watts:.3g}{margin} W, {self.source}{sensor}"


@dataclass(frozen=True)
class Saved:
    format: str
    version: int
    node: int | str
    cpu: Draw
    radio: Draw


_DRAW = Record(
    Draw,
    (
        Key("watts", Number(above=True, most=MAX_WATTS), required=True),
        Key("source", Choice(("measured", "stated")), required=True),
        Key("sensor", Name()),
        Key("margin_watts", Number()),
    ),
)
_FILE = Record(
    Saved,
    (
        Key("format", Name(), required=True),
        Key("version", Integer(1), required=True),
        Key("node", Id(), required=True),
        Key("cpu", _DRAW, required=True),
        Key("radio", _DRAW, required=True),
    ),
)


def load_power(path: Path, node: str) -> Power:
    """Another node's file is allowed, as one sensor may serve a fleet of like devices."""
    saved = read_calibration(path)
    if str(saved.node) != node:
        log.warning("%s is node %s's calibration, which suits only like hardware", path, saved.node)
    log.info("costs are in joules: an update draws %s; an exchange %s", saved.cpu, saved.radio)
    return Power(saved.cpu.watts, saved.radio.watts)


def read_calibration(path: Path) -> Saved:
    try:
        with path.open("rb") as file:
            content = file.read(_MAX_FILE_BYTES + 1)
        text = content.decode(json.detect_encoding(content))
    except OSError as error:
        raise InputError(
            f"{path}: cannot read the calibration file ({error.strerror}). {_FIX}"
        ) from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text. Save it as UTF-8. {_FIX}") from None
    document = parse_json(text, path) if text.strip() and len(content) <= _MAX_FILE_BYTES else None
    if not isinstance(document, dict) or document.get("format") != _FORMAT:
        raise InputError(f"{path} is not a calibration file. {_FIX}")
    version = Integer(1).read(document.get("version"), Place(path) / "version")
    if version > CALIBRATION_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this sccd-edge reads up to "
            f"{CALIBRATION_VERSION}. Upgrade sccd-edge, or calibrate again."
        )
    saved: Saved = _FILE.read(document, Place(path))
    return saved


def check_destination(path: Path, node: int | str) -> None:
    """Only the same node's earlier calibration may be replaced."""
    if os.path.lexists(path):
        try:
            owner = read_calibration(path).node if path.is_file() else None
        except InputError:
            owner = None
        if owner is None or str(owner) != str(node):
            raise InputError(
                f"{path} exists, and is not a calibration of node {node}. "
                "Give --save another name, or remove it."
            )
    try:
        tempfile.TemporaryFile(dir=path.resolve().parent).close()
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {error.strerror}. Give --save a file in a folder that you can "
            "write to."
        ) from None


def write_calibration(path: Path, node: int | str, cpu: Draw, radio: Draw) -> None:
    document = dataclasses.asdict(Saved(_FORMAT, CALIBRATION_VERSION, node, cpu, radio))
    write_atomically(path.resolve(), f"{json.dumps(document, indent=2)}\n".encode())
