"""A reason to doubt a model, in the form that results, metrics and the terminal all take."""

from typing import Annotated

import msgspec

from sccd_edge.topology.model import NodeId

WARNING_CODES = {
    "no_better_than_baseline": "No measure of held-out error is 1% below the baseline's.",
    "misses_rare_class": (
        'Most rows of a rare class are missed. Set `problem.class_weight` to "balanced".'
    ),
    "fold_lacks_class": (
        "All rows of a class lie in one block. That fold is scored, but has no say in any choice."
    ),
    "fold_unconverged": "A fold has no best model, usually for want of a penalty.",
    "few_rows": "Fewer than 20 rows could be scored.",
    "damaged_lines": "Some lines could not be read, and were skipped.",
    "no_rows": "A device has no usable rows yet. It relays, and gets the model.",
    "error_code": (
        "A number such as −127, 85, −999 or 65535 stands clear of all readings, or zeros stand "
        "for no reading. Use `problem.missing`, or `problem.valid` if another column could "
        "truly hold the value."
    ),
    "outlier": (
        "A value is far beyond its column's tail, and the label does not bear it out. Use "
        "`problem.valid`."
    ),
    "stuck_sensor": (
        "One reading repeats ten times as long as usual, and is neither 0 nor an end of the "
        "range; or a column is constant only on this device. Use `problem.missing`, or leave "
        "out the device or the column."
    ),
    "counter": "A column is a row number or a running total. Leave it out of `problem.features`.",
    "almost_constant": (
        "A column barely moves on any device, and so can take a huge weight. Leave it out."
    ),
    "label_leak": "A feature is the label in another form. Leave it out.",
    "stray_label": (
        "A rare label would be a class of its own. Use `problem.missing` or `problem.positive`."
    ),
    "other_scale": (
        "A column is in °F or kelvin, or has a large factor or offset against most other "
        "devices. Convert it in the file, or leave out the device or the column."
    ),
    "other_unit": "A file states a unit that most other devices state differently.",
    "rare_value": (
        "Under masks: only one or two rows have some label, or are not 0 in some column, so the "
        "sums give them away."
    ),
    "too_many_parameters": (
        "Under masks: there are fewer than five rows for each number in the model."
    ),
    "weak_mask": "Under masks: a device reaches only one neighbour, which could unmask it.",
    "differenced": (
        "Under masks: sums were taken both with and without one device, and the difference "
        "shows its own."
    ),
}


class ModelWarning(msgspec.Struct, frozen=True):
    """The message names the setting that helps. With no `node`, it is about the whole network."""

    code: str
    message: Annotated[str, msgspec.Meta(max_length=2_000)]
    node: NodeId | None = None
    column: str | None = None

    def __post_init__(self) -> None:
        if self.code not in WARNING_CODES:
            raise ValueError("no warning has that code")
