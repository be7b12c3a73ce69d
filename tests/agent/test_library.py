"""The agent and its transport inside a caller's own event loop."""

import asyncio
import math
import socket

import pytest
import zmq
from processes import PATIENCE_S, nodes_of, optimum_of, ports_are_free, relative_error

from sccd_edge.agent.addresses import Address, bind_address
from sccd_edge.agent.agent import Agent, Settings, run_agent
from sccd_edge.agent.transport import Transport
from sccd_edge.errors import InputError
from sccd_edge.node.node import Node
from sccd_edge.topology.model import NodeSpec
from sccd_edge.topology.reader import load_topology


async def until(condition):
    async with asyncio.timeout(PATIENCE_S):
        while not condition():
            await asyncio.sleep(0.01)


async def listener(address):
    """A transport, and the list that its messages arrive in."""
    transport, received = Transport({}, math.inf), []
    await transport.listen(address)
    transport.watch(lambda: received.extend(data for data, _ in transport.receive()))
    return transport, received


def test_several_agents_share_one_loop(lab):
    path = lab.topology(3)
    topology = load_topology(path)

    async def main():
        return await asyncio.gather(*(run_agent(topology, node) for node in "012"))

    optimum = optimum_of(path)
    assert all(relative_error(result, optimum) < 1e-4 for result in asyncio.run(main()))
    assert ports_are_free(path)


def test_cancelling_writes_the_result_and_frees_the_ports(lab):
    path = lab.topology(2)

    async def main():
        async with Agent(load_topology(path), "0", Settings(out=lab.out)) as agent:
            fit = asyncio.create_task(agent.fit())
            await until(lambda: agent.snapshot().sent["hello"].messages)
            fit.cancel()
            await fit

    with pytest.raises(asyncio.CancelledError):
        asyncio.run(main())
    assert (lab.result(0)["status"], lab.result(0)["rows"]) == ("interrupted", 30)
    assert ports_are_free(path)


def test_a_bug_in_the_node_is_raised_rather_than_hanging(lab, monkeypatch):
    monkeypatch.setattr(Node, "tick", lambda *_: 1 / 0)
    path = lab.topology(2)
    with pytest.raises(ZeroDivisionError):
        asyncio.run(run_agent(load_topology(path), "0"))
    assert ports_are_free(path)


def test_junk_is_counted_and_the_run_still_converges(lab):
    path = lab.topology(2)
    topology = load_topology(path)

    async def main():
        async with Agent(topology, "0") as agent:
            fit = asyncio.create_task(agent.fit())
            with zmq.Context() as context, context.socket(zmq.DEALER) as sender:
                sender.linger = 0
                sender.connect(f"tcp://127.0.0.1:{nodes_of(path)[0]['port']}")
                for number in range(300):
                    sender.send_multipart([b"junk"] * (1 + number % 3))
                await until(lambda: agent.snapshot().rejected["malformed"] == 300)
            await run_agent(topology, "1")
            return await fit

    assert relative_error(asyncio.run(main()), optimum_of(path)) < 1e-4


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost"])
def test_a_bounded_number_of_messages_wait_for_a_late_peer(lab, host):
    address = Address(host, lab.free_port())

    async def main():
        sender = Transport({"0": address}, math.inf)
        for number in range(1000):
            sender.send("0", b"%d" % number)
        receiver, received = await listener(address)
        await until(lambda: sender.send("0", b"end") or b"end" in received)
        await asyncio.gather(sender.close(), receiver.close())
        return [int(data) for data in received if data != b"end"]

    numbers = asyncio.run(main())
    assert 60 <= len(numbers) <= 64 and numbers == sorted(numbers)


def test_redialling_follows_a_name_that_appears_and_then_moves(lab, monkeypatch, caplog):
    port, directory = lab.free_port(), {}

    def look_up(host, *_, **__):
        if host not in directory:
            raise socket.gaierror(socket.EAI_NONAME, "Name not known")
        return [(socket.AF_INET, socket.SOCK_STREAM, 6, "", (directory[host], 0))]

    monkeypatch.setattr(socket, "getaddrinfo", look_up)

    async def main():
        sender = Transport({"0": Address("sensor", port)}, redial_interval_s=0)
        sender.send("0", b"hello")
        await until(lambda: "cannot look up sensor: Name not known" in caplog.text)
        for host in ("127.0.0.1", "127.0.0.2"):
            directory["sensor"] = host
            receiver, received = await listener(Address(host, port))
            sender.redial("0")
            await until(lambda received=received: sender.send("0", b"hello") or received)
            await receiver.close()
        await sender.close()

    asyncio.run(main())


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (None, ("pi", 5000)),
        ("0.0.0.0", ("0.0.0.0", 5000)),
        ("0.0.0.0:6000", ("0.0.0.0", 6000)),
        (":6000", ("pi", 6000)),
        ("::", ("::", 5000)),
        ("::1", ("::1", 5000)),
        ("[::1]", ("::1", 5000)),
        ("[::1]:6000", ("::1", 6000)),
    ],
)
def test_bind_takes_what_it_leaves_out_from_the_topology(text, expected):
    assert bind_address(NodeSpec(0, "pi", 5000), text) == expected


@pytest.mark.parametrize("text", ["pi:", "pi:http", "pi:0", "pi:65536", "pi:²"])
def test_bind_refuses_a_bad_port(text):
    with pytest.raises(InputError, match="from 1 to 65535"):
        bind_address(NodeSpec(0, "pi", 5000), text)
