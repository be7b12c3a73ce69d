"""CPU time and memory of reading a table, and of reading on after 100 rows are appended."""

import argparse
import json
import os
import re
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np

FORMS = ("commas", "semicolons", "units", "libsvm", "json", "sqlite", "pivot")
_NAMES = [*(f"x{number}" for number in range(1, 10)), "y"]
_CHUNK_ROWS = 10_000
_LINES = {
    "commas": ",".join(["{}"] * 10),
    "semicolons": ";".join(["{}"] * 10),
    "units": ",".join(["{} °C"] * 10),
    "libsvm": "{9} " + " ".join(f"{at + 1}:{{{at}}}" for at in range(9)),
    "json": "{{" + ", ".join(f'"{name}": {{}}' for name in _NAMES) + "}}",
    "pivot": "\n".join(f"{{10}},{name},{{{at}}}" for at, name in enumerate(_NAMES)),
}
_HEADERS = {"commas": ",", "semicolons": ";", "units": ","}


def append(path: Path, form: str, first: int, count: int) -> None:
    rows = np.random.default_rng(first).normal(size=(count, 10)).round(4).tolist()
    if form == "sqlite":
        with closing(sqlite3.connect(path)) as database, database:
            database.execute(f"CREATE TABLE IF NOT EXISTS log ({', '.join(_NAMES)})")
            database.executemany(f"INSERT INTO log VALUES ({', '.join('?' * 10)})", rows)
        return
    times = (np.datetime64("2025-01-01T00:00:00") + 60 * (first + np.arange(count))).astype(str)
    text = "".join(
        _LINES[form].format(*row, at) + "\n" for row, at in zip(rows, times, strict=True)
    )
    with path.open("a", encoding="utf-8") as file:
        if not first and form in _HEADERS:
            file.write(_HEADERS[form].join(_NAMES) + "\n")
        if not first and form == "pivot":
            file.write("time,name,value\n")
        file.write(text.replace(".", ",") if form == "semicolons" else text)


def measure(path: Path, form: str, is_older: bool) -> dict[str, float]:
    """In a process of its own. An older release only reads."""
    from sccd_edge.data.table import read_table
    from sccd_edge.topology.model import ProblemSpec

    problem = ProblemSpec("squared")
    if not is_older:
        from sccd_edge.checks.inspection import Inspection
        from sccd_edge.data.following import Follower
        from sccd_edge.topology.model import PivotSpec

        if form == "pivot":
            problem = ProblemSpec("squared", pivot=PivotSpec(1, 2, 3))
        follower = Follower(path, problem)
    before, start = _peak_mib(), time.process_time()
    rows = read_table(path, problem) if is_older else follower.read()
    figures = {"read_s": time.process_time() - start}
    if is_older:
        return figures | {"added_mib": _peak_mib() - before}
    start = time.process_time()
    Inspection(rows, problem, "0")
    figures |= {"checks_s": time.process_time() - start, "added_mib": _peak_mib() - before}
    append(path, form, len(rows.labels), 100)
    start = time.process_time()
    assert len(follower.read().labels) == len(rows.labels) + 100
    return figures | {"append_s": time.process_time() - start}


def _peak_mib() -> float:
    """Not ru_maxrss, which starts at the parent's."""
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--forms", nargs="+", choices=FORMS, default=FORMS)
    parser.add_argument("--rows", nargs="+", type=int, default=[100_000, 1_000_000])
    parser.add_argument("--beside", type=Path, help="a checkout of an older release, to compare")
    parser.add_argument("--measure", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.measure:
        figures = measure(options.measure, options.forms[0], options.beside is not None)
        print(json.dumps({key: round(value, 3) for key, value in figures.items()}))
        return
    for form in options.forms:
        for count in options.rows:
            with tempfile.TemporaryDirectory() as folder:
                _compare(Path(folder, "rows"), form, count, options.beside)


def _compare(path: Path, form: str, count: int, older: Path | None) -> None:
    for first in range(0, count, _CHUNK_ROWS):
        append(path, form, first, min(_CHUNK_ROWS, count - first))
    command = [sys.executable, __file__, "--forms", form, "--measure", str(path)]
    runs = {"this": (Path(__file__).parents[1], command)}
    if older and form in ("commas", "semicolons", "libsvm"):
        runs = {"older": (older, [*command, "--beside", str(older)]), **runs}
    for name, (root, arguments) in runs.items():
        found = subprocess.check_output(arguments, env=os.environ | {"PYTHONPATH": str(root)})
        print(form, count, name, found.decode().strip(), flush=True)


if __name__ == "__main__":
    main()
