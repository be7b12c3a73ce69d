"""A reason to doubt a model, in the form that results, metrics and the terminal all take."""

from typing import Annotated

import msgspec

from sccd_edge.topology.model import NodeId

WARNING_CODES = (
    "no_better_than_baseline",
    "misses_rare_class",
    "fold_lacks_class",
    "fold_unconverged",
    "few_rows",
    "damaged_lines",
    "no_rows",
    "error_code",
    "outlier",
    "stuck_sensor",
    "counter",
    "almost_constant",
    "label_leak",
    "stray_label",
    "other_scale",
    "other_unit",
    "rare_value",
    "too_many_parameters",
    "weak_mask",
    "differenced",
)


class ModelWarning(msgspec.Struct, frozen=True):
    """The message names the setting that helps. With no `node`, it is about the whole network."""

    code: str
    message: Annotated[str, msgspec.Meta(max_length=2_000)]
    node: NodeId | None = None
    column: str | None = None

    def __post_init__(self) -> None:
        if self.code not in WARNING_CODES:
            raise ValueError("no warning has that code")
