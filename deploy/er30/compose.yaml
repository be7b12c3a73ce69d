# Written by `sccd-edge deploy compose`. Put your own changes in compose.override.yaml.
#
#   docker compose up --build --detach    Start the nodes, Prometheus and Grafana.
#   docker compose run --rm results       Copy the results to ./results, and sum them up.
#   docker compose down --volumes         Remove it all, with the keys, results and metrics.
x-node: &common
  image: "${SCCD_IMAGE:-sccd-edge:0.1.0}"
  pull_policy: never
  depends_on:
    keys:
      condition: service_completed_successfully
  restart: on-failure
  mem_limit: "${SCCD_MEMORY:-256m}"
  init: true
  stop_grace_period: "30s"
  networks: [fleet]
  dns: ["127.0.0.1"]
  logging:
    driver: json-file
    options:
      max-size: "5m"
      max-file: "2"
  read_only: true
  cap_drop: [ALL]
  security_opt: ['no-new-privileges:true']
services:
  keys:
    build:
      context: "../.."
      args:
        BASE_IMAGE: "${SCCD_BASE_IMAGE:-python:3.11-slim}"
    image: "${SCCD_IMAGE:-sccd-edge:0.1.0}"
    entrypoint: [python3, -m, sccd_edge.deploy.containers.chores, keys]
    user: "0:0"
    network_mode: none
    healthcheck:
      disable: true
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    cap_add: [CHOWN, DAC_OVERRIDE]
    volumes:
      - ./topology.json:/project/topology.json:ro
      - node-0-keys:/nodes/node-0:rw
      - node-1-keys:/nodes/node-1:rw
      - node-2-keys:/nodes/node-2:rw
      - node-3-keys:/nodes/node-3:rw
      - node-4-keys:/nodes/node-4:rw
      - node-5-keys:/nodes/node-5:rw
      - node-6-keys:/nodes/node-6:rw
      - node-7-keys:/nodes/node-7:rw
      - node-8-keys:/nodes/node-8:rw
      - node-9-keys:/nodes/node-9:rw
      - node-10-keys:/nodes/node-10:rw
      - node-11-keys:/nodes/node-11:rw
      - node-12-keys:/nodes/node-12:rw
      - node-13-keys:/nodes/node-13:rw
      - node-14-keys:/nodes/node-14:rw
      - node-15-keys:/nodes/node-15:rw
      - node-16-keys:/nodes/node-16:rw
      - node-17-keys:/nodes/node-17:rw
      - node-18-keys:/nodes/node-18:rw
      - node-19-keys:/nodes/node-19:rw
      - node-20-keys:/nodes/node-20:rw
      - node-21-keys:/nodes/node-21:rw
      - node-22-keys:/nodes/node-22:rw
      - node-23-keys:/nodes/node-23:rw
      - node-24-keys:/nodes/node-24:rw
      - node-25-keys:/nodes/node-25:rw
      - node-26-keys:/nodes/node-26:rw
      - node-27-keys:/nodes/node-27:rw
      - node-28-keys:/nodes/node-28:rw
      - node-29-keys:/nodes/node-29:rw
  results:
    profiles: [results]
    image: "${SCCD_IMAGE:-sccd-edge:0.1.0}"
    entrypoint: [python3, -m, sccd_edge.deploy.containers.chores, results]
    user: "0:0"
    network_mode: none
    healthcheck:
      disable: true
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    cap_add: [CHOWN, DAC_OVERRIDE]
    pull_policy: never
    volumes:
      - ".:/project"
      - node-0-state:/nodes/node-0:ro
      - node-1-state:/nodes/node-1:ro
      - node-2-state:/nodes/node-2:ro
      - node-3-state:/nodes/node-3:ro
      - node-4-state:/nodes/node-4:ro
      - node-5-state:/nodes/node-5:ro
      - node-6-state:/nodes/node-6:ro
      - node-7-state:/nodes/node-7:ro
      - node-8-state:/nodes/node-8:ro
      - node-9-state:/nodes/node-9:ro
      - node-10-state:/nodes/node-10:ro
      - node-11-state:/nodes/node-11:ro
      - node-12-state:/nodes/node-12:ro
      - node-13-state:/nodes/node-13:ro
      - node-14-state:/nodes/node-14:ro
      - node-15-state:/nodes/node-15:ro
      - node-16-state:/nodes/node-16:ro
      - node-17-state:/nodes/node-17:ro
      - node-18-state:/nodes/node-18:ro
      - node-19-state:/nodes/node-19:ro
      - node-20-state:/nodes/node-20:ro
      - node-21-state:/nodes/node-21:ro
      - node-22-state:/nodes/node-22:ro
      - node-23-state:/nodes/node-23:ro
      - node-24-state:/nodes/node-24:ro
      - node-25-state:/nodes/node-25:ro
      - node-26-state:/nodes/node-26:ro
      - node-27-state:/nodes/node-27:ro
      - node-28-state:/nodes/node-28:ro
      - node-29-state:/nodes/node-29:ro
  prometheus:
    image: "${SCCD_PROMETHEUS_IMAGE:-prom/prometheus:v3.5.0}"
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
    labels:
      sccd-edge.inputs: "451a6c94ae27"
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    networks: [default, fleet]
    ports:
      - "127.0.0.1:${SCCD_PROMETHEUS_PORT:-9090}:9090"
    restart: unless-stopped
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    logging:
      driver: json-file
      options:
        max-size: "5m"
        max-file: "2"
  grafana:
    image: "${SCCD_GRAFANA_IMAGE:-grafana/grafana:12.1.0}"
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: 'true'
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_AUTH_DISABLE_LOGIN_FORM: 'true'
      GF_AUTH_BASIC_ENABLED: 'false'
      GF_ANALYTICS_REPORTING_ENABLED: 'false'
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/sccd-edge.json
    volumes:
      - ./grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
    ports:
      - "127.0.0.1:${SCCD_GRAFANA_PORT:-3000}:3000"
    restart: unless-stopped
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    logging:
      driver: json-file
      options:
        max-size: "5m"
        max-file: "2"
  node-0:
    <<: *common
    command: [run, --node=0, --topology=/etc/sccd-edge/topology.json, --watch]
    labels:
      sccd-edge.inputs: "9cd3ca93e508"
    volumes:
      - node-0-keys:/etc/sccd-edge:ro
      - node-0-state:/var/lib/sccd-edge
  node-1:
    <<: *common
    command: [run, --node=1, --topology=/etc/sccd-edge/topology.json, --watch]
    labels:
      sccd-edge.inputs: "9cd3ca93e508"
    volumes:
      - node-1-keys:/etc/sccd-edge:ro
      - node-1-state:/var/lib/sccd-edge
  node-2:
    <<: *common
    command: [run, --node=2, --topology=/etc/sccd-edge/topology.json, --watch]
    labels:
      sccd-edge.inputs: "9cd3ca93e508"
    volumes:
      - node-2-keys:/etc/sccd-edge:ro
      - node-2-state:/var/lib/sccd-edge
  node-3:
    <<: *common
    command: [run, --node=3, --topology=/etc/sccd-edge/topology.json, --watch]
    labels:
      sccd-edge.inputs: "9cd3ca93e508"
    volumes:
      - node-3-keys:/etc/sccd-edge:ro
      - node-3-state:/var/lib/sccd-edge
  node-4:
    <<: *common
    command: [run, --node=4, --topology=/etc/sccd-edge/topology.json, --watch]
    labels:
      sccd-edge.inputs: "9cd3ca93e508"
    volumes:
      - node-4-keys:/etc/sccd-edge:ro
      - node-4-state:/var/lib/sccd-edge
  node-5:
    <<: *common
    command: [run, --node=5, --topology=/etc/sccd-edge/topology.json, --watch]
    labels:
      sccd-edge.inputs: "9cd3ca93e508"
    volumes:
      - node-5-keys:/etc/sccd-edge:ro
      - node-5-state:/var/lib/sccd-edge
  node-6:
    <<: *common
    command: [run, --node=6, --topology=/etc/sccd-edge/topology.json, --watch]
    labels:
      sccd-edge.inputs: "9cd3ca93e508"
    volumes:
      - node-6-keys:/etc/sccd-edge:ro
      - node-6-state:/var/lib/sccd-edge
  node-7:
    <<: *common
    command: [run, --node=7, --topology=/etc/sccd-edge/topology.json, --watch]
    labels:
      sccd-edge.inputs: "9cd3ca93e508"
    volumes:
      - node-7-keys:/etc/sccd-edge:ro
      - node-7-state:/var/lib/sccd-edge
  node-8:
    <<: *common
    command: [run, --node=8, --topology=/etc/sccd-edge/topology.json, --watch]
    labels:
      sccd-edge.inputs: "9cd3ca93e508"
    volumes:
      - node-8-keys:/etc/sccd-edge:ro
      - node-8-state:/var/lib/sccd-edge
  node-9:
    <<: *common
    command: [run, --node=9, --topology=/etc/sccd-edge/topology.json, --watch]
    labels:
      sccd-edge.inputs: "9cd3ca93e508"
    volumes:
      - node-9-keys:/etc/sccd-edge:ro
      - node-9-state:/var/lib/sccd-edge
  node-10:
    <<: *common
    command: [run, --node=10, --topology=/etc/sccd-edge/topology.json, --watch]
    labels:
      sccd-edge.inputs: "9cd3ca93e508"
    volumes:
      - node-10-keys:/etc/sccd-edge:ro
      - node-10-state:/var/lib/sccd-edge
  node-11:
    <<: *common
    command: [run, --node=11, --topology=/etc/sccd-edge/topology.json, --watch]
    labels:
      sccd-edge.inputs: "9cd3ca93e508"
    volumes:
      - node-11-keys:/etc/sccd-edge:ro
      - node-11-state:/var/lib/sccd-edge
  node-12:
    <<: *common
    command: [run, --node=12, --topology=/etc/sccd-edge/topology.json, --watch]
    labels:
      sccd-edge.inputs: "9cd3ca93e508"
    volumes:
      - node-12-keys:/etc/sccd-edge:ro
      - node-12-state:/var/lib/sccd-edge
  node-13:
    <<: *common
    command: [run, --node=13, --topology=/etc/sccd-edge/topology.json, --watch]
    labels:
      sccd-edge.inputs: "9cd3ca93e508"
    volumes:
      - node-13-keys:/etc/sccd-edge:ro
      - node-13-state:/var/lib/sccd-edge
  node-14:
    <<: *common
    command: [run, --node=14, --topology=/etc/sccd-edge/topology.json, --watch]
    labels:
      sccd-edge.inputs: "9cd3ca93e508"
    volumes:
      - node-14-keys:/etc/sccd-edge:ro
      - node-14-state:/var/lib/sccd-edge
  node-15:
    <<: *common
    command: [run, --node=15, --topology=/etc/sccd-edge/topology.json, --watch]
    labels:
      sccd-edge.inputs: "9cd3ca93e508"
    volumes:
      - node-15-keys:/etc/sccd-edge:ro
      - node-15-state:/var/lib/sccd-edge
  node-16:
    <<: *common
    command: [run, --node=16, --topology=/etc/sccd-edge/topology.json, --watch]
    labels:
      sccd-edge.inputs: "9cd3ca93e508"
    volumes:
      - node-16-keys:/etc/sccd-edge:ro
      - node-16-state:/var/lib/sccd-edge
  node-17:
    <<: *common
    command: [run, --node=17, --topology=/etc/sccd-edge/topology.json, --watch]
    labels:
      sccd-edge.inputs: "9cd3ca93e508"
    volumes:
      - node-17-keys:/etc/sccd-edge:ro
      - node-17-state:/var/lib/sccd-edge
  node-18:
    <<: *common
    command: [run, --node=18, --topology=/etc/sccd-edge/topology.json, --watch]
    labels:
      sccd-edge.inputs: "9cd3ca93e508"
    volumes:
      - node-18-keys:/etc/sccd-edge:ro
      - node-18-state:/var/lib/sccd-edge
  node-19:
    <<: *common
    command: [run, --node=19, --topology=/etc/sccd-edge/topology.json, --watch]
    labels:
      sccd-edge.inputs: "9cd3ca93e508"
    volumes:
      - node-19-keys:/etc/sccd-edge:ro
      - node-19-state:/var/lib/sccd-edge
  node-20:
    <<: *common
    command: [run, --node=20, --topology=/etc/sccd-edge/topology.json, --watch]
    labels:
      sccd-edge.inputs: "9cd3ca93e508"
    volumes:
      - node-20-keys:/etc/sccd-edge:ro
      - node-20-state:/var/lib/sccd-edge
  node-21:
    <<: *common
    command: [run, --node=21, --topology=/etc/sccd-edge/topology.json, --watch]
    labels:
      sccd-edge.inputs: "9cd3ca93e508"
    volumes:
      - node-21-keys:/etc/sccd-edge:ro
      - node-21-state:/var/lib/sccd-edge
  node-22:
    <<: *common
    command: [run, --node=22, --topology=/etc/sccd-edge/topology.json, --watch]
    labels:
      sccd-edge.inputs: "9cd3ca93e508"
    volumes:
      - node-22-keys:/etc/sccd-edge:ro
      - node-22-state:/var/lib/sccd-edge
  node-23:
    <<: *common
    command: [run, --node=23, --topology=/etc/sccd-edge/topology.json, --watch]
    labels:
      sccd-edge.inputs: "9cd3ca93e508"
    volumes:
      - node-23-keys:/etc/sccd-edge:ro
      - node-23-state:/var/lib/sccd-edge
  node-24:
    <<: *common
    command: [run, --node=24, --topology=/etc/sccd-edge/topology.json, --watch]
    labels:
      sccd-edge.inputs: "9cd3ca93e508"
    volumes:
      - node-24-keys:/etc/sccd-edge:ro
      - node-24-state:/var/lib/sccd-edge
  node-25:
    <<: *common
    command: [run, --node=25, --topology=/etc/sccd-edge/topology.json, --watch]
    labels:
      sccd-edge.inputs: "9cd3ca93e508"
    volumes:
      - node-25-keys:/etc/sccd-edge:ro
      - node-25-state:/var/lib/sccd-edge
  node-26:
    <<: *common
    command: [run, --node=26, --topology=/etc/sccd-edge/topology.json, --watch]
    labels:
      sccd-edge.inputs: "9cd3ca93e508"
    volumes:
      - node-26-keys:/etc/sccd-edge:ro
      - node-26-state:/var/lib/sccd-edge
  node-27:
    <<: *common
    command: [run, --node=27, --topology=/etc/sccd-edge/topology.json, --watch]
    labels:
      sccd-edge.inputs: "9cd3ca93e508"
    volumes:
      - node-27-keys:/etc/sccd-edge:ro
      - node-27-state:/var/lib/sccd-edge
  node-28:
    <<: *common
    command: [run, --node=28, --topology=/etc/sccd-edge/topology.json, --watch]
    labels:
      sccd-edge.inputs: "9cd3ca93e508"
    volumes:
      - node-28-keys:/etc/sccd-edge:ro
      - node-28-state:/var/lib/sccd-edge
  node-29:
    <<: *common
    command: [run, --node=29, --topology=/etc/sccd-edge/topology.json, --watch]
    labels:
      sccd-edge.inputs: "9cd3ca93e508"
    volumes:
      - node-29-keys:/etc/sccd-edge:ro
      - node-29-state:/var/lib/sccd-edge
networks:
  fleet:
    internal: true
volumes:
  prometheus: {}
  node-0-keys: {}
  node-0-state: {}
  node-1-keys: {}
  node-1-state: {}
  node-2-keys: {}
  node-2-state: {}
  node-3-keys: {}
  node-3-state: {}
  node-4-keys: {}
  node-4-state: {}
  node-5-keys: {}
  node-5-state: {}
  node-6-keys: {}
  node-6-state: {}
  node-7-keys: {}
  node-7-state: {}
  node-8-keys: {}
  node-8-state: {}
  node-9-keys: {}
  node-9-state: {}
  node-10-keys: {}
  node-10-state: {}
  node-11-keys: {}
  node-11-state: {}
  node-12-keys: {}
  node-12-state: {}
  node-13-keys: {}
  node-13-state: {}
  node-14-keys: {}
  node-14-state: {}
  node-15-keys: {}
  node-15-state: {}
  node-16-keys: {}
  node-16-state: {}
  node-17-keys: {}
  node-17-state: {}
  node-18-keys: {}
  node-18-state: {}
  node-19-keys: {}
  node-19-state: {}
  node-20-keys: {}
  node-20-state: {}
  node-21-keys: {}
  node-21-state: {}
  node-22-keys: {}
  node-22-state: {}
  node-23-keys: {}
  node-23-state: {}
  node-24-keys: {}
  node-24-state: {}
  node-25-keys: {}
  node-25-state: {}
  node-26-keys: {}
  node-26-state: {}
  node-27-keys: {}
  node-27-state: {}
  node-28-keys: {}
  node-28-state: {}
  node-29-keys: {}
  node-29-state: {}
