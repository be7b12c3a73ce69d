"""All that the squared loss needs to know of some rows."""

from dataclasses import dataclass

import numpy as np

from sccd_edge.arrays import Matrix, Vector
from sccd_edge.objective.curvature import row_blocks


@dataclass(frozen=True, eq=False)
class Products:
    """Sums of products of the columns and then the label, taken about their means.

    Raw sums would lose a column's spread under its offset.
    """

    rows: int
    means: Vector
    sums: Matrix

    @classmethod
    def of(cls, design: Matrix, labels: Vector) -> "Products":
        means = np.zeros(design.shape[1] + 1)
        sums = np.zeros((len(means),) * 2)
        if len(labels):
            with np.errstate(all="ignore"):  # An overflow surfaces as a non-finite update.
                means = np.append(_accurate_means(design), _accurate_means(labels[:, None]))
                for block in row_blocks(design):
                    centred = np.column_stack([design[block], labels[block]]) - means
                    sums += centred.T @ centred
        return cls(len(labels), means, sums)

    def about(self, centres: Vector) -> Matrix:
        """The sums about other means. Those of several nodes about the same ones add up."""
        gaps = self.means - centres
        sums: Matrix = np.outer(self.rows * gaps, gaps) + self.sums
        return sums


def _accurate_means(design: Matrix) -> Vector:
    """A second pass takes out the rounding of the first, so a constant column centres to zero."""
    rough: Vector = design.mean(axis=0)
    errors = [(design[block] - rough).sum(axis=0) for block in row_blocks(design)]
    means: Vector = rough + np.sum(errors, axis=0) / len(design)
    return means
