# The whole system on one machine, fed by a simulated line: docker compose -f deploy/compose.yaml up --build
# No page here asks for a password, so ports are published on loopback only. The database's is not published.
name: curve-monitor

x-history-password: &history-password ${HISTORY_PASSWORD:-for-trying-out}
x-reader-password: &reader-password ${READER_PASSWORD:-for-reading-only}

x-curve-monitor: &curve-monitor
  build: {context: .., dockerfile: deploy/Dockerfile}
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  environment: {HISTORY_PASSWORD: *history-password}
  volumes:
    - ./compose-config.yaml:/etc/curve-monitor/config.yaml:ro
    - references:/data

services:
  kafka:
    image: apache/kafka:4.1.1
    restart: unless-stopped
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_INTER_BROKER_LISTENER_NAME: STACK
      KAFKA_LISTENERS: STACK://:19092,HOST://:9092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: STACK://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: STACK:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_LOG_RETENTION_HOURS: 24
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    volumes: ["kafka:/var/lib/kafka/data"]
    ports: ["127.0.0.1:9092:9092"]
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "kafka:19092"]
      interval: 10s
      timeout: 20s
      retries: 12

  reference:
    <<: *curve-monitor
    command: [simulate, -o, /data/reference.jsonl, --curves, "900", --defects, "0", --seed, "1"]
    healthcheck: {disable: true}

  monitor:
    <<: *curve-monitor
    restart: unless-stopped
    stop_grace_period: 20s
    ports: ["127.0.0.1:9770:9770"]
    depends_on:
      kafka: {condition: service_healthy}
      reference: {condition: service_completed_successfully}

  postgres:
    image: postgres:17.6
    restart: unless-stopped
    environment:
      POSTGRES_DB: curves
      POSTGRES_USER: monitor
      POSTGRES_PASSWORD: *history-password
      READER_PASSWORD: *reader-password
    volumes:
      - ./postgres/reader.sql:/docker-entrypoint-initdb.d/reader.sql:ro
      - postgres:/var/lib/postgresql/data

  archive:   # waits for the database by itself
    <<: *curve-monitor
    restart: unless-stopped
    command: [archive, -c, /etc/curve-monitor/config.yaml]
    depends_on:
      kafka: {condition: service_healthy}

  line:
    <<: *curve-monitor
    restart: unless-stopped
    command: [simulate, -c, /etc/curve-monitor/config.yaml, --rate, "5", --defects, "0.01"]
    healthcheck: {disable: true}
    depends_on:
      monitor: {condition: service_healthy}

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    volumes:
      - ./prometheus/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ./prometheus/rules.yml:/etc/prometheus/rules.yml:ro
      - prometheus:/prometheus
    ports: ["127.0.0.1:9090:9090"]

  alertmanager:
    image: prom/alertmanager:v0.28.1
    restart: unless-stopped
    volumes: ["./prometheus/alertmanager.yml:/etc/alertmanager/alertmanager.yml:ro"]
    ports: ["127.0.0.1:9093:9093"]

  grafana:
    image: grafana/grafana:12.1.1
    restart: unless-stopped
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/curve-monitor.json
      READER_PASSWORD: *reader-password
    volumes:
      - ./grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./grafana/curve-monitor.json:/etc/grafana/dashboards/curve-monitor.json:ro
      - ./grafana/curve-monitor-parts.json:/etc/grafana/dashboards/curve-monitor-parts.json:ro
    ports: ["127.0.0.1:3000:3000"]

volumes:
  kafka:
  postgres:
  prometheus:
  references:
