"""A watching agent beside a logger that starts late, rotates its files, and is killed."""

import signal
import subprocess
import sys

import numpy as np
import pytest
from processes import model_of
from sensor_logs import append, lines, table

PROBLEM = {"loss": "squared", "penalty": "none", "label": "power", "features": ["temp", "rh"]}
WATCH = ("--watch", "--watch-interval", 0.02)
# Writes what it is given, says so, and waits to be killed.
WRITER = "import os, sys; os.write(1, os.fsencode(sys.argv[1])); os.write(2, b'.'); os.read(0, 1)"


def wait_for_the_fit_of(lab, rows):
    design = np.column_stack((rows[:, :2], np.ones(len(rows))))
    wanted = np.linalg.lstsq(design, rows[:, 2], rcond=None)[0]

    def are_right(results):
        return sum(result["rows"] for result in results) == len(rows) and all(
            np.allclose(model_of(result), wanted, rtol=1e-5) for result in results
        )

    lab.wait_for_models(range(2), are_right, "the fit of the intact rows")


def stop(agents):
    for agent in agents:
        agent.signal(signal.SIGTERM)
    assert [agent.wait() for agent in agents] == [0] * len(agents)


def test_a_device_with_no_file_yet_joins_in_and_follows_rotation(lab):
    rows, live = table(120), lab.folder / "b.log"
    append(lab.folder / "a.db", "sqlite", rows[:40])
    files = [lab.folder / "a.db", lab.folder / "b.log*"]
    topology = lab.topology(2, problem=PROBLEM, data=files, name="newton")
    agents = lab.agents(topology, *WATCH)
    wait_for_the_fit_of(lab, rows[:40])
    append(live, "mqtt", rows[40:70])
    wait_for_the_fit_of(lab, rows[:70])
    live.rename(lab.folder / "b.log.1")
    append(live, "mqtt", rows[70:100])
    append(files[0], "sqlite", rows[100:])
    wait_for_the_fit_of(lab, rows)
    stop(agents)


@pytest.mark.parametrize(
    ("form", "kills"),
    [("csv", 10), *(pytest.param(f, 100, marks=pytest.mark.slow) for f in ("csv", "toa5", "json"))],
)
def test_a_writer_that_is_killed_in_mid_line_never_stops_the_agent(lab, form, kills):
    files, chance = [lab.folder / "a", lab.folder / "b"], np.random.default_rng(0)
    intact = [table(30, seed=1), table(30, seed=2)]
    for file, rows in zip(files, intact, strict=True):
        append(file, form, rows)
    topology = lab.topology(2, problem=PROBLEM, data=files, name="newton")
    agents = lab.agents(topology, *WATCH)
    wait_for_the_fit_of(lab, np.vstack(intact))
    for life in range(kills):
        rows = table(6, seed=3 + life)
        *whole, torn = lines(form, rows)
        # Past the first cell, so that the torn line takes the next one with it.
        text = "".join(whole) + torn[: chance.integers(torn.index(",") + 1, len(torn))]
        intact.append(rows[bool(life) : -1])
        command = [sys.executable, "-SI", "-c", WRITER, text]
        pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE}
        with files[0].open("ab") as log, subprocess.Popen(command, stdout=log, **pipes) as writer:
            writer.stderr.read(1)
            writer.kill()
    wait_for_the_fit_of(lab, np.vstack(intact))
    stop(agents[:1])
    agents[0] = lab.agent(topology, 0, *WATCH)
    intact.append(table(5)[1:])
    append(files[0], form, table(5))
    wait_for_the_fit_of(lab, np.vstack(intact))
    stop(agents)
    told = [warning["message"] for warning in lab.result(0)["warnings"]]
    assert any(f"skipped {kills} damaged lines" in message for message in told)


def test_a_fleet_may_start_before_any_logger(lab):
    rows, files = table(40), [lab.folder / "a", lab.folder / "b"]
    topology = lab.topology(2, problem=PROBLEM, data=files, name="newton")
    agents = lab.agents(topology, *WATCH)
    agents[0].wait_for_log("watching for changes")
    append(files[0], "toa5", rows)
    wait_for_the_fit_of(lab, rows)
    stop(agents)
