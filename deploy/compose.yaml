# One daemon on SQLite, with Prometheus and Grafana. From the repository's root:
#   deploy/make-secrets deploy/secrets
#   docker compose -f deploy/compose.yaml up --build --detach
name: chainplace

x-confined: &confined
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  chainplace:
    <<: *confined
    image: chainplace:0.1.0
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    init: true
    read_only: true
    tmpfs: [/tmp]
    environment:
      CHAINPLACE_TLS_CERT: /run/secrets/tls.crt
      CHAINPLACE_TLS_KEY: /run/secrets/tls.key
      CHAINPLACE_TOKEN_FILE: /run/secrets/write-token
      CHAINPLACE_READ_TOKEN_FILE: /run/secrets/read-token
      CHAINPLACE_LOG_FORMAT: json
      CHAINPLACE_SOLVER_THREADS: all # Or a number, to leave cores to others.
    secrets: [tls.crt, tls.key, write-token, read-token]
    volumes:
      - state:/var/lib/chainplace
    ports:
      - 127.0.0.1:50051:50051

  prometheus:
    <<: *confined
    image: prom/prometheus:v3.5.0
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    ports:
      - 127.0.0.1:9090:9090

  grafana:
    <<: *confined
    image: grafana/grafana:12.1.0
    environment:
      GF_SECURITY_ADMIN_PASSWORD__FILE: /run/secrets/grafana-password
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/chainplace.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    secrets: [grafana-password]
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    ports:
      - 127.0.0.1:3000:3000

secrets:
  tls.crt: {file: ./secrets/tls.crt}
  tls.key: {file: ./secrets/tls.key}
  write-token: {file: ./secrets/write-token}
  read-token: {file: ./secrets/read-token}
  grafana-password: {file: ./secrets/grafana-password}

volumes:
  state:
  prometheus:
  grafana:
