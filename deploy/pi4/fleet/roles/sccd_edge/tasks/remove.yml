# The address may have passed to another device, so the key must be the removed node's.
- name: Stop and disable the agent of a removed device
  ansible.builtin.shell: |
    set -e
    if grep -qsF -e {{ sccd_public_key | quote }} /etc/sccd-edge/node.key; then
        for unit in sccd-edge.service sccd-edge-visit.timer sccd-edge-visit.service; do
            if [ -e /etc/systemd/system/$unit ]; then systemctl disable --now $unit; fi
        done
    fi
  register: sccd_removal
  changed_when: true
  ignore_unreachable: true

- name: Forget the device
  ansible.builtin.file:
    path: "{{ playbook_dir }}/removed/{{ inventory_hostname }}.yml"
    state: absent
  delegate_to: localhost
  become: false
  when: sccd_removal is not unreachable
