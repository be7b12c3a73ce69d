"""The settings of each experiment, named so that experiments share the runs they have in common."""

from typing import Any

from benchmarks.paper.runs import Setting

CURVE_RATIOS = (0.1, 0.6, 1.2)
COST_RATIOS = (0.0, 0.1, 0.7, 1.4, 2.1, 2.4)
CONNECTIVITY_RATIOS = (0.7, 1.4, 2.4)
DELAY_RATIOS = (0.1, 0.7, 1.4, 2.1)
STEPSIZES = (1, 2, 3)
CONNECTIVITIES = (0.1, 0.5, 0.9)
SIZES = (10, 30, 60, 100)
SIZE_RATIO = 0.3

_CURVE_DADMM_C = {"l2": 0.3, "l1": 0.006}
_CURVE_SCCD_C = {"l2": (0.3, 0.3, 0.2), "l1": (0.007, 0.007, 0.005)}
_ANY_RATIO_ABOVE_ONE = 2.0


def dadmm(c: float = 0.3, **problem: Any) -> Setting:
    """It never reads the ratio, so one run is priced at them all."""
    return Setting("dadmm", 1.0, c, **problem)


def sccd(ratio: float, stepsize: int = 2, c: float = 0.3, **problem: Any) -> Setting:
    """Ratio 0 has no search, so no step size. Every ratio above 1 gives the same run.

    In round 1 all stored vectors are zero, so Γ is the same for every Num. An attempt then costs 1
    and saves at least the ratio, which takes Num down to 1. There the search ends for good.
    """
    shared = _ANY_RATIO_ABOVE_ONE if ratio > 1 else ratio
    return Setting("sccd", shared, c, stepsize if ratio else None, **problem)


def exact(ratio: float, **problem: Any) -> Setting:
    return Setting("sccd-exact", ratio, **problem)


def curves(workload: str) -> dict[str, Setting]:
    pairs = zip(CURVE_RATIOS, _CURVE_SCCD_C[workload], strict=True)
    return {
        "dadmm": dadmm(_CURVE_DADMM_C[workload], workload=workload),
        **{f"sccd, ratio {ratio}": sccd(ratio, c=c, workload=workload) for ratio, c in pairs},
        **{f"sccd-exact, ratio {ratio}": exact(ratio, workload=workload) for ratio in CURVE_RATIOS},
    }


def l1_as_stated() -> dict[str, Setting]:
    """With the λ of the paper's text, rather than that of its FISTA step."""
    return {"dadmm, λ = 0.4": dadmm(_CURVE_DADMM_C["l1"], workload="l1", weight=0.4)}


def costs() -> dict[str, dict[float, Setting]]:
    return {
        "dadmm": {ratio: dadmm() for ratio in COST_RATIOS},
        **{
            f"sccd, step {step}": {ratio: sccd(ratio, step) for ratio in COST_RATIOS}
            for step in STEPSIZES
        },
        "sccd-exact": {ratio: exact(ratio) for ratio in COST_RATIOS},
    }


def all_three(ratio: float, **problem: Any) -> dict[str, Setting]:
    return {
        "dadmm": dadmm(**problem),
        "sccd": sccd(ratio, **problem),
        "sccd-exact": exact(ratio, **problem),
    }


def connectivity() -> dict[str, dict[float, Setting]]:
    return {
        f"{name}, p = {p}": {ratio: all_three(ratio, p=p)[name] for ratio in CONNECTIVITY_RATIOS}
        for name in all_three(0.0)
        for p in CONNECTIVITIES
    }


def sizes() -> dict[int, dict[str, Setting]]:
    return {nodes: all_three(SIZE_RATIO, nodes=nodes) for nodes in SIZES}


def delays() -> dict[float, dict[str, Setting]]:
    return {ratio: all_three(ratio) for ratio in DELAY_RATIOS}
