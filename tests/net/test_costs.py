import pytest

from sccd_edge.net.costs import Costs


@pytest.mark.parametrize(
    ("vectors", "message_bytes", "exchanges"),
    [(1, 850, 1), (1, 16_000, 1), (0.25, 60, 0.25), (10, 700, 1), (2_000, 144_800, 100)],
)
def test_short_vectors_that_share_a_packet_are_priced_as_one(vectors, message_bytes, exchanges):
    costs = Costs(None)
    costs.exchanges["1"].add(0.002)
    costs.add_vectors(vectors, message_bytes)
    assert costs.communication == pytest.approx(0.002 * exchanges)
    assert costs.vector_count == vectors
