"""Put the devices and the guesses together, and check the result as a run would."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from sccd_edge.data.inspection import Inspection, inspect_data
from sccd_edge.fleet.setup.devices import Site
from sccd_edge.fleet.setup.guesses import Guesser, Guesses
from sccd_edge.topology.model import AUTO, DEFAULT_FOLDS, Topology
from sccd_edge.topology.reader import parse_topology
from sccd_edge.topology.schema import PROBLEM
from sccd_edge.topology.starter import named_edges
from sccd_edge.topology.values import Place


class Wishes(NamedTuple):
    name: str
    base_port: int
    settings: dict[str, dict[str, object]]  # By section of the topology file.
    excluded: Sequence[str]
    categorical: Sequence[str]


def draft_topology(
    files: Sequence[Path], site: Site, wishes: Wishes
) -> tuple[Topology, Guesses, Inspection]:
    given = wishes.settings["problem"]
    is_sample = not (site.is_trial or site.has_files)
    guesser = Guesser(files, PROBLEM.read(given, Place(trail="problem")), is_sample)
    guess_loss = not given.keys() & {"loss", "positive"}
    guesses = guesser.guess(guess_loss, wishes.excluded, wishes.categorical)
    # Columns come in all units, and unscaled, the penalty would fall on those with small numbers.
    problem = {"standardize": True, "folds": DEFAULT_FOLDS} | guesses.problem | given
    if problem["folds"] is not None and problem.get("penalty") != "none":
        problem.setdefault("lambda", AUTO)
    problem |= {key: guesses.problem[key] for key in ("label", "features")}
    if site.is_trial and not site.has_files:
        problem["data"] = str(files[0])
    document = {
        "name": wishes.name,
        "problem": problem,
        "algorithm": {"name": "auto"} | wishes.settings["algorithm"],
        "nodes": site.nodes(wishes.base_port),
        "edges": named_edges([device.id for device in site.devices], site.edges),
    }
    topology = checked = parse_topology(document)
    if is_sample:
        checked = replace(topology, nodes=(replace(topology.nodes[0], data=files[0]),), edges=())
    return topology, guesses, inspect_data(checked)
