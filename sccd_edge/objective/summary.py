"""What the nodes must know about each other's rows before they can agree on one objective."""

import json
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

from sccd_edge import limits
from sccd_edge.objective.moments import Moments

_MAX_LABEL_BYTES = 60_000  # Of all labels together: they travel as one text field.
_MAX_COUNT = 1 << 62


@dataclass(frozen=True)
class DataSummary:
    """Facts about one node's rows or, once merged, about many nodes'.

    `labels` pairs each class label with its number of rows, in sorted order. `more_labels` says
    that there were too many to list. `moments` are there only if the columns are to be
    standardised, as they say something about the rows' values.
    """

    rows: int = 0
    labels: tuple[tuple[str, int], ...] = ()
    more_labels: bool = False
    moments: Moments | None = None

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
            raise ValueError("summary_moments is missing for some of the rows")
        return DataSummary.of(rows, counts, self.more_labels or other.more_labels, moments)

    def to_fields(self) -> dict[str, int | float | str | bytes]:
        fields: dict[str, int | float | str | bytes] = {"summary_rows": self.rows}
        if self.labels:
            fields["summary_labels"] = json.dumps(dict(self.labels), separators=(",", ":"))
        if self.more_labels:
            fields["summary_more_labels"] = 1
        if self.moments:
            fields["summary_moments"] = self.moments.to_bytes()
        return fields

    @classmethod
    def from_fields(cls, fields: Mapping[str, object]) -> "DataSummary":
        """Ignores other keys, and raises `ValueError` if its own are missing or malformed."""
        rows = _read_count(fields.get("summary_rows"), "summary_rows")
        counts = _read_labels(fields.get("summary_labels", "{}"))
        if sum(counts.values()) > rows:
            raise ValueError("summary_labels counts more rows than summary_rows")
        more_labels = _read_count(fields.get("summary_more_labels", 0), "summary_more_labels")
        packed = fields.get("summary_moments")
        moments = None if packed is None else Moments.from_bytes(packed)
        return cls.of(rows, counts, bool(more_labels), moments)


def _read_count(value: object, name: str) -> int:
    if type(value) is not int or not 0 <= value < _MAX_COUNT:
        raise ValueError(f"{name} is not a whole number from 0")
    return value


def _read_labels(text: object) -> dict[str, int]:
    try:
        counts = json.loads(text) if isinstance(text, str) else None
    except (ValueError, RecursionError):
        counts = None
    if not isinstance(counts, dict):
        raise ValueError("summary_labels is not a JSON object of labels and counts")
    return {label: _read_count(count, "a label's count") for label, count in counts.items()}
