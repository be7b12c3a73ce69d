"""One node's data, as the readers hand it over."""

from dataclasses import dataclass, field

from sccd_edge.arrays import Matrix, Vector
from sccd_edge.data.origins import Origins
from sccd_edge.warning import ModelWarning


@dataclass(frozen=True)
class Rows:
    """`design` has a column a feature, and then a column of ones if there is an intercept.

    For regression `labels` holds the targets and `classes` is None. For classification it holds
    indexes into `classes`, this node's own distinct labels; what they mean is settled with the
    whole network, as a node may see only one.
    """

    features: tuple[str, ...]
    design: Matrix
    labels: Vector
    classes: tuple[str, ...] | None = None
    dropped: int = 0
    warnings: tuple[str, ...] = ()
    order: tuple[int, ...] | None = None  # The features as a model lists them, if not as here.
    label: str | None = None  # The name of the labels' column, if it has one.
    # Features that await the network: categories, whose column indexes the levels seen here,
    levels: tuple[tuple[str, tuple[str, ...]], ...] = ()
    times: tuple[str, ...] = ()  # and timestamps, as seconds since 1970 by the clock as written.
    is_sorted: bool = False  # Whether the features go by their names, as the topology lists none.
    source: str = ""  # The file or files, for messages.
    origins: Origins | None = field(default=None, compare=False, repr=False)
    faults: tuple[ModelWarning, ...] = ()  # For the result's warnings, so not among those above.
    units: tuple[tuple[str, str], ...] = ()  # Of the features and the label that state one.
    date_order: str | None = None  # Day or month first, if the file's dates showed which.

    def where(self, row: int) -> str:
        """Such as "c.csv, line 57", for the row at this index."""
        return self.origins.where(row) if self.origins else f"row {row + 1}"

    @property
    def listed_features(self) -> tuple[str, ...]:
        return tuple(self.features[index] for index in self.order or range(len(self.features)))
