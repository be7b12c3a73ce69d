"""`sccd-edge simulate`."""

import math
import random
import sys
from typing import Annotated, Any

import typer

from sccd_edge.cli.options import (
    DEFAULT_OUT,
    AlgorithmOption,
    MaxRoundsOption,
    OutOption,
    SeedOption,
    TopologyOption,
)
from sccd_edge.errors import InputError

EXAMPLES = [
    "simulate --topology topologies/er30.json",
    "simulate --topology topologies/ring4.json --loss 0.3 --crashes 2 --seed 7 --trace",
]


def _fault(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Faults, drawn from --seed")


LossOption = Annotated[float, _fault("P", "The share of messages that are lost.")]
DuplicationOption = Annotated[float, _fault("P", "The share of messages that arrive twice.")]
DelayOption = Annotated[float, _fault("SECONDS", "The mean extra delay, which also reorders.")]
CrashesOption = Annotated[int, _fault("N", "Nodes that crash and restart, some with no state.")]
DeathsOption = Annotated[int, _fault("N", "Nodes that crash and never return.")]
PartitionsOption = Annotated[int, _fault("N", "Partitions, each of which heals.")]
TraceOption = Annotated[
    bool,
    typer.Option("--trace", help="Write DIR/trace.csv: acc and cserr against the pooled optimum."),
]


def simulate(
    topology: TopologyOption,
    out: OutOption = DEFAULT_OUT,
    loss: LossOption = 0.0,
    delay: DelayOption = 0.0,
    duplication: DuplicationOption = 0.0,
    crashes: CrashesOption = 0,
    deaths: DeathsOption = 0,
    partitions: PartitionsOption = 0,
    trace: TraceOption = False,
    algorithm: AlgorithmOption = None,
    max_rounds: MaxRoundsOption = None,
    seed: SeedOption = None,
) -> None:
    """Run every node in this process, on a seeded virtual network and clock.

    The same seed replays the same run, faults included. In a trace, acc says how
    far the objective is from its optimum, and cserr how far the nodes are from
    agreeing, as in the paper.
    """
    from sccd_edge import results
    from sccd_edge.data.loading import load_all_rows
    from sccd_edge.fleet.summary import print_summary
    from sccd_edge.simulation.faults import Saboteur, draw_faults
    from sccd_edge.simulation.network import Conditions, Simulation
    from sccd_edge.simulation.trace import Trace
    from sccd_edge.topology.reader import load_topology, with_overrides

    for flag, share in (("--loss", loss), ("--duplication", duplication)):
        if not 0 <= share < 1:
            raise InputError(
                f"{flag} must be a share from 0 to below 1, such as 0.3, not {share:g}"
            )
    if not 0 <= delay < math.inf:
        raise InputError(f"--delay must be a number of seconds from 0, not {delay:g}")
    plan = with_overrides(load_topology(topology), algorithm, max_rounds, seed)
    if min(crashes, deaths, partitions) < 0 or not deaths < len(plan.nodes) >= crashes + deaths:
        raise InputError(
            "--crashes, --deaths and --partitions are counts from 0; there are "
            f"{len(plan.nodes)} nodes to crash, and one must survive"
        )
    rows = load_all_rows(plan)
    for node, own in zip(plan.nodes, rows, strict=True):
        for warning in own.warnings:
            print(f"node {node.name}: {warning}", file=sys.stderr)
    results.prepare_directory(out)
    tracer = Trace(plan, rows) if trace else None
    conditions = Conditions(loss=loss, duplication=duplication, delay_s=delay)
    simulation = Simulation(plan, rows, conditions, tracer.observe if tracer else None)
    rng = random.Random(f"faults/{plan.algorithm.seed}")
    faults = draw_faults(plan, rng, crashes, deaths, partitions)
    simulation.observers.append(Saboteur(simulation, faults).observe)
    finished = simulation.run_to_the_end()

    results.clear_results(out)
    for result in finished:
        results.write_result(out, result)
    print_summary(finished)
    if tracer and tracer.rows:
        results.write_atomically(out / "trace.csv", tracer.as_csv().encode())
        last = tracer.rows[-1]
        print(f"Against the pooled optimum: acc {last.acc:.1e}, cserr {last.cserr:.1e}")
    raise typer.Exit(results.exit_status(finished))
