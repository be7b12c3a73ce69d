"""An agent under a flood of bad messages, and one whose neighbour changes address."""

import asyncio
import contextlib
import itertools
import math
import random
import resource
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

from sccd_edge.agent.addresses import Address
from sccd_edge.agent.agent import Agent, Settings, run_agent
from sccd_edge.agent.message_size import largest_message_bytes
from sccd_edge.agent.transport import Transport
from sccd_edge.data.loading import load_all_rows, load_rows
from sccd_edge.keys import generate_keys, load_keyring
from sccd_edge.limits import MAX_ARRAYS
from sccd_edge.net.endpoint import Endpoint
from sccd_edge.net.fingerprint import Fingerprint
from sccd_edge.simulation.network import Conditions, Simulation
from sccd_edge.topology.reader import load_topology
from tests.agent.test_library import listener, until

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
CAP_BYTES = 200 << 20
# The peak in use must stay under the cap. The kernel's limit is a backstop, and is higher because
# it also counts what is reserved and never touched, such as stacks and BLAS's buffers.
CAPPED = f"""import resource
resource.setrlimit(resource.RLIMIT_DATA, ({2 * CAP_BYTES}, {2 * CAP_BYTES}))
resource.setrlimit(resource.RLIMIT_NOFILE, (1024, 1024))"""
# ZMTP 3.0's greeting and handshake, for a DEALER without keys.
GREETING = (b"\xff" + bytes(8) + b"\x7f\x03\x00NULL").ljust(64, b"\0")
READY = b"\x04\x1c\x05READY\x0bSocket-Type\x00\x00\x00\x06DEALER"

needs_linux = pytest.mark.skipif(not Path("/proc/self/status").exists(), reason="needs /proc")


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
        lambda: [sealed(run, frame([DATA, 0, [b"", [b""] * (MAX_ARRAYS + 1)]]))],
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


def memory_kib(pid, measure="VmRSS"):
    return int(Path(f"/proc/{pid}/status").read_text().partition(f"{measure}:")[2].split()[0])


@needs_linux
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


def shake_hands(connection):
    connection.sendall(GREETING)
    connection.recv(len(GREETING), socket.MSG_WAITALL)
    connection.sendall(READY)


def send_endless_message(connection, part_bytes):
    """ZeroMQ itself sends no part before the last, so this speaks its protocol."""
    part = b"\x03" + part_bytes.to_bytes(8) + bytes(part_bytes) if part_bytes else b"\x01\x00"
    parts = part * ((1 << 20) // len(part))
    with connection:
        shake_hands(connection)
        with pytest.raises(ConnectionError):
            for _ in range(2 * CAP_BYTES >> 20):
                connection.sendall(parts)


def send_huge_message_as_neighbour(topology):
    keys, part = load_keyring(topology, "1"), zmq.Frame(bytes(128 << 10))
    with zmq.Context() as context, context.socket(zmq.DEALER) as sender:
        sender.linger = 0
        sender.curve_serverkey = keys.peers["0"].encode()
        sender.curve_publickey = keys.own.public.encode()
        sender.curve_secretkey = keys.own.secret.encode()
        with sender.get_monitor_socket(zmq.EVENT_DISCONNECTED) as monitor:
            sender.connect(f"tcp://{topology.nodes[0].address}")
            sender.send_multipart([part] * (2 * CAP_BYTES // len(part)), copy=False)
            assert monitor.poll(1000 * PATIENCE_S)
            sender.disable_monitor()


def assert_outlived_the_flood(lab, path, agent):
    agent.wait_for_log("filling the memory")
    peak_kib = memory_kib(agent.pid, "VmHWM")
    print(f"peak {peak_kib >> 10} MiB, reserved {memory_kib(agent.pid, 'VmData') >> 10}")
    assert peak_kib < CAP_BYTES >> 10
    assert (lab.agent(path, 1).wait(), agent.wait()) == (0, 0)
    assert all(relative_error(result, optimum_of(path)) < 1e-4 for result in lab.results(path))
    assert len(agent.stderr.splitlines()) < 30


@pytest.fixture
def held():
    """An `ExitStack` that may hold thousands of sockets."""
    before = resource.getrlimit(resource.RLIMIT_NOFILE)
    if before[1] < 5000:
        pytest.skip("needs 5,000 file descriptors")
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(before[0], 5000), before[1]))
    with contextlib.ExitStack() as stack:
        yield stack
    resource.setrlimit(resource.RLIMIT_NOFILE, before)


@needs_linux
@pytest.mark.parametrize("has_keys", [False, True])
def test_a_capped_agent_outlives_endless_messages_and_idle_connections(lab, held, has_keys):
    path = lab.topology(2, start_timeout_s=PATIENCE_S)
    if has_keys:
        generate_keys(path, lab.folder / "keys")
    topology = load_topology(path)
    node, agent = topology.nodes[0], lab.agent(path, 0, prelude=CAPPED)
    agent.wait_for_log("waiting for")

    for port, opening in ((node.port, GREETING), (node.metrics_port, b"GET /" + bytes(8000))):
        for number in range(2000):
            connection = socket.create_connection(("127.0.0.1", port), PATIENCE_S)
            held.enter_context(connection).sendall(opening * (number % 2))
            if number % 50 == 0:  # A full listen queue would cost a second's wait.
                assert metrics_of(path, 0)
    reader = socket.create_connection(("127.0.0.1", node.metrics_port), PATIENCE_S)
    with reader, pytest.raises(ConnectionError):
        reader.sendall(bytes(64 << 20))
    for part_bytes in (0, 100, 256 << 10) * 3:
        if not has_keys:
            connection = socket.create_connection(("127.0.0.1", node.port), PATIENCE_S)
            send_endless_message(connection, part_bytes)
        elif not part_bytes:
            send_huge_message_as_neighbour(topology)

    assert_outlived_the_flood(lab, path, agent)
    assert "closing the idle ones" in agent.stderr


@needs_linux
def test_a_capped_agent_outlives_endless_replies_from_a_neighbours_address(lab):
    path = lab.topology(2, start_timeout_s=PATIENCE_S, peer_timeout_s=PATIENCE_S)
    with socket.create_server(("127.0.0.1", load_topology(path).nodes[1].port)) as impostor:
        impostor.settimeout(PATIENCE_S)
        agent = lab.agent(path, 0, prelude=CAPPED)
        # After each cut, ZeroMQ connects again by itself.
        for part_bytes in (0, 100, 4000) * 3:
            send_endless_message(impostor.accept()[0], part_bytes)
    assert_outlived_the_flood(lab, path, agent)


@needs_linux
def test_a_fit_that_grows_keeps_its_connections(lab):
    address, message = Address("127.0.0.1", lab.free_port()), bytes(1 << 19)

    async def main():
        receiver, received = await listener(address)
        sender, rejections, ballast = Transport({"0": address}, math.inf), [], []
        receiver.on_rejection = lambda *why: rejections.append(why)
        for count in range(1, 7):
            sender.send("0", message)
            await until(lambda count=count: len(received) == count)
            ballast.append(b"x" * (12 << 20))
            await asyncio.sleep(0.06)
        await asyncio.gather(sender.close(), receiver.close())
        return rejections

    assert asyncio.run(main()) == []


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
