apiVersion: 1
providers:
  - name: sccd-edge
    type: file
    options:
      path: /etc/grafana/dashboards
