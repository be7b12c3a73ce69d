"""What the nodes must know about each other's rows before they can agree on one objective."""

import json
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, TypeAlias

from msgspec import Meta

from sccd_edge import limits
from sccd_edge.objective.moments import Moments

_MAX_LABEL_BYTES = 60_000  # Of all labels together, so that a message can carry them.

_Count: TypeAlias = Annotated[int, Meta(ge=0, lt=1 << 62)]


@dataclass(frozen=True)
class DataSummary:
    """Facts about one node's rows or, once merged, about many nodes'.

    `labels` pairs each class label with its number of rows, in sorted order. `more_labels` says
    that there were too many to list. `moments` are there only if the columns are to be
    standardised, as they say something about the rows' values.
    """

    rows: _Count = 0
    labels: tuple[tuple[str, _Count], ...] = ()
    more_labels: bool = False
    moments: Moments | None = None

    def __post_init__(self) -> None:
        names = [label for label, _ in self.labels]
        if names != sorted(set(names)) or sum(count for _, count in self.labels) > self.rows:
            raise ValueError("the labels are out of order, or count more rows than there are")

    @classmethod
    def of(
        cls,
        rows: int,
        counts: Mapping[str, int],
        more_labels: bool = False,
        moments: Moments | None = None,
    ) -> "DataSummary":
        """Sorts the labels, and keeps as many as a message can carry."""
        kept: list[tuple[str, int]] = []
        room = _MAX_LABEL_BYTES
        for entry in sorted(counts.items())[: limits.MAX_CLASSES]:
            room -= len(json.dumps(entry))
            if room < 0:
                break
            kept.append(entry)
        return cls(rows, tuple(kept), more_labels or len(kept) < len(counts), moments)

    def merge(self, other: "DataSummary") -> "DataSummary":
        """Raises `ValueError` if the two are not about the same columns."""
        counts = Counter(dict(self.labels))
        counts.update(dict(other.labels))
        rows, moments = self.rows + other.rows, self.moments or other.moments
        if self.moments and other.moments:
            moments = self.moments.merge(other.moments, other.rows / max(rows, 1))
        elif moments and (other if self.moments else self).rows:
            raise ValueError("the moments are missing for some of the rows")
        return DataSummary.of(rows, counts, self.more_labels or other.more_labels, moments)
