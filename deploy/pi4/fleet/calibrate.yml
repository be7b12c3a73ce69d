# Stops the agents and saves each device's watts. Run playbook.yml before it, and again after it.
- name: Calibrate every device
  hosts: sccd_edge
  become: true
  gather_facts: false
  tasks:
    - name: Calibrate
      ansible.builtin.import_role:
        name: sccd_edge
        tasks_from: calibrate
