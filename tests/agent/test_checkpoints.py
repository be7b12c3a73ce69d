"""Checkpoint files: when they are written, resumed, set aside and removed."""

import asyncio
import logging
import os
import signal
from types import SimpleNamespace

import pytest
from processes import SMALL_PROBLEM, optimum_of, relative_error, wait_for, wait_for_rounds

from sccd_edge.agent import checkpoints
from sccd_edge.agent.agent import Agent, Settings, run_agent
from sccd_edge.agent.checkpoints import CheckpointFile, checkpoint_path
from sccd_edge.errors import CheckpointError
from sccd_edge.topology.reader import load_topology, with_overrides
from tests.agent.test_library import until


def fit(lab, path, max_rounds=None, interval_s=120):
    topology = with_overrides(load_topology(path), max_rounds=max_rounds)
    settings = Settings(out=lab.out, checkpoint_interval_s=interval_s)

    async def main():
        return await asyncio.gather(*(run_agent(topology, node, settings) for node in "01"))

    return asyncio.run(main())


def assert_right(results, path):
    for result in results:
        assert result["status"] == "converged" and relative_error(result, optimum_of(path)) < 1e-4


def files_in(folder):
    return sorted(path.name for path in folder.iterdir())


def refuse(_):
    raise CheckpointError("it is damaged")


@pytest.mark.parametrize("name", ["sccd-exact", "newton"])
def test_sigterm_saves_and_a_restart_resumes_and_tidies_up(lab, name):
    path = lab.topology(2, name=name, round_interval_s=0.5)
    agents = lab.agents(path)
    for index in range(2):
        wait_for_rounds(path, index, 2)
    for agent in agents:
        agent.signal(signal.SIGTERM)
    assert [agent.wait() for agent in agents] == [3, 3]
    rounds = lab.result(0)["rounds"]
    for name in ("checkpoint", "json"):
        (lab.out / f".node-0.{name}.0a1b2c3d.tmp").write_text("half of a write")

    quick = lab.copy(path, round_interval_s=0)
    agents = lab.agents(quick)
    assert [agent.wait() for agent in agents] == [0, 0]
    assert f"resumed from round {rounds} of" in agents[0].stderr
    assert_right(lab.results(quick), quick)
    assert files_in(lab.out) == ["node-0.json", "node-1.json"]


def test_a_run_that_ran_out_of_rounds_can_be_given_more(lab, caplog):
    caplog.set_level(logging.INFO, "sccd_edge")
    path = lab.topology(2)
    rounds = fit(lab, path, max_rounds=4)[0]["rounds"]
    assert_right(fit(lab, path), path)
    assert f"resumed from round {rounds} of {checkpoint_path(lab.out, 0)}" in caplog.text


@pytest.mark.parametrize(
    ("problem", "expected"),
    [
        ({}, "it is damaged"),
        ({"lambda": 2}, "another run"),
    ],
)
def test_an_unusable_checkpoint_is_set_aside_whole(lab, caplog, problem, expected):
    fit(lab, lab.topology(2), max_rounds=4)
    file = checkpoint_path(lab.out, 0)
    if not problem:
        file.write_bytes(file.read_bytes()[:-1])
    content = file.read_bytes()
    path = lab.topology(2, problem=SMALL_PROBLEM | problem)
    assert_right(fit(lab, path), path)
    assert (lab.out / "node-0.checkpoint.unusable-1").read_bytes() == content
    [warning] = [line for line in caplog.messages if f"cannot resume from {file}" in line]
    assert expected in warning


def test_only_the_latest_five_unusable_checkpoints_are_kept(tmp_path):
    for number in range(1, 13):
        checkpoint_path(tmp_path, 0).write_text(str(number))
        CheckpointFile(tmp_path, 0, 1).resume(SimpleNamespace(resume=refuse))
    kept = {path.name: path.read_text() for path in tmp_path.iterdir()}
    assert kept == {f"node-0.checkpoint.unusable-{n}": str(n) for n in range(8, 13)}


def test_a_checkpoint_that_cannot_be_set_aside_is_not_overwritten(tmp_path, monkeypatch):
    def fail(*_):
        raise OSError(5, "Input/output error")

    file = checkpoint_path(tmp_path, 0)
    file.write_bytes(b"precious")
    monkeypatch.setattr(type(file), "rename", fail)
    store = CheckpointFile(tmp_path, 0, 1)
    store.resume(SimpleNamespace(resume=refuse))
    store.close((1, b"new"))
    store.remove()
    assert file.read_bytes() == b"precious"


@pytest.mark.parametrize(
    ("interval_s", "waits", "written"),
    [
        (120, [2, 2, 4, 8, 16, 32, 64, 120, 120, 120], [1, 2, 3, 4, 5, 6, 7]),
        (0.5, [0.5] * 10, [1, 2, 3, 4, 5, 6, 7]),
    ],
)
def test_intervals_double_and_an_idle_node_writes_nothing(
    tmp_path, monkeypatch, interval_s, waits, written
):
    progress, rounds = SimpleNamespace(rounds=0), [0, 1, 2, 3, 4, 5, 6, 7, 7]
    node = SimpleNamespace(progress=progress, checkpoint=lambda: bytes([progress.rounds]))
    slept, saved = [], []

    async def sleep(seconds):
        slept.append(seconds)
        progress.rounds = rounds.pop(0)

    monkeypatch.setattr(checkpoints, "asyncio", SimpleNamespace(sleep=sleep))
    monkeypatch.setattr(checkpoints, "write_atomically", lambda _, data: saved.extend(data))
    with pytest.raises(IndexError):
        asyncio.run(CheckpointFile(tmp_path, 0, interval_s).keep_saving(node))
    assert (slept, saved) == (waits, written)


def test_a_full_disk_warns_once_and_spares_the_run_and_the_last_file(lab, monkeypatch, caplog):
    path = lab.topology(2, round_interval_s=0.03)
    fit(lab, path, max_rounds=2)
    topology, file = load_topology(path), checkpoint_path(lab.out, 0)
    good, failures = file.read_bytes(), []

    def fail(_):
        failures.append(1)
        raise OSError(28, "No space left")

    async def main():
        settings = Settings(out=lab.out, checkpoint_interval_s=0.01)
        async with Agent(topology, "0", settings) as agent:
            other = asyncio.create_task(run_agent(topology, "1"))
            with pytest.raises(OSError, match="No space left"):  # Only for the result.
                await agent.fit()
            await until(other.done)
            return agent.result()

    monkeypatch.setattr(os, "fsync", fail)
    assert_right([asyncio.run(main())], path)
    assert len(failures) > 4 and caplog.text.count("cannot save a checkpoint") == 1
    assert file.read_bytes() == good and not list(lab.out.glob(".*"))


def test_up_starts_afresh_and_waits_for_a_node_restarted_by_hand(lab):
    path = lab.topology(2, round_interval_s=0.1, peer_timeout_s=30)
    lab.out.mkdir()
    checkpoint_path(lab.out, 0).write_text("an earlier run's")
    up = lab.up(path)
    wait_for_rounds(path, 1, 1)
    os.kill(up.children()["1"], signal.SIGKILL)
    wait_for(lambda: "1" not in up.children())
    # Its result appears only after the other node has gone, when `up` has no child left.
    slow_disk = (
        "import os, time\nfrom sccd_edge.agent import records\nwrite = records.write_result\n"
        "def late(*arguments):\n"
        f"    while os.path.exists('/proc/{up.children()['0']}'): time.sleep(0.02)\n"
        "    time.sleep(0.5)\n    write(*arguments)\n"
        "records.write_result = late"
    )
    lab.agent(path, 1, prelude=slow_disk)
    assert up.wait() == 0
    assert "converged on 2 nodes" in up.stdout and "lacks" not in up.stdout
    assert_right(lab.results(path), path)
    assert files_in(lab.out) == ["node-0.json", "node-0.log", "node-1.json", "node-1.log"]
