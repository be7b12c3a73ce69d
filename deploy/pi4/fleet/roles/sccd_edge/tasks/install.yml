# Each release gets a venv of its own, so an upgrade that fails leaves the old one running.
- name: Ask for Python's version
  ansible.builtin.command:
    argv:
      - /usr/bin/python3
      - -c
      - |
        import importlib.util, struct, sys
        print("%d.%d" % sys.version_info[:2])
        print("venv" if importlib.util.find_spec("ensurepip") else "no venv")
        print(8 * struct.calcsize("P"))
  register: sccd_python
  changed_when: false
  check_mode: false

- name: Require Python 3.11
  ansible.builtin.assert:
    that: sccd_python.stdout_lines[0] is version('3.11', '>=')
    fail_msg: sccd-edge needs Python 3.11, which came with Raspberry Pi OS Bookworm and Debian 12.
    quiet: true

- name: Install python3-venv
  ansible.builtin.apt:
    name: python3-venv
    update_cache: true
  when: sccd_python.stdout_lines[1] == 'no venv'

# Python's own pointers tell. On a Pi 4 or 5, `uname -m` says aarch64 under a 32-bit system too.
- name: Install the libraries that the 32-bit builds of NumPy and pyzmq need
  ansible.builtin.apt:
    name: [libopenblas0-pthread, libzmq5]
    update_cache: true
    cache_valid_time: 86400
  when: sccd_python.stdout_lines[2] == '32'

- name: List the wheels
  ansible.builtin.find:
    paths: ["{{ playbook_dir }}/wheels"]
    patterns: "*.whl"
    get_checksum: true
  register: sccd_wheels
  delegate_to: localhost
  become: false
  run_once: true

- name: Require sccd-edge's own wheel
  ansible.builtin.assert:
    that: sccd_wheel in sccd_wheels.files | map(attribute='path') | map('basename') | list
    fail_msg: wheels/{{ sccd_wheel }} is missing. `sccd-edge deploy pi` writes it.
    quiet: true

- name: Name the release
  ansible.builtin.set_fact:
    sccd_release: /opt/sccd-edge/python{{ sccd_python.stdout_lines[0] }}-{{ digest[:12] }}
  vars:
    digest: "{{ sccd_wheels.files | map(attribute='checksum') | sort | join | hash('sha1') }}"

- name: Look for the release
  ansible.builtin.stat:
    path: "{{ sccd_release }}/complete"
  register: sccd_complete

# One file is copied many times faster than twenty.
- name: Pack the wheels
  ansible.builtin.command:
    argv: ["{{ ansible_playbook_python }}", -m, tarfile, --create, .wheels.tar, wheels]
    chdir: "{{ playbook_dir }}"
  changed_when: false
  check_mode: false
  delegate_to: localhost
  become: false
  run_once: true

- name: Install the release
  when: not sccd_complete.stat.exists
  block:
    - name: Copy the wheels
      ansible.builtin.copy:
        src: "{{ playbook_dir }}/.wheels.tar"
        dest: /opt/sccd-edge-wheels.tar
        mode: "0644"

    # With other wheels beside sccd-edge's, no package index is asked. They are no use on 32 bits.
    - name: Install the wheels into a venv
      ansible.builtin.shell: |
        set -e
        umask 022
        /usr/bin/python3 -m venv --clear {{ sccd_release }}
        cd {{ sccd_release }}
        tar --extract --no-same-owner --file /opt/sccd-edge-wheels.tar
        bin/pip install --quiet --no-cache-dir --disable-pip-version-check --only-binary :all: \
            {{ '--no-index' if sccd_wheels.matched > 1 and sccd_python.stdout_lines[2] == '64' else '' }} \
            --find-links wheels wheels/{{ sccd_wheel | quote }}
        bin/python -c 'import sccd_edge.agent.agent, sccd_edge.node.node'
        rm -r wheels /opt/sccd-edge-wheels.tar
        sync --file-system .
        touch complete
      changed_when: true

- name: Make it the current release
  ansible.builtin.file:
    path: /usr/local/bin/sccd-edge
    src: "{{ sccd_release }}/bin/sccd-edge"
    state: link
    follow: false
    force: "{{ ansible_check_mode }}"
