"""Sweeps that serve all the folds at once. The root asks, and every node answers."""

from collections.abc import Awaitable, Callable, Iterable, Iterator
from functools import partial
from typing import ClassVar, TypeAlias

import numpy as np

from sccd_edge import limits
from sccd_edge.arrays import symmetric, triangle
from sccd_edge.collective.payload import Nothing, Number, Payload, Privacy, Vectors, take
from sccd_edge.masking import fixed_point
from sccd_edge.masking.fixed_point import Addend
from sccd_edge.net.messages import Count
from sccd_edge.objective.fits import Fit, GramFit
from sccd_edge.objective.products import Products
from sccd_edge.solvers.context import LARGEST, Context
from sccd_edge.solvers.newton.sums import Request, Sums, Wants, evaluate
from sccd_edge.validation.folds import Fold, Folds

_LARGEST_LOSS = fixed_point.LARGEST / 2


class Answer(Payload):
    privacy: ClassVar = Privacy.MASKED
    sums: Sums
    held_out_loss: Number


Requests: TypeAlias = dict[int, Request]
Ask: TypeAlias = Callable[[Requests], Awaitable[dict[int, Answer]]]


class _Batch(Payload):
    privacy: ClassVar = Privacy.TOTAL
    requests: dict[Count, Request]  # By fold. An empty batch is the last.


class _Answers(Payload):
    privacy: ClassVar = Privacy.MASKED
    by_fold: dict[Count, Answer]

    def addends(self) -> list[Addend]:
        answers = self.by_fold.values()
        losses = np.clip([each.held_out_loss for each in answers], -_LARGEST_LOSS, _LARGEST_LOSS)
        return [losses, *(addend for each in answers for addend in each.sums.addends())]

    def totalled(self, totals: Iterator[Addend]) -> "_Answers":
        pairs = zip(self.by_fold.items(), take(totals, np.ndarray).tolist(), strict=True)
        return _Answers({k: Answer(own.sums.totalled(totals), loss) for (k, own), loss in pairs})

    def merge(self, other: "_Answers") -> "_Answers":
        if self.by_fold.keys() != other.by_fold.keys():
            raise ValueError("the two answer for different folds")
        pairs = ((k, ours, other.by_fold[k]) for k, ours in self.by_fold.items())
        return _Answers(
            {
                k: Answer(a.sums.merge(b.sums), a.held_out_loss + b.held_out_loss)
                for k, a, b in pairs
            }
        )


async def answer(context: Context, folds: dict[int, Fold], asked: Requests) -> dict[int, Answer]:
    """From `folds` alone, with no message."""
    work = partial(_answer, folds, asked, context.cost_ratio())
    passes = sum(request.passes for request in asked.values())
    return await context.compute(work, passes, is_typical=False)


class Sweeps:
    def __init__(self, context: Context, folds: dict[int, Fold]) -> None:
        self._context, self._folds = context, folds
        self.latest: Requests = {}

    async def ask(self, requests: Requests) -> dict[int, Answer]:
        """On the root."""
        answers: dict[int, Answer] = {}
        for folds in _batches((k, _numbers(request)) for k, request in requests.items()):
            answers |= await self._sweep(_Batch({k: requests[k] for k in folds})) or {}
        return answers

    async def finish(self) -> None:
        """The root says that it has no more to ask. The other nodes answer until it does."""
        while await self._sweep(_Batch({})) is not None:
            pass

    async def _sweep(self, batch: _Batch) -> dict[int, Answer] | None:
        context, net = self._context, self._context.net
        requests = (await net.broadcast(_Batch, batch, self._suits)).requests
        if not requests:
            return None
        await context.begin_fold_round()
        self.latest |= requests
        total = await net.reduce(_Answers(await answer(context, self._folds, requests)))
        return {} if total is None else total.by_fold

    def _suits(self, batch: _Batch) -> bool:
        folds = self._folds
        return all(k in folds and r.suits(folds[k].objective) for k, r in batch.requests.items())


async def pool_blocks(context: Context, folds: Folds) -> list[Fit]:
    """For the squared loss: on the root, each block's fit over all the nodes."""

    def own_sums(blocks: list[int]) -> Vectors:
        sums = [triangle(folds.products(k).about(folds.block_means(k))) for k in blocks]
        for part in sums:
            context.check_finite(part)
        return Vectors(sums)

    pooled: list[Fit] = []
    numbers = (folds.layout.size + 2) ** 2 // 2
    for blocks in _batches((k, numbers) for k in range(len(folds.blocks))):
        if blocks[0]:
            await context.net.broadcast(Nothing, Nothing())  # One batch at a time is under way.
        await context.begin_fold_round()
        own = await context.compute(partial(own_sums, blocks), updates=1, is_typical=False)
        if (total := await context.net.reduce(own)) is not None:
            for k, sums in zip(blocks, total.parts, strict=True):
                rows = folds.census.blocks[k].rows
                pooled.append(GramFit(Products(rows, folds.block_means(k), symmetric(sums))))
    return pooled


def _answer(folds: dict[int, Fold], requests: Requests, cost_ratio: float) -> dict[int, Answer]:
    answers = {}
    for k, request in requests.items():
        loss = float(np.fmin(folds[k].held_out.value(request.x), LARGEST))
        answers[k] = Answer(evaluate(folds[k].objective, request, cost_ratio), loss)
    return answers


def _numbers(request: Request) -> int:
    side = int(request.columns.sum()) if request.wants is Wants.HESSIAN else 0
    return 3 * len(request.x) + side * (side + 1) // 2


def _batches(sizes: Iterable[tuple[int, int]]) -> list[list[int]]:
    """Groups of folds whose numbers fit in a message."""
    batches: list[list[int]] = []
    room = 0
    for fold, numbers in sizes:
        if numbers > room:
            batches.append([])
            room = limits.MAX_BATCH_NUMBERS
        batches[-1].append(fold)
        room -= numbers
    return batches
