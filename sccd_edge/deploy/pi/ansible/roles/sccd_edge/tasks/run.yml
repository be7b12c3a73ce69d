# The device remembers what its agent was started with. A handler would forget, if a play failed.
- name: Compare the running agent with what is installed
  ansible.builtin.shell: |
    {
        readlink /usr/local/bin/sccd-edge
        echo {{ sccd_identity | quote }}
        find /etc/sccd-edge /etc/systemd/system/sccd-edge* -type f ! -name memory.conf \
            {{ '! -name topology.json' if sccd_is_living | bool else '' }} -exec sha256sum {} +
    } | LC_ALL=C sort | sha256sum | cut -c -64
    cat /opt/sccd-edge/started || echo never
    systemctl is-active {{ sccd_unit }} || true
  register: sccd_state
  changed_when: false
  check_mode: false

- name: Note whether this agent must start again
  ansible.builtin.set_fact:
    sccd_is_stale: "{{ lines[0] != lines[1] or lines[2] != 'active' }}"
  vars:
    lines: "{{ sccd_state.stdout_lines }}"

# All stop before any starts, as an agent refuses a neighbour that has the old problem. Agents that
# do not watch can only start together.
- name: Start the agent again
  when: >-
    sccd_rerun | bool or sccd_is_stale | bool or not sccd_is_living | bool
    and ansible_play_hosts | map('extract', hostvars, 'sccd_is_stale') is any
  block:
    - name: Stop the agent
      ansible.builtin.shell: |
        set -e
        systemctl daemon-reload
        for unit in sccd-edge.service sccd-edge-visit.timer sccd-edge-visit.service; do
            if [ -e /etc/systemd/system/$unit ]; then systemctl disable --now $unit; fi
        done
      changed_when: true

    # The last model stays beside the next result until that has a better one.
    - name: Set the last run's files aside
      ansible.builtin.shell: |
        set -e
        rm -f /opt/sccd-edge/started
        cd /
        stem=/var/lib/sccd-edge/{{ sccd_result | splitext | first | quote }}
        if [ -e "$stem.json" ]; then
            runuser -u sccd-edge -- cp "$stem.json" "$stem.json.previous"
            runuser -u sccd-edge -- {{ sccd_chores }} clear
        fi
        for ending in json {{ 'checkpoint summaries' if sccd_rerun | bool else '' }}; do
            file=$stem.$ending
            if [ -e "$file" ]; then mv -T "$file" "$file.previous"; fi
        done
      changed_when: true

    - name: Start the agent
      ansible.builtin.systemd:
        name: "{{ sccd_unit }}"
        state: started
        enabled: "{{ sccd_is_living | bool }}"

    - name: Remember what was started, and remove earlier releases
      ansible.builtin.shell: |
        set -e
        echo {{ sccd_state.stdout_lines[0] | quote }} > /opt/sccd-edge/started
        current=$(readlink /usr/local/bin/sccd-edge)
        for release in /opt/sccd-edge/python3.*; do
            if [ "$release/bin/sccd-edge" != "$current" ]; then rm -r "$release"; fi
        done
      changed_when: true
