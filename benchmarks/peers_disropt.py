"""One MPI rank of DISROPT. `benchmarks.peers` starts it with folders that hold a job.npz."""

import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from disropt.agents import Agent
from disropt.algorithms import ADMM, GradientTracking
from disropt.functions import Logistic, Variable
from disropt.functions.abstract_function import AbstractFunction
from disropt.problems import Problem
from mpi4py import MPI
from scipy.special import expit

from sccd_edge.arrays import Matrix

_WARM_UP_ROUNDS = 2


class _HandGradient(AbstractFunction):
    """Spares DISROPT its automatic differentiation, as a determined user could."""

    def __init__(self, signed: Matrix, weight: float) -> None:
        self.input_shape, self.output_shape = (signed.shape[1], 1), (1, 1)
        self.differentiable = True
        self._signed, self._weight = signed, weight
        super().__init__()

    def subgradient(self, x: Matrix, **_: Any) -> Matrix:
        return self._signed.T @ expit(self._signed @ x) + self._weight * x


def _vectorised(signed: Matrix, weight: float) -> AbstractFunction:
    # Written as x @ x, the penalty's gradient would take a pass of autograd for each column.
    x = Variable(signed.shape[1])
    halves = np.full((signed.shape[1], 1), weight / 2)
    return np.ones((len(signed), 1)) @ Logistic(signed.T @ x) + halves @ x**2


def _solve(job: Any, method: str, most_rounds: int) -> tuple[float, float, Matrix]:
    """When this rank began and ended, and its x."""
    rank = MPI.COMM_WORLD.Get_rank()
    signed, weights = job["signed"][rank], job["weights"][rank]
    neighbours = [int(peer) for peer in np.flatnonzero(weights) if peer != rank]
    agent = Agent(neighbours, list(neighbours), in_weights=weights.tolist())
    build = _HandGradient if method == "hand" else _vectorised
    agent.set_problem(Problem(build(signed, float(job["weight"]))))
    zero = np.zeros((signed.shape[1], 1))
    if method == "admm":
        algorithm = ADMM(agent, {peer: zero.copy() for peer in [rank, *neighbours]}, zero)
        rounds, parameter = job["admm"]
    else:
        algorithm = GradientTracking(agent, zero)
        rounds, parameter = job["tracking"]
    MPI.COMM_WORLD.Barrier()
    began = time.monotonic()
    algorithm.run(min(int(rounds), most_rounds), float(parameter))
    return began, time.monotonic(), algorithm.x


def main() -> None:
    """One start-up serves every job. Each leaves a file for each method and rank."""
    rank = MPI.COMM_WORLD.Get_rank()
    for folder in map(Path, sys.argv[1:]):
        job = np.load(folder / "job.npz", allow_pickle=False)
        for method in job["methods"]:
            _solve(job, method, _WARM_UP_ROUNDS)
            began, ended, x = _solve(job, method, sys.maxsize)
            np.save(folder / f"{method}-{rank}.npy", np.r_[began, ended, x.ravel()])


if __name__ == "__main__":
    main()
