"""A node's checkpoint on disk. No trouble with the file ever stops a run.

`node-<id>.checkpoint` is first written after 2 s, then at intervals that double up to
`--checkpoint-interval`, and when the agent stops unconverged. It is removed once a converged result
is saved. A power cut or a full disk leaves the last good file. One that is damaged, newer, or from
another run or other data gets a warning and the ending `.unusable-<n>`, and the latest five of
those are kept. The paper's algorithms write none.
"""

import asyncio
import contextlib
import logging
import math
import threading
import time
from pathlib import Path
from typing import TYPE_CHECKING

from sccd_edge import limits
from sccd_edge.agent.threads import in_thread
from sccd_edge.errors import CheckpointError
from sccd_edge.results import kept_path, result_path, write_atomically

if TYPE_CHECKING:
    from sccd_edge.node.node import Node

log = logging.getLogger(__name__)

DEFAULT_INTERVAL_S = 120.0

_FIRST_INTERVAL_S = 2.0
_REPEAT_WARNING_S = 600.0
_MAX_SET_ASIDE = 5


def checkpoint_path(directory: Path, node: int | str) -> Path:
    return result_path(directory, node).with_suffix(".checkpoint")


class CheckpointFile:
    """Use it only while holding the node's port, which shows that nobody else writes the file."""

    def __init__(self, directory: Path, node: int | str, interval_s: float) -> None:
        self._path = checkpoint_path(directory, node)
        self._interval_s = interval_s
        self._saved_rounds = 0
        self._holds_unusable = False
        self._warned_at = -math.inf
        # A slow periodic write must not land after the last one, or after the removal.
        self._disk = threading.Lock()
        self._is_closed = False

    def resume(self, node: "Node") -> None:
        """Blocks. Call it before the node starts."""
        self._remove_leftovers()
        try:
            self._saved_rounds = node.resume(self._read())
        except FileNotFoundError:
            return
        except OSError as error:
            self._give_up_on(f"it cannot be read ({error.strerror})")
        except CheckpointError as error:
            self._give_up_on(str(error))
        else:
            log.info("resumed from round %d of %s", self._saved_rounds, self._path)

    async def keep_saving(self, node: "Node") -> None:
        """The intervals double: a short run is covered soon, and a long one spares an SD card."""
        wait_s = min(_FIRST_INTERVAL_S, self._interval_s)
        while True:
            await asyncio.sleep(wait_s)
            if (state := self.unsaved_state(node)) is not None:
                await self._save_in_thread(state)
                wait_s = min(2 * wait_s, self._interval_s)

    def unsaved_state(self, node: "Node") -> tuple[int, bytes] | None:
        """The round and the checkpoint, if rounds have advanced."""
        rounds = node.progress.rounds
        data = None if rounds == self._saved_rounds else node.checkpoint()
        return None if data is None else (rounds, data)

    def close(self, state: tuple[int, bytes] | None) -> None:
        """Blocks. Saves `state`, if there is one, and nothing after it."""
        self._save(state, is_last=True)

    def remove(self) -> None:
        """Blocks. The run is over, so the next one must not resume from it."""
        self.close(None)
        if not self._holds_unusable:
            try:
                self._path.unlink(missing_ok=True)
            except OSError as error:
                log.warning("cannot remove %s: %s", self._path, error.strerror)

    async def _save_in_thread(self, state: tuple[int, bytes]) -> None:
        await in_thread(lambda: self._save(state, is_last=False))

    def _save(self, state: tuple[int, bytes] | None, is_last: bool) -> None:
        with self._disk:
            was_closed, self._is_closed = self._is_closed, self._is_closed or is_last
            if state is None or was_closed:
                return
            try:
                if self._holds_unusable:
                    self._set_aside()
                self._path.parent.mkdir(parents=True, exist_ok=True)
                write_atomically(self._path, state[1])
                self._saved_rounds = state[0]
            except OSError as error:
                if is_last or time.monotonic() >= self._warned_at + _REPEAT_WARNING_S:
                    self._warned_at = time.monotonic()
                    log.warning(
                        "cannot save a checkpoint in %s: %s; a restart would repeat some rounds",
                        self._path.parent,
                        error.strerror,
                    )

    def _read(self) -> bytes:
        with self._path.open("rb") as file:
            return file.read(limits.MAX_CHECKPOINT_BYTES + 1)  # Enough to tell that it is too long.

    def _give_up_on(self, reason: str) -> None:
        self._holds_unusable = True
        try:
            fate = f"Set it aside as {self._set_aside().name}"
        except OSError as error:
            fate = f"Cannot set it aside ({error.strerror})"
        log.warning("cannot resume from %s: %s. %s; starting afresh", self._path, reason, fate)

    def _set_aside(self) -> Path:
        """Numbered, as a device's clock may be wrong. Only the latest few are kept."""
        prefix = f"{self._path.name}.unusable-"
        endings = (path.name.removeprefix(prefix) for path in self._path.parent.glob(f"{prefix}*"))
        numbers = sorted(int(ending) for ending in endings if ending.isdecimal())
        aside = self._path.with_name(f"{prefix}{max(numbers, default=0) + 1}")
        with contextlib.suppress(FileNotFoundError):  # The user has removed it meanwhile.
            self._path.rename(aside)
        self._holds_unusable = False
        for number in numbers[: 1 - _MAX_SET_ASIDE]:
            with contextlib.suppress(OSError):
                self._path.with_name(f"{prefix}{number}").unlink()
        return aside

    def _remove_leftovers(self) -> None:
        """The temporary files of writes that a kill or a power cut interrupted."""
        result = self._path.with_suffix(".json")
        for written in (self._path, result, kept_path(result)):
            with contextlib.suppress(OSError):
                for leftover in written.parent.glob(f".{written.name}.{'?' * 8}.tmp"):
                    leftover.unlink()
