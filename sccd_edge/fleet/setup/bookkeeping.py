"""Columns that only say which row this is, or when it was logged."""

import re
from itertools import pairwise

from sccd_edge.data.cells import canonical, to_number
from sccd_edge.data.times import CLOCK_NAMES, words_of

ENOUGH_ROWS = 10  # To take a pattern for more than chance.

_RECENT_EPOCH_S = 1e9
_MOSTLY = 0.9
_DATE = re.compile(r"\d{1,4}([-/.])\w{1,3}\1\d{1,4}|\d{1,2}:\d\d")
_UPTIME_NAMES = {"millis", "uptime", "elapsed"}
_MAYBE_CLOCK_NAMES = {"time", "ts", "epoch"} | _UPTIME_NAMES
_COUNTER_NAMES = {"record", "recno", "counter", "cnt", "fcnt", "seq", "sequence", "seqno"}
_MAYBE_COUNTER_NAMES = {"no", "nr", "index", "idx", "row", "sample", "unnamed"} | _COUNTER_NAMES
# An hour or a day of the month also counts up by one, and starts again from one of these.
_CALENDAR_ENDS = {11, 12, 23, 24, 28, 29, 30, 31, 47, 48, 52, 53, 59, 60, 95, 96, 364, 365, 366}


def may_be_bookkeeping(name: str) -> bool:
    """By its name alone."""
    names = CLOCK_NAMES | _MAYBE_CLOCK_NAMES | _MAYBE_COUNTER_NAMES | {"id"}
    return not names.isdisjoint(words_of(name))


def bookkeeping_in(name: str, sample: list[str], is_numeric: bool) -> str | None:
    """What the column is, going by its first values."""
    words = words_of(name)
    if not is_numeric and sample and all(map(_DATE.search, sample)):
        return "a timestamp"
    if CLOCK_NAMES.intersection(words):
        return "a timestamp"
    if words[-1:] in (["id"], ["uuid"]):
        return "an id"
    if words == ["payloadlen"]:  # `mosquitto_sub -F %J` adds it.
        return "a message's length"
    if not is_numeric:
        return None
    numbers = [to_number(canonical(text)) or 0.0 for text in sample]
    steps = [after - before for before, after in pairwise(numbers)]
    if len(steps) < 2 or not any(steps):
        return None
    is_counter = min(steps) >= 0 or max(steps) <= 0
    return (is_counter and _in_order(numbers, steps, words)) or _restarting(numbers, steps, words)


def _in_order(numbers: list[float], steps: list[float], words: list[str]) -> str | None:
    if _MAYBE_CLOCK_NAMES.intersection(words):
        return "a timestamp"
    is_long = len(numbers) >= ENOUGH_ROWS
    if is_long and min(numbers) > _RECENT_EPOCH_S:
        return "a timestamp"
    is_so_named = len(words) == 1 and words[0] in _MAYBE_COUNTER_NAMES
    return "a row number" if (is_so_named and all(steps)) or (is_long and {*steps} == {1}) else None


def _restarting(numbers: list[float], steps: list[float], words: list[str]) -> str | None:
    """A logger's count starts again with the logger, and skips the lines that were lost."""
    if len(steps) < ENOUGH_ROWS or sum(step > 0 for step in steps) < _MOSTLY * len(steps):
        return None
    ends = [number for number, step in zip(numbers, steps, strict=False) if step < 0]
    is_cycle = len(set(ends)) < len(ends) or not _CALENDAR_ENDS.isdisjoint(ends)
    counts_rows = steps.count(1) >= _MOSTLY * len(steps) and bool(ends) and not is_cycle
    is_so_named = not (_COUNTER_NAMES | _UPTIME_NAMES).isdisjoint(words)
    return "a running counter" if counts_rows or is_so_named else None
