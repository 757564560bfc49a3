# Adds a bridge to the stack. From the repository's root:
#   SOURCE=HOST:PORT ID_CODE=1 docker compose -f deploy/compose.yaml -f deploy/bridge/compose.yaml up --build
# Paths count from the first file's folder.
services:
  bridge:
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    command: [bridge, "${SOURCE:?give the HOST:PORT of the PMU or concentrator}"]
    environment:
      LINKWATCH_ID_CODE: ${ID_CODE:?give the ID code of its data stream}
      LINKWATCH_BOOTSTRAP_SERVERS: kafka:9092
      LINKWATCH_TOPIC: sensors
      LINKWATCH_KEY: pmus
    # The image listens, and checks its health, on 9464.
    ports: ["127.0.0.1:9465:9464"]
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    stop_grace_period: 30s
    restart: unless-stopped

  prometheus:
    command: [--config.file=/etc/bridge/prometheus.yml, --storage.tsdb.path=/prometheus]
    volumes: ["./bridge:/etc/bridge:ro"]
