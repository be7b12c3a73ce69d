"""Put the devices and the guesses together, and check the result as a run would."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from sccd_edge.data.inspection import Inspection, inspect_data
from sccd_edge.fleet.setup.devices import Site
from sccd_edge.fleet.setup.forms import Form, find_form
from sccd_edge.fleet.setup.guesses import Guesser, Guesses
from sccd_edge.fleet.setup.rehearsal import rehearse_checks
from sccd_edge.fleet.setup.settings import in_terms_of_options
from sccd_edge.topology.model import AUTO, DEFAULT_FOLDS, Topology
from sccd_edge.topology.reader import parse_topology
from sccd_edge.topology.starter import named_edges
from sccd_edge.topology.summary import weak_masks
from sccd_edge.topology.values import some_of


class Wishes(NamedTuple):
    name: str
    base_port: int
    settings: dict[str, dict[str, object]]  # By section of the topology file.
    excluded: Sequence[str]
    categorical: Sequence[str]


class Draft(NamedTuple):
    topology: Topology
    form: Form
    guesses: Guesses
    inspection: Inspection
    warnings: list[str]


def draft_topology(files: Sequence[Path], site: Site, wishes: Wishes) -> Draft:
    given = wishes.settings["problem"]
    owners = {device.data: str(device.id) for device in site.devices}
    form = find_form({path: owners.get(path, "") for path in files}, given)
    is_sample = not (site.is_trial or site.has_files)
    guesser = Guesser(files, form.problem, is_sample)
    guess_loss = not given.keys() & {"loss", "positive"}
    guesses = guesser.guess(guess_loss, wishes.excluded, wishes.categorical)
    # Columns come in all units, and unscaled, the penalty would fall on those with small numbers.
    problem = {"standardize": True, "folds": DEFAULT_FOLDS} | form.found | guesses.problem | given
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
    inspection, faults = inspect_data(checked), rehearse_checks(checked)
    found = [fault.message for fault in faults if fault.code != "no_rows"]
    # The checks repeat the readers' faults, with the node's name before them.
    read = [text for text in inspection.warnings if not any(text[:200] in told for told in found)]
    warnings = [*form.warnings, *map(in_terms_of_options, read), *found]
    if topology.algorithm.masked and (weak := weak_masks(topology)):
        warnings.append(f"{some_of(weak, 5)}. Leave out --graph for one in which nobody can.")
    if not any(fault.code == "stray_label" for fault in faults):
        warnings += guesses.warnings
    return Draft(topology, form, guesses, inspection, warnings)
