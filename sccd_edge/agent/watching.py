"""Notices when a device's files change, and hands the new rows to its node."""

import asyncio
import logging
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from sccd_edge.agent.driver import Driver
from sccd_edge.agent.threads import in_thread
from sccd_edge.errors import InputError, TooFewRowsError
from sccd_edge.warning import ModelWarning

if TYPE_CHECKING:
    from sccd_edge.data.rows import Rows
    from sccd_edge.node.node import Node

log = logging.getLogger(__name__)


class FileWatch:
    """Make it before the first reading, so that rows written meanwhile are not missed.

    It polls: that works on every file system, and lets rows that trickle in arrive together.
    """

    def __init__(self, path: Path, read: Callable[[], "Rows"], interval_s: float) -> None:
        self._path = path
        self._read = read
        self._interval_s = interval_s
        self._stamp = self._current_stamp()
        self._told: Sequence[ModelWarning] = ()

    async def keep_feeding(self, node: "Node", driver: Driver) -> None:
        # New rows restart the fit. With one change a node for each fit that ends, a fleet whose
        # files never rest still finishes fits, and no node's rows wait for more than one.
        fits_at_last_change = -1
        while True:
            await asyncio.sleep(self._interval_s)
            if node.fits > fits_at_last_change and await self._feed(node, driver):
                fits_at_last_change = node.fits

    async def _feed(self, node: "Node", driver: Driver) -> bool:
        stamp = self._current_stamp()
        if stamp == self._stamp:
            return False
        self._stamp, old = stamp, node.problem.rows
        try:
            rows = await in_thread(self._read)
            if len(old.labels) and not len(rows.labels):
                raise InputError("it has no rows now.")  # As just after a log is rotated.
            if _are_alike(rows, old):
                self._tell(rows.faults, self._told or old.faults)  # No result will.
                return False
            driver.replace_rows(rows)
            self._told = rows.faults
        except TooFewRowsError as reason:
            log.debug("%s changed, but %s", self._path, reason)
            return False
        except (InputError, OSError, MemoryError) as error:
            log.warning("%s changed, but its earlier rows stay in use: %s", self._path, error)
            return False
        for warning in rows.warnings:
            if warning not in old.warnings:
                log.warning("%s", warning)
        change = len(rows.labels) - len(old.labels)
        log.info("%s now has %d rows (%+d); fitting again", self._path, len(rows.labels), change)
        return True

    def _tell(self, faults: Sequence[ModelWarning], known: Sequence[ModelWarning]) -> None:
        self._told = faults
        for fault in faults:
            if fault not in known:
                log.warning("%s", fault.message)

    def _current_stamp(self) -> object:
        from sccd_edge.data.following import stamps_of

        return stamps_of(self._path)


def _are_alike(new: "Rows", old: "Rows") -> bool:
    import numpy as np

    return (
        (new.features, new.classes) == (old.features, old.classes)
        and np.array_equal(new.labels, old.labels)
        and np.array_equal(new.design, old.design)
    )
