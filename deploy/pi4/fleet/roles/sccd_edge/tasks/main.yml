- name: Install the program
  ansible.builtin.import_tasks: install.yml
  tags: install

- name: Give the device its files
  ansible.builtin.import_tasks: configure.yml
  tags: install

- name: Set Wi-Fi power saving
  ansible.builtin.import_tasks: wifi.yml
  tags: install

- name: Start the run
  ansible.builtin.import_tasks: run.yml
  tags: run

- name: Collect the results
  ansible.builtin.import_tasks: collect.yml
  tags: collect
  when: not ansible_check_mode
