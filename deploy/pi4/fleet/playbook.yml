# Installs sccd-edge, starts the run and collects the results. Repeating it changes nothing. Devices
# join and leave a watching fleet while the others run; any other change restarts those it concerns.
# The settings are in roles/sccd_edge/defaults/main.yml. The tags are install, run and collect.
- name: Stop the devices that have left the topology
  hosts: sccd_edge_removed
  become: true
  gather_facts: false
  tags: run
  tasks:
    - name: Remove
      ansible.builtin.import_role:
        name: sccd_edge
        tasks_from: remove

- name: Run sccd-edge on every device
  hosts: sccd_edge
  become: true
  gather_facts: false
  roles:
    - sccd_edge
