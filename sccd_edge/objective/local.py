"""One node's rows, and the objective that they make under the network's latest summary."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from sccd_edge import limits
from sccd_edge.arrays import Vector
from sccd_edge.data.rows import Rows
from sccd_edge.errors import InputError
from sccd_edge.objective.classes import check_weighted_labels
from sccd_edge.objective.custom_loss import Loss
from sccd_edge.objective.layout import Layout
from sccd_edge.objective.loss_checks import behaviour, check_loss
from sccd_edge.objective.model import FittedModel
from sccd_edge.objective.moments import Moments
from sccd_edge.objective.objective import Objective
from sccd_edge.objective.recipe import Recipe
from sccd_edge.objective.summary import DataSummary
from sccd_edge.objective.terms import Terms, settle_terms
from sccd_edge.topology.model import CLASSIFIERS, ProblemSpec

_FEW_COLUMNS, _FEW_CELLS = 128, 50_000


class LocalProblem:
    """A node may see only one class, so its objective waits for the network's summary.

    `loss` takes the place of `spec.loss`, which then only says whether labels are classes.
    """

    def __init__(self, spec: ProblemSpec, rows: Rows, loss: Loss | None = None) -> None:
        self.spec = spec
        self.rows = rows
        self.loss = loss
        self._terms: Terms | None = None
        self._built: tuple[Terms, Objective] | None = None
        self._followed: tuple[Recipe, LocalProblem | None] = Recipe(), None
        if spec.class_weight is not None and spec.loss not in CLASSIFIERS:
            raise InputError(
                f"problem.class_weight needs classes, and the {spec.loss} loss predicts a number. "
                'Remove it, or set problem.loss to "logistic" or "softmax"'
            )
        if loss is not None:
            if spec.loss == "softmax":
                raise InputError(
                    'a custom loss has one score a row: set problem.loss to "logistic" for two '
                    'classes, or to "squared" for a number'
                )
            check_loss(loss, rows.labels if rows.classes is None else np.arange(2.0))

    def with_rows(self, rows: Rows) -> "LocalProblem":
        problem = LocalProblem(self.spec, rows, self.loss)
        problem._terms = self._terms  # x means what it did until the next summary.
        return problem

    def following(self, recipe: Recipe) -> "LocalProblem":
        """With what the topology left open filled in. The last one is kept."""
        spec, (last_recipe, last) = recipe.spec_from(self.spec), self._followed
        if spec == self.spec and recipe == Recipe() and not self.rows.times:
            return self
        if last is not None and last_recipe == recipe:
            return last
        self._followed = Recipe(), None  # Free its memory first.
        rows = last.rows if last and recipe.has_features_of(last_recipe) else None
        del last
        problem = LocalProblem(spec, rows or recipe.rows_from(self.rows, spec), self.loss)
        self._followed = recipe, problem
        return problem

    @property
    def size(self) -> int:
        """The length of x. For `softmax` it is a guess from this node's labels until `settle`."""
        return self.layout(self._terms or Terms(self._trial_classes)).size

    @property
    def is_small(self) -> bool:
        """Whether any solve is sure to be over in moments. Other devices may hold more classes."""
        rows, columns = self.rows.design.shape
        is_open = self.spec.fold_count or self.spec.leaves_features_open
        is_plain = self.loss is None and self.spec.loss != "softmax" and not is_open
        return is_plain and columns <= _FEW_COLUMNS and rows * columns <= _FEW_CELLS

    def loss_behaviour(self) -> list[str]:
        """What devices compare to know that they have the same custom loss, or none."""
        return [] if self.loss is None else behaviour(self.loss, self.spec.loss in CLASSIFIERS)

    def summary(self) -> DataSummary:
        """This node's part of the summary."""
        return replace(self.label_counts(), moments=self._own_moments)

    def label_counts(self) -> DataSummary:
        labels, classes = self.rows.labels, self.rows.classes
        if classes is None:
            return DataSummary(len(labels))
        counts = np.bincount(labels.astype(np.intp), minlength=len(classes)).tolist()
        seen = {label: count for label, count in zip(classes, counts, strict=True) if count}
        return DataSummary.of(len(labels), seen)

    def settle(self, summary: DataSummary) -> Objective:
        """The objective under the whole network's summary: the same object if that is unchanged."""
        terms = self.terms_under(summary)
        if self._built is None or self._built[0] != terms:
            self._built = None  # Free its memory first.
            self._built = terms, self.layout(terms).objective()
        self._terms = terms
        return self._built[1]

    def check_whole(self, summary: DataSummary) -> None:
        """Raises `InputError` for what is a mistake only if no device is missing from `summary`."""
        if isinstance(weights := self.spec.class_weight, tuple):
            check_weighted_labels(weights, self.terms_under(summary).classes or (), summary)

    def trial_objective(self) -> Objective:
        """An objective that costs what the real one will, for timing an update before a summary."""
        terms = Terms(self._trial_classes, moments=self._own_moments)
        if terms != Terms():
            return self.layout(terms).objective()
        # No summary can change it.
        self._built = self._built or (terms, self.layout(terms).objective())
        return self._built[1]

    def can_model(self, x: Vector, summary: DataSummary | None = None) -> bool:
        """Whether x has a known meaning. A checkpoint's may not, until the first summary."""
        try:
            terms = self._terms if summary is None else self.terms_under(summary)
        except InputError:
            return False
        if terms is None and (self.spec.standardize or self.spec.loss == "softmax"):
            return False
        return len(x) == self.layout(terms or Terms()).size

    def model(self, x: Vector, summary: DataSummary | None = None) -> FittedModel:
        """`summary` is the one that x was fitted under, if not the one last settled."""
        if not self.can_model(x, summary):
            raise ValueError("x cannot be read without the summary that it was fitted under")
        terms = (self._terms or Terms()) if summary is None else self.terms_under(summary)
        return self.layout(terms).model(x)

    def terms_under(self, summary: DataSummary) -> Terms:
        return settle_terms(self.spec, len(self.rows.features), summary)

    def label_terms(self, summary: DataSummary) -> Terms:
        """From a summary that may be of other features."""
        return settle_terms(replace(self.spec, standardize=False), len(self.rows.features), summary)

    def layout(self, terms: Terms) -> Layout:
        return Layout(self.spec, self.rows, terms, self.loss)

    def layout_under(self, summary: DataSummary) -> Layout:
        return self.layout(self.terms_under(summary))

    @cached_property
    def _own_moments(self) -> Moments | None:
        columns = self.rows.design[:, : len(self.rows.features)]
        return Moments.of(columns) if self.spec.standardize else None

    @cached_property
    def _trial_classes(self) -> tuple[str, ...] | None:
        """Classes from this node's rows alone, whatever labels they hold."""
        own = self.rows.classes or ()
        if self.spec.loss == "softmax":
            most = limits.MAX_COEFFICIENTS // max(self.rows.design.shape[1], 1)
            return (*own, "", "")[: max(min(len(own), most), 2)]
        return ("", max(own, default="1")) if self.spec.loss == "logistic" else None
