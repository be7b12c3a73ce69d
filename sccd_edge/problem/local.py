"""From one node's rows to its objective, and from the solution back to a model."""

import numpy as np

from sccd_edge.arrays import Vector
from sccd_edge.errors import InputError
from sccd_edge.problem.census import Census
from sccd_edge.problem.classes import binary_classes
from sccd_edge.problem.fits import make_fit
from sccd_edge.problem.losses import LOSSES
from sccd_edge.problem.model import Model
from sccd_edge.problem.objective import Objective
from sccd_edge.problem.penalty import Penalty
from sccd_edge.problem.rows import Rows
from sccd_edge.topology.model import ProblemSpec


class LocalProblem:
    """A node may see only one class, so its objective waits for the network's census."""

    def __init__(self, spec: ProblemSpec, rows: Rows) -> None:
        self.spec = spec
        self.rows = rows
        self._classes: tuple[str, ...] | None = None
        self._objective: Objective | None = None

    def with_rows(self, rows: Rows) -> "LocalProblem":
        return LocalProblem(self.spec, rows)

    @property
    def size(self) -> int:
        """The length of x."""
        return len(self.rows.features) + self.spec.intercept

    def size_under(self, census: Census) -> int:
        """The length of x in a network with this census. Raises `InputError` as `settle` does."""
        self._classes_under(census)
        return self.size

    def census(self) -> Census:
        """This node's part of the census."""
        labels, classes = self.rows.labels, self.rows.classes
        if classes is None:
            return Census(len(labels))
        counts = np.bincount(labels.astype(np.intp), minlength=len(classes)).tolist()
        seen = {label: count for label, count in zip(classes, counts, strict=True) if count}
        return Census.of(len(labels), seen)

    def settle(self, census: Census) -> Objective:
        """The objective under the whole network's census: the same object if that is unchanged."""
        classes = self._classes_under(census)
        if self._objective is None or classes != self._classes:
            self._objective = self._build(None if classes is None else classes[1])
            self._classes = classes
        return self._objective

    def trial_objective(self) -> Objective:
        """An objective that costs what the real one will, for timing an update before a census."""
        if self.spec.loss != "logistic":
            self._objective = self._objective or self._build(None)  # No census can change it.
            return self._objective
        return self._build(max(self.rows.classes or ("1",)))

    def model(self, x: Vector, census: Census | None = None) -> Model:
        """`census` is the one that x was fitted under, if not the one last settled."""
        classes = self._classes if census is None else self._classes_under(census)
        count = len(self.rows.features)
        intercept = float(x[count]) if self.spec.intercept else 0.0
        return Model(self.spec.loss, self.rows.features, x[:count].copy(), intercept, classes)

    def _classes_under(self, census: Census) -> tuple[str, ...] | None:
        if census.rows == 0:
            raise InputError(
                "no device has a usable row. Check the data files, and that problem.features "
                "leaves out columns whose values are mostly missing"
            )
        return binary_classes(census) if self.spec.loss == "logistic" else None

    def _build(self, positive: str | None) -> Objective:
        spec, rows = self.spec, self.rows
        labels = rows.labels
        if rows.classes is not None:
            is_positive = np.array([label == positive for label in rows.classes], np.float64)
            labels = is_positive[labels.astype(np.intp)]
        count = len(rows.features)
        penalty = Penalty.named(spec.penalty, spec.weight, count, spec.l1_ratio, spec.box)
        return Objective(make_fit(rows.design, labels, LOSSES[spec.loss]), penalty)
