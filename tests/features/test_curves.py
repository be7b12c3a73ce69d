"""Curved features, and how the devices agree on them."""

import json
import math
import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from networks import network, sensor_rows, simulate
from scipy.interpolate import BSpline

from sccd_edge.data.rows import Rows
from sccd_edge.errors import InputError
from sccd_edge.features import bases
from sccd_edge.features.curves import Clock, Curves, Input, with_curves
from sccd_edge.solvers.context import Solution
from sccd_edge.solvers.registry import SOLVERS, Solver
from sccd_edge.tasks.curves import plan_curves
from sccd_edge.topology.model import ProblemSpec

ALL = ("splines", "pairs", "fourier", "time")


def rows_of(times=(), **columns):
    values = np.column_stack(list(columns.values()))
    return Rows(tuple(columns), np.c_[values, np.ones(len(values))], values[:, 0], times=times)


def normal_rows(count, width):
    values = np.random.default_rng(0).normal(size=(width, count))
    return rows_of(**{f"x{at}": column for at, column in enumerate(values)})


@pytest.fixture
def plan(monkeypatch):
    """What three devices plan, of which one has no rows. They must agree, even on an error."""

    def plan(rows, expand="auto", loss="squared", seed=0):
        shares, plans = np.split(np.arange(len(rows.labels)), [0, len(rows.labels) // 3]), []

        async def solve(context, objective, start):
            share = shares[int(context.net.me)]
            own = replace(rows, design=rows.design[share], labels=rows.labels[share])
            try:
                spec, classes = ProblemSpec(loss, expand=expand), len(rows.classes or "1")
                plans.append(await plan_curves(context, own, spec, classes))
            except InputError as error:
                plans.append(str(error))
            return Solution("converged", np.ones(objective.size))

        monkeypatch.setitem(sys.modules, "sccd_edge.solvers.planner", SimpleNamespace(solve=solve))
        monkeypatch.setitem(SOLVERS, "planner", Solver("planner"))
        topology = network("path", 3, name="planner", seed=seed)
        simulate(topology, sensor_rows(topology))
        assert plans == plans[:1] * 3
        return plans[0]

    return plan


@pytest.mark.parametrize("knots", [(0.0, 1.0), (-2.0, 0.1, 0.2, 3.0, 50.0)])
def test_splines_are_scipys(knots):
    x = np.append(np.linspace(knots[0], knots[-1], 500), knots)
    theirs = BSpline.design_matrix(x, [knots[0]] * 2 + [*knots] + [knots[-1]] * 2, 2).toarray()
    assert bases.splines(x, knots) == pytest.approx(theirs[:, 1:-1], abs=1e-12)


def test_waves_come_from_splitmix64_for_ever():
    published = (0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4, 0x06C45D188009454F, 0xF88BB8A8724C81EC)
    speed, phase, radius, angle = (bits / 2**64 for bits in published)
    frequency = 5**speed * math.sqrt(-2 * math.log(radius)) * math.cos(math.tau * angle)
    curves = Curves((Input("a", 1, 2, -9, 9),), waves=1)
    wave = with_curves(rows_of(a=[7.0]), curves).design[0, 1]
    assert wave == pytest.approx(math.cos(3 * frequency + math.tau * phase))


def test_features_are_named_and_a_timestamps_take_its_place():
    rows = replace(rows_of(("at",), a=[3.0], at=[86_400 * 3.25], b=[1.0]), order=(2, 1, 0))
    inputs = Input("A", 1, 1, 0, 4, (0, 4), 1), Input("b", 0, 1, 0, 1, (), 1, True)
    curved = with_curves(rows, Curves(inputs, (Clock("at", 1, (6,)),)))
    times = {"at: sine 24 h": 1, "at: cosine 24 h": 0, "at: Sunday": 1}  # 4 January 1970, at 6.
    expected = {"b": 1, **times, "a": 3, "A: spline 1": 2 * 0.75 * 0.25, "A × b": 2}
    assert curved.listed_features == tuple(expected) and not curved.times
    assert curved.design[0, [*curved.order, -1]] == pytest.approx([*expected.values(), 1])
    plain = with_curves(rows, None)
    assert (plain.listed_features, plain.design.tolist()) == (("b", "a"), [[3, 1, 1]])
    assert with_curves(plain, None) is plain


@pytest.mark.parametrize(
    "shape",
    [
        lambda z: z,
        lambda z: np.exp(z),
        lambda z: 1e9 + z,
        lambda z: 1e-15 * z,
        lambda z: np.append(z[5:], [1e30] * 5),
        lambda z: np.append(1013 + 6 * z[30:], [-9999] * 30),
    ],
)
def test_knots_lie_at_quantiles_despite_skew_offsets_and_outliers(plan, shape):
    values = shape(np.random.default_rng(0).normal(size=3000))
    ((column,),) = (curves.inputs for curves in plan(rows_of(a=values), ALL))
    shares = [np.mean(values <= knot) for knot in column.knots]
    assert shares == pytest.approx(np.linspace(0, 1, 7), abs=0.04)
    low, high = np.quantile(values, [0.05, 0.95])
    assert 0.1 < column.spread / (high - low) < 1 and column.high - column.low < 8 * (high - low)


def test_few_values_get_no_more_features_than_they_can_tell_apart(plan):
    rng = np.random.default_rng(0)
    columns = {f"of {count}": rng.integers(count, size=900) + 5.0 for count in (2, 3, 5, 40)}
    stamps = 86_400 * rng.integers(3, size=900) + 3600.0 * rng.integers(4, size=900)
    rows = rows_of(("at",), flag=rng.integers(2, size=900), at=stamps, **columns)
    for expand in (("splines", "time"), ("pairs",)):
        (curves,) = plan(rows, expand)
        design = with_curves(rows, curves).design
        assert np.linalg.matrix_rank(design) == design.shape[1]
    assert [c.splines for c in plan(rows, ("splines",))[0].inputs] == [0, 1, 3, 6]


def test_curves_are_of_order_one_and_stop_bending_outside_the_range(plan):
    rows = normal_rows(4000, 3)
    rows.design[:, :3] *= [1e-6, 1, 1e6]
    simple, rich = plan(rows)
    assert (simple.kinds, rich.kinds) == (ALL[:2], ALL[:3]) and rich != plan(rows, seed=1)[1]
    assert Curves.from_json(json.loads(json.dumps(rich.to_json()))) == rich
    sizes = with_curves(rows, rich).design[:, 3:].std(axis=0)[:-1]
    assert sizes.min() > 0.02 and sizes.max() < 2
    far = with_curves(rows_of(x0=[1, 1e300], x1=[-9, -1e9], x2=[1e7, 1e9]), rich).design
    assert far[0, 3:] == pytest.approx(far[1, 3:])


def test_auto_makes_fewer_features_for_few_rows_or_many_classes(plan):
    def widths(rows, **options):
        return [len(rows.features) + curves.width for curves in plan(rows, **options)]

    rows = normal_rows(6000, 20)
    assert 250 < max(widths(rows)) <= 300
    assert max(widths(replace(rows, classes=tuple("abcde")), loss="softmax")) <= 60
    assert max(widths(normal_rows(200, 4))) <= 25
    assert widths(normal_rows(20, 4)) == widths(rows_of(a=np.ones(900))) == []


def test_a_list_gets_one_plan_or_a_clear_error(plan):
    assert plan(rows_of(a=np.ones(9)), ALL) == [Curves()]
    assert "over 100,000" in plan(normal_rows(9, 460), ("pairs",))
    assert "can curve 1,000 features" in plan(normal_rows(2, 1001), ("splines",))


@pytest.mark.parametrize(
    "change",
    [
        {"spread": 0},
        {"low": 9},
        {"high": math.inf},
        {"centre": math.nan},
        {"knots": [1, 1]},
        {"knots": [1]},
        {"power": 3},
        {"name": None},
    ],
)
def test_damaged_curves_are_refused(change):
    stored = Curves((Input("a", 1, 1, 0, 4),)).to_json()
    stored["inputs"][0] |= change
    with pytest.raises(InputError, match="malformed"):
        Curves.from_json(stored)
