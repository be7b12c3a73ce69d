"""A device's own model: the shared one, moved toward its rows as far as held-out rows approve.

personal = argmin loss on its own rows + ½(x − shared)'·diag(hold)·(x − shared)

For an honest score, each block is predicted by the choice that the other blocks would have made.
"""

from dataclasses import dataclass

import numpy as np

from sccd_edge.arrays import Matrix, Vector
from sccd_edge.objective.objective import Objective
from sccd_edge.objective.penalty import Penalty
from sccd_edge.objective.prox_matrix import LowRankMatrix
from sccd_edge.topology.model import AUTO
from sccd_edge.validation.trial import Trial

# A hold is counted in rows: the shared model has as much say as that many of the device's own.
_HOLDS = (1e4, 1e3, 100.0, 10.0, 1.0, 0.1)
_FIXED = 1e15
_INTERCEPT_HOLD = 0.01  # It keeps the intercept finite on a device that holds one class.
# In standard errors. Of several tries on few rows, one wins by less through luck.
_CLEAR_BY_ROWS, _CLEAR_BY_BLOCKS = 2.5, 2.0


@dataclass(frozen=True, eq=False)
class Adaptation:
    kind: str  # "shared", "intercept" or "all": what may move.
    hold: Vector | None = None

    def of(self, objective: Objective, shared: Vector) -> Vector:
        if self.hold is None:
            return shared
        count = objective.penalty.count
        own = Objective(objective.fit, Penalty(count, box=objective.penalty.box))
        x = own.prox(shared, LowRankMatrix(self.hold), shared)
        if self.kind == "intercept":
            x[:count] = shared[:count]
        return x if np.isfinite(x).all() else shared


def choose_adaptation(trial: Trial) -> tuple[Adaptation, dict[int, Matrix]]:
    """Also each block's scores, under what the other blocks would have chosen."""
    folds, options = trial.folds, _options(trial)
    scores, losses = {}, {}
    for k, fold in trial.fitted.items():
        xs = [option.of(fold.objective, trial.xs[k]) for option in options]
        scores[k] = [folds.scores(k, fold, x) for x in xs]
        labels = folds.labels[folds.blocks[k]]
        losses[k] = np.array([folds.row_losses(fold, each, labels) for each in scores[k]])

    def best_without(held_out: int | None) -> int:
        return _best(options, [np.fmin(rows, 1e100) for k, rows in losses.items() if k != held_out])

    return options[best_without(None)], {k: scores[k][best_without(k)] for k in scores}


def _options(trial: Trial) -> list[Adaptation]:
    """The simplest first."""
    folds, wanted = trial.folds, trial.folds.spec.personal

    def held(kind: str, rows: float) -> Adaptation:
        hold = folds.layout.per_number(rows * folds.column_sizes**2, _INTERCEPT_HOLD)
        return Adaptation(kind, folds.row_curvature * hold)

    options = [Adaptation("shared")] * (wanted == AUTO)
    if wanted != "all" and folds.spec.intercept:
        options.append(held("intercept", _FIXED))
    if wanted != "intercept":
        options += [held("all", rows) for rows in _HOLDS]
    return options


def _best(options: list[Adaptation], blocks: list[Matrix]) -> int:
    """A freer kind must clearly beat the one before it. A block has a row of losses an option."""
    best = 0
    for kind in dict.fromkeys(option.kind for option in options):
        places = [place for place, option in enumerate(options) if option.kind == kind]
        rival = min(places, key=lambda place: sum(losses[place].sum() for losses in blocks))
        gains = [losses[best] - losses[rival] for losses in blocks if losses.size]
        if best in places or _is_clear(gains):
            best = rival
    return best


def _is_clear(gains: list[Vector]) -> bool:
    """Neighbouring readings are alike, so many rows prove little unless the blocks agree."""
    rows, means = np.hstack([np.zeros(0), *gains]), np.array([block.mean() for block in gains])
    if len(rows) < 2 or not _stands_out(rows, _CLEAR_BY_ROWS):
        return False
    return len(means) < 2 or _stands_out(means, _CLEAR_BY_BLOCKS)


def _stands_out(gains: Vector, errors: float) -> bool:
    return bool(gains.mean() > errors * gains.std(ddof=1) / len(gains) ** 0.5)
