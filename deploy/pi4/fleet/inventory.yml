# Written by `sccd-edge deploy pi`. Put your own settings in group_vars/all.yml or
# host_vars/<host>.yml beside this file, where writing it again leaves them alone.
sccd_edge:
  vars:
    sccd_algorithm: "sccd-exact"
    sccd_wheel: "sccd_edge-0.1.0-py3-none-any.whl"
    sccd_needed_mib: 256
    sccd_rejoining_algorithms: ["auto", "newton", "sccd-exact"]
  hosts:
    node-1:
      ansible_host: "pi-1.local"
      sccd_node: "1"
      sccd_bind: "0.0.0.0"
      sccd_key: "../keys/node-1.key"
      sccd_result: "node-1.json"
      sccd_identity: "7f4923b005e65994"
      sccd_mdns_name: "pi-1.local"
      sccd_metrics_port: "20000"
    node-2:
      ansible_host: "pi-2.local"
      sccd_node: "2"
      sccd_bind: "0.0.0.0"
      sccd_key: "../keys/node-2.key"
      sccd_result: "node-2.json"
      sccd_identity: "e1047e387acf03b5"
      sccd_mdns_name: "pi-2.local"
      sccd_metrics_port: "20000"
    node-3:
      ansible_host: "pi-3.local"
      sccd_node: "3"
      sccd_bind: "0.0.0.0"
      sccd_key: "../keys/node-3.key"
      sccd_result: "node-3.json"
      sccd_identity: "8be8ea2b7aaea553"
      sccd_mdns_name: "pi-3.local"
      sccd_metrics_port: "20000"
    node-4:
      ansible_host: "pi-4.local"
      sccd_node: "4"
      sccd_bind: "0.0.0.0"
      sccd_key: "../keys/node-4.key"
      sccd_result: "node-4.json"
      sccd_identity: "55db7a197bbfd9fb"
      sccd_mdns_name: "pi-4.local"
      sccd_metrics_port: "20000"
