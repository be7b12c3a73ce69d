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

- name: Install the service
  ansible.builtin.copy:
    src: sccd-edge.service
    dest: /etc/systemd/system/sccd-edge.service
    mode: "0644"
