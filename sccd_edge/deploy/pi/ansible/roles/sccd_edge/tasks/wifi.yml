- name: Turn Wi-Fi power saving off
  when: sccd_wifi_power_save_off | bool
  block:
    - name: Make NetworkManager's settings folder
      ansible.builtin.file:
        path: /etc/NetworkManager/conf.d
        state: directory
        mode: "0755"

    - name: Keep power saving off after a reboot
      ansible.builtin.copy:
        content: |
          [connection-sccd-edge]
          wifi.powersave = 2
        dest: /etc/NetworkManager/conf.d/sccd-edge.conf
        mode: "0644"

    # Restarting NetworkManager would do it too, but would cut the connection that Ansible uses.
    - name: Turn power saving off now
      ansible.builtin.shell: |
        set -e
        listing=$(iw dev)
        for interface in $(echo "$listing" | sed -n 's/^[[:space:]]*Interface //p'); do
            if iw dev "$interface" get power_save | grep -q ': on'; then
                iw dev "$interface" set power_save off
                echo "$interface"
            fi
        done
      register: sccd_switched
      changed_when: sccd_switched.stdout != ''

- name: Leave Wi-Fi power saving to the system, from the next boot
  ansible.builtin.file:
    path: /etc/NetworkManager/conf.d/sccd-edge.conf
    state: absent
  when: not sccd_wifi_power_save_off | bool
