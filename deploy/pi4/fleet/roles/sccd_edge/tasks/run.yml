# The device remembers what its agent was started with. A handler would forget, if a play failed.
- name: Compare the running agent with what is installed
  ansible.builtin.shell: |
    {
        readlink /usr/local/bin/sccd-edge
        find /etc/sccd-edge /etc/systemd/system/sccd-edge.service -type f -exec sha256sum {} +
    } | LC_ALL=C sort | sha256sum | cut -c -64
    cat /opt/sccd-edge/started || echo never
    systemctl is-active sccd-edge || true
  register: sccd_state
  changed_when: false
  check_mode: false

- name: Note whether this agent must start again
  ansible.builtin.set_fact:
    sccd_is_stale: "{{ lines[0] != lines[1] or lines[2] != 'active' }}"
  vars:
    lines: "{{ sccd_state.stdout_lines }}"

# All stop before any starts, as an agent refuses a neighbour that has the old topology.
- name: Start the whole fleet again
  when: sccd_rerun | bool or ansible_play_hosts | map('extract', hostvars, 'sccd_is_stale') is any
  block:
    - name: Stop the agent
      ansible.builtin.systemd:
        name: sccd-edge
        state: stopped
        daemon_reload: true

    - name: Set the last run's files aside
      ansible.builtin.shell: |
        set -e
        rm -f /opt/sccd-edge/started
        for ending in json {{ 'checkpoint' if sccd_rerun | bool else '' }}; do
            file=/var/lib/sccd-edge/{{ sccd_result | splitext | first | quote }}.$ending
            if [ -e "$file" ]; then mv -T "$file" "$file.previous"; fi
        done
      changed_when: true

    - name: Start the agent
      ansible.builtin.systemd:
        name: sccd-edge
        state: started
        enabled: "{{ sccd_watch | bool }}"

    - name: Remember what was started, and remove earlier releases
      ansible.builtin.shell: |
        set -e
        echo {{ sccd_state.stdout_lines[0] | quote }} > /opt/sccd-edge/started
        current=$(readlink /usr/local/bin/sccd-edge)
        for release in /opt/sccd-edge/python3.*; do
            if [ "$release/bin/sccd-edge" != "$current" ]; then rm -r "$release"; fi
        done
      changed_when: true
