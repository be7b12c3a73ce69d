"""Prometheus and Grafana, as Compose services on the fleet's network."""

import json

from sccd_edge.deploy.containers.fleet import LOGGING, NETWORK, digest, setting
from sccd_edge.deploy.dashboard import DATA_SOURCE, dashboard
from sccd_edge.deploy.monitoring import prometheus_files
from sccd_edge.deploy.yaml_text import yaml_text
from sccd_edge.topology.model import Topology

PROMETHEUS_PORT, GRAFANA_PORT = 9090, 3000
VOLUME = "prometheus"

_DASHBOARDS = "/etc/grafana/dashboards"


def observer_files(topology: Topology) -> dict[str, str]:
    source = {
        **DATA_SOURCE,
        "name": "Prometheus",
        "access": "proxy",
        "url": f"http://prometheus:{PROMETHEUS_PORT}",
        "isDefault": True,
        "jsonData": {"timeInterval": "5s"},
    }
    provider = {"name": "sccd-edge", "type": "file", "options": {"path": _DASHBOARDS}}
    return {
        **{f"prometheus/{name}": text for name, text in _prometheus_files(topology).items()},
        "grafana/provisioning/datasources/prometheus.yml": yaml_text(
            {"apiVersion": 1, "datasources": [source]}
        ),
        "grafana/provisioning/dashboards/sccd-edge.yml": yaml_text(
            {"apiVersion": 1, "providers": [provider]}
        ),
        "grafana/dashboards/sccd-edge.json": json.dumps(dashboard(), indent=1) + "\n",
    }


def observer_services(topology: Topology) -> dict[str, object]:
    common = {
        "restart": "unless-stopped",
        "cap_drop": ("ALL",),
        "security_opt": ("no-new-privileges:true",),
        "logging": LOGGING,
    }
    prometheus = {
        "image": setting("PROMETHEUS_IMAGE", "prom/prometheus:v3.5.0"),
        "command": [
            "--config.file=/etc/prometheus/prometheus.yml",
            "--storage.tsdb.path=/prometheus",
        ],
        "labels": {"sccd-edge.inputs": digest(*_prometheus_files(topology).values())},
        "volumes": ["./prometheus:/etc/prometheus:ro", f"{VOLUME}:/prometheus"],
        "networks": ("default", NETWORK),
        "ports": [_on_loopback("PROMETHEUS_PORT", PROMETHEUS_PORT)],
    }
    grafana = {
        "image": setting("GRAFANA_IMAGE", "grafana/grafana:12.1.0"),
        "environment": {
            "GF_AUTH_ANONYMOUS_ENABLED": "true",
            "GF_AUTH_ANONYMOUS_ORG_ROLE": "Viewer",
            "GF_AUTH_DISABLE_LOGIN_FORM": "true",
            "GF_AUTH_BASIC_ENABLED": "false",
            "GF_ANALYTICS_REPORTING_ENABLED": "false",
            "GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH": f"{_DASHBOARDS}/sccd-edge.json",
        },
        "volumes": [
            *(
                f"./grafana/provisioning/{kind}:/etc/grafana/provisioning/{kind}:ro"
                for kind in ("datasources", "dashboards")
            ),
            f"./grafana/dashboards:{_DASHBOARDS}:ro",
        ],
        "ports": [_on_loopback("GRAFANA_PORT", GRAFANA_PORT)],
    }
    return {"prometheus": prometheus | common, "grafana": grafana | common}


def _prometheus_files(topology: Topology) -> dict[str, str]:
    return prometheus_files({n.name: f"{n.host}:{n.metrics_port}" for n in topology.nodes})


def _on_loopback(name: str, port: int) -> str:
    return f"127.0.0.1:{setting(name, port)}:{port}"
