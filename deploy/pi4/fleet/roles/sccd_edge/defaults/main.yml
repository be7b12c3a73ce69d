# Change these with -e, or in group_vars/all.yml or host_vars/<host>.yml beside the playbook.
# The inventory sets sccd_algorithm, sccd_bind and sccd_data, which can be changed in the same way.

# Start again from nothing, even though nothing has changed.
sccd_rerun: false

# Stay up, follow the data file, and start at boot. Not every algorithm can take a device back in.
sccd_watch: "{{ sccd_algorithm in sccd_rejoining_algorithms }}"

# The time between a sleepy device's visits, for as long as it is on.
sccd_visit_every: 15min

# The agent's memory limit in MiB, and at most 80% of the device's. 0 leaves it at that 80%, which
# suits rows that are only on the device.
sccd_memory_mib: "{{ sccd_needed_mib if sccd_data | default('/etc/sccd-edge/') is match('/etc/sccd-edge/') else 0 }}"

# How long to wait for the results, and where to put them.
sccd_wait_s: 1800
sccd_results: "{{ playbook_dir }}/results/{{ sccd_algorithm }}"

# Metrics have no password. 127.0.0.1 keeps them on the device.
sccd_metrics_host: "{{ sccd_bind }}"

# Power saving delays packets, and turning it off raises the idle power.
sccd_wifi_power_save_off: false

# More options for `sccd-edge run`, such as {SCCD_MAX_ROUNDS: 500}.
sccd_environment: {}

# Options for `sccd-edge calibrate` in calibrate.yml, such as --sensor ina219=board.
sccd_calibrate_options: ""
