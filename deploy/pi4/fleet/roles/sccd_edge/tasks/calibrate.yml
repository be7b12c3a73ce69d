- name: Stop the agent, which holds the port
  ansible.builtin.systemd:
    name: sccd-edge
    state: stopped

# As root, which RAPL and the PMIC need. The agent itself never reads a sensor.
- name: Measure the costs
  ansible.builtin.command: >-
    systemd-run --quiet --wait --pipe --collect --property EnvironmentFile=/etc/sccd-edge/agent.env
    /usr/local/bin/sccd-edge calibrate --wait 60 --save /etc/sccd-edge/calibration.json
    {{ sccd_calibrate_options }}
  register: sccd_costs
  changed_when: true

- name: Show the costs
  ansible.builtin.debug:
    var: sccd_costs.stdout_lines
