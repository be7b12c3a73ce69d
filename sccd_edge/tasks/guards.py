"""Masks hide a device's part of a sum. These guard against what the sum itself may give away."""

from typing import ClassVar

import numpy as np

from sccd_edge.arrays import Vector
from sccd_edge.collective.payload import Payload, Privacy, Vectors
from sccd_edge.data.rows import Rows
from sccd_edge.errors import FitError, TooFewRowsError
from sccd_edge.net.messages import Count
from sccd_edge.objective.curvature import row_blocks
from sccd_edge.objective.local import LocalProblem
from sccd_edge.objective.summary import DataSummary
from sccd_edge.solvers.context import Context
from sccd_edge.topology.model import LEAST_MASKED, NodeId
from sccd_edge.warning import ModelWarning
from sccd_edge.wording import counted, name_nodes

_SMALLEST = 1e-7  # The squares of smaller numbers would lose their digits in fixed point.
_RARE = 3  # Rows.
_ROWS_A_NUMBER = 5
_MOST_NAMED = 4
_LEAST_BATCH = 10


class _Holders(Payload):
    privacy: ClassVar = Privacy.MASKED
    devices: Count


async def begin_masking(context: Context, problem: LocalProblem) -> None:
    """Of two devices, either could take its own part from the sum. So nothing is summed then."""
    net = context.net
    if net.size < LEAST_MASKED:
        await context.await_stragglers()
        raise FitError(
            "neighbour_lost", _too_few(f"only {counted(net.size, 'device')} can be reached")
        )
    await context.compute(lambda: _check_sizes(problem), is_typical=False)
    await net.mask(context.compute)
    holders = (await net.all_reduce(_Holders(int(len(problem.rows.labels) > 0)))).devices
    if holders < LEAST_MASKED:
        await context.await_stragglers()
        raise FitError("bad_input", _too_few(f"rows are on only {counted(holders, 'device')}"))


async def exposures(
    context: Context, problem: LocalProblem, summary: DataSummary, earlier: set[frozenset[NodeId]]
) -> list[ModelWarning]:
    """`earlier` has the members of each epoch in which this node has summed, and gains these."""
    net, features = context.net, problem.rows.features
    own = await context.compute(lambda: _filled_rows(problem), is_typical=False)
    [filled] = (await net.all_reduce(Vectors([own]))).parts
    warnings = [
        ModelWarning(
            "rare_value",
            f"only {counted(count, 'row')} in the whole network {what}, so the sums give those "
            "rows away. Merge it with another, or leave the column out of problem.features",
            column=column,
        )
        for count, what, column in [
            *((n, f"have the label {label!r:.80}", None) for label, n in summary.labels),
            *(
                (n, f"are not 0 in {name!r:.80}", name[:80])
                for name, n in zip(features, filled, strict=True)
            ),
        ]
        if 0 < count < _RARE
    ][:_MOST_NAMED]
    if summary.rows < _ROWS_A_NUMBER * (size := problem.layout_under(summary).size):
        warnings.append(
            ModelWarning(
                "too_many_parameters",
                f"a model of {size:,} numbers on {counted(summary.rows, 'row')} says much about "
                "each row, masks or not. Collect more rows, or choose fewer problem.features",
            )
        )
    links = net.graph.neighbours
    if leaves := [node for node, peers in links.items() if len(peers) < 2]:
        warnings.append(
            ModelWarning(
                "weak_mask",
                f"one neighbour alone could unmask {name_nodes(leaves)}. Add edges, so that every "
                "device can reach two",
            )
        )
    members = frozenset(links)
    if odd := sorted(
        {node for old in earlier if len(old ^ members) == 1 for node in old ^ members}
    ):
        warnings.append(
            ModelWarning(
                "differenced",
                f"sums were taken both with and without {name_nodes(odd)}, and the difference "
                "shows that device's own sums to the others. Raise algorithm.rejoin_timeout_s",
            )
        )
    earlier.add(members)
    return warnings


def check_batch(old: Rows, new: Rows, min_rows: int) -> None:
    """Sums from before and after a change show the rows that changed, so those must be many."""
    shared = min(len(old.labels), len(new.labels))
    differs = old.labels[:shared] != new.labels[:shared]
    differs |= (old.design[:shared] != new.design[:shared]).any(axis=1)
    changed = int(differs.sum()) + abs(len(new.labels) - len(old.labels))
    if 0 < changed < (least := max(min_rows, _LEAST_BATCH)):
        raise TooFewRowsError(f"under masks, rows are taken {least:,} or more at a time")


def _too_few(what: str) -> str:
    return f"{what}, and masks hide nothing among fewer than {LEAST_MASKED}, so nothing was summed"


def _check_sizes(problem: LocalProblem) -> None:
    rows = problem.rows
    sizes = np.maximum(rows.design.max(axis=0, initial=0.0), -rows.design.min(axis=0, initial=0.0))
    named = [*zip(rows.features, sizes, strict=False)]
    if rows.classes is None:
        named.append((rows.label or "the label", np.abs(rows.labels).max(initial=0.0)))
    for name, size in named:
        if 0 < size < _SMALLEST:
            raise FitError(
                "bad_input",
                f"a device's values of {name!r:.80} are all below {_SMALLEST:g}, which is too "
                "small for masked sums. Give that column in smaller units",
            )


def _filled_rows(problem: LocalProblem) -> Vector:
    columns = problem.rows.design[:, : len(problem.rows.features)]
    counts = (np.count_nonzero(columns[block], axis=0) for block in row_blocks(columns))
    return sum(counts, np.zeros(columns.shape[1]))
