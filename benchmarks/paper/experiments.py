"""Each experiment: its runs, and the columns and plot that it makes of them."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from benchmarks.paper.settings import TABLE_I, TABLE_I_RATIO, Problem, Setting, at_ratio

_OURS = ("sccd-exact", "newton")
_ALGORITHMS = ("dadmm", "dsccd", "sccd", *_OURS)
_CURVE_C = {"l2": {0.1: 0.3, 0.6: 0.3, 1.2: 0.2}, "l1": {0.1: 0.007, 0.6: 0.007, 1.2: 0.005}}
_L1_DADMM_C = 0.006
_L2_D = 0.3
_MIDDLE_RATIO = 0.6
_COST_RATIOS = (0.0, 0.1, 0.3, 0.7, 1.4, 2.1, 2.4)
_DELAY_RATIOS = (0.1, 0.7, 1.4, 2.1)
_CONNECTIVITY_RATIO = 1.4
_CLOCK_RATIO = 0.7
_FEW_SEEDS = 3
_USUAL = Problem()


@dataclass(frozen=True)
class Line:
    """A line of a table."""

    label: str  # The algorithm, and after a comma what sets this variant apart.
    setting: Setting
    ratio: float  # That it is priced at.
    at: float | str = ""  # The value of what the experiment varies.


@dataclass(frozen=True)
class Experiment:
    title: str
    about: str
    lines: Sequence[Line]
    columns: Sequence[str]  # Of `report.COLUMNS`.
    varies: str = ""
    plots: Sequence[str] = ()  # Columns against what it varies or, if nothing, curves by round.
    most_seeds: int | None = None

    @property
    def needs(self) -> list[Setting]:
        return [line.setting for line in self.lines]

    def seeds(self, seeds: range) -> range:
        return seeds[: self.most_seeds]

    def runs(self, seeds: range) -> list[tuple[Setting, int]]:
        return [(setting, seed) for setting in self.needs for seed in self.seeds(seeds)]


def _line(
    label: str, ratio: float, problem: Problem = _USUAL, at: float | str = "", **fields: object
) -> Line:
    return Line(label, at_ratio(label.split(",")[0], ratio, problem, **fields), ratio, at)


def _curves(workload: str, dadmm_c: float | None, sccd_d: float | None) -> list[Line]:
    problem = Problem(workload)
    return [
        _line("dadmm", _MIDDLE_RATIO, problem, c=dadmm_c),
        _line("dsccd", _MIDDLE_RATIO, problem),
        *(
            _line(f"sccd, ratio {ratio}", ratio, problem, c=c, D=sccd_d)
            for ratio, c in _CURVE_C[workload].items()
        ),
        *(_line(f"{name}, ratio {_MIDDLE_RATIO}", _MIDDLE_RATIO, problem) for name in _OURS),
    ]


def _compared(ratio: float, problem: Problem, at: float, **fields: object) -> list[Line]:
    return [_line(name, ratio, problem, at, **fields) for name in _ALGORITHMS]


def _fitted(name: str, ratio: float, problem: Problem, at: float) -> Line:
    return _line(f"{name}, fitted to Table I", ratio, problem, at, fits_table=True)


def _costs(ratio: float) -> list[Line]:
    return [
        _line("dadmm", ratio, at=ratio),
        _fitted("dadmm", ratio, _USUAL, ratio),
        _line("dsccd", ratio, at=ratio),
        *(_line(f"sccd, step {step}", ratio, at=ratio, stepsize=step) for step in (1, 2, 3)),
        *(_line(name, ratio, at=ratio) for name in _OURS),
    ]


def _sizes(nodes: int) -> list[Line]:
    problem = Problem(nodes=nodes)
    fitted = [_fitted(name, TABLE_I_RATIO, problem, nodes) for name in TABLE_I]
    return [*_compared(TABLE_I_RATIO, problem, nodes), *fitted]


def _delays(ratio: float) -> list[Line]:
    return [*_compared(ratio, _USUAL, ratio), _fitted("dadmm", ratio, _USUAL, ratio)]


def _readings() -> list[Line]:
    def sccd(reading: str, problem: Problem, **fields: object) -> Line:
        given = {"c": _CURVE_C[problem.workload][_MIDDLE_RATIO], "D": _L2_D} | fields
        return _line("sccd", _MIDDLE_RATIO, problem, reading, **given)

    return [
        sccd("ℓ2 as read here", _USUAL),
        sccd("ℓ2, the norm squared", Problem(penalty="l2", weight=0.8)),  # `l2` has a half.
        sccd("ℓ2, features of variance 5", Problem(variance=5.0)),
        sccd("ℓ2, λ = 0.4 for the whole network", Problem(weight=0.4 / 30)),
        sccd("ℓ2, λ = 0.4 for each row", Problem(weight=8.0)),
        sccd("ℓ2, no floor under the weights", _USUAL, guards_weights=False),
        _line("dsccd", 0.0, at="ℓ2, ratio 0 with the c and D of ratio 0.1", c=0.3, D=_L2_D),
        sccd("ℓ1 as read here", Problem("l1"), D=None),
        sccd("ℓ1 with the D of ℓ2", Problem("l1")),
        sccd("ℓ1, λ = 0.4, with the D of ℓ2", Problem("l1", weight=0.4)),
        _line("dadmm", 0.0, Problem("l1", weight=0.4), "ℓ1, λ = 0.4", c=_L1_DADMM_C),
    ]


def _simulated(line: Line) -> Line:
    setting = dataclasses.replace(line.setting, is_simulated=line.setting.is_the_papers)
    return dataclasses.replace(line, setting=setting)


def _over(values: Sequence[float], lines: Callable[[float], list[Line]]) -> list[Line]:
    return [line for value in values for line in lines(value)]


_ENDING = ("c", "D", "Missed", "Rounds")
_CURVE_COLUMNS = (*_ENDING, "Last acc", "Last cserr", "Mean Num")
_COSTS = ("Communication", "Computation", "Total cost")

EXPERIMENTS = {
    "l2": Experiment(
        "Convergence with the ℓ2 penalty",
        "This is the paper's Figure 3. `sccd` has the c and D that the paper gives.",
        _curves("l2", None, _L2_D),
        _CURVE_COLUMNS,
        plots=("Num", "acc", "cserr"),
    ),
    "l1": Experiment(
        "Convergence with the ℓ1 penalty",
        "This is Figure 4. `dadmm` and `sccd` have the paper's c. It gives no D for them.",
        _curves("l1", _L1_DADMM_C, None),
        _CURVE_COLUMNS,
        plots=("Num", "acc", "cserr"),
    ),
    "costs": Experiment(
        "Cost against the ratio",
        "This is Figure 5, for which the paper gives neither c nor D. At ratio 0 `sccd` is "
        "`dsccd`. Step sizes 1 and 3 use the c and D that were chosen for step size 2.",
        _over(_COST_RATIOS, _costs),
        (*_ENDING, "Mean Num", *_COSTS),
        varies="Ratio",
        plots=_COSTS,
    ),
    "sizes": Experiment(
        "Network size",
        "This is Table I, for which the paper gives neither c nor D. N nodes share the same 600 "
        f"rows and the same pooled penalty, at ratio {TABLE_I_RATIO}.",
        _over(list(TABLE_I["dadmm"]), _sizes),
        (*_ENDING, "The paper's rounds", "Total cost"),
        varies="N",
        plots=("Rounds", "Total cost"),
    ),
    "connectivity": Experiment(
        "Connectivity",
        f"This is Figure 6 at ratio {_CONNECTIVITY_RATIO}. Each pair of nodes is linked with "
        "probability p. The paper gives neither c nor D.",
        _over((0.1, 0.5, 0.9), lambda p: _compared(_CONNECTIVITY_RATIO, Problem(p=p), p)),
        (*_ENDING, *_COSTS),
        varies="p",
        plots=_COSTS,
    ),
    "delays": Experiment(
        "Delay",
        "These are Tables II and III, in milliseconds. As in the paper, a round takes as long as "
        "its slowest node, and a vector is 100 32-bit numbers at 54 Mbit/s (802.11g) or 11 Mbit/s "
        "(802.11b). The paper prints 6.9e-5 s and 1.4e-5 s for that, but its tables agree with "
        "the correct 5.9e-5 s and 2.9e-4 s. An update is priced at the mean processor time of the "
        "agent's own solver in that run. The paper used another solver on a 2.9 GHz Core i5, so "
        "compare computation and totals only within one source.",
        _over(_DELAY_RATIOS, _delays),
        ("Computing", "Sending, g", "Total, g", "Sending, b", "Total, b"),
        varies="Ratio",
    ),
    "clock": Experiment(
        "Delay with all waiting counted",
        "The paper's accounting flatters `sccd-exact`, whose neighbours take turns, and `newton`, "
        "whose rounds cross a tree. This is the simulator's clock in milliseconds, at ratio "
        f"{_CLOCK_RATIO}, with 1 ms for an update and 0.6 ms for a round trip.",
        [_simulated(line) for line in _compared(_CLOCK_RATIO, _USUAL, _CLOCK_RATIO)],
        ("Missed", "Rounds", "Clock"),
        most_seeds=_FEW_SEEDS,
    ),
    "readings": Experiment(
        "Other readings of the paper",
        f"Each line changes one reading. `sccd` runs at ratio {_MIDDLE_RATIO} with the paper's c.",
        _readings(),
        (*_ENDING, "Least acc", "Last acc", "Last cserr"),
        varies="Reading",
        most_seeds=_FEW_SEEDS,
    ),
}
