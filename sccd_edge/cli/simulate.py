"""`sccd-edge simulate`."""

import sys
from typing import Annotated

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

LossOption = Annotated[
    float, typer.Option("--loss", metavar="P", help="The share of messages that are lost.")
]
TraceOption = Annotated[
    bool,
    typer.Option("--trace", help="Write DIR/trace.csv: acc and cserr against the pooled optimum."),
]


def simulate(
    topology: TopologyOption,
    out: OutOption = DEFAULT_OUT,
    loss: LossOption = 0.0,
    trace: TraceOption = False,
    algorithm: AlgorithmOption = None,
    max_rounds: MaxRoundsOption = None,
    seed: SeedOption = None,
) -> None:
    """Run every node in this process, on a seeded virtual network and clock."""
    from sccd_edge import results
    from sccd_edge.data.loading import load_all_rows
    from sccd_edge.fleet.summary import summarise
    from sccd_edge.simulation.network import Conditions, Simulation
    from sccd_edge.simulation.trace import Trace
    from sccd_edge.topology.reader import load_topology, with_overrides

    if not 0 <= loss < 1:
        raise InputError(f"--loss must be a share from 0 to below 1, such as 0.3, not {loss:g}")
    plan = with_overrides(load_topology(topology), algorithm, max_rounds, seed)
    rows = load_all_rows(plan)
    for node, own in zip(plan.nodes, rows, strict=True):
        for warning in own.warnings:
            print(f"node {node.name}: {warning}", file=sys.stderr)
    results.prepare_directory(out)
    tracer = Trace(plan, rows) if trace else None
    simulation = Simulation(plan, rows, Conditions(loss=loss), tracer.observe if tracer else None)
    finished = simulation.switch_all_on().run()

    results.clear_results(out)
    for result in finished:
        results.write_result(out, result)
    print(summarise(finished))
    if tracer and tracer.rows:
        results.write_atomically(out / "trace.csv", tracer.as_csv().encode())
        last = tracer.rows[-1]
        print(f"Against the pooled optimum: acc {last.acc:.1e}, cserr {last.cserr:.1e}")
    raise typer.Exit(results.exit_status(finished))
