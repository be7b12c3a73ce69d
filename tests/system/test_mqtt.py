"""The commands of docs/mqtt.md, against a real broker on loopback."""

import json
import os
import re
import shlex
import shutil
import signal
import subprocess

import numpy as np
import pytest
from processes import PATIENCE_S, ROOT, model_of, wait_for

from sccd_edge.fleet.setup.readings import find_pivot
from sccd_edge.results import read_results
from sccd_edge.topology.model import ProblemSpec

BROKER = shutil.which("mosquitto", path=os.environ["PATH"] + ":/usr/sbin")
pytestmark = pytest.mark.skipif(
    not (BROKER and shutil.which("mosquitto_sub")), reason="needs mosquitto and its clients"
)
MANUAL = (ROOT / "docs/mqtt.md").read_text()
BENCH, SHED, BY_TOPIC = re.findall(r"^mosquitto_sub .*", MANUAL, re.MULTILINE)
INIT, UP = map(shlex.split, re.findall(r"^sccd-edge (.*)", MANUAL, re.MULTILINE))


class Broker:
    def __init__(self, lab):
        self._folder, port = lab.folder, lab.free_port()
        self._address = f"-h 127.0.0.1 -p {port}"
        self._log, settings = lab.folder / "broker.log", lab.folder / "broker.conf"
        settings.write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\n")
        with self._log.open("wb") as log:
            self.processes = [subprocess.Popen([BROKER, "-v", "-c", settings], stderr=log)]

    def wait_for_log(self, text, times=1):
        wait_for(lambda: self._log.read_text().count(text) >= times, repr(text))

    def subscribe(self, command):
        command, changes = re.subn("-h localhost -p 1883", self._address, command)
        assert changes == 1
        self.processes.append(subprocess.Popen(["sh", "-c", f"exec {command}"], cwd=self._folder))
        self.wait_for_log("Sending SUBACK", len(self.processes) - 1)

    def publish(self, topic, messages):
        command = ["mosquitto_pub", *self._address.split(), "-q", "1", "-t", topic, "-l"]
        lines = "".join(f"{message}\n" for message in messages)
        subprocess.run(command, input=lines.encode(), check=True, timeout=PATIENCE_S)

    def wait_for_lines(self, name, count):
        wait_for(lambda: (self._folder / name).read_text().count("\n") == count, name)


@pytest.fixture
def broker(lab):
    started = Broker(lab)
    try:
        started.wait_for_log(" running")
        yield started
    finally:
        for process in started.processes:
            process.kill()
            process.wait()


def messages(rows):
    return [json.dumps({"air": {"temp": t, "rh": h}, "power": p}) for t, h, p in rows.tolist()]


def test_watching_agents_learn_from_published_readings(lab, broker):
    rng = np.random.default_rng(0)
    air = rng.normal([21, 48], [2, 5], (80, 2))
    slopes = np.repeat([[2, 0.5], [2.4, 0.5]], 40, axis=0)  # So the later rows move the model.
    rows = np.c_[air, (air * slopes).sum(axis=1) + rng.normal(10, 0.3, 80)].round(2)

    def everyone_has_the_fit_of(seen):
        wanted = np.linalg.lstsq(np.c_[seen[:, :2], np.ones(len(seen))], seen[:, 2])[0]
        results = [result for result in read_results(lab.folder / "results") if result.get("coef")]
        return sum(np.allclose(model_of(result), wanted, rtol=1e-4) for result in results) == 2

    broker.subscribe(BENCH)
    broker.subscribe(SHED)
    broker.publish("greenhouse/bench", messages(rows[:40]))
    broker.wait_for_lines("bench.jsonl", 40)
    assert lab.finish(*INIT, "--set", "penalty=none").wait() == 0
    lab.copy(lab.folder / "site.json").replace(lab.folder / "site.json")
    agents = lab.start(*UP, "--watch-interval", 0.05)
    wait_for(lambda: everyone_has_the_fit_of(rows[:40]), "the first model")

    broker.publish("greenhouse/bench", ["offline", '{"battery": 97}', *messages(rows[40:50])])
    broker.publish("greenhouse/shed", messages(rows[50:]))
    wait_for(lambda: everyone_has_the_fit_of(rows), "the model of all messages")
    agents.signal(signal.SIGTERM)
    assert agents.wait() == 0


def test_one_value_a_topic(lab, broker):
    broker.subscribe(BY_TOPIC)
    for name in ("temp", "power"):
        broker.publish(f"greenhouse/bench/{name}", [21.5, "unavailable", 22.0])
    broker.wait_for_lines("readings.jsonl", 6)
    pivot = find_pivot([lab.folder / "readings.jsonl"], ProblemSpec())
    assert (pivot.time, pivot.name, pivot.value) == ("time", "topic", "value")
