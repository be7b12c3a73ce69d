"""The warnings that the folds give. Every node derives the same from the network's sums."""

from collections.abc import Iterator

from sccd_edge.scoring.scores import Score
from sccd_edge.topology.model import ProblemSpec
from sccd_edge.validation.held_out import Tallies
from sccd_edge.validation.trial import Trial
from sccd_edge.warning import ModelWarning
from sccd_edge.wording import counted

_SAME = 0.99  # An error above this share of the baseline's is no better.
_SAME_BALANCE = 0.02
_RARE = 0.5  # Of an even share of the rows.
_FEW_ROWS = 20


def doubts(trial: Trial, network: Tallies) -> Iterator[ModelWarning]:
    folds, count = trial.folds, len(trial.folds.blocks)
    shared, baseline = network["shared"].score(), network["baseline"].score()
    if shared["rows"] < _FEW_ROWS:
        yield ModelWarning(
            "few_rows",
            f"only {counted(shared['rows'], 'row')} could be held out and scored, which is too few "
            "to judge the model or to choose lambda by. Collect more rows",
        )
    elif not _is_better(shared, baseline):
        guess = "the mean" if folds.classes is None else "the commonest class"
        yield ModelWarning(
            "no_better_than_baseline",
            f"on held-out rows the model is no better than always answering {guess}. "
            f"{_cures(folds.spec)}",
        )
    if lacking := [fold for fold in trial.fitted.values() if fold.lacks_class]:
        label = (folds.classes or ())[lacking[0].training.counts.index(0)]
        yield ModelWarning(
            "fold_lacks_class",
            f"{len(lacking)} of {count} folds had no row of class {label!r:.80} to learn from, so "
            "the scores understate the model. Raise problem.folds, or collect more of that class",
        )
    if stuck := [k for k in trial.choice.unconverged if not trial.fitted[k].lacks_class]:
        yield ModelWarning(
            "fold_unconverged",
            f"{len(stuck)} of {count} folds found no best model, so the scores are rough. Raise "
            "problem.lambda, with a problem.penalty other than none",
        )
    if folds.classes is not None:
        yield from _missed_classes(folds.spec, folds.classes, shared)


def _is_better(shared: Score, baseline: Score) -> bool:
    """By any measure: class weights and the Huber loss each trade one for another."""
    errors = (key for key in ("rmse", "mae", "log_loss") if shared.get(key) is not None)
    if any(shared[key] < _SAME * baseline[key] for key in errors):
        return True
    chance = 1 / max(sum(map(any, shared.get("confusion", ()))), 1)
    return bool(
        shared.get("balanced_accuracy", 0.0) > chance + _SAME_BALANCE + shared["rows"] ** -0.5
    )


def _cures(spec: ProblemSpec) -> str:
    settings = {"lambda": spec.penalty == "none" or spec.weight == "auto", "expand": spec.expand}
    untried = [f'problem.{name} to "auto"' for name, is_set in settings.items() if not is_set]
    advice = f", or set {' or '.join(untried)}" if untried else ""
    return f"Check problem.label and problem.features{advice}"


def _missed_classes(
    spec: ProblemSpec, classes: tuple[str, ...], shared: Score
) -> Iterator[ModelWarning]:
    rare = _RARE * shared["rows"] / len(classes)
    rows = enumerate(shared["confusion"])
    missed = [(sum(row), row[k], classes[k]) for k, row in rows if 2 * row[k] < sum(row) < rare]
    if missed:
        actual, found, label = max(missed)
        more = f", and misses most of {len(missed) - 1} more" if len(missed) > 1 else ""
        cure = "Raise its weight in problem.class_weight"
        if spec.class_weight is None:
            cure = 'Set problem.class_weight to "balanced"'
        yield ModelWarning(
            "misses_rare_class",
            f"the model finds {found:,} of the {actual:,} held-out rows of the rare class "
            f"{label!r:.80}{more}. {cure} to find more, at the price of more false alarms",
        )
