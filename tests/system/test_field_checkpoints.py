"""Real agents that are killed half-way through writing a checkpoint."""

import signal
from pathlib import Path

import msgpack
import pytest
from field_trial import FIRST_PAUSE, NEVER_S, SIZES, Trial
from processes import wait_for

pytestmark = pytest.mark.skipif(not Path("/proc/self/fd").exists(), reason="needs /proc")

OFTEN = ("--checkpoint-interval", 0.1)

# Once `trap` exists, a write loses its second half and never ends. The agent goes on until it is
# killed, as the other victims may need it for their round.
STICKS_IN_A_WRITE = """
import os, threading

def fsync(descriptor, fsync=os.fsync):
    name = os.path.basename(os.readlink(f"/proc/self/fd/{descriptor}"))
    if ".checkpoint" in name and os.path.exists("trap"):
        os.ftruncate(descriptor, os.fstat(descriptor).st_size // 2)
        os.write(2, b"torn\\n")
        threading.Event().wait()
    fsync(descriptor)

os.fsync = fsync
"""


def saved_round(path):
    return msgpack.unpackb(path.read_bytes()[:-4])["rounds"] if path.exists() else None


def kill_victims_in_a_write(trial):
    """Returns the round of each one's last whole checkpoint."""
    out = trial.lab.out
    paths = [out / f"node-{node}.checkpoint" for node in trial.victims]
    trial.start(trial.survivors)
    trial.start(trial.victims, *OFTEN, prelude=STICKS_IN_A_WRITE)
    trial.wait_for_pause()
    wait_for(lambda: all(map(saved_round, paths)), "checkpoints")

    (trial.lab.folder / "trap").touch()
    trial.pause_at(FIRST_PAUSE + 1)
    for node in trial.victims:
        trial.agents[node].wait_for_log("torn")
    trial.signal_victims(signal.SIGKILL)
    assert {trial.agents[node].wait() for node in trial.victims} == {-signal.SIGKILL}
    for path in paths:
        [torn] = out.glob(f".{path.name}.*")
        assert 0 < torn.stat().st_size < path.stat().st_size
    trial.carry_on()
    return [saved_round(path) for path in paths]


@pytest.mark.parametrize("size", SIZES)
def test_a_restart_resumes_from_the_last_whole_checkpoint(lab, size):
    trial = Trial.of_size(lab, size, rejoin_timeout_s=NEVER_S)
    rounds = kill_victims_in_a_write(trial)
    trial.start(trial.victims)
    trial.assert_answer_of(trial.everyone)
    for node, saved in zip(trial.victims, rounds, strict=True):
        assert f"resumed from round {saved} of" in trial.agents[node].stderr
    assert {path.name for path in lab.out.iterdir()} == {f"node-{n}.json" for n in trial.everyone}


@pytest.mark.slow
@pytest.mark.parametrize("size", SIZES)
def test_with_no_restart_the_survivors_finish(lab, size):
    trial = Trial.of_size(lab, size, rejoin_timeout_s=1)
    kill_victims_in_a_write(trial)
    trial.assert_answer_of(trial.survivors)
