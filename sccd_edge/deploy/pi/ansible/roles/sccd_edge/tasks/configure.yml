- name: Add the agent's user
  ansible.builtin.user:
    name: sccd-edge
    system: true
    home: /var/lib/sccd-edge
    create_home: false
    shell: /usr/sbin/nologin

- name: Make the settings folder
  ansible.builtin.file:
    path: /etc/sccd-edge
    state: directory
    group: sccd-edge
    mode: "0750"

- name: Copy the topology
  ansible.builtin.copy:
    src: "{{ playbook_dir }}/topology.json"
    dest: /etc/sccd-edge/topology.json
    mode: "0644"

- name: Copy this device's secret key
  ansible.builtin.copy:
    src: "{{ playbook_dir }}/{{ sccd_key }}"
    dest: /etc/sccd-edge/node.key
    owner: sccd-edge
    mode: "0400"
  diff: false

- name: Copy this device's rows
  ansible.builtin.copy:
    src: "{{ playbook_dir }}/{{ sccd_share }}"
    dest: /etc/sccd-edge/{{ sccd_share | basename }}
    group: sccd-edge
    mode: "0640"
  diff: false
  when: sccd_share is defined

- name: Look for a calibration
  ansible.builtin.stat:
    path: /etc/sccd-edge/calibration.json
  register: sccd_calibration

- name: Write the agent's options
  ansible.builtin.template:
    src: agent.env.j2
    dest: /etc/sccd-edge/agent.env
    mode: "0644"

- name: Install the services
  ansible.builtin.copy:
    src: "{{ item }}"
    dest: /etc/systemd/system/
    mode: "0644"
  loop: [sccd-edge.service, sccd-edge-visit.service]

- name: Install the timer
  ansible.builtin.copy:
    content: "{{ lookup('file', 'sccd-edge-visit.timer') | replace('15min', sccd_visit_every | string) }}\n"
    dest: /etc/systemd/system/sccd-edge-visit.timer
    mode: "0644"
  when: sccd_is_sleepy | bool

- name: Ask about the memory
  ansible.builtin.shell: |
    sed -n 's/^MemTotal: *\([0-9]*\).*/\1/p' /proc/meminfo
    if grep -qsw memory /sys/fs/cgroup/cgroup.controllers || [ -d /sys/fs/cgroup/memory ]; then
        echo enforced
    fi
  register: sccd_memory
  changed_when: false
  check_mode: false

- name: Say that the memory limit does nothing yet
  ansible.builtin.debug:
    msg: >-
      WARNING: this kernel ignores memory limits. On Raspberry Pi OS, add cgroup_enable=memory to
      the line in /boot/firmware/cmdline.txt, and reboot.
  when: "'enforced' not in sccd_memory.stdout_lines"

- name: Make the folder for the service's settings
  ansible.builtin.file:
    path: /etc/systemd/system/{{ sccd_service }}.d
    state: directory
    mode: "0755"

- name: Limit the memory
  ansible.builtin.copy:
    content: |
      [Service]
      MemoryMax={{ (sccd_memory_mib ~ 'M') if 0 < sccd_memory_mib | int < most_mib | float else '80%' }}
    dest: /etc/systemd/system/{{ sccd_service }}.d/memory.conf
    mode: "0644"
  vars:
    most_mib: "{{ sccd_memory.stdout_lines[0] | int * 0.8 / 1024 }}"
  register: sccd_limit

# A running agent gets the new limit too.
- name: Apply the limit
  ansible.builtin.systemd:
    daemon_reload: true
  when: sccd_limit is changed
