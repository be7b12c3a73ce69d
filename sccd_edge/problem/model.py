"""A fitted model, in the data's own units."""

from dataclasses import dataclass
from typing import Any

from sccd_edge.arrays import Vector


@dataclass(frozen=True, eq=False)
class Model:
    """A row's score is `coef·a + intercept`. For `logistic` it is the log-odds of `classes[1]`."""

    loss: str
    features: tuple[str, ...]
    coef: Vector
    intercept: float = 0.0
    classes: tuple[str, ...] | None = None

    def to_json(self) -> dict[str, Any]:
        """The model's keys of a result file."""
        fields: dict[str, Any] = {
            "loss": self.loss,
            "features": list(self.features),
            "coef": (self.coef + 0.0).tolist(),  # Adding 0 turns -0.0 into 0.0.
            "intercept": self.intercept + 0.0,
        }
        if self.classes is not None:
            fields["classes"] = list(self.classes)
        return fields
