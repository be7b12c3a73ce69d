"""What an agent leaves on disk, and in which order, so that a power cut loses the least.

A result's warnings are logged as it is saved, since under `--watch` no summary follows.
"""

import asyncio
import logging
import threading
import zlib
from pathlib import Path
from typing import TYPE_CHECKING

from sccd_edge.agent.checkpoints import CheckpointFile
from sccd_edge.agent.threads import in_thread
from sccd_edge.fleet.verdict.warnings import warning_lines
from sccd_edge.results import (
    DONE_STATUSES,
    Result,
    kept_path,
    prepare_directory,
    result_path,
    write_result,
)
from sccd_edge.topology.model import Topology
from sccd_edge.wording import harmless

if TYPE_CHECKING:
    from sccd_edge.data.rows import Rows
    from sccd_edge.node.node import Node

log = logging.getLogger(__name__)


class Records:
    """`save_early` and `close` block."""

    def __init__(self, directory: Path, node: int | str, checkpoint_interval_s: float) -> None:
        prepare_directory(directory)
        self.checkpoints = CheckpointFile(directory, node, checkpoint_interval_s)
        self._directory = directory
        self._path = result_path(directory, node)
        self.about: Result = {"problem_digest": None, "living": False}
        self._saved: Result | None = None
        self._warned_of: set[tuple[object, ...]] = set()
        self._disk = threading.Lock()  # A slow early write must not land after the last one.
        self._is_closed = self._is_outdone = False

    def describe(self, topology: Topology, rows: "Rows", is_living: bool) -> None:
        """Each file then says what `results.supersedes` must know of its run."""
        from sccd_edge.net.fingerprint import Fingerprint

        parts = Fingerprint(topology, rows)
        problem = ascii([parts.problem, parts.columns, topology.problem.label])
        self.about = {"problem_digest": zlib.crc32(problem.encode()), "living": is_living}

    async def keep_in_place(self, interval_s: float) -> None:
        """The next fit may be days away, so a deleted result is written again before it."""
        while True:
            await asyncio.sleep(interval_s)
            if self._saved is not None and not self._path.exists():
                await in_thread(self.save_early)

    def save_early(self, result: Result | None = None) -> None:
        """Neighbours may need the node for a while yet, and the power may not last that long."""
        with self._disk:
            try:
                if not self._is_closed and (result := result or self._saved):
                    self._save(result)
            except OSError as error:
                log.warning("cannot save the result yet: %s", error)

    def close(self, result: Result, node: "Node | None") -> None:
        """The node has stopped, so any thread may read it."""
        is_done = result["status"] in DONE_STATUSES
        if node is not None:
            can_go_on = not is_done and result["status"] != "diverged"
            self.checkpoints.close(self.checkpoints.unsaved_state(node) if can_go_on else None)
        with self._disk:
            self._is_closed = True
            self._save(result)
        if is_done:
            self.checkpoints.remove()  # Only now that the result is safe.

    def _save(self, result: Result) -> None:
        if result == self._saved and self._path.exists():
            return
        self._log_new_warnings(result)
        self._directory.mkdir(parents=True, exist_ok=True)
        write_result(self._directory, result | self.about)
        self._saved, was_outdone = result, self._is_outdone
        self._is_outdone = kept_path(self._path).exists()
        if self._is_outdone and not was_outdone:
            log.warning(
                "an earlier model is better than this result, and stays in %s for `predict`",
                kept_path(self._path),
            )

    def _log_new_warnings(self, result: Result) -> None:
        """A refit changes the figures in a message, which does not make the warning new."""
        warnings = result.get("warnings") or ()
        subjects = [(one["code"], one["node"], one["column"]) for one in warnings]
        pairs = zip(warnings, subjects, strict=True)
        for line in warning_lines(one for one, subject in pairs if subject not in self._warned_of):
            log.warning("%s", harmless(line))
        self._warned_of = set(subjects)
