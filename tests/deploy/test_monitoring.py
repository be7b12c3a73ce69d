"""The alerts against promtool, and the dashboard against the metrics that an agent has."""

import itertools
import re
import shutil
from dataclasses import replace

import pytest
import yaml
from containers import run

from sccd_edge.agent.metrics import Exposition
from sccd_edge.agent.unstarted import unstarted_snapshot
from sccd_edge.deploy.dashboard import DATA_SOURCE, dashboard
from sccd_edge.deploy.folder import write_folder
from sccd_edge.deploy.monitoring import prometheus_files
from sccd_edge.topology.reader import load_topology

needs_promtool = pytest.mark.skipif(not shutil.which("promtool"), reason="there is no promtool")

TARGETS = {"no": "a:1", '{{ "$x" }}: #': "[::1]:2", "1e3": "c.local:3"}
FINISHED, ROUNDS, RESIDUAL = 'sccd_state{state="finished"}', "sccd_rounds_total", "sccd_residual"
REJECTED = 'sccd_rejected_messages_total{reason="%s"}'
DIVERGED = 'sccd_outcome{status="diverged"}'

# A value a minute, and the alerts that fire after the last.
STORIES = {
    "healthy": ({"up": "1x9", ROUNDS: "0+9x9", FINISHED: "0x9", RESIDUAL: "1-0.1x9"}, []),
    "down": ({"up": "1x7 0 0"}, ["SccdNodeDown"]),
    "back after a restart": ({"up": "1x7 0 1", ROUNDS: "0+9x7 _ 0"}, []),
    "stalled": ({ROUNDS: "0 5 7x7", FINISHED: "0x9"}, ["SccdStalled"]),
    "never started": ({ROUNDS: "0x9", FINISHED: "0x9"}, ["SccdStalled"]),
    "only just started": ({ROUNDS: "_x8 0 0", FINISHED: "_x8 0 0"}, []),
    "finished": ({ROUNDS: "0 5 7x7", FINISHED: "0 0 1x7"}, []),
    "about to refit": ({ROUNDS: "7x9", FINISHED: "1x8 0"}, []),
    "growing": ({RESIDUAL: "1x4 1e1 1e3 1e4 1e5 1e6"}, ["SccdDiverging"]),
    "diverged": ({DIVERGED: "0x4 1x4", FINISHED: "0x4 1x4"}, ["SccdDiverging"]),
    "refitting": ({RESIDUAL: "1e-7x4 1 0.5 0.1 0.05 0.01"}, []),
    "rejecting": ({REJECTED % "unlisted_key": "0x7 3 3"}, ["SccdRejectedMessages"]),
    "rejected long ago": ({REJECTED % "unlisted_key": "0 3x8"}, []),
    "flapping": ({'sccd_neighbour_flaps_total{neighbour="b"}': "0+1x9"}, ["SccdFlappingLink"]),
    "flapped once": ({'sccd_neighbour_flaps_total{neighbour="b"}': "0x4 1x4"}, []),
    "a daily sleeper": ({'sccd_summary_age_seconds{sleeper="b"}': "90000+60x9"}, []),
    "an earlier boot": ({REJECTED % "earlier_boot": "0+1x9"}, []),
}


def of_one_node(series):
    name, _, labels = series.rstrip("}").partition("{")
    return f'{name}{{job="sccd-edge",instance="a:1",node="attic",{labels}}}'


def one_fault_on_two_nodes(name, metric, label, value):
    series, alert = of_one_node(f'{metric}{{{label}="x"}}'), f'{{alertname="{name}",{label}="x"}}'
    firing = f'count by (alertname, {label}) (ALERTS{{alertstate="firing"}})'
    return {
        "interval": "1m",
        "input_series": [
            {"series": series.replace("attic", node), "values": f"{value}x1 stale"} for node in "ab"
        ],
        "promql_expr_test": [
            {"expr": firing, "eval_time": "1m", "exp_samples": [{"labels": alert, "value": 1}]},
            {"expr": firing, "eval_time": "3m", "exp_samples": []},
        ],
    }


@needs_promtool
def test_the_dashboard_divides_each_nodes_shared_error_by_its_own(tmp_path):
    [panel] = (one for one in dashboard()["panels"] if one["title"] == "Error shared / alone")
    score = 'sccd_held_out_score{scope="%s",model="%s",metric="%s"}'
    values = {
        score % ("device", "shared", "rmse"): "3",
        score % ("device", "alone", "rmse"): "4",
        score % ("device", "alone", "mae"): "5",
        score % ("network", "shared", "rmse"): "6",
    }
    query = panel["targets"][0]["expr"].replace("$node", ".*")
    test = {
        "input_series": [{"series": of_one_node(s), "values": v} for s, v in values.items()],
        "promql_expr_test": [
            {"expr": query, "exp_samples": [{"labels": '{node="attic"}', "value": 0.75}]}
        ],
    }
    write_folder(tmp_path, {"cases.yml": yaml.safe_dump({"tests": [test | {"interval": "1m"}]})})
    assert "SUCCESS" in run("promtool", "test", "rules", "cases.yml", cwd=tmp_path).stdout


@needs_promtool
def test_each_alert_fires_for_its_fault_and_for_nothing_else(tmp_path):
    tests = [
        {
            "name": name,
            "interval": "1m",
            "input_series": [{"series": of_one_node(s), "values": v} for s, v in series.items()],
            "promql_expr_test": [
                {
                    "expr": 'count by (alertname, node) (ALERTS{alertstate="firing"})',
                    "eval_time": "9m",
                    "exp_samples": [
                        {"labels": f'{{alertname="{alert}",node="attic"}}', "value": 1}
                        for alert in alerts
                    ],
                }
            ],
        }
        for name, (series, alerts) in STORIES.items()
    ]
    tests.append(one_fault_on_two_nodes("SccdModelWarning", "sccd_warnings", "code", 1))
    tests.append(
        one_fault_on_two_nodes("SccdOldSummary", "sccd_summary_age_seconds", "sleeper", 2e5)
    )
    files = prometheus_files(TARGETS)
    cases = yaml.safe_dump({"rule_files": ["alerts.yml"], "tests": tests})
    write_folder(tmp_path, {**files, "cases.yml": cases})
    assert "SUCCESS" in run("promtool", "test", "rules", "cases.yml", cwd=tmp_path).stdout
    assert "7 rules found" in run("promtool", "check", "config", tmp_path / "prometheus.yml").stdout


def test_node_names_stay_text_in_labels():
    [job] = yaml.safe_load(prometheus_files(TARGETS)["prometheus.yml"])["scrape_configs"]
    assert {c["labels"]["node"]: c["targets"][0] for c in job["static_configs"]} == TARGETS


def test_every_metric_that_is_asked_for_exists(lab):
    snapshot = unstarted_snapshot(load_topology(lab.topology(2)), "0", None)
    served = {
        family.name + "_total" * (family.type == "counter")
        for unit in ("seconds", "joules")
        for family in Exposition(replace(snapshot, cost_unit=unit), {}).collect()
    }
    asked = set(re.findall(r"sccd_\w+", f"{dashboard()} {prometheus_files({})}"))
    assert len(asked) > 15 and asked <= served


def test_the_headlines_show_the_present():
    for panel in dashboard()["panels"]:
        for target in panel.get("targets", ()):
            assert target.get("instant", False) == (panel["type"] == "stat")


def test_panels_use_the_provisioned_source_and_do_not_overlap():
    panels = dashboard()["panels"]
    assert all(panel["datasource"] == DATA_SOURCE for panel in panels if panel["type"] != "row")
    cells = [
        cell
        for at in (panel["gridPos"] for panel in panels)
        for cell in itertools.product(
            range(at["x"], at["x"] + at["w"]), range(at["y"], at["y"] + at["h"])
        )
    ]
    assert len(cells) == len(set(cells)) and max(cells)[0] == 23
