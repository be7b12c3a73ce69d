"""Names beyond ASCII, in a locale that has none, as under cron or a bare service manager."""

import json
import os

import numpy as np

ASCII = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}


def write_rooms(folder):
    rng = np.random.default_rng(0)
    for name in ("küche.csv", "屋根.csv"):
        rows = [(t, "wärmer" if t + rng.normal() > 20 else "kühl") for t in rng.normal(20, 2, 40)]
        lines = "".join(f"{temp:.2f},{state}\n" for temp, state in rows)
        (folder / name).write_bytes(f"temp °C,Gefühl\n{lines}".encode())


def test_a_whole_session(lab):
    def say(*words):
        command = lab.finish(*words, env=ASCII)
        assert command.wait() == 0, command.stderr
        return command.stdout

    write_rooms(lab.folder)
    said = say("init", "küche.csv", "屋根.csv", "--label", "Gefühl", "-o", "grün.json")
    assert "temp °C" in said and "屋根" in said
    topology = lab.copy(lab.folder / "grün.json")
    assert "temp °C" in say("up", "--topology", topology, "--out", "größe")
    result = json.loads((lab.folder / "größe/node-k%C3%BCche.json").read_bytes())
    assert (result["node"], result["features"]) == ("küche", ["temp °C"])
    assert "node küche " in (lab.folder / "größe/node-k%C3%BCche.log").read_bytes().decode()
    assert "wärmer" in say("predict", "größe", "屋根.csv")
    say("report", "größe", "--out", "übersicht.html")
    assert "temp °C" in (lab.folder / "übersicht.html").read_bytes().decode()


def test_a_terminal_that_lacks_a_sign_gets_an_escape_and_a_topology_stays_utf8(lab):
    narrow = os.environ | {"PYTHONIOENCODING": "ascii"}
    write_rooms(lab.folder)
    topology = lab.topology(2, problem={"loss": "logistic"}, data=["küche.csv", "屋根.csv"])
    command = lab.finish("simulate", "--topology", topology, env=narrow)
    assert command.wait() == 0 and r"temp \xb0C" in command.stdout
    (lab.folder / "links.txt").write_bytes("küche 屋根\n".encode())
    command = lab.finish("topology", "import", "links.txt", env=narrow)
    assert [node["id"] for node in json.loads(command.stdout)["nodes"]] == ["küche", "屋根"]
