"""From a table's raw columns to a saved model's features."""

from collections.abc import Iterator, Sequence

import numpy as np

from sccd_edge.arrays import Matrix, Vector
from sccd_edge.data.features import level_name
from sccd_edge.data.prediction import categories_of, source_of
from sccd_edge.features.curves import Curves, places_of
from sccd_edge.topology.model import ProblemSpec


class FeatureMap:
    """Raw `columns` become numeric `inputs`, and those the model's `features`.

    Among the inputs a category is its levels' 0/1 features, and a timestamp is seconds since 1970.
    Raises `ValueError` or `InputError` if the curves are not those of these features.
    """

    def __init__(
        self,
        features: Sequence[str],
        reading: ProblemSpec | None = None,
        curves: Curves | None = None,
    ) -> None:
        self.features = tuple(features)
        self.reading = reading or ProblemSpec()
        self.curves = curves or Curves()
        if self.curves.width > len(features):
            raise ValueError('"curves" makes more features than there are')
        self.times = tuple(clock.name for clock in self.curves.clocks)
        self._curved = places_of(self.curves.names, features)
        self._plain = sorted(set(range(len(features))) - set(self._curved))
        # A timestamp's place among the inputs is that of its first feature.
        firsts = places_of([name for c in self.curves.clocks for name in c.names[:1]], features)
        origins = {at: features[at] for at in self._plain} | dict(
            zip(firsts, self.times, strict=True)
        )
        self.inputs = tuple(origins[at] for at in sorted(origins))
        self._kept = np.searchsorted(sorted(origins), self._plain)
        self._sources = places_of(self.curves.columns, self.inputs)
        self.categories = categories_of(self.inputs, self.reading.listed_levels)
        sources = source_of(self.categories)
        self.columns = tuple(dict.fromkeys(sources.get(name, name) for name in self.inputs))

    @property
    def is_identity(self) -> bool:
        return self.columns == self.features

    @property
    def as_read(self) -> tuple[str, ...]:
        """The inputs, and also the reference levels, which have no feature."""
        return tuple(name for column in self.columns for name in self.names_from(column))

    def names_from(self, column: str) -> list[str]:
        return [level_name(column, level) for level in self.categories.get(column, ())] or [column]

    def design(self, inputs: Matrix) -> Matrix:
        """A column for each of `features`."""
        design = np.empty((len(inputs), len(self.features)))
        design[:, self._plain] = inputs[:, self._kept]
        for block, curved in self._expand(inputs):
            design[block, self._curved] = curved
        return design

    def weigh(self, inputs: Matrix, coef: Vector | Matrix) -> Vector | Matrix:
        """`design(inputs) @ coef.T`, with no need for the memory of the whole design."""
        plain = inputs[:, self._kept] if self.times else inputs
        scores: Vector | Matrix = plain @ coef.T[self._plain]
        for block, curved in self._expand(inputs):
            scores[block] += curved @ coef.T[self._curved]
        return scores

    def _expand(self, inputs: Matrix) -> Iterator[tuple[slice, Matrix]]:
        return self.curves.expand(inputs, self._sources) if self._curved else iter(())
