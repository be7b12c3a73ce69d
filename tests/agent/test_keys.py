"""Keyed agents on loopback: who gets in, what the log says, and what the wire shows."""

import asyncio
import contextlib
import dataclasses
import json
import math
from unittest.mock import Mock

import pytest
from processes import optimum_of, relative_error

from sccd_edge.agent import inbox
from sccd_edge.agent.addresses import Address
from sccd_edge.agent.agent import Agent, run_agent
from sccd_edge.agent.handshakes import Handshake
from sccd_edge.agent.transport import Transport
from sccd_edge.data.loading import load_rows
from sccd_edge.errors import InputError
from sccd_edge.keys import Keyring, generate_keys, load_keyring, new_key_pair
from sccd_edge.net.codec import encode
from sccd_edge.net.fingerprint import Fingerprint
from sccd_edge.net.link import Link
from sccd_edge.net.messages import Channel, Data, Hello, Message
from sccd_edge.topology.reader import load_topology
from tests.agent.test_library import listener, until


def keyed(lab, *arguments, **settings):
    path = lab.topology(*arguments, **settings)
    generate_keys(path, lab.folder / "keys")
    return path, load_topology(path)


def address_of(topology, index):
    return Address("127.0.0.1", topology.nodes[index].port)


def hello_from(topology, name):
    """It is right in every way, so only the key that sends it can be held against it."""
    fingerprint = Fingerprint(topology, load_rows(topology, 0))
    return encode(Message(fingerprint.run, name, Hello(77, 0, True, fingerprint.parts)))


def with_node(topology, index, **changes):
    nodes = list(topology.nodes)
    nodes[index] = dataclasses.replace(nodes[index], **changes)
    return dataclasses.replace(topology, nodes=tuple(nodes))


@pytest.mark.parametrize(
    ("visitor", "reason", "agent_says", "visitor_says"),
    [
        ("unlisted", "unlisted_key", "is not a neighbour's public_key", "not accept this node's"),
        ("no neighbour", "unlisted_key", "is not a neighbour's public_key", "not accept this"),
        ("impostor", "impostor", "from node 0 at", "it claims to be node '2'"),
        ("unkeyed", "unlisted_key", "a device that has no keys", "has keys"),
        ("stale", "unlisted_key", "lists another key for this node", "is not the public_key"),
    ],
)
def test_a_visitor_changes_nothing_and_the_logs_say_why(
    lab, caplog, visitor, reason, agent_says, visitor_says
):
    path, topology = keyed(lab, 4)
    server = {"1": topology.nodes[1].public_key}
    keys = {
        "unlisted": Keyring(new_key_pair(), server),
        "no neighbour": Keyring(load_keyring(topology, "3").own, server),
        "impostor": load_keyring(topology, "0"),
        "unkeyed": None,
        "stale": Keyring(load_keyring(topology, "2").own, {"1": new_key_pair().public}),
    }[visitor]
    hello = hello_from(topology, "2")

    async def main():
        async with Agent(topology, "1") as agent:
            fit = asyncio.create_task(agent.fit())
            await until(lambda: agent.snapshot().sent["hello"].messages)
            async with contextlib.aclosing(Visitor(address_of(topology, 1), keys)) as caller:
                # ZeroMQ may report a refusal to one side only, so knock until both know.
                await until(
                    lambda: (
                        caller.knock(hello)
                        or (agent_says in caplog.text and visitor_says in caplog.text)
                    )
                )
            seen = agent.snapshot()
            assert seen.rejected[reason] == sum(seen.rejected.values()) > 0
            assert sum(traffic.messages for traffic in seen.received.values()) == 0
            return await asyncio.gather(fit, *(run_agent(topology, node) for node in "023"))

    optimum = optimum_of(path)
    for result in asyncio.run(main()):
        assert result["status"] == "converged" and relative_error(result, optimum) < 1e-4


class Visitor:
    def __init__(self, address, keys):
        self._transport = Transport({"1": address}, 0.5, keys)

    def knock(self, data):
        self._transport.redial("1")
        self._transport.send("1", data)

    async def aclose(self):
        await self._transport.close()


def test_a_keyed_agent_says_that_its_neighbour_has_no_keys(lab, caplog):
    _, topology = keyed(lab, 2, peer_timeout_s=2)
    plain = with_node(with_node(topology, 0, public_key=None), 1, public_key=None)

    async def main():
        runs = [asyncio.create_task(run_agent(*node)) for node in ((topology, "0"), (plain, "1"))]
        await until(lambda: "has no keys" in caplog.text and "has keys" in caplog.text)
        for run in runs:
            run.cancel()
        await asyncio.wait(runs)

    asyncio.run(main())


def test_nobody_gets_in_if_the_gatekeeper_is_missing(lab, monkeypatch):
    _, topology = keyed(lab, 2)
    outcomes = []
    monkeypatch.setattr(inbox.Inbox, "_on_handshake", lambda _, found: outcomes.append(found))
    monkeypatch.setattr(inbox, "Gatekeeper", lambda *_: Mock())

    async def main():
        server, received = Transport({}, math.inf, load_keyring(topology, "1")), []
        await server.listen(address_of(topology, 1))
        server.watch(lambda: received.extend(server.receive()))
        visitor = Visitor(address_of(topology, 1), load_keyring(topology, "0"))
        await until(lambda: visitor.knock(b"hello") or received or outcomes)
        await asyncio.gather(visitor.aclose(), server.close())
        return received

    assert (asyncio.run(main()), set(outcomes)) == ([], {Handshake.BROKEN_OFF})


@pytest.mark.parametrize("change", ["removed", "replaced"])
def test_an_old_key_stops_working_on_an_open_connection_and_a_new_one_starts(lab, change):
    _, topology = keyed(lab, 2)
    ring, address, pair = load_keyring(topology, "1"), address_of(topology, 1), new_key_pair()
    newcomer = "0" if change == "replaced" else "7"
    received, refusals = [], []

    async def main():
        server = Transport({}, math.inf, ring)
        server.on_rejection = lambda _, detail: refusals.append(detail)
        await server.listen(address)
        server.watch(lambda: received.extend(server.receive()))
        old = Transport({"1": address}, math.inf, load_keyring(topology, "0"))
        old.send("1", b"before")
        await until(lambda: received)
        server.update({}, Keyring(ring.own, {newcomer: pair.public}))
        old.send("1", b"after")
        await until(lambda: refusals)
        new = Transport({"1": address}, math.inf, Keyring(pair, {"1": ring.own.public}))
        new.send("1", b"new")
        await until(lambda: len(received) > 1)
        with pytest.raises(InputError, match="restart"):
            server.update({}, None)
        await asyncio.gather(old.close(), new.close(), server.close())

    asyncio.run(main())
    assert received == [(b"before", "0"), (b"new", newcomer)]
    assert refusals[0].startswith("refused a message: its key")


def test_a_transport_follows_peers_that_join_move_leave_and_come_back(lab):
    first, second = (Address("127.0.0.1", lab.free_port()) for _ in range(2))

    async def main():
        (one, at_first), (two, at_second) = await listener(first), await listener(second)
        sender = Transport({}, math.inf)
        crowd = {str(number): first for number in range(30)}
        sender.update(crowd, None)
        for peer in crowd:
            sender.send(peer, b"joined")
        await until(lambda: len(at_first) == len(crowd))
        sender.update({"0": second._replace(host="localhost")}, None)
        sender.send("1", b"removed")
        sender.send("0", b"moved")
        sender.hang_up("0")
        await until(lambda: at_second)
        sender.send("0", b"back")
        await until(lambda: len(at_second) == 2)
        await asyncio.gather(sender.close(), one.close(), two.close())
        assert (set(at_first), at_second) == ({b"joined"}, [b"moved", b"back"])

    asyncio.run(main())


@pytest.mark.parametrize("has_keys", [False, True])
def test_a_capture_shows_vectors_only_without_keys(lab, monkeypatch, has_keys):
    path = lab.topology(2, name="dadmm", max_rounds=10)
    if has_keys:
        generate_keys(path, lab.folder / "keys")
    topology, tap_port = load_topology(path), lab.free_port()
    capture, vectors, sums, totals, send = bytearray(), set(), [], [], Link.send

    def note_vectors(link, item, is_vector=False):
        if isinstance(item, Data) and item.channel is Channel.VECTOR:
            vectors.update(array[1:] for array in item.payload.arrays if any(array[1:]))
        elif isinstance(item, Data) and item.channel is Channel.REDUCE:
            sums.append(item.payload.fields)
        elif isinstance(item, Data) and item.channel is Channel.BROADCAST:
            totals.append(item.payload.fields)
        send(link, item, is_vector)

    async def relay(reader, writer, record):
        with contextlib.closing(writer), contextlib.suppress(OSError):
            while chunk := await reader.read(1 << 16):
                record.extend(chunk)
                writer.write(chunk)

    async def tap(reader, writer):
        from_agent, to_agent = await asyncio.open_connection(*address_of(topology, 1))
        await asyncio.gather(relay(reader, to_agent, capture), relay(from_agent, writer, []))

    async def main():
        server = await asyncio.start_server(tap, "127.0.0.1", tap_port)
        async with Agent(topology, "1") as agent:
            await asyncio.gather(agent.fit(), run_agent(with_node(topology, 1, port=tap_port), "0"))
        server.close()

    monkeypatch.setattr(Link, "send", note_vectors)
    asyncio.run(main())
    assert len(vectors) >= 18 and len(capture) > 9 * 56
    shown = sum(vector[:8] in capture for vector in vectors)
    # The tap carries one direction, and so half of the vectors.
    assert shown == 0 if has_keys else shown >= 9
    # The first of each describes the rows. Which goes through the tap depends on who is the root.
    assert (sums[0] in capture or totals[0] in capture) != has_keys


def test_up_and_calibrate_find_keys_that_are_kept_elsewhere(lab):
    path = lab.topology(2)
    generate_keys(path, lab.folder / "vault")
    lost = lab.up(path)
    assert lost.wait() == 2 and "cannot read node 0's secret key" in lost.stderr
    assert lab.up(path, "--keys", "vault").wait() == 0
    assert all(relative_error(result, optimum_of(path)) < 1e-4 for result in lab.results(path))
    assert "encrypted" in (lab.out / "node-0.log").read_text()

    lab.agent(path, 1, "--key", "vault/node-1.key").wait_for_log("listening on")
    flags = ("--node", 0, "--topology", path, "--key", "vault/node-0.key", "--wait", 30, "--json")
    assert json.loads(lab.finish("calibrate", *flags).stdout)["exchange_over"] == "neighbours"
