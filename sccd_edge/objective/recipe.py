"""What the devices have settled among themselves, where the topology left it open."""

from dataclasses import dataclass, replace
from typing import Annotated

from msgspec import Meta

from sccd_edge.data.levels import Levels, with_listed
from sccd_edge.data.rows import Rows
from sccd_edge.features.curves import Curves, with_curves
from sccd_edge.features.levels import with_levels
from sccd_edge.topology.model import ProblemSpec


@dataclass(frozen=True)
class Recipe:
    levels: Levels = ()
    curves: Curves | None = None
    weight: Annotated[float, Meta(ge=0, le=1e300)] | None = None

    def has_features_of(self, other: "Recipe") -> bool:
        return (self.levels, self.curves) == (other.levels, other.curves)

    def rows_from(self, rows: Rows, spec: ProblemSpec) -> Rows:
        return with_curves(self.uncurved(rows, spec), self.curves)

    def uncurved(self, rows: Rows, spec: ProblemSpec) -> Rows:
        return with_levels(rows, self.levels, spec.drops_first_level)

    def spec_from(self, spec: ProblemSpec) -> ProblemSpec:
        spec = with_listed(spec, self.levels) if spec.leaves_features_open else spec
        return spec if self.weight is None else replace(spec, weight=self.weight)
