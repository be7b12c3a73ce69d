"""Masked sums of numbers, against Python's exact arithmetic."""

import random
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sccd_edge.errors import PeerError
from sccd_edge.masking import masks
from sccd_edge.masking.fixed_point import LARGEST, Exact, Whole

FLOATS = st.floats(-0.999 * LARGEST, 0.999 * LARGEST)


def ring_of_masks(nodes):
    rng = random.Random(0)
    halves = {(k, (k + step) % nodes): rng.randbytes(32) for k in range(nodes) for step in (1, -1)}
    return [
        masks.Masks(str(k), {str(b): (halves[a, b], halves[b, a]) for a, b in halves if a == k})
        for k in range(nodes)
    ]


def masked_sum(everyones):
    ring = ring_of_masks(len(everyones))
    shares = [own.share(addends) for own, addends in zip(ring, everyones, strict=True)]
    return masks.totals(masks.add(shares), everyones[0])


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.lists(st.tuples(FLOATS, FLOATS, st.integers(0, 7)), min_size=3, max_size=8))
def test_totals_are_the_exact_sums(rows):
    vector, whole, exact = masked_sum(
        [
            [np.array([a, b]), Whole([n, 7, 0], 6), Exact([Fraction(a) * Fraction(b)])]
            for a, b, n in rows
        ]
    )
    expected = [float(sum(Fraction(row[k]) for row in rows)) for k in (0, 1)]
    assert vector == pytest.approx(expected, rel=1e-15, abs=1e-21)
    assert whole.values == [sum(n for _, _, n in rows), 7 * len(rows), 0]
    assert abs(exact.values[0] - sum(Fraction(a) * Fraction(b) for a, b, _ in rows)) < 1e-42


@pytest.mark.parametrize("value", [LARGEST, -1e300, np.nan, np.inf])
def test_an_overflow_is_refused(value):
    with pytest.raises(OverflowError):
        masked_sum([[np.array([value])]] * 3)


def test_a_sum_that_lacks_a_share_or_has_a_stale_one_is_refused():
    ring, own = ring_of_masks(4), [np.ones(3)]
    first, second = ([each.share(own) for each in ring] for _ in range(2))
    assert not set(first) & set(second)
    for shares in (first[:3], first[:3] + second[3:]):
        with pytest.raises(PeerError, match="do not cancel"):
            masks.totals(masks.add(shares), own)
