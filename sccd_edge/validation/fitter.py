"""Fitting several folds side by side with `newton`'s steps, at one lambda after another."""

from collections.abc import Callable, Collection
from functools import partial

from numpy.linalg import LinAlgError

from sccd_edge.arrays import Vector
from sccd_edge.errors import FitError
from sccd_edge.objective.penalty import Penalty
from sccd_edge.solvers.context import Context
from sccd_edge.solvers.newton.steps import Stepper
from sccd_edge.validation.folds import Fold
from sccd_edge.validation.sweeps import Answer, Ask

SCORING_TOLERANCE = 1e-8

_SWEEPS = 1_000  # For one fit.
_SWEEPS_WITHOUT_OPTIMUM = 30  # A fold that lacks a class only grows surer for ever.


class Fitter:
    """`ask` gives the sums of `nodes` nodes."""

    def __init__(
        self, context: Context, folds: dict[int, Fold], ask: Ask, nodes: int, cost_ratio: float
    ) -> None:
        self._compute, self._folds, self._ask = context.compute, folds, ask
        self._steppers = {
            k: Stepper(fold.objective, nodes, None, cost_ratio, rows=fold.training.rows)
            for k, fold in folds.items()
        }
        self.xs: dict[int, Vector] = {k: stepper.request.x for k, stepper in self._steppers.items()}
        self.losses = dict.fromkeys(folds, 0.0)  # On the held-out rows.
        self.unconverged: set[int] = set()

    async def fit(
        self, penalty: Penalty, tolerance: float, folds: Collection[int] | None = None
    ) -> None:
        active = set(self._folds if folds is None else folds)
        self.unconverged -= active

        def retarget(k: int) -> None:
            self._steppers[k].retarget(penalty, tolerance)

        def advance(answers: dict[int, Answer], k: int) -> None:
            self.losses[k] = answers[k].held_out_loss
            self._steppers[k].advance(answers[k].sums)

        step: Callable[[int], None] = retarget
        for sweep in range(_SWEEPS):
            if sweep > _SWEEPS_WITHOUT_OPTIMUM:
                active -= {k for k in active if self._folds[k].lacks_class}
            work = partial(self._step_all, step, active)
            active = await self._compute(work, len(active), is_typical=False)
            if not active:
                return
            requests = {k: self._steppers[k].request for k in sorted(active)}
            step = partial(advance, await self._ask(requests))
        self.unconverged |= active

    def _step_all(self, step: Callable[[int], None], folds: set[int]) -> set[int]:
        """Returns those that go on."""
        going_on = set()
        for k in folds:
            try:
                step(k)
            except (FitError, ArithmeticError, LinAlgError):
                self.unconverged.add(k)
                continue
            request = self._steppers[k].request
            self.xs[k] = request.x
            if not request.is_last:
                going_on.add(k)
        return going_on
