"""What each block of rows holds: enough to set every fold's scales, class weights and baseline."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from typing import ClassVar

import numpy as np

from sccd_edge.arrays import Matrix, Vector
from sccd_edge.collective.payload import Payload, Privacy, take
from sccd_edge.masking.fixed_point import ROW_BITS, Addend, Exact, Whole
from sccd_edge.net.messages import Count
from sccd_edge.objective.moments import Moments


@dataclass(frozen=True)
class Contents:
    counts: tuple[Count, ...]  # Rows of each class, or all the rows if the labels are numbers.
    moments: Moments  # Of the features, and then of the label.

    @classmethod
    def of(cls, features: Matrix, labels: Vector, classes: int) -> "Contents":
        places = labels.astype(np.intp) if classes else np.zeros(len(labels), np.intp)
        counts = np.bincount(places, minlength=max(classes, 1))
        columns, label = Moments.of(features), Moments.of(labels[:, None])
        means, spreads = np.r_[columns.means, label.means], np.r_[columns.spreads, label.spreads]
        return cls(tuple(map(int, counts)), Moments(means, spreads))

    @property
    def rows(self) -> int:
        return sum(self.counts)

    @property
    def features(self) -> Moments:
        return Moments(self.moments.means[:-1], self.moments.spreads[:-1])

    @property
    def label_mean(self) -> float:
        return float(self.moments.means[-1])

    @property
    def label_spread(self) -> float:
        return float(self.moments.spreads[-1])

    def merge(self, other: "Contents") -> "Contents":
        counts = tuple(map(sum, zip(self.counts, other.counts, strict=True)))
        return Contents(counts, self.moments.merge(other.moments, other.rows / (sum(counts) or 1)))


class Census(Payload):
    privacy: ClassVar = Privacy.MASKED
    blocks: list[Contents]

    def addends(self) -> list[Addend]:
        pairs = ((Whole(b.counts, ROW_BITS), b.moments.powers(b.rows)) for b in self.blocks)
        return [addend for pair in pairs for addend in pair]

    def totalled(self, totals: Iterator[Addend]) -> "Census":
        def block() -> Contents:
            counts = tuple(take(totals, Whole).values)
            return Contents(counts, Moments.from_powers(take(totals, Exact), sum(counts)))

        return Census([block() for _ in self.blocks])

    def merge(self, other: "Census") -> "Census":
        if not self.is_like(other):
            raise ValueError("the two have different shapes")
        return Census(list(map(Contents.merge, self.blocks, other.blocks)))

    def without(self, held_out: int | None) -> Contents:
        kept = (block for place, block in enumerate(self.blocks) if place != held_out)
        return reduce(Contents.merge, kept)

    def _shapes(self) -> list[int | None]:
        return [n for block in self.blocks for n in (len(block.counts), len(block.moments.means))]


def take_census(features: Matrix, labels: Vector, classes: int, folds: int) -> Census:
    blocks = cut(len(labels), folds)
    return Census([Contents.of(features[block], labels[block], classes) for block in blocks])


def cut(rows: int, folds: int) -> list[slice]:
    """As `numpy.array_split` does. Neighbouring readings are alike, so shuffling would flatter."""
    size, longer = divmod(rows, folds)
    starts = [size * block + min(block, longer) for block in range(folds + 1)]
    return list(map(slice, starts, starts[1:]))
