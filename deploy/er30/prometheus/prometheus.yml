global:
  evaluation_interval: "5s"
rule_files: [alerts.yml]
scrape_configs:
  - job_name: sccd-edge
    scrape_interval: "5s"
    metric_relabel_configs:
      - action: labeldrop
        regex: exported_node
    static_configs:
      - targets: ['node-0:21000']
        labels:
          node: "0"
      - targets: ['node-1:21000']
        labels:
          node: "1"
      - targets: ['node-2:21000']
        labels:
          node: "2"
      - targets: ['node-3:21000']
        labels:
          node: "3"
      - targets: ['node-4:21000']
        labels:
          node: "4"
      - targets: ['node-5:21000']
        labels:
          node: "5"
      - targets: ['node-6:21000']
        labels:
          node: "6"
      - targets: ['node-7:21000']
        labels:
          node: "7"
      - targets: ['node-8:21000']
        labels:
          node: "8"
      - targets: ['node-9:21000']
        labels:
          node: "9"
      - targets: ['node-10:21000']
        labels:
          node: "10"
      - targets: ['node-11:21000']
        labels:
          node: "11"
      - targets: ['node-12:21000']
        labels:
          node: "12"
      - targets: ['node-13:21000']
        labels:
          node: "13"
      - targets: ['node-14:21000']
        labels:
          node: "14"
      - targets: ['node-15:21000']
        labels:
          node: "15"
      - targets: ['node-16:21000']
        labels:
          node: "16"
      - targets: ['node-17:21000']
        labels:
          node: "17"
      - targets: ['node-18:21000']
        labels:
          node: "18"
      - targets: ['node-19:21000']
        labels:
          node: "19"
      - targets: ['node-20:21000']
        labels:
          node: "20"
      - targets: ['node-21:21000']
        labels:
          node: "21"
      - targets: ['node-22:21000']
        labels:
          node: "22"
      - targets: ['node-23:21000']
        labels:
          node: "23"
      - targets: ['node-24:21000']
        labels:
          node: "24"
      - targets: ['node-25:21000']
        labels:
          node: "25"
      - targets: ['node-26:21000']
        labels:
          node: "26"
      - targets: ['node-27:21000']
        labels:
          node: "27"
      - targets: ['node-28:21000']
        labels:
          node: "28"
      - targets: ['node-29:21000']
        labels:
          node: "29"
