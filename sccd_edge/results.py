"""Result files, one a node, and the exit status they add up to."""

import contextlib
import json
import math
import os
import tempfile
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeAlias
from urllib.parse import quote

from sccd_edge import limits
from sccd_edge.errors import InputError
from sccd_edge.precedence import asks_the_same, covers

Result: TypeAlias = dict[str, Any]

RESULT_VERSION = 1
EXIT_DONE, EXIT_FAILED, EXIT_BAD_INPUT, EXIT_UNCONVERGED = 0, 1, 2, 3
DONE_STATUSES = ("converged", "agreed")
PROVISIONAL = "provisional"  # A usable model, on sleepers' summaries from an older one.
ANSWERED_STATUSES = (*DONE_STATUSES, PROVISIONAL)
PROVISIONAL = "provisional"  # A usable model, on sleepers' summaries from an older one.
ANSWERED_STATUSES = (*DONE_STATUSES, PROVISIONAL)
BAD_INPUT_STATUSES = ("refused", "bad_input")

_KEPT = "kept-"
_MAX_ESCAPED_NAME = 160  # File systems allow 255 bytes, and a temporary name is longer.


def result_path(directory: Path, node: int | str) -> Path:
    """Ids come from a user's file, so anything unsafe in a file name is percent-escaped."""
    name = quote(str(node), safe="", errors="backslashreplace")
    if len(name) > _MAX_ESCAPED_NAME:
        name = f"{name[:_MAX_ESCAPED_NAME]}-{zlib.crc32(name.encode()):08x}"
    return directory / f"node-{name}.json"


def kept_path(path: Path) -> Path:
    """Where the result at `path` is kept, once a later one there holds a lesser model."""
    return path.with_name(f"{_KEPT}{path.name}")


def kept_paths(directory: Path) -> list[Path]:
    return sorted(directory.glob(f"{_KEPT}node-*.json"))


def prepare_directory(directory: Path) -> None:
    """Find out before a long run, not after it, whether its result can be saved."""
    try:
        directory.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=directory):
            pass
    except OSError as error:
        reason = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(
            f"cannot write results in {directory}: {reason}. Give --out a folder you can write to."
        ) from None


def write_result(directory: Path, result: Result) -> Path:
    """The file always tells how the latest run ended. A better model in it is kept beside it."""
    path = result_path(directory, result["node"])
    _keep(path, unless=result)
    # A key a line keeps the model readable without giving every number of the history a line.
    lines = [f"  {json.dumps(key)}: {json.dumps(_finite(value))}" for key, value in result.items()]
    write_atomically(path, ("{\n" + ",\n".join(lines) + "\n}\n").encode())
    # A model of every device's rows also outdates those kept by nodes that are gone.
    is_whole = _is_answer(result) and not result.get("missing")
    for kept in kept_paths(directory) if is_whole else [kept_path(path)]:
        if (earlier := _answer_in(kept)) and supersedes(result, earlier):
            kept.unlink(missing_ok=True)
    return path


def supersedes(later: Result, earlier: Result) -> bool:
    """The one rule for which of two results holds the model to use."""
    if later.get("coef") is None or earlier.get("coef") is None:
        return earlier.get("coef") is None
    ran_its_course = _is_answer(later) or later["status"] == "max_rounds"
    if ran_its_course and not asks_the_same(later, earlier):
        return True
    if _is_answer(later) != _is_answer(earlier):
        return _is_answer(later)
    return covers(later, earlier)


def _is_answer(result: Result) -> bool:
    return result["status"] in ANSWERED_STATUSES and result.get("coef") is not None


def _keep(path: Path, unless: Result | None = None) -> None:
    latest = _answer_in(path)
    if latest is None or (unless is not None and supersedes(unless, latest)):
        return
    earlier = _answer_in(kept_path(path))
    if earlier is None or supersedes(latest, earlier):
        write_atomically(kept_path(path), path.read_bytes())


def _answer_in(path: Path) -> Result | None:
    try:
        result = read_result(path)
    except InputError:
        return None
    return result if _is_answer(result) else None


def write_atomically(path: Path, data: bytes) -> None:
    """After a power cut or a full disk, `path` holds all of the old content or all of the new."""
    temporary = path.with_name(f".{path.name}.{os.urandom(4).hex()}.tmp")
    try:
        with temporary.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)
    with contextlib.suppress(OSError):  # Some file systems cannot sync a folder.
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def read_result(path: Path) -> Result:
    try:
        with path.open("rb") as file:
            content = file.read(limits.MAX_TOPOLOGY_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    try:
        if len(content) > limits.MAX_TOPOLOGY_BYTES:
            raise ValueError("it is far too large")
        result = json.loads(content, object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        reason = "it is not UTF-8 text" if isinstance(error, UnicodeError) else error
        raise InputError(
            f"{path} is not a result file, or is damaged: {reason}. Give a node-<id>.json as a run "
            "wrote it."
        ) from None
    return check_result(result, str(path))


def check_result(result: object, name: str) -> Result:
    """Checks the keys that every result has, and leaves the others to whoever uses them."""
    version = result.get("version") if isinstance(result, dict) else None
    is_numbered = type(version) in (int, float)
    if is_numbered and version != RESULT_VERSION:
        raise InputError(
            f"{name} has format version {version}, and this sccd-edge reads "
            f"{RESULT_VERSION}. Use the version that wrote it."
        )
    if not isinstance(result, dict) or not (
        is_numbered
        and isinstance(result.get("node"), int | str)
        and isinstance(result.get("status"), str)
    ):
        raise InputError(
            f"{name} is not a result file: it needs a version number, a node and a status. Give a "
            "node-<id>.json as a run wrote it."
        )
    return result


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(members := dict(pairs)) < len(pairs):
        raise ValueError("a key appears twice")
    return members


def read_results(directory: Path) -> list[Result]:
    """Every result in `directory`: numbered nodes in order, then named ones."""
    results = [read_result(path) for path in directory.glob("node-*.json")]
    return sorted(results, key=lambda result: (isinstance(result["node"], str), result["node"]))


def clear_results(directory: Path) -> None:
    """Remove an earlier run's results and their logs, so none passes for the next run's.

    Its models are kept until the next run has better ones.
    """
    for path in directory.glob("node-*.json"):
        with contextlib.suppress(InputError):  # A file that only has such a name is not ours.
            read_result(path)
            _keep(path)
            path.unlink()
            path.with_suffix(".log").unlink(missing_ok=True)


def exit_status(results: Iterable[Result]) -> int:
    statuses = {result["status"] for result in results}
    if not statuses:
        return EXIT_FAILED
    if statuses.intersection(BAD_INPUT_STATUSES):
        return EXIT_BAD_INPUT
    return EXIT_DONE if statuses.issubset(DONE_STATUSES) else EXIT_UNCONVERGED


def _finite(value: Any) -> Any:
    """JSON has no NaN or infinity, and strict readers refuse Python's spelling of them."""
    if isinstance(value, dict):
        return {key: _finite(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
