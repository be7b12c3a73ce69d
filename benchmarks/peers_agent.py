"""One of our agents. `benchmarks.beside_flower` starts it with a topology file and an index."""

import asyncio
import sys
from pathlib import Path

from benchmarks import gated
from sccd_edge.agent.agent import Agent, Settings
from sccd_edge.data.loading import load_rows
from sccd_edge.node import node  # noqa: F401  The agent would import it on the clock.
from sccd_edge.solvers.registry import SOLVERS, reported_name
from sccd_edge.topology.reader import load_topology


async def _fit(path: Path, index: int) -> None:
    topology = load_topology(path)
    for name in (topology.algorithm.name, reported_name(topology.algorithm.name)):
        SOLVERS[name].load()  # As with `node`.
    settings = Settings(rows=load_rows(topology, index))
    async with Agent(topology, topology.nodes[index].name, settings) as agent:
        gated.wait_at_gate()
        result = await agent.fit()
    if result["status"] != "converged":
        raise SystemExit(f"node {index} ended as {result['status']}: {result['notes']}")
    gated.finish(coef=result["coef"], intercept=result["intercept"], rounds=result["rounds"])


if __name__ == "__main__":
    asyncio.run(_fit(Path(sys.argv[1]), int(sys.argv[2])))
