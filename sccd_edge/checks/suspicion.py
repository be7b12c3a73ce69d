"""What a check finds, and the words for its cure."""

import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from sccd_edge.checks.column import Column
from sccd_edge.checks.votes import Others


@dataclass(frozen=True)
class Suspicion:
    """It is a warning if the other devices' votes on its column meet its `condition`, if any."""

    code: str
    message: str
    condition: Callable[[Others], bool] | None = None

    @property
    def is_sure(self) -> bool:
        return self.condition is None

    def stands(self, others: Others) -> bool:
        return self.condition is None or self.condition(others)


def number(value: float) -> str:
    """Exactly, so that it can be pasted into a setting."""
    return repr(float(value) + 0.0).removesuffix(".0")


def reading(column: Column, row: int) -> str:
    return f"{column.rows.where(row)}: {column.name:.80} reads {number(column.values[row])}"


def missing_cure(values: Iterable[float]) -> str:
    return f"add [{', '.join(map(number, values))}] to problem.missing"


def valid_cure(column: Column, below: Iterable[float], above: Iterable[float]) -> str:
    """A range that leaves these values out, and leaves room for the other devices' readings."""
    low, high = max(below, default=None), min(above, default=None)
    kept = column.distinct if low is None else column.distinct[column.distinct > low]
    kept = kept if high is None else kept[kept < high]
    if column.is_label and column.rows.label is None:
        return missing_cure(end for end in (low, high) if end is not None)
    ends = ", ".join([_between(low, kept[0]), _between(high, kept[-1])])
    return f"add {{{json.dumps(column.name, ensure_ascii=False)}: [{ends}]}} to problem.valid"


def leave_out(column: Column) -> str:
    if column.is_label:
        return "choose another problem.label"
    return f"leave {column.name:.80} out of problem.features"


def _between(bad: float | None, good: float) -> str:
    """A round number about halfway."""
    if bad is None:
        return "null"
    middle, slack = bad / 2 + good / 2, abs(bad / 4 - good / 4)
    rounded = (float(f"{middle:.{digits}g}") for digits in range(1, 18))
    return number(next(each for each in rounded if abs(each - middle) <= slack))
