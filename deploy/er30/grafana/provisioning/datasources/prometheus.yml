apiVersion: 1
datasources:
  - type: prometheus
    uid: sccd-edge
    name: Prometheus
    access: proxy
    url: http://prometheus:9090
    isDefault: true
    jsonData:
      timeInterval: "5s"
