"""Result files, one a node, and the exit status they add up to.

`node-<id>.json` is replaced atomically, and characters of an id that are unsafe in a file name are
percent-escaped. A key that does not apply is absent.

- `version`, `name`, `node`: the format's version, the run's name and the node's id.
- `algorithm`: the solver that ran, which is never auto.
- `status`, `notes`: how the run ended, and anything to know about that.
- `features`, `coef`, `intercept`: the model, in the data's units, or null if there is none.
  Features are in the order of `problem.features` or of this device's file, so compare devices by
  name. Softmax has a row and an intercept for each class.
- `loss`, `classes`, `lambda`: the loss, or custom; a classifier's labels, in lower case, of which
  the second is the positive one if there are two; the penalty's weight.
- `curves`: what makes the curved features from raw columns, or null if none helped.
- `table`: how the files were read.
- `means`, `spreads`: each feature's mean and standard deviation over the network.
- `scores`: held-out scores on this `device` and over the `network`. Each has the `shared` model's,
  those of each device `alone`, the `baseline`'s and any `personal` model's. A score has `rows`, and
  for numbers `r2`, `rmse` and `mae`. For classes it has `accuracy`, `balanced_accuracy`, `log_loss`
  and `confusion`, with a row for each true class; for two classes also `recall`, `precision` and
  `auc`. A figure that the rows cannot give is null.
- `folds`, `fold_rounds`, `lambda_path`: the number of folds, the sweeps that they took, and each
  lambda tried with its held-out loss.
- `personal`: this device's own model, with its `kind`, `coef` and `intercept`.
- `std_errors`, `p_values`, `intercept_std_error`, `intercept_p_value`, `deviance`, `null_deviance`,
  `residual_df`: for a fit with no penalty. The p-values are from Student's t for the squared loss,
  and otherwise from the normal. A column that the others determine gets null. There are none for
  huber, a custom loss, class weights, a box, sleepers, a fit that has not converged, or over 1,024
  numbers.
- `warnings`: a list, each with a `code`, `node`, `column` and `message`.
- `rows`, `rows_dropped`: this device's usable rows, and those that lack a value.
- `contributors`, `missing`, `partitioned`: the nodes whose rows are in the model, those whose are
  not, and whether any of the latter should have been on.
- `contributions`: each contributor's `rows`, which masks hide, and its agent's uptime `up_s`. A
  sleeper has its summary's `age_s` instead, and whether that is `current`. Fleets of over 256 list
  only sleepers.
- `residual`, `rounds`, `updates`: what the stopping rule last saw; rounds or sweeps; every local
  solve, pass over the rows for a gradient or curvature, and solve of the summed model. Under
  `--watch`, counts are totals since the agent started.
- `vectors_received`, `vectors_sent`, `links`: model-sized payloads, and those received from each
  neighbour.
- `messages_sent`, `bytes_sent`: all traffic, set-up and stopping included.
- `cost`: its `unit`; C_cmp as `update`, C_cmm as `exchange`, and their `ratio`; the totals
  `computation` and `communication`.
- `history`: lists of equal length, such as `round` and `residual`, thinned to 400 points.
- `problem_digest`, `living`: what decides whether a later model replaces this one.
"""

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
