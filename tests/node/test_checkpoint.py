import dataclasses
import random
import zlib

import msgpack
import pytest
from networks import network, sensor_rows

from sccd_edge.errors import CheckpointError
from sccd_edge.node.node import Node
from sccd_edge.simulation.network import Simulation
from sccd_edge.topology.model import ProblemSpec

TOPOLOGY = network("path", 2, max_rounds=5)
ROWS = sensor_rows(TOPOLOGY)


@pytest.fixture(scope="module")
def saved():
    nodes = {}
    Simulation(TOPOLOGY, ROWS, None, lambda n: nodes.update({n.id: n})).switch_all_on().run()
    return nodes["0"].checkpoint(), nodes["0"].progress


def fresh(topology=TOPOLOGY, me="0", rows=ROWS[0]):
    return Node(topology, me, rows, random.Random(0))


def edited(data, **fields):
    body = msgpack.packb(msgpack.unpackb(data[:-4]) | fields)
    return body + zlib.crc32(body).to_bytes(4, "little")


def test_a_checkpoint_restores_the_very_same_numbers(saved):
    data, progress = saved
    node = fresh(network("path", 2, max_rounds=500))
    assert node.checkpoint() is None
    assert node.resume(data) == 5
    assert node.progress.x.tolist() == progress.x.tolist()
    assert node.progress.gradient.tolist() == progress.gradient.tolist()
    assert node.checkpoint() == data


def test_every_damaged_or_missing_byte_is_noticed(saved):
    data, node = saved[0], fresh()
    for place in range(len(data)):
        for bad in (data[:place], data[:place] + bytes([data[place] ^ 4]) + data[place + 1 :]):
            with pytest.raises(CheckpointError, match="damaged"):
                node.resume(bad)
    assert node.progress.x is None


@pytest.mark.parametrize(
    ("fields", "why"),
    [
        ({"version": 2}, "format version 2"),
        ({"format": "other"}, "not a checkpoint"),
        ({"x": b"\xff" * 40}, "damaged"),
        ({"pull": b""}, "damaged"),
        ({"x": 3}, "damaged"),
        ({"rounds": -1}, "damaged"),
    ],
)
def test_a_checkpoint_with_bad_fields_is_refused(saved, fields, why):
    with pytest.raises(CheckpointError, match=why):
        fresh().resume(edited(saved[0], **fields))


@pytest.mark.parametrize(
    ("node", "why"),
    [
        (fresh(me="1"), "another node"),
        (fresh(network("path", 3)), "another run"),
        (fresh(network("path", 2, ProblemSpec(weight=2.0))), "another run"),
        (fresh(rows=dataclasses.replace(ROWS[0], labels=1 - ROWS[0].labels)), "other data"),
        (fresh(network("path", 2, name="dadmm")), "cannot resume"),
    ],
)
def test_a_checkpoint_from_elsewhere_is_refused(saved, node, why):
    with pytest.raises(CheckpointError, match=why):
        node.resume(saved[0])
