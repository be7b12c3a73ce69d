"""An agent as a process of its own: signals, the log, and what it prints."""

import asyncio
import contextlib
import json
import logging
import signal
from collections.abc import Iterator

from sccd_edge.agent.agent import Agent, Settings
from sccd_edge.agent.launcher_socket import REPORT_INTERVAL_S, LauncherSocket, ProgressReport
from sccd_edge.errors import InputError
from sccd_edge.fleet.summary import summarise
from sccd_edge.results import BAD_INPUT_STATUSES, EXIT_DONE, PROVISIONAL, Result, exit_status
from sccd_edge.topology.model import NodeId, Topology

log = logging.getLogger(__name__)

_LOG_INTERVAL_S = 5.0


def stop_signals() -> Iterator[signal.Signals]:
    yield from (signal.SIGINT, signal.SIGTERM)
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # Respect nohup.
        yield signal.SIGHUP


async def serve(topology: Topology, me: NodeId, settings: Settings, linger_s: float) -> int:
    """Run the agent, print its summary, and return the exit status."""
    agent = Agent(topology, me, settings)
    stopping = asyncio.Event()

    def stop() -> None:
        stopping.set()
        agent.interrupt()

    for number in stop_signals():
        asyncio.get_running_loop().add_signal_handler(number, stop)
    channel = LauncherSocket.inherited()
    async with agent:
        reporters = [asyncio.create_task(_log_progress(agent))]
        if channel is not None:
            reporters.append(asyncio.create_task(_report_progress(agent, channel)))
        try:
            result = await agent.fit()
        except OSError as error:
            print(_as_json(agent.result()), flush=True)  # The model is not lost with the disk.
            raise OSError(
                f"cannot save the result in {settings.out}: {error.strerror}. "
                "It is printed on standard output instead."
            ) from None
        finally:
            for reporter in reporters:
                reporter.cancel()
        if result["status"] in BAD_INPUT_STATUSES:
            raise InputError("; ".join(result["notes"]))
        print(summarise([result]), flush=True)
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(stopping.wait(), linger_s)
    has_visited = me in topology.sleepers and result["status"] == PROVISIONAL
    return EXIT_DONE if has_visited else exit_status([result])


def _as_json(result: Result) -> str:
    """As in a result file, NaN and infinity become null."""
    return json.dumps(json.loads(json.dumps(result), parse_constant=lambda _: None))


async def _log_progress(agent: Agent) -> None:
    rounds = 0
    while True:
        await asyncio.sleep(_LOG_INTERVAL_S)
        now = agent.snapshot()
        if now.rounds != rounds:
            residual = "" if now.residual is None else f", residual {now.residual:.1e}"
            log.info("round %d%s, Num %.3g", now.rounds, residual, now.num)
        rounds = now.rounds


async def _report_progress(agent: Agent, channel: LauncherSocket) -> None:
    while True:
        channel.report(ProgressReport.of(agent.snapshot()))
        await asyncio.sleep(REPORT_INTERVAL_S)
