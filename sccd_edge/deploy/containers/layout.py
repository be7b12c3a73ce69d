"""Where things are inside a container. The Dockerfile has the same values."""

USER_ID = 10001
PORT, METRICS_PORT = 17000, 21000

STATE = "/var/lib/sccd-edge"
SETTINGS = "/etc/sccd-edge"  # The topology with its public keys, and this node's secret key.
TOPOLOGY = "topology.json"

# In the containers that do chores.
NODES = "/nodes"  # A volume of each node's, under its service's name.
PROJECT = "/project"
