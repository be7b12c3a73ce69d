"""Many nodes' updates as one stack of arrays. With 20 rows a node, a NumPy call is all overhead.

An update minimises f(Ax) + λ·r(x) + ½·spring·‖x − anchor‖². Its scores z = Ax solve

    z = A·shrink(anchor − A'f'(z) / spring),

where `shrink` is the penalty's proximal map. That is one equation a row, for Newton's method.
"""

from collections.abc import Sequence

import numpy as np

from benchmarks.lockstep import Updates
from sccd_edge.arrays import Matrix, Vector
from sccd_edge.data.rows import Rows
from sccd_edge.objective.losses import Logistic
from sccd_edge.objective.penalty import Penalty

_STEPS = 25
_TOLERANCE = 1e-10
_FLAT_SCORE, _LONGEST_FALL = 4.0, 2.0


class StackedUpdates:
    """For the logistic loss with no intercept, and as many rows on every node."""

    def __init__(self, rows: Sequence[Rows], penalty: Penalty) -> None:
        self._designs = np.array([own.design for own in rows])
        self._grams = self._designs @ self._designs.transpose(0, 2, 1)
        self._labels = np.array([own.labels for own in rows])
        self._loss = Logistic()
        self._penalty = penalty

    def __call__(self, updates: Updates) -> dict[int, Vector]:
        """Any update that does not meet its equation is left to the node's own solver."""
        anchors, matrices, starts = zip(*(update.args for update in updates.values()), strict=True)
        springs = np.array([matrix.diagonal[:1] for matrix in matrices])
        solved = self._solve(np.array(list(updates)), np.array(anchors), springs, np.array(starts))
        return {at: solved[at] if at in solved else update() for at, update in updates.items()}

    def _solve(
        self, nodes: Vector, anchors: Matrix, springs: Matrix, x: Matrix
    ) -> dict[int, Vector]:
        designs, labels = self._designs[nodes], self._labels[nodes]
        scores, identity = _times(designs, x), np.eye(labels.shape[1])
        solved: dict[int, Vector] = {}
        for _ in range(_STEPS):
            slopes = self._loss.slopes(scores, labels) / springs
            unshrunk = anchors - (slopes[:, None] @ designs)[:, 0]
            x = self._shrink(unshrunk, springs)
            gaps = _times(designs, x) - scores
            done = np.abs(gaps).max(axis=1) < _TOLERANCE * (1 + np.abs(scores).max(axis=1))
            if done.any():
                solved.update(zip(nodes[done].tolist(), x[done], strict=True))
                if done.all():
                    break
                stacks = nodes, designs, labels, anchors, springs, scores, unshrunk, x, gaps
                nodes, designs, labels, anchors, springs, scores, unshrunk, x, gaps = (
                    stack[~done] for stack in stacks
                )
            jacobians = self._coupling(nodes, designs, unshrunk, x, springs)
            jacobians *= (self._loss.curvature(scores, labels) / springs)[:, None]
            jacobians += identity
            scores = _damped(scores, np.linalg.solve(jacobians, gaps[..., None])[..., 0])
        return solved

    def _shrink(self, v: Matrix, springs: Matrix) -> Matrix:
        penalty = self._penalty
        if penalty.l1:
            reach = penalty.l1 / springs
            return np.clip(v - np.clip(v, -reach, reach), -penalty.box, penalty.box)
        if penalty.length:
            return v * np.maximum(1 - penalty.length / (springs * _lengths(v)), 0.0)
        return v * (springs / (springs + penalty.l2))

    def _coupling(
        self, nodes: Vector, designs: Matrix, v: Matrix, x: Matrix, springs: Matrix
    ) -> Matrix:
        """A·J·A', where J is the derivative of `shrink` at v, and x its value."""
        if self._penalty.l1:
            is_free = (x != 0) & (np.abs(x) < self._penalty.box)
            return (designs * is_free[:, None]) @ designs.transpose(0, 2, 1)
        length = _lengths(v)
        kept = _lengths(x) / length
        coupling = self._grams[nodes] * kept[..., None]
        if self._penalty.length:
            along = _times(designs, v) * (np.sqrt((1 - kept) * (kept > 0)) / length)
            coupling += along[:, None] * along[..., None]
        return coupling


def _damped(scores: Matrix, steps: Matrix) -> Matrix:
    """The loss is flat on both sides of zero, and a full step could leap from one to the other."""
    sides = np.where(scores < 0, -1.0, 1.0)
    least = np.minimum(np.abs(scores), _FLAT_SCORE) - _LONGEST_FALL
    return sides * np.maximum(sides * (scores + steps), least)


def _times(designs: Matrix, x: Matrix) -> Matrix:
    return (designs @ x[..., None])[..., 0]


def _lengths(x: Matrix) -> Matrix:
    return np.sqrt(np.einsum("ij,ij->i", x, x))[:, None]
