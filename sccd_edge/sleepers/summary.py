"""What stands in for a sleeper's rows: its loss as a quadratic, about the model that it last saw.

f(θ) ≈ value + gradient'(θ − anchor) + ½(θ − anchor)'·hessian·(θ − anchor)

θ is in the sleeper's own standardised columns. So a summary keeps its digits, and outlives any
change in the network's scales, levels or classes.
"""

import zlib
from dataclasses import replace
from typing import Annotated, NamedTuple

import numpy as np
from msgspec import Meta
from numpy.typing import NDArray

from sccd_edge import limits
from sccd_edge.arrays import Matrix, Vector, triangle
from sccd_edge.collective.payload import Number, Payload, Positive, Size
from sccd_edge.data.levels import Levels
from sccd_edge.data.rows import Rows
from sccd_edge.errors import InputError
from sccd_edge.features.levels import with_levels
from sccd_edge.net.messages import Count
from sccd_edge.objective.layout import Layout
from sccd_edge.objective.local import LocalProblem
from sccd_edge.objective.moments import Moments
from sccd_edge.objective.summary import DataSummary
from sccd_edge.objective.terms import Terms
from sccd_edge.solvers.context import LARGEST
from sccd_edge.tasks.findings import Warnings
from sccd_edge.topology.model import CLASSIFIERS, ProblemSpec

_RIDGE = 1e-9  # Of the loss, so that a flat direction has a finite way to go.


class Summary(Payload):
    levels: Levels  # Each has a feature.
    data: DataSummary
    classes: Annotated[tuple[str, ...], Meta(max_length=limits.MAX_CLASSES)] | None
    class_weights: tuple[Positive, ...] | None
    anchor: Vector
    value: Number
    gradient: Vector
    hessian: Vector
    row_curvature: Size
    warnings: Warnings
    rows_digest: Count  # Tells the sleeper whether a model rests on the rows that it has now.

    def layout(self, problem: LocalProblem) -> Layout:
        """What θ means. `problem` is any device's, as it was read."""
        rows = problem.rows
        no_rows = replace(rows, design=rows.design[:0], labels=rows.labels[:0])
        terms = Terms(self.classes, self.class_weights, self.data.moments)
        return Layout(
            _own_spec(problem.spec), with_levels(no_rows, self.levels, False), terms, None
        )

    def suits(self, problem: LocalProblem) -> bool:
        moments, classes, spec = self.data.moments, self.classes, problem.spec
        if [name.casefold() for name, _ in self.levels] != [
            name.casefold() for name, _ in problem.rows.levels
        ]:
            return False
        most = 0 if spec.loss not in CLASSIFIERS else 2 if spec.loss == "logistic" else np.inf
        if moments is None or not min(most, 2) <= len(classes or ()) <= most:
            return False
        try:
            layout = self.layout(problem)
        except InputError:
            return False
        size = layout.size
        shapes = len(moments.means), len(self.anchor), len(self.gradient), len(self.hessian)
        return shapes == (len(layout.features), size, size, size * (size + 1) // 2)

    def described_as(self, problem: LocalProblem, fitted: LocalProblem) -> DataSummary:
        """Its part in the description of `fitted`'s features. A level that it lacks is all 0."""
        if self.data.moments is None or not fitted.spec.standardize:
            return replace(self.data, moments=None)
        places = places_among(fitted.rows.features, self.layout(problem).features)
        means, spreads = self.data.moments.means, self.data.moments.spreads
        moments = Moments(np.append(means, 0.0)[places], np.append(spreads, 0.0)[places])
        return replace(self.data, moments=moments)


class Anchor(NamedTuple):
    layout: Layout  # The network's.
    x: Vector
    is_ahead: bool  # Whether it is where the sleeper expects the network to go.


def summarise(
    problem: LocalProblem,
    network: DataSummary,
    model: Anchor | None,
    warnings: Warnings,
) -> Summary:
    """`network` has the labels of all the devices, this one's included."""
    rows = with_levels(problem.rows, problem.rows.levels, False)
    own = LocalProblem(_own_spec(problem.spec), rows, problem.loss)
    data = own.summary()
    terms = replace(own.label_terms(network), moments=data.moments)
    layout = own.layout(terms)
    if layout.size > limits.MAX_MATRIX_SIDE:
        raise InputError(
            f"a sleeper's summary can cover {limits.MAX_MATRIX_SIDE:,} numbers, and the model has "
            f'{layout.size:,}. Choose fewer problem.features, or remove "sleepy"'
        )
    fit = layout.objective().fit
    anchor = np.zeros(layout.size) if model is None else translate(model.layout, model.x, layout)
    (value, gradient), hessian = fit.evaluate(anchor), fit.hessian(anchor)
    if not np.abs(np.r_[value, gradient, hessian.ravel()]).max() < LARGEST:
        raise InputError("the numbers overflowed: look for extreme values in the data")
    if not (layout.is_quadratic or (model and model.is_ahead)):
        hessian = _guarded(value, gradient, hessian)
    about = problem.rows.levels, data, terms.classes, terms.weights
    quadratic = anchor, value, gradient, triangle(hessian)
    return Summary(*about, *quadratic, fit.row_curvature(anchor), warnings, _digest(problem.rows))


def translate(source: Layout, x: Vector, target: Layout) -> Vector:
    """The same model in another layout, which is linear in x. What `source` lacks weighs 0."""
    coef, intercept = source.in_own_units(x)
    table = np.pad(np.c_[intercept, coef], (0, 1))
    table = table[:, [0, *1 + places_among(target.features, source.features)]]
    ours, theirs = source.classes or (), target.classes or ()
    if source.loss is None:
        table = table[places_among(theirs, ours)]
    else:
        is_reversed = bool(ours) and (ours[0] == theirs[1] or ours[1] == theirs[0])
        table = -table[:1] if is_reversed else table[:1]
    return target.from_own_units(table[:, 1:], table[:, 0])


def places_among(names: tuple[str, ...], among: tuple[str, ...]) -> NDArray[np.intp]:
    """`len(among)` for a name that is not there. Devices may write one in different cases."""
    places = {name.casefold(): place for place, name in enumerate(among)}
    places |= {name: place for place, name in enumerate(among)}
    found = [places.get(name, places.get(name.casefold(), len(among))) for name in names]
    return np.array(found, np.intp)


def _digest(rows: Rows) -> int:
    digest = zlib.crc32(ascii((rows.classes, rows.levels)).encode())
    for array in (rows.design, rows.labels):
        digest = zlib.crc32(np.ascontiguousarray(array).reshape(-1).data, digest)
    return digest


def _own_spec(spec: ProblemSpec) -> ProblemSpec:
    return replace(spec, penalty="l2", weight=1.0, box=None, standardize=True)


def _guarded(value: float, gradient: Vector, hessian: Matrix) -> Matrix:
    """No loss falls below zero, so neither may its quadratic.

    Rows that the model gets badly wrong have a slope and no curvature, and would throw it far.
    """
    if not value > 0:
        return hessian
    ridge = _RIDGE * (value + hessian.trace()) * np.eye(len(hessian))
    fall = float(gradient @ np.linalg.solve(hessian + ridge, gradient)) / 2
    if fall <= value:
        return hessian
    guarded: Matrix = hessian + (1 / value - 1 / fall) / 2 * np.outer(gradient, gradient)
    return guarded
