"""Flower's server, or one client, taking `newton`'s steps. `benchmarks.beside_flower` starts it.

The steps, the sums and their bytes are our solver's own, so only what carries them differs.
Each choice is the one that costs Flower least:

- `start_server` and `start_client`: one process a device, and one gRPC stream that stays open.
  Flower ships them but deprecates them for SuperLink and SuperNode, which poll for messages and
  run the apps in further processes.
- A `Server` with its own loop and no strategy. It stops when the steps do, never evaluates, and
  asks all clients at once from threads that it keeps.
- A plain `Client`, whose tensors are bytes, so nothing is converted or given NumPy's header.
- No TLS, as the agents have no keys, and no logging below errors.

Two exchanges are not sweeps. The first gathers the summaries of the rows, which settle the
objective, and the last hands out the model. The agents do both as well.
"""

import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial, reduce
from pathlib import Path

# Flower reads some of these as it is imported.
os.environ.update(
    FLWR_TELEMETRY_ENABLED="0",
    FLWR_DISABLE_UPDATE_CHECK="1",
    FLWR_TRACING_ENABLED="0",
    FLWR_LOG_LEVEL="ERROR",
    no_grpc_proxy="127.0.0.1",
)

import numpy as np
from flwr.client import Client, start_client
from flwr.common import (
    Code,
    Config,
    FitIns,
    FitRes,
    GetPropertiesIns,
    GetPropertiesRes,
    Parameters,
    Status,
)
from flwr.server import History, Server, SimpleClientManager, start_server
from flwr.server.client_proxy import ClientProxy

from benchmarks import gated
from sccd_edge.collective.payload import pack, unpack
from sccd_edge.data.loading import load_rows
from sccd_edge.data.rows import Rows
from sccd_edge.net.messages import Packed
from sccd_edge.objective.local import LocalProblem
from sccd_edge.objective.summary import DataSummary
from sccd_edge.solvers.newton.steps import Stepper
from sccd_edge.solvers.newton.sums import Request, Sums, evaluate
from sccd_edge.topology.model import Topology
from sccd_edge.topology.reader import load_topology

_OK = Status(Code.OK, "")


def _parameters(payload: Request | Sums) -> Parameters:
    packed = pack(payload)
    return Parameters([packed.fields, *packed.arrays], "")


def _packed(parameters: Parameters) -> Packed:
    fields, *arrays = parameters.tensors
    return Packed(fields, arrays)


class _Device(Client):
    def __init__(self, topology: Topology, index: int) -> None:
        self._index = index
        self._problem = LocalProblem(topology.problem, load_rows(topology, index))

    def get_properties(self, ins: GetPropertiesIns) -> GetPropertiesRes:
        own = {"index": self._index, "features": len(self._problem.rows.features)}
        return GetPropertiesRes(_OK, own | self._problem.summary().to_fields())

    def fit(self, ins: FitIns) -> FitRes:
        if ins.config:  # Only the first request brings the network's summary.
            self._objective = self._problem.settle(DataSummary.from_fields(ins.config))
        request = unpack(_packed(ins.parameters), Request)
        if request.is_last:
            self.model = self._problem.model(request.x)
            return FitRes(_OK, Parameters([], ""), 0, {})
        return FitRes(_OK, _parameters(evaluate(self._objective, request)), 0, {})


class _Coordinator(Server):
    def __init__(self, topology: Topology) -> None:
        super().__init__(client_manager=SimpleClientManager())
        self._topology = topology
        self.sweeps = 0
        self.connected_s = 0.0

    def fit(self, num_rounds: int, timeout: float | None) -> tuple[History, float]:
        gated.wait_at_gate()  # Flower calls this once it listens.
        count = len(self._topology.nodes)
        self.client_manager().wait_for(count)
        began = time.monotonic()
        with ThreadPoolExecutor(count) as pool:
            self._sweep_to_the_end(pool, *self._call_roll(pool))
        self.connected_s = time.monotonic() - began
        return History(), self.connected_s

    def _call_roll(self, pool: ThreadPoolExecutor) -> tuple[list[ClientProxy], DataSummary, int]:
        """The clients by index, so that sums round alike in every run, and what they hold."""
        clients = self.client_manager().all().values()
        roll = sorted(pool.map(_introduce, clients), key=lambda entry: entry[1]["index"])
        summary = reduce(DataSummary.merge, (DataSummary.from_fields(own) for _, own in roll))
        return [client for client, _ in roll], summary, roll[0][1]["features"]

    def _sweep_to_the_end(
        self, pool: ThreadPoolExecutor, clients: list[ClientProxy], summary: DataSummary, width: int
    ) -> None:
        stepper = self._stepper(summary, width)
        request, config = stepper.request, summary.to_fields()
        while True:
            ask = partial(_ask, FitIns(_parameters(request), config))
            replies = list(pool.map(ask, clients))
            if request.is_last:
                return
            total = reduce(Sums.merge, (unpack(_packed(reply), Sums) for reply in replies))
            request, config = stepper.advance(total), {}
            self.sweeps += 1
            if self.sweeps > self._topology.algorithm.max_rounds:
                raise RuntimeError("the steps did not end within max_rounds")

    def _stepper(self, summary: DataSummary, width: int) -> Stepper:
        """The server has no rows. An objective over none has the right size and penalty."""
        problem, algorithm = self._topology.problem, self._topology.algorithm
        names, design = tuple(map(str, range(width))), np.empty((0, width + problem.intercept))
        objective = LocalProblem(problem, Rows(names, design, np.empty(0), None)).settle(summary)
        return Stepper(
            objective,
            nodes=len(self._topology.nodes),
            tolerance=algorithm.tolerance,
            cost_ratio=algorithm.cost_ratio,
        )


def _introduce(client: ClientProxy) -> tuple[ClientProxy, Config]:
    reply = client.get_properties(GetPropertiesIns({}), timeout=None, group_id=None)
    return client, reply.properties


def _ask(instruction: FitIns, client: ClientProxy) -> Parameters:
    return client.fit(instruction, timeout=None, group_id=None).parameters


def main() -> None:
    """Takes a topology file, and a node's index or `server`, which listens on node 0's port."""
    topology, role = load_topology(Path(sys.argv[1])), sys.argv[2]
    address = f"127.0.0.1:{topology.nodes[0].port}"
    if role == "server":
        server = _Coordinator(topology)
        start_server(server_address=address, server=server)
        gated.finish(rounds=server.sweeps, connected_s=server.connected_s)
    else:
        device = _Device(topology, int(role))
        gated.wait_at_gate()
        start_client(server_address=address, client=device, insecure=True)
        model = device.model
        gated.finish(coef=model.coef.tolist(), intercept=np.asarray(model.intercept).tolist())


if __name__ == "__main__":
    main()
