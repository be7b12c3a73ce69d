"""Prometheus's configuration: what to scrape, and when to raise an alert."""

from collections.abc import Mapping, Sequence
from importlib.resources import files

from sccd_edge.deploy.yaml_text import yaml_text

JOB = "sccd-edge"


def prometheus_files(
    targets: Mapping[str, str], interval_s: int = 5, target_files: Sequence[str] = ()
) -> dict[str, str]:
    """Two files to keep in one folder. `targets` maps a node's name to `host:metrics_port`.

    More targets will be in `target_files`, in the same folder.
    """
    job: dict[str, object] = {
        "job_name": JOB,
        "scrape_interval": f"{interval_s}s",
        # sccd_info has a `node` of its own, which would be kept under this name.
        "metric_relabel_configs": [{"action": "labeldrop", "regex": "exported_node"}],
        "static_configs": [
            {"targets": (address,), "labels": {"node": name}} for name, address in targets.items()
        ],
    }
    if target_files:
        job["file_sd_configs"] = [{"files": list(target_files)}]
    configuration = {
        "global": {"evaluation_interval": f"{interval_s}s"},
        "rule_files": ("alerts.yml",),
        "scrape_configs": [job],
    }
    return {
        "prometheus.yml": yaml_text(configuration),
        "alerts.yml": (files("sccd_edge.deploy") / "alerts.yml").read_text(encoding="utf-8"),
    }
