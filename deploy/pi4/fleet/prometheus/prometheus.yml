global:
  evaluation_interval: "15s"
rule_files: [alerts.yml]
scrape_configs:
  - job_name: sccd-edge
    scrape_interval: "15s"
    metric_relabel_configs:
      - action: labeldrop
        regex: exported_node
    static_configs:
      - targets: ['pi-1.local:20000']
        labels:
          node: "1"
      - targets: ['pi-2.local:20000']
        labels:
          node: "2"
      - targets: ['pi-3.local:20000']
        labels:
          node: "3"
      - targets: ['pi-4.local:20000']
        labels:
          node: "4"
