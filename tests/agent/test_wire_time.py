"""C_cmm is the exchange itself: the link's time counts, and a wait for a core does not."""

import asyncio
import math
import socket
import sys
import time

import pytest
from namespaces import UnavailableError
from processes import SMALL_PROBLEM
from slow_link import FAR, NEAR, slow_link

from sccd_edge.agent.addresses import Address
from sccd_edge.agent.agent import Settings, run_agent
from sccd_edge.agent.transport import Transport
from sccd_edge.agent.wire_time import wire_time_s
from sccd_edge.keys import generate_keys
from sccd_edge.topology.reader import load_topology

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux says")

WAIT_S = 0.01


def exchange_costs(path, **settings):
    topology = load_topology(path)

    async def main():
        return await asyncio.gather(*(run_agent(topology, n, Settings(**settings)) for n in "01"))

    return [result["cost"]["exchange"] for result in asyncio.run(main())]


@pytest.mark.parametrize("has_keys", [False, True])
def test_a_wait_for_a_core_is_no_part_of_it(lab, monkeypatch, has_keys):
    path, receive = lab.topology(2, name="newton", max_rounds=3), Transport.receive
    if has_keys:
        generate_keys(path, lab.folder / "keys")

    def late(transport):
        if messages := receive(transport):
            time.sleep(WAIT_S)
        return messages

    monkeypatch.setattr(Transport, "receive", late)
    assert all(0 < seconds < WAIT_S / 2 for seconds in exchange_costs(path))


@pytest.mark.parametrize(
    ("delay_s", "bits_per_s", "least_s"),
    [(0.01, math.inf, 0.02), (0, 250_000, 8 * 800 / 250_000)],
    ids=["far", "narrow"],
)
def test_a_slow_link_shows_in_full(lab, delay_s, bits_per_s, least_s):
    problem = {**SMALL_PROBLEM, "synthetic": {"rows": 30, "columns": 100}}
    path = lab.topology(2, problem=problem, host=FAR, name="dadmm", max_rounds=3)
    try:
        with slow_link(delay_s, bits_per_s):
            assert min(exchange_costs(path, bind=NEAR, insecure=True)) >= least_s
    except UnavailableError as error:
        pytest.skip(str(error))


def test_a_descriptor_that_has_been_reused_says_nothing(tmp_path):
    with (
        socket.create_server(("127.0.0.1", 0)) as server,
        socket.create_connection(server.getsockname()) as client,
        socket.socket(socket.AF_UNIX) as local,
        (tmp_path / "file").open("w") as file,
    ):
        peer = Address(*server.getsockname())
        assert wire_time_s(client.fileno(), peer, 800) > 0
        for other in (peer._replace(host="127.0.0.2"), peer._replace(port=1)):
            assert wire_time_s(client.fileno(), other, 800) is None
        for descriptor in (server.fileno(), local.fileno(), file.fileno(), 1 << 20):
            assert wire_time_s(descriptor, peer, 800) is None
