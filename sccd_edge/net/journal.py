"""Lines for the log, which a node cannot write itself."""

import logging
import math
from typing import NamedTuple

_REPEAT_NOTICE_S = 10.0
_MAX_NOTICES = 256


class Notice(NamedTuple):
    level: int  # One of the `logging` module's.
    text: str


class Journal:
    """A topic that keeps coming up is mentioned only now and then."""

    def __init__(self) -> None:
        self._notices: list[Notice] = []
        self._mentioned_at: dict[str, float] = {}

    def info(self, text: str) -> None:
        self._add(logging.INFO, text)

    def warn(self, text: str) -> None:
        self._add(logging.WARNING, text)

    def remind(self, topic: str, text: str, now: float, level: int = logging.WARNING) -> None:
        """`topic` must come from a bounded set, never from a message's contents."""
        if now >= self._mentioned_at.get(topic, -math.inf) + _REPEAT_NOTICE_S:
            self._mentioned_at[topic] = now
            self._add(level, text)

    def take(self) -> list[Notice]:
        notices, self._notices = self._notices, []
        return notices

    def _add(self, level: int, text: str) -> None:
        if len(self._notices) < _MAX_NOTICES:
            self._notices.append(Notice(level, text))
