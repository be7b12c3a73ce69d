"""Flower's server, or one client, taking `newton`'s steps. `benchmarks.beside_flower` starts it.

The steps, the sums and their bytes are our solver's own, so only what carries them differs,
and where partial sums are rounded. Each choice is the one that costs Flower least:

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
    FitIns,
    FitRes,
    GetParametersIns,
    GetParametersRes,
    Parameters,
    Status,
)
from flwr.server import History, Server, SimpleClientManager, start_server
from flwr.server.client_proxy import ClientProxy

from benchmarks import gated
from sccd_edge.collective.payload import P, Payload, pack, unpack
from sccd_edge.data.loading import load_rows
from sccd_edge.data.rows import Rows
from sccd_edge.net.messages import Packed
from sccd_edge.objective.local import LocalProblem
from sccd_edge.objective.objective import Objective
from sccd_edge.objective.summary import DataSummary
from sccd_edge.solvers.newton.steps import Stepper
from sccd_edge.solvers.newton.sums import Request, Sums, evaluate
from sccd_edge.topology.model import Topology
from sccd_edge.topology.reader import load_topology

_OK = Status(Code.OK, "")


class _Holdings(Payload):
    """Of one client, or of them all under the last one's index."""

    index: int
    features: int
    summary: DataSummary

    def merge(self, other: "_Holdings") -> "_Holdings":
        return _Holdings(other.index, self.features, self.summary.merge(other.summary))


def _parameters(payload: Payload, width: int = 8) -> Parameters:
    packed = pack(payload, width)
    return Parameters([packed.fields, *packed.arrays], "")


def _payload(parameters: Parameters, kind: type[P]) -> P:
    fields, *arrays = parameters.tensors
    return unpack(Packed(fields, arrays), kind)


def _stepper(topology: Topology, objective: Objective, summary: DataSummary) -> Stepper:
    settings, nodes = topology.algorithm, len(topology.nodes)
    return Stepper(objective, nodes, settings.tolerance, settings.cost_ratio, rows=summary.rows)


class _Device(Client):
    def __init__(self, topology: Topology, index: int) -> None:
        self._topology, self._index = topology, index
        self._problem = LocalProblem(topology.problem, load_rows(topology, index))
        self._objective: Objective | None = None

    def get_parameters(self, ins: GetParametersIns) -> GetParametersRes:
        own = _Holdings(self._index, len(self._problem.rows.features), self._problem.summary())
        return GetParametersRes(_OK, _parameters(own))

    def fit(self, ins: FitIns) -> FitRes:
        if self._objective is None:  # Like an agent, it works out the first request itself.
            summary = _payload(ins.parameters, _Holdings).summary
            self._objective = self._problem.settle(summary)
            request = _stepper(self._topology, self._objective, summary).request
        else:
            request = _payload(ins.parameters, Request)
        if request.is_last:
            self.model = self._problem.model(request.x)
            return FitRes(_OK, Parameters([], ""), 0, {})
        sums = evaluate(self._objective, request, self._topology.algorithm.cost_ratio)
        return FitRes(_OK, _parameters(sums, request.width), 0, {})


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

    def _call_roll(self, pool: ThreadPoolExecutor) -> tuple[list[ClientProxy], _Holdings]:
        """The clients by index, so that sums round alike in every run, and what they hold."""
        clients = self.client_manager().all().values()
        roll = sorted(pool.map(_introduce, clients), key=lambda entry: entry[1].index)
        return [client for client, _ in roll], reduce(_Holdings.merge, (own for _, own in roll))

    def _sweep_to_the_end(
        self, pool: ThreadPoolExecutor, clients: list[ClientProxy], whole: _Holdings
    ) -> None:
        stepper = _stepper(self._topology, self._objective(whole), whole.summary)
        message = _parameters(whole)
        while True:
            replies = list(pool.map(partial(_ask, FitIns(message, {})), clients))
            if stepper.request.is_last:
                return
            total = reduce(Sums.merge, (_payload(reply, Sums) for reply in replies))
            request = stepper.advance(total)
            message = _parameters(request, request.width)
            self.sweeps += 1
            if self.sweeps > self._topology.algorithm.max_rounds:
                raise RuntimeError("the steps did not end within max_rounds")

    def _objective(self, whole: _Holdings) -> Objective:
        """The server has no rows. An objective over none has the right size and penalty."""
        problem, width = self._topology.problem, whole.features
        names, design = tuple(map(str, range(width))), np.empty((0, width + problem.intercept))
        return LocalProblem(problem, Rows(names, design, np.empty(0), None)).settle(whole.summary)


def _introduce(client: ClientProxy) -> tuple[ClientProxy, _Holdings]:
    reply = client.get_parameters(GetParametersIns({}), timeout=None, group_id=None)
    return client, _payload(reply.parameters, _Holdings)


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
