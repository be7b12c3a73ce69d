"""An agent under a flood of bad messages, and one whose neighbour changes address."""

import asyncio
import itertools
import random
import signal
import socket
import zlib
from pathlib import Path

import msgpack
import pytest
import zmq
from processes import (
    PATIENCE_S,
    SMALL_PROBLEM,
    metrics_of,
    optimum_of,
    relative_error,
    wait_for,
    wait_for_rounds,
)

from sccd_edge.agent.agent import Agent, Settings, run_agent
from sccd_edge.agent.message_size import largest_message_bytes
from sccd_edge.data.loading import load_all_rows, load_rows
from sccd_edge.net.endpoint import Endpoint
from sccd_edge.net.fingerprint import Fingerprint
from sccd_edge.simulation.network import Conditions, Simulation
from sccd_edge.topology.reader import load_topology
from tests.agent.test_library import until

HELLO, FRAME, DATA, VIEW = 0, 1, 4, 5
EXPECTED_REASONS = {
    "malformed",
    "checksum",
    "version",
    "unknown_kind",
    "other_run",
    "stranger",
    "earlier_boot",
    "too_large",
}


def sealed(run, body, sender="1", version=2):
    data = msgpack.packb([version, run, sender, body, bytes(4)])[:-4]
    return data + zlib.crc32(data).to_bytes(4, "little")


def bad_messages(run, seed):
    """Lists of frames, without end. Most have a right checksum and name a real neighbour."""
    rng = random.Random(seed)

    def frame(*items):
        return [FRAME, rng.getrandbits(32), rng.getrandbits(32), 0, 0, False, list(items)]

    def estimate():
        return frame([DATA, 0, [b"\x92\x01\x00", [rng.randbytes(rng.randrange(1, 200))]]])

    def mistyped():
        body = estimate()
        body[rng.randrange(1, len(body))] = rng.choice([None, "text", -1, 0.5, {}, b"", [[[]]]])
        return body

    makers = [
        lambda: [rng.randbytes(rng.randrange(300))],
        lambda: [sealed(run, estimate())[: rng.randrange(30)]],
        lambda: [sealed(run, mistyped())],
        lambda: [sealed(run, [HELLO, *range(rng.choice([0, 1, 3, 5]))])],
        lambda: [sealed(run, frame([DATA, 0, [b"", [b"\x08"] * 17]]))],
        lambda: [sealed(run, [rng.randrange(50, 1000)])],
        lambda: [sealed(run, estimate())],
        lambda: [sealed(run ^ 1, estimate())],
        lambda: [sealed(run, estimate(), sender=f"x{rng.random()}")],
        lambda: [sealed(run, estimate(), version=rng.randrange(3, 100))],
        lambda: [sealed(run, estimate())] * rng.randrange(2, 5),
    ]
    bombs = [[[[]] * 2000] * 30, frame(*[[VIEW, 1, [["", 0, ""]] * 2000]] * 30)]
    for number in itertools.count():
        yield [sealed(run, rng.choice(bombs))] if number % 4500 == 0 else rng.choice(makers)()


def memory_kib(pid):
    return int(Path(f"/proc/{pid}/status").read_text().partition("VmRSS:")[2].split()[0])


@pytest.mark.skipif(not Path("/proc/self/status").exists(), reason="needs /proc")
def test_100_000_bad_messages_leave_an_agent_running_small_quiet_and_right(lab):
    path = lab.topology(2, round_interval_s=0.1, peer_timeout_s=PATIENCE_S)
    topology = load_topology(path)
    messages = bad_messages(Fingerprint(topology, load_rows(topology, 0)).run, seed=4)
    endpoint = f"tcp://{topology.nodes[0].address}"
    agent, neighbour = lab.agents(path)
    wait_for_rounds(path, 0, 2)
    neighbour.signal(signal.SIGSTOP)  # Holds the run open, however long the flood takes.

    def rejected():
        prefix = "sccd_rejected_messages_total{reason="
        found = metrics_of(path, 0).items()
        return {key[len(prefix) : -1]: n for key, n in found if key.startswith(prefix) and n}

    def flood(count):
        total = sum(rejected().values()) + count
        for frames in itertools.islice(messages, count):
            sender.send_multipart(frames)
        wait_for(lambda: sum(rejected().values()) == total, f"{total} rejections")

    with zmq.Context() as context, context.socket(zmq.DEALER) as sender:
        sender.linger, sender.sndtimeo = 0, 1000 * PATIENCE_S
        sender.connect(endpoint)
        flood(10_000)
        before_kib = memory_kib(agent.pid)
        flood(90_000)
        # An oversize message costs its sender the connection, before any of it is stored.
        with sender.get_monitor_socket(zmq.EVENT_DISCONNECTED) as monitor:
            sender.send(bytes(8 << 20))
            assert monitor.poll(1000 * PATIENCE_S)
            sender.disable_monitor()
        growth_kib = memory_kib(agent.pid) - before_kib
        print(f"grew by {growth_kib} KiB from {before_kib}")
        assert growth_kib < 3 << 10
        assert rejected().keys() >= EXPECTED_REASONS and sum(rejected().values()) == 100_000
        neighbour.signal(signal.SIGCONT)
        sender.sndtimeo = 0
        while agent.process.poll() is None and sender.poll(100, zmq.POLLOUT):
            sender.send_multipart(next(messages))

    assert (agent.wait(), neighbour.wait()) == (0, 0)
    assert all(relative_error(result, optimum_of(path)) < 1e-4 for result in lab.results(path))
    assert len(agent.stderr.splitlines()) < 120 and "Traceback" not in agent.stderr


@pytest.mark.parametrize(
    ("name", "columns"), [("newton", 300), ("sccd-exact", 300), ("dadmm", 300), ("sccd", 6)]
)
def test_real_messages_stay_well_under_the_size_limit(lab, monkeypatch, name, columns):
    problem = {**SMALL_PROBLEM, "synthetic": {"rows": 30, "columns": columns}}
    topology = load_topology(lab.topology(3, problem=problem, name=name, max_rounds=60))
    sizes, take_outbox = [], Endpoint.take_outbox

    def measure(endpoint, now):
        outbox = take_outbox(endpoint, now)
        sizes.extend(len(data) for _, data in outbox)
        return outbox

    monkeypatch.setattr(Endpoint, "take_outbox", measure)
    Simulation(topology, load_all_rows(topology), Conditions(loss=0.3)).switch_all_on().run()
    assert 8 * columns < max(sizes) < largest_message_bytes(topology, columns + 1) / 2


def test_a_neighbour_that_comes_back_at_another_address_is_found(lab, monkeypatch):
    path = lab.topology(2, host="localhost", round_interval_s=0.05, peer_timeout_s=2)
    host = "127.0.0.2"
    path.write_text(path.read_text().replace("localhost", "127.0.0.1", 1))  # Only node 1 is named.
    topology = load_topology(path)

    def look_up(*_, **__):
        return [(socket.AF_INET, socket.SOCK_STREAM, 6, "", (host, 0))]

    async def main():
        nonlocal host
        async with Agent(topology, "0") as agent:
            staying = asyncio.create_task(agent.fit())
            moving = asyncio.create_task(run_agent(topology, "1", Settings(bind=host)))
            await until(lambda: agent.snapshot().rounds >= 2)
            moving.cancel()
            await asyncio.wait([moving])
            host = "127.0.0.3"
            return await asyncio.gather(staying, run_agent(topology, "1", Settings(bind=host)))

    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    for result in asyncio.run(main()):
        assert (result["status"], result["contributors"]) == ("converged", [0, 1])
        assert relative_error(result, optimum_of(path)) < 1e-4
