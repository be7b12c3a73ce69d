# Installs sccd-edge, starts the run and collects the results. Repeating it changes nothing, unless
# the package, the topology, the data or a setting has changed: then the whole fleet starts again.
# The settings are in roles/sccd_edge/defaults/main.yml. The tags are install, run and collect.
- name: Run sccd-edge on every device
  hosts: sccd_edge
  become: true
  gather_facts: false
  roles:
    - sccd_edge
