# `sccd-edge deploy pi` puts a file here for each device that has left the topology. The playbook
# stops its agent and deletes the file. Delete it yourself if the device is gone for good.
sccd_edge_removed:
  hosts: {}
