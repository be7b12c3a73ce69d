"""The file in which a host's summaries outlive it."""

import logging
import time
from pathlib import Path
from typing import TYPE_CHECKING

from sccd_edge.errors import CheckpointError
from sccd_edge.results import result_path, write_atomically

if TYPE_CHECKING:
    from sccd_edge.node.node import Node

log = logging.getLogger(__name__)


class SummaryFile:
    def __init__(self, directory: Path, node: int | str) -> None:
        self._path = result_path(directory, node).with_suffix(".summaries")

    def restore(self, node: "Node") -> None:
        try:
            data = self._path.read_bytes()
            node.host.holdings.restore(data, node.fingerprint, time.monotonic(), time.time())
        except FileNotFoundError:
            return
        except (OSError, CheckpointError) as error:
            reason = error.strerror if isinstance(error, OSError) else error
            log.warning("cannot use %s: %s. Sleepers will leave new summaries", self._path, reason)

    def save(self, node: "Node") -> None:
        """Blocks, so that no sleeper is told its summary is held before it is."""
        data = node.host.holdings.save(node.fingerprint, time.monotonic(), time.time())
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(self._path, data)
        except OSError as error:
            log.warning("cannot save %s: %s. A restart would lose them", self._path, error.strerror)
