"""The program as a whole: help, version, and one line for each mistake."""

import json
import os
from datetime import datetime

import pytest
from typer.testing import CliRunner

from sccd_edge import __main__, __version__
from sccd_edge.cli import app
from sccd_edge.cli.app import build_app
from sccd_edge.objective.losses import LOSSES
from sccd_edge.objective.penalty import PENALTIES
from sccd_edge.topology.model import LOSS_NAMES, PENALTY_NAMES


def test_version(lab):
    command = lab.finish("--version")
    assert (command.wait(), command.stdout) == (0, f"sccd-edge {__version__}\n")


@pytest.mark.parametrize("command", [[], *([name] for name in app._COMMANDS)])
def test_help_gives_examples(command):
    shown = CliRunner().invoke(build_app(), [*command, "--help"])
    assert shown.exit_code == 0
    assert f"sccd-edge {' '.join(command)}" in shown.output.partition("Examples:")[2]


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["--node", "7"], 'there is no node "7"'),
        (["--topology", "absent.json"], "absent.json"),
        (["--topology", "broken.json"], "line 1"),
        (["--data", "absent.csv"], "absent.csv"),
        (["--algorithm", "admm"], "--algorithm"),
        (["--max-rounds", "0"], "--max-rounds"),
        (["--out", "broken.json"], "cannot write results in broken.json: it is a file"),
        (["--bind", "127.0.0.1:port"], "--bind 127.0.0.1:port"),
        (["--cpu-watts", "2"], "both --cpu-watts and --radio-watts"),
        (["--cpu-watts", "2", "--radio-watts", "nan"], "--radio-watts must be"),
        (["--checkpoint-interval", "0"], "--checkpoint-interval must be"),
        (["--key", "absent.key"], "has no public keys"),
        (["--linger", "-1"], "--linger must be"),
        (["--watch-interval", "0"], "--watch-interval must be"),
        (["--log-format", "xml"], "text or json"),
    ],
)
def test_a_mistake_is_one_line_and_status_2(lab, arguments, expected):
    (lab.folder / "broken.json").write_text('{"nodes": [')
    command = lab.agent(lab.topology(2), 0, *arguments)
    assert (command.wait(), command.stdout) == (2, "")
    [line] = command.stderr.splitlines()
    assert line.startswith("error: ") and expected in line


@pytest.mark.parametrize("arguments", [["rn"], ["run", "--node", "0"]])
def test_wrong_usage_is_status_2(lab, arguments):
    command = lab.finish(*arguments)
    assert command.wait() == 2
    assert "Usage" in command.stderr and "Traceback" not in command.stderr


def test_blas_gets_one_thread_unless_the_user_chose(monkeypatch):
    monkeypatch.setattr(os, "environ", {})
    __main__._limit_blas_threads()
    assert os.environ["OPENBLAS_NUM_THREADS"] == "1"
    monkeypatch.setattr(os, "environ", {"OMP_NUM_THREADS": "4"})
    __main__._limit_blas_threads()
    assert os.environ == {"OMP_NUM_THREADS": "4"}


def test_the_topologys_names_match_the_solvers():
    assert (set(LOSSES), PENALTIES) == (set(LOSS_NAMES), PENALTY_NAMES)


def test_an_agent_opens_its_ports_before_it_imports_numpy(lab):
    prelude = (
        "import os, sys\nfrom sccd_edge.agent.agent import Agent\n"
        "Agent.fit = lambda _: os._exit(40 + ('numpy' in sys.modules))"
    )
    assert lab.agent(lab.topology(2), 0, prelude=prelude).wait() == 40


def test_the_environment_gives_options_and_flags_win(lab):
    topology = lab.topology(1)
    settings = {"SCCD_NODE": "0", "SCCD_TOPOLOGY": str(topology), "SCCD_OUT": "elsewhere"}
    command = lab.finish("run", "--out", lab.out, env={**os.environ, **settings})
    assert (command.wait(), lab.result(0)["status"]) == (0, "converged")
    assert not (lab.folder / "elsewhere").exists()


def test_up_keeps_one_agents_environment_from_the_others(lab):
    environment = {**os.environ, "SCCD_DATA": "absent.csv", "SCCD_LINGER": "inf"}
    assert lab.up(lab.topology(2), env=environment).wait() == 0


def test_json_logs_are_one_object_a_line_to_the_last_error(lab):
    topology = lab.topology(1)
    done = lab.agent(topology, 0, "--log-format", "json")
    failed = lab.agent(topology, 'a "b"', "--log-format", "json")
    assert (done.wait(), failed.wait()) == (0, 2)
    first, *_ = map(json.loads, done.stderr.splitlines())
    assert (first["level"], first["node"]) == ("info", "0") and "30 rows" in first["message"]
    assert datetime.fromisoformat(first["time"]).tzinfo is not None
    [error] = map(json.loads, failed.stderr.splitlines())
    assert (error["level"], error["node"]) == ("error", 'a "b"') and "no node" in error["message"]
