"""Each device casts one vote on each coarse question, and the fleet adds the votes up.

A device then reads the total less its own part. The counts are one long vector of whole numbers,
nearly all 0, so only the others are kept, under their places in it.

A device with five rows or more votes, for each column of numbers, on:

- the size that a tenth of the nonzero readings are below, within a factor of 2;
- the size that a tenth of them are above, within a factor of 1.4;
- the size of the largest, within a factor of 4;
- whether any reading is 0, and whether the readings change hardly, a little or on most rows;
- a 16-bit checksum of the stated unit;
- the mean in steps of 4, and the standard deviation within a factor of 1.26, but only if they could
  be an everyday temperature's and the name does not say so.
"""

import math
import zlib
from bisect import bisect_left
from collections import Counter
from enum import Enum
from itertools import accumulate
from typing import TypeAlias

Votes: TypeAlias = Counter[int]

MAX_COLUMNS = 100  # Columns that the checks compare across the fleet.
_SMALLEST, _OCTAVES = -20, 56  # Sizes from 1e-6 to 7e10.
_UNIT_BITS = 16
_LABEL_TABLES, _LABEL_BINS = 3, 32


class Question(Enum):
    """About one column. The value is its name, and how many answers it has."""

    LOW = "the size that a tenth of the readings are below", _OCTAVES
    HIGH = "the size that a tenth of the readings are above", 2 * _OCTAVES
    PEAK = "the size of the largest reading", _OCTAVES // 2
    HAS_ZERO = "whether any reading is 0", 2
    MOTION = "how much the readings change", 3
    UNIT = "each bit of a checksum of the unit", 2 * _UNIT_BITS
    MEAN = "the mean, if it may be a temperature's", 28
    SPREAD = "the standard deviation, likewise", 24

    @property
    def answers(self) -> int:
        return self.value[1]


STILL, MOVING, LIVELY = range(3)

_ENDS = list(accumulate(question.answers for question in Question))
_STARTS = {question: end - question.answers for question, end in zip(Question, _ENDS, strict=True)}
FIRST_COLUMN = _LABEL_TABLES * _LABEL_BINS
SIZE = FIRST_COLUMN + MAX_COLUMNS * _ENDS[-1]


def place(column: int, question: Question, answer: int) -> int:
    return FIRST_COLUMN + column * _ENDS[-1] + _STARTS[question] + answer


def size(columns: int) -> int:
    """The places that votes on so many columns can take."""
    return FIRST_COLUMN + columns * _ENDS[-1]


def within_range(size: float) -> float:
    return min(max(size, 2.0**_SMALLEST), 2.0 ** (_SMALLEST + _OCTAVES))


def size_answer(question: Question, size: float) -> int:
    answer = (math.log2(within_range(size)) - _SMALLEST) * question.answers / _OCTAVES
    return min(math.floor(answer), question.answers - 1)


def size_of(question: Question, answer: int) -> float:
    """The middle of the sizes that give this answer."""
    return float(2 ** (_SMALLEST + (answer + 0.5) * _OCTAVES / question.answers))


def unit_answers(unit: str) -> list[int]:
    checksum = _checksum(unit)
    return [2 * bit + (checksum >> bit & 1) for bit in range(_UNIT_BITS)]


def label_places(label: str) -> list[int]:
    """A count-min sketch: a label's rows are counted in one bin of each table."""
    checksum = _checksum(label) * 0x9E3779B1 >> 16  # Similar labels have similar checksums.
    bins = (checksum // _LABEL_BINS**table % _LABEL_BINS for table in range(_LABEL_TABLES))
    return [table * _LABEL_BINS + each for table, each in enumerate(bins)]


def label_counts(total: Votes) -> list[int]:
    """The rows of each label, most first, from the table in which fewest labels share a bin."""
    tables = (range(start, start + _LABEL_BINS) for start in range(0, FIRST_COLUMN, _LABEL_BINS))
    counts = max(([total[at] for at in table if total[at]] for table in tables), key=len)
    return sorted(counts, reverse=True)


class Others:
    """The other devices' votes on one column. `places` are those of `votes`, sorted."""

    def __init__(self, votes: Votes, places: list[int], column: int) -> None:
        self._votes, self._places, self._column = votes, places, column

    def counts(self, question: Question) -> Counter[int]:
        start = place(self._column, question, 0)
        first, end = (bisect_left(self._places, at) for at in (start, start + question.answers))
        return Counter({at - start: self._votes[at] for at in self._places[first:end]})

    def mostly(self, question: Question, answer: int) -> bool:
        counts = self.counts(question)
        return 2 * counts[answer] > counts.total()

    @property
    def have_no_zeros(self) -> bool:
        return self.counts(Question.HAS_ZERO)[0] > 1 and self.mostly(Question.HAS_ZERO, 0)

    def sizes(self, question: Question) -> list[float]:
        """One for each device that voted, sorted."""
        return [size_of(question, answer) for answer in self.counts(question).elements()]


def _checksum(text: str) -> int:
    return zlib.crc32(text.encode(errors="replace"))
