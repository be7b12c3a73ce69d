- name: Wait for the result
  ansible.builtin.shell: |
    if ! {{ sccd_chores }} wait {{ sccd_result | quote }} {{ sccd_wait_s | int }}; then
        echo "There is no result for this topology, and the service is $(systemctl is-active sccd-edge). Its log ends:"
        journalctl --unit sccd-edge --lines 10 --output cat --no-pager
    fi
  register: sccd_complaint
  changed_when: false

- name: Say why there is no result
  ansible.builtin.fail:
    msg: "{{ sccd_complaint.stdout }}"
  when: sccd_complaint.stdout != ''

- name: Fetch the result
  ansible.builtin.fetch:
    src: /var/lib/sccd-edge/{{ sccd_result }}
    dest: "{{ sccd_results }}/"
    flat: true

- name: Check that the run converged
  ansible.builtin.assert:
    that:
      - result.status in ['converged', 'agreed', 'provisional']
      - result.missing | map('string') | difference(sleepers) | length == 0
    fail_msg: "Status: {{ result.status }}. Missing nodes: {{ result.missing }}. {{ result.notes | join(' ') }}"
    quiet: true
  vars:
    sleepers: "{{ groups.sccd_edge | map('extract', hostvars) | selectattr('sccd_sleepy', 'defined') | map(attribute='sccd_node') | list }}"
    result: "{{ lookup('file', sccd_results ~ '/' ~ sccd_result) | from_json }}"
