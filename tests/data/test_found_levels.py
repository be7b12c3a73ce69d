"""Categories whose levels are left to be found, as one device reads them."""

from dataclasses import replace

import numpy as np
import pytest
from networks import network

from sccd_edge.data.inspection import inspect_data
from sccd_edge.data.levels import MAX_LEVELS
from sccd_edge.data.loading import load_all_rows
from sccd_edge.data.table import read_table
from sccd_edge.deploy.shares import share_out
from sccd_edge.errors import InputError
from sccd_edge.fleet.preflight import check_data
from sccd_edge.topology.model import ProblemSpec

PROBLEM = ProblemSpec("squared", categorical=(("site", "auto"),))


def table(path, sites):
    path.write_text("site,y\n" + "".join(f"{site},1\n" for site in sites))
    return path


def fleet(tmp_path, *files, problem=PROBLEM):
    topology = network("path", len(files), problem)
    nodes = zip(topology.nodes, files, strict=True)
    own = (replace(node, data=table(tmp_path / node.name, sites)) for node, sites in nodes)
    return replace(topology, nodes=tuple(own))


def test_a_column_indexes_the_levels_of_its_usable_rows(tmp_path):
    path = tmp_path / "d.csv"
    path.write_text("site,a,y\nwest,1,1\ngone,,1\n10,2,1\nNA,3,1\n West,4,1\n9.0,5,1\nNone,6,1\n")
    rows = read_table(path, PROBLEM)
    assert (rows.features, rows.listed_features) == (("a", "site"), ("site", "a"))
    assert rows.levels == (("site", ("9", "10", "None", "West")),)
    assert (rows.design[:, 1].tolist(), rows.dropped) == ([3, 1, 3, 0, 2], 2)


def test_other_formats_have_levels_too(tmp_path):
    problem = replace(PROBLEM, categorical=(("1", "auto"),))
    (tmp_path / "d.svm").write_text("1 1:7\n2 2:1\n3 1:7\n")
    np.savez(tmp_path / "d.npz", X=[[7.0, 0], [0, 1], [7, 0]], y=[1, 2, 3])
    for name in ("d.svm", "d.npz"):
        rows = read_table(tmp_path / name, problem)
        assert (rows.levels, rows.design[:, 0].tolist()) == ((("column 1", ("0", "7")),), [1, 0, 1])


@pytest.mark.parametrize(
    ("sites", "expected"),
    [(range(100), "no two rows"), ([*range(MAX_LEVELS + 1)] * 2, "over 1,000 different values")],
)
def test_an_id_is_no_category(tmp_path, sites, expected):
    with pytest.raises(InputError, match=rf'column 1 \("site"\): .*{expected}'):
        read_table(table(tmp_path / "d.csv", sites), PROBLEM)


def test_a_share_of_a_common_file_has_only_its_own_levels(tmp_path):
    common = table(tmp_path / "all.csv", ["c", "a", "C", "b"])
    topology = network("path", 2, replace(PROBLEM, data=common))
    shares = [(rows.levels[0][1], rows.design[:, 0].tolist()) for rows in load_all_rows(topology)]
    assert shares == [(("a", "C"), [1, 0]), (("b", "C"), [1, 0])]
    assert share_out(topology).contents == {0: b"site,y\nc,1\na,1\n", 1: b"site,y\nC,1\nb,1\n"}


def test_a_check_counts_the_features_that_the_devices_will_have(tmp_path):
    topology = fleet(tmp_path, "ba", "cb", problem=replace(PROBLEM, penalty="none"))
    assert inspect_data(topology).features == ("site=b", "site=c")


@pytest.mark.parametrize("check", [inspect_data, check_data])
def test_checks_foresee_what_the_devices_could_not_agree_on(tmp_path, check):
    with pytest.raises(InputError, match='"site" has too many levels'):
        check(fleet(tmp_path, [*range(600)] * 2, [*range(600, 1200)] * 2))
    problem = ProblemSpec("squared", expand="auto")
    with pytest.raises(
        InputError, match='"site" holds timestamps on only one of the nodes 0 and 1'
    ):
        check(fleet(tmp_path, ["2024-01-31"], [5], problem=problem))
