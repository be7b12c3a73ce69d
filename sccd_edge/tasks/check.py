"""Two small sweeps before the fit: one sums the devices' votes, and one gathers their warnings.

They count in bytes and messages, but not in rounds, updates or vectors. The fleet shares 32
warnings at most, and each device keeps up to 32 of its own.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Annotated, ClassVar

from msgspec import Meta

from sccd_edge import limits
from sccd_edge.checks import votes
from sccd_edge.checks.inspection import MAX_NAME, MAX_TEXT, Inspection
from sccd_edge.collective.payload import Payload, Privacy, take
from sccd_edge.masking.fixed_point import ROW_BITS, Addend, Whole
from sccd_edge.objective.local import LocalProblem
from sccd_edge.solvers.context import Context
from sccd_edge.tasks.findings import MAX_WARNINGS, OwnFindings, Warnings
from sccd_edge.warning import ModelWarning


class Counts(Payload):
    """A vector of `votes.SIZE` whole numbers, summed element by element. Its zeros are left out.

    They travel as fields and not as arrays, so they do not count as vectors of the fit.
    """

    privacy: ClassVar = Privacy.MASKED
    counts: dict[Annotated[int, Meta(ge=0, lt=votes.SIZE)], Annotated[int, Meta(gt=0, lt=1 << 48)]]

    columns: Annotated[int, Meta(ge=0, le=votes.MAX_COLUMNS)] = votes.MAX_COLUMNS
    voters: Annotated[int, Meta(ge=1, le=limits.MAX_NODES)] = limits.MAX_NODES

    def addends(self) -> list[Addend]:
        """A mask must cover the zeros too, so each count gets only the bits that it can need."""
        dense, first = (
            [self.counts.get(at, 0) for at in range(votes.size(self.columns))],
            votes.FIRST_COLUMN,
        )
        return [Whole(dense[:first], ROW_BITS), Whole(dense[first:], self.voters.bit_length())]

    def totalled(self, totals: Iterator[Addend]) -> "Counts":
        dense = [*take(totals, Whole).values, *take(totals, Whole).values]
        return Counts({at: n for at, n in enumerate(dense) if n}, self.columns, self.voters)

    def __post_init__(self) -> None:
        if any(n > limits.MAX_NODES for at, n in self.counts.items() if at >= votes.FIRST_COLUMN):
            raise ValueError("there are more votes than devices")

    def merge(self, other: "Counts") -> "Counts":
        return Counts(dict(Counter(self.counts) + Counter(other.counts)), self.columns, self.voters)


class Gathered(Payload):
    warnings: Warnings

    def __post_init__(self) -> None:
        for warning in self.warnings:
            names = max(len(warning.column or ""), len(warning.node or ""))
            if len(warning.message) > MAX_TEXT or names > MAX_NAME:
                raise ValueError("a warning is too long")

    def merge(self, other: "Gathered") -> "Gathered":
        return Gathered(_first_few(self.warnings + other.warnings))


async def check(context: Context, problem: LocalProblem, own: OwnFindings) -> None:
    """Leaves this device's warnings in `own`. All that the others learn is a plain sum."""
    if own.inspection is None or own.inspection.rows is not problem.rows:
        own.inspection, own.warnings, own.gathered = None, [], []
        work = partial(Inspection, problem.rows, problem.spec, context.net.me)
        own.inspection = await context.compute(work, is_typical=False)
        own.warnings = _first_few(own.inspection.sure_warnings())
    columns = min(len(problem.rows.features) + 1, votes.MAX_COLUMNS)
    total = await context.net.all_reduce(
        Counts(dict(own.inspection.votes), columns, context.net.size)
    )
    work_out = partial(own.inspection.warnings, Counter(total.counts))
    own.warnings = _first_few(await context.compute(work_out, is_typical=False))


async def gather(context: Context, own: OwnFindings, sleepers: list[ModelWarning]) -> None:
    """Tells everyone this device's warnings, which quote its readings, and learns theirs."""
    own.gathered = (
        await context.net.all_reduce(Gathered(_first_few(own.warnings + sleepers)))
    ).warnings


def _first_few(warnings: Iterable[ModelWarning]) -> list[ModelWarning]:
    """The first of each code, then the second of each, and so on, so that no kind is hidden."""
    seen: Counter[str] = Counter()
    ranked = []
    for warning in sorted(warnings, key=lambda each: each.node or ""):
        seen[warning.code] += 1
        ranked.append((seen[warning.code], warning))
    return [warning for _, warning in sorted(ranked, key=lambda pair: pair[0])[:MAX_WARNINGS]]
