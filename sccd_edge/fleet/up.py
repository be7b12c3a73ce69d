"""A whole run on this machine: check, launch, and say how it went."""

import signal
import sys
import time
from collections.abc import Sequence
from pathlib import Path

from sccd_edge import results
from sccd_edge.agent.checkpoints import checkpoint_path
from sccd_edge.errors import InputError
from sccd_edge.fleet import preflight
from sccd_edge.fleet.latecomers import gather_results
from sccd_edge.fleet.launcher import Child, Launcher
from sccd_edge.fleet.progress import live_progress
from sccd_edge.fleet.summary import print_summary
from sccd_edge.logs import ERROR_PREFIX, warn
from sccd_edge.topology.model import Topology
from sccd_edge.wording import counted

_MAX_SHOWN_WARNINGS = 3


def run_fleet(
    topology: Topology, out: Path, options: Sequence[str], keys: Path | None = None
) -> int:
    """Prints the summary and returns the exit status."""
    preflight.check_hosts(topology)
    preflight.check_keys(topology, keys)
    preflight.check_ports(topology)
    warnings = preflight.check_data(topology, growing="--watch" in options)
    results.prepare_directory(out)
    warn(warnings[:_MAX_SHOWN_WARNINGS])
    if len(warnings) > _MAX_SHOWN_WARNINGS:
        warn([f"and {len(warnings) - _MAX_SHOWN_WARNINGS} more about the data, in the nodes' logs"])
    results.clear_results(out)
    for node in topology.nodes:
        results.result_path(out, node.id).unlink(missing_ok=True)  # Even a damaged one.
        checkpoint_path(out, node.id).unlink(missing_ok=True)

    started = time.monotonic()
    launcher = Launcher(topology, out, [*options, *["--awake"] * bool(topology.sleepers)], keys)
    with live_progress() as show:
        launcher.run(show)
    if launcher.rejected_by is not None:
        raise InputError(_complaint(launcher.rejected_by))

    found = gather_results(topology, out, wait=not launcher.was_interrupted)
    failed = [c for c in launcher.children if c.has_failed and c not in launcher.stopped]
    warn(f"node {c.spec.name} {_fate(c.process.returncode)}; see {c.log}" for c in failed)
    print_summary(found)
    if results.kept_paths(out):
        warn([f"an earlier run's model is better, and stays in {out} for `predict`"])
    elapsed_s = time.monotonic() - started
    agents = counted(len(launcher.children), "agent")
    print(f"Ran {agents} for {elapsed_s:.1f} s. Results and logs are in {out}", file=sys.stderr)
    done = {result["node"] for result in found if result["status"] in results.DONE_STATUSES}
    if any(child.process.returncode > 0 and child.spec.id not in done for child in failed):
        return results.EXIT_FAILED
    if launcher.was_interrupted and len(found) < len(topology.nodes):
        return results.EXIT_UNCONVERGED
    if not launcher.was_interrupted:
        # A suspended node that the others finished without counts as a killed one does.
        frozen = {child.spec.id for child in launcher.stopped}
        found = [result for result in found if result["node"] not in frozen]
    return results.exit_status(found)


def _fate(returncode: int) -> str:
    if returncode < 0:
        return f"was killed by signal {-returncode} ({signal.strsignal(-returncode)})"
    return f"failed with exit status {returncode}"


def _complaint(child: Child) -> str:
    lines = child.log.read_text(errors="replace").splitlines()
    errors = [line.removeprefix(ERROR_PREFIX) for line in lines if line.startswith(ERROR_PREFIX)]
    return f"node {child.spec.name}: {errors[-1] if errors else f'see {child.log}'}"
