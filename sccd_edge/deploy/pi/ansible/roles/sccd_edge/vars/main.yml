sccd_chores: '"$(dirname "$(readlink /usr/local/bin/sccd-edge)")/python" -P -m sccd_edge.deploy.pi.chores'
sccd_is_sleepy: "{{ sccd_sleepy is defined }}"
sccd_service: "{{ 'sccd-edge-visit' if sccd_sleepy is defined else 'sccd-edge' }}.service"
sccd_unit: "{{ 'sccd-edge-visit.timer' if sccd_sleepy is defined else 'sccd-edge.service' }}"
# Such an agent takes up a new topology by itself. A sleepy one reads it at each visit.
sccd_is_living: "{{ sccd_watch | bool or sccd_sleepy is defined }}"
