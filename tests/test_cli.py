"""The program as a whole: help, version, and one line for each mistake."""

import os

import pytest
from typer.testing import CliRunner

from sccd_edge import __main__, __version__
from sccd_edge.cli.app import build_app
from sccd_edge.problem.losses import LOSSES
from sccd_edge.problem.penalty import PENALTIES
from sccd_edge.topology.model import LOSS_NAMES, PENALTY_NAMES


def test_version(lab):
    command = lab.finish("--version")
    assert (command.wait(), command.stdout) == (0, f"sccd-edge {__version__}\n")


@pytest.mark.parametrize("command", [[], ["run"], ["up"], ["simulate"], ["calibrate"], ["keygen"]])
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
    assert (tuple(LOSSES), PENALTIES) == (LOSS_NAMES, PENALTY_NAMES)


def test_an_agent_opens_its_ports_before_it_imports_numpy(lab):
    prelude = (
        "import os, sys\nfrom sccd_edge.agent.agent import Agent\n"
        "Agent.fit = lambda _: os._exit(40 + ('numpy' in sys.modules))"
    )
    assert lab.agent(lab.topology(2), 0, prelude=prelude).wait() == 40
