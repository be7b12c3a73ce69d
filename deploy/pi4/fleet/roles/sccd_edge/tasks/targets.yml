# Prometheus cannot look up a .local name, and this machine can.
- name: Look up the device's address
  ansible.builtin.command:
    argv:
      - "{{ ansible_playbook_python }}"
      - -c
      - import socket, sys; print(socket.gethostbyname(sys.argv[1]))
      - "{{ sccd_mdns_name }}"
  register: sccd_address
  changed_when: false
  failed_when: false
  check_mode: false
  delegate_to: localhost
  become: false

- name: Give Prometheus the address
  ansible.builtin.copy:
    content: "{{ [{'targets': [target], 'labels': {'node': sccd_node}}] | to_json }}\n"
    dest: "{{ playbook_dir }}/prometheus/target-{{ inventory_hostname }}.json"
    mode: "0644"
  vars:
    target: "{{ sccd_address.stdout }}:{{ sccd_metrics_port }}"
  delegate_to: localhost
  become: false
  when: sccd_address.rc == 0
