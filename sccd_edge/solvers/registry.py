"""Every solver, and what it needs. A topology is read before NumPy is, so each is imported late."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, TypeAlias, cast

if TYPE_CHECKING:
    from sccd_edge.objective.objective import Objective
    from sccd_edge.solvers.context import Context, Solution, Start

Solve: TypeAlias = Callable[["Context", "Objective", "Start"], Awaitable["Solution"]]


@dataclass(frozen=True)
class Solver:
    module: str  # In this package. It has a function `solve`.
    rejoins: bool = True  # Whether it goes on, from a warm start, when the members change.
    degree: float | None = None  # Of the backbone that it starts on. None is a tree.
    can_mask: bool = False  # Whether all that it sends of a node's rows is a sum.
    stands_for: str | None = None  # If it only chooses: what results name until it has.

    def load(self) -> Solve:
        return cast(Solve, import_module(f"{__package__}.{self.module}").solve)


SOLVERS = {
    "auto": Solver("auto", can_mask=True, stands_for="newton"),
    "newton": Solver("newton.solver", can_mask=True),
    "sccd-exact": Solver("sccd_exact.solver", degree=3.0),
    "sccd": Solver("paper.sccd", rejoins=False, degree=3.0),
    "dadmm": Solver("paper.dadmm", rejoins=False, degree=3.0),
    "dsccd": Solver("paper.dsccd", rejoins=False, degree=3.0),
}


def reported_name(name: str) -> str:
    return SOLVERS[name].stands_for or name


async def solve_with(
    name: str, context: "Context", objective: "Objective", start: "Start"
) -> "Solution":
    context.progress.solver = reported_name(name)
    solve = await context.compute(SOLVERS[name].load)
    return await solve(context, objective, start)
