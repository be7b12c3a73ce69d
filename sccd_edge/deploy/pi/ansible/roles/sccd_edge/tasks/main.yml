- name: Install the program
  ansible.builtin.import_tasks: install.yml
  tags: install

- name: Give the device its files
  ansible.builtin.import_tasks: configure.yml
  tags: install

- name: Set Wi-Fi power saving
  ansible.builtin.import_tasks: wifi.yml
  tags: install

- name: Tell Prometheus where the device is
  ansible.builtin.import_tasks: targets.yml
  tags: install
  when: sccd_mdns_name is defined

- name: Start the run
  ansible.builtin.import_tasks: run.yml
  tags: run

- name: Collect the results
  ansible.builtin.import_tasks: collect.yml
  tags: collect
  when: not ansible_check_mode and not sccd_is_sleepy | bool
