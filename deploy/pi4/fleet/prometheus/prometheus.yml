global:
  evaluation_interval: "15s"
rule_files: [alerts.yml]
scrape_configs:
  - job_name: sccd-edge
    scrape_interval: "15s"
    metric_relabel_configs:
      - action: labeldrop
        regex: exported_node
    static_configs: []
    file_sd_configs:
      - files:
          - target-node-1.json
          - target-node-2.json
          - target-node-3.json
          - target-node-4.json
