- name: Wait for the result
  ansible.builtin.shell: |
    waited=0
    until [ -e /var/lib/sccd-edge/{{ sccd_result | quote }} ]; do
        state=$(systemctl is-active sccd-edge)
        if [ "$state" = failed ] || [ "$state" = inactive ] || [ $waited -ge {{ sccd_wait_s | int }} ]; then
            echo "There is no result, and the service is $state. Its log ends:"
            journalctl --unit sccd-edge --lines 10 --output cat --no-pager
            break
        fi
        sleep 1
        waited=$((waited + 1))
    done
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
      - result.status in ['converged', 'agreed']
      - not result.missing
    fail_msg: "Status: {{ result.status }}. Missing nodes: {{ result.missing }}. {{ result.notes | join(' ') }}"
    quiet: true
  vars:
    result: "{{ lookup('file', sccd_results ~ '/' ~ sccd_result) | from_json }}"
