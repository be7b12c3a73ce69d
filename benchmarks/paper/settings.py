"""What a run is: a problem, and an algorithm with its parameters."""

import dataclasses
from dataclasses import dataclass
from functools import lru_cache

from benchmarks.workloads import network, paper_problem
from sccd_edge.data.loading import load_all_rows
from sccd_edge.data.rows import Rows
from sccd_edge.topology.model import SyntheticSpec, Topology

ROUND_CAP = 800  # The paper's tables imply runs of up to 590 rounds.
TABLE_I_RATIO = 0.3
TABLE_I = {
    "dadmm": {10: 23, 30: 36, 60: 128, 100: 310},
    "sccd": {10: 83, 30: 104, 60: 300, 100: 590},
}

_POOLED_ROWS = 600
_PARAMETERS = {"dadmm": ("c",), "dsccd": ("c", "D"), "sccd": ("c", "D")}
_ANY_RATIO_ABOVE_ONE = 2.0


@dataclass(frozen=True)
class Problem:
    """The fields after `p` are for other readings of the paper."""

    workload: str = "l2"
    nodes: int = 30
    p: float = 0.5
    penalty: str | None = None
    weight: float | None = None  # λ on each of 30 nodes.
    variance: float | None = None  # Of the ℓ2 workload's features, in place of 25.


@dataclass(frozen=True)
class Setting:
    """Everything about a run but its seed. Equal settings are run once.

    A `c` or `D` of None is one that the paper omits, and that `tuning` chooses.
    """

    algorithm: str
    problem: Problem = Problem()
    ratio: float = 1.0
    c: float | None = None
    D: float | None = None
    stepsize: int = 2
    fits_table: bool = False  # Whether the choice aims at Table I, rather than at the least cost.
    guards_weights: bool = True  # Whether `sccd` keeps its floor under the sampling weights.
    is_simulated: bool = False  # Whether one of the paper's algorithms runs in the simulator.

    @property
    def is_the_papers(self) -> bool:
        return self.algorithm in _PARAMETERS

    @property
    def omitted(self) -> list[str]:
        names = _PARAMETERS.get(self.algorithm, ())
        return [name for name in names if getattr(self, name) is None]

    @property
    def key(self) -> str:
        """The algorithm, and whatever differs from the defaults."""
        fields, defaults = _flat(self), _flat(Setting(self.algorithm))
        changes = (f"{name}={value}" for name, value in fields.items() if value != defaults[name])
        return "_".join([self.algorithm, *changes])


def _flat(setting: Setting) -> dict[str, object]:
    fields = dataclasses.asdict(setting)
    return fields.pop("problem") | fields


def at_ratio(algorithm: str, ratio: float, problem: Problem, **fields: object) -> Setting:
    """The same setting for all the ratios that give the same run, which is then priced at each.

    `dadmm` and `dsccd` never read the ratio, and at 0 `sccd` is `dsccd`. In round 1 all stored
    vectors are zero, so Γ is the same for every Num. An attempt then costs 1, and any ratio above
    1 saves more, which takes Num down to 1 for good.
    """
    if algorithm == "sccd" and ratio == 0:
        algorithm, fields = "dsccd", {**fields, "stepsize": Setting.stepsize}
    if algorithm in ("dadmm", "dsccd"):
        ratio = Setting.ratio
    elif algorithm == "sccd" and ratio > 1:
        ratio = _ANY_RATIO_ABOVE_ONE
    return Setting(algorithm, problem, ratio, **fields)


@lru_cache(maxsize=4)
def pose(problem: Problem, seed: int) -> tuple[Topology, list[Rows]]:
    """At every size the same 600 rows and the same pooled penalty, and so the same optimum."""
    usual = paper_problem(seed, problem.workload)[0]
    spec = dataclasses.replace(
        usual.problem,
        penalty=problem.penalty or usual.problem.penalty,
        weight=(problem.weight or usual.problem.weight) * len(usual.nodes) / problem.nodes,
        synthetic=SyntheticSpec(problem.workload, seed, rows=_POOLED_ROWS // problem.nodes),
    )
    topology = network("erdos-renyi", problem.nodes, spec, seed, p=problem.p)
    rows = load_all_rows(topology)
    if problem.variance:
        scale = (problem.variance / 25) ** 0.5
        rows = [dataclasses.replace(own, design=scale * own.design) for own in rows]
    return topology, rows
