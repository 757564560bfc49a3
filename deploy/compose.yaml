# A stack to try things on: docker compose -f deploy/compose.yaml up --build
# It has no passwords, so its ports are published on loopback only.
name: linkwatch

x-linkwatch: &linkwatch
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  depends_on:
    kafka:
      condition: service_healthy

services:
  kafka:
    image: apache/kafka:3.9.0
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:9092", --list]
      interval: 10s
      timeout: 20s
      retries: 12

  linkwatch:
    <<: *linkwatch
    command: [run]
    environment:
      LINKWATCH_BOOTSTRAP_SERVERS: kafka:9092
      LINKWATCH_TOPIC: sensors
      LINKWATCH_ALARM_TOPIC: linkwatch-alarms
      # State in Kafka goes when this broker's offsets go, so the two never disagree.
      LINKWATCH_STATE_TOPIC: linkwatch-state
      LINKWATCH_CONTROL_TOPIC: linkwatch-control
      LINKWATCH_FROM_BEGINNING: "true"
      LINKWATCH_WINDOW: "900"
      LINKWATCH_BASELINE: "18000"
    ports: ["127.0.0.1:9464:9464"]
    stop_grace_period: 60s
    restart: unless-stopped

  # An hour of a simulated grid at five times its speed. A line trips after three minutes.
  feed:
    <<: *linkwatch
    entrypoint: [sh, -ec]
    command:
      - |
        linkwatch simulate --system ac-grid --sensors 60 --rows 108000 --at 27000 --out /tmp/grid.csv
        linkwatch publish /tmp/grid.csv --bootstrap-servers kafka:9092 --topic sensors --key grid --speed 5
    healthcheck:
      disable: true

  prometheus:
    image: prom/prometheus:v2.53.0
    volumes: ["./prometheus:/etc/prometheus:ro"]
    ports: ["127.0.0.1:9090:9090"]

  alertmanager:
    image: prom/alertmanager:v0.27.0
    command:
      - --config.file=/etc/alertmanager/alertmanager.yml
      - --storage.path=/alertmanager
      - --cluster.listen-address=
    volumes: ["./prometheus/alertmanager.yml:/etc/alertmanager/alertmanager.yml:ro"]
    ports: ["127.0.0.1:9093:9093"]

  grafana:
    image: grafana/grafana:11.1.0
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_BASIC_ENABLED: "false"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/linkwatch.json
    volumes:
      - ./grafana/datasource.yml:/etc/grafana/provisioning/datasources/linkwatch.yml:ro
      - ./grafana/provider.yml:/etc/grafana/provisioning/dashboards/linkwatch.yml:ro
      - ./grafana/dashboard.json:/etc/grafana/dashboards/linkwatch.json:ro
    ports: ["127.0.0.1:3000:3000"]
