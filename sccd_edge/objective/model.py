"""A fitted model, in the data's own units."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sccd_edge.arrays import Matrix, Vector


@dataclass(frozen=True, eq=False)
class FittedModel:
    """A row's score is `coef·a + intercept`. For `logistic` it is the log-odds of `classes[1]`.

    For `softmax`, `coef` has a row a class and `intercept` a number a class. `table` says how the
    training files were read.
    """

    loss: str
    features: tuple[str, ...]
    coef: Vector | Matrix
    intercept: float | Vector = 0.0
    classes: tuple[str, ...] | None = None
    table: Mapping[str, Any] = field(default_factory=dict)

    def to_json(self) -> dict[str, Any]:
        """The model's keys of a result file."""
        fields: dict[str, Any] = {
            "loss": self.loss,
            "features": list(self.features),
            "coef": (self.coef + 0.0).tolist(),  # Adding 0 turns -0.0 into 0.0.
            "intercept": np.add(self.intercept, 0.0).tolist(),
        }
        if self.classes is not None:
            fields["classes"] = list(self.classes)
        if self.table:
            fields["table"] = dict(self.table)
        return fields
