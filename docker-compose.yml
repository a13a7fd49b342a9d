# Put DISCORD_TOKEN and the output of deploy/secrets.sh in .env, and any other setting in umbra.env.
# See docs/operations.md.
name: umbra

x-service: &service
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  stop_grace_period: 20s
  env_file:
    - deploy/compose/common.env
    - &own-settings {path: umbra.env, required: false}
  healthcheck:
    test:
      - CMD
      - python
      - -c
      - import os, urllib.request as u; u.urlopen(f"http://127.0.0.1:{os.environ['UMBRA_PORT']}/readyz", timeout=5)
    interval: 10s
    timeout: 8s
    start_period: 60s

x-migration: &migration
  command: [migrate]
  restart: on-failure:5
  depends_on:
    postgres: {condition: service_healthy}

x-redis-is-up: &redis-is-up
  redis: {condition: service_healthy}

x-administrator: &administrator
  UMBRA_ADMIN_DATABASE_URL: postgresql://postgres:${UMBRA_POSTGRES_PASSWORD:?}@postgres:5432/umbra

# What is under `environment:` hides umbra.env, so optional settings go in deploy/compose/*.env.
x-common: &common
  UMBRA_SERVICE_TOKEN: ${UMBRA_SERVICE_TOKEN:?}
  UMBRA_REDIS_URL: redis://:${UMBRA_REDIS_PASSWORD:?}@redis:6379/0
  DISCORD_TOKEN: ${DISCORD_TOKEN:?}
  UMBRA_GUILD_URL: http://guild:8000
  UMBRA_LICENSING_URL: http://licensing:8000
  UMBRA_BILLING_URL: http://billing:8000
  UMBRA_RECOVERY_URL: http://recovery:8000
  UMBRA_NOTIFICATION_URL: http://notification:8000
  UMBRA_AUDIT_URL: http://audit:8000
  UMBRA_GATEWAY_URL: http://gateway:8000

services:
  postgres:
    image: postgres:17
    restart: unless-stopped
    # Statements and their values may hold members' data, so they are not logged.
    command: [postgres, -c, max_connections=400, -c, log_min_error_statement=panic, -c, log_error_verbosity=terse]
    environment:
      POSTGRES_DB: umbra
      POSTGRES_PASSWORD: ${UMBRA_POSTGRES_PASSWORD:?}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, postgres]
      interval: 3s
      start_period: 30s

  redis:
    image: valkey/valkey:8
    restart: unless-stopped
    command: [valkey-server, --save, "", --requirepass, "${UMBRA_REDIS_PASSWORD:?}"]
    environment:
      REDISCLI_AUTH: ${UMBRA_REDIS_PASSWORD:?}
    healthcheck:
      test: [CMD-SHELL, valkey-cli ping | grep -q PONG]
      interval: 3s

  temporal-migrate:
    <<: *migration
    image: &temporal-tools temporalio/admin-tools:1.29.1-tctl-1.18.4-cli-1.5.0
    entrypoint: [sh]
    command: [/temporal-schema.sh]
    volumes: ["./deploy/compose/temporal-schema.sh:/temporal-schema.sh:ro"]
    environment:
      SQL_PASSWORD: ${UMBRA_POSTGRES_PASSWORD:?}
  temporal:
    image: temporalio/server:1.29.1
    restart: unless-stopped
    environment:
      DB: postgres12
      DB_PORT: "5432"
      POSTGRES_SEEDS: postgres
      POSTGRES_USER: postgres
      POSTGRES_PWD: ${UMBRA_POSTGRES_PASSWORD:?}
      BIND_ON_IP: 0.0.0.0
    depends_on:
      temporal-migrate: {condition: service_completed_successfully}
    healthcheck:
      test: [CMD, nc, -z, 127.0.0.1, "7233"]
      interval: 5s
      start_period: 60s
  temporal-namespace:
    image: *temporal-tools
    restart: on-failure:10
    entrypoint: [sh, -c]
    command:
      - temporal operator namespace describe -n default || temporal operator namespace create -n default --retention 24h
    environment:
      TEMPORAL_ADDRESS: temporal:7233
    depends_on:
      temporal: {condition: service_healthy}

  guild-migrate:
    <<: *migration
    build: &guild-image {context: ., dockerfile: deploy/Dockerfile, args: {SERVICE: guild}}
    environment:
      <<: *administrator
      UMBRA_DATABASE_URL: &guild-database postgresql://umbra_guild:${UMBRA_GUILD_DATABASE_PASSWORD:?}@postgres:5432/umbra
  guild:
    <<: *service
    build: *guild-image
    env_file: [deploy/compose/common.env, deploy/compose/oauth.env, *own-settings]
    environment:
      <<: *common
      UMBRA_DATABASE_URL: *guild-database
      UMBRA_ENCRYPTION_KEYS: ${UMBRA_ENCRYPTION_KEYS:?}
    depends_on:
      <<: *redis-is-up
      guild-migrate: {condition: service_completed_successfully}

  licensing-migrate:
    <<: *migration
    build: &licensing-image {context: ., dockerfile: deploy/Dockerfile, args: {SERVICE: licensing}}
    environment:
      <<: *administrator
      UMBRA_DATABASE_URL: &licensing-database postgresql://umbra_licensing:${UMBRA_LICENSING_DATABASE_PASSWORD:?}@postgres:5432/umbra
  licensing:
    <<: *service
    build: *licensing-image
    environment:
      <<: *common
      UMBRA_DATABASE_URL: *licensing-database
    depends_on:
      <<: *redis-is-up
      licensing-migrate: {condition: service_completed_successfully}

  billing-migrate:
    <<: *migration
    build: &billing-image {context: ., dockerfile: deploy/Dockerfile, args: {SERVICE: billing}}
    environment:
      <<: *administrator
      UMBRA_DATABASE_URL: &billing-database postgresql://umbra_billing:${UMBRA_BILLING_DATABASE_PASSWORD:?}@postgres:5432/umbra
  billing:
    <<: *service
    build: *billing-image
    env_file: [deploy/compose/common.env, deploy/compose/billing.env, *own-settings]
    environment:
      <<: *common
      UMBRA_DATABASE_URL: *billing-database
      UMBRA_ENCRYPTION_KEYS: ${UMBRA_ENCRYPTION_KEYS:?}
    depends_on:
      <<: *redis-is-up
      billing-migrate: {condition: service_completed_successfully}

  recovery-migrate:
    <<: *migration
    build: &recovery-image {context: ., dockerfile: deploy/Dockerfile, args: {SERVICE: recovery}}
    environment:
      <<: *administrator
      UMBRA_DATABASE_URL: &recovery-database postgresql://umbra_recovery:${UMBRA_RECOVERY_DATABASE_PASSWORD:?}@postgres:5432/umbra
  recovery:
    <<: *service
    build: *recovery-image
    environment:
      <<: *common
      UMBRA_DATABASE_URL: *recovery-database
      UMBRA_TEMPORAL_ADDRESS: temporal:7233
    depends_on:
      <<: *redis-is-up
      recovery-migrate: {condition: service_completed_successfully}

  notification-migrate:
    <<: *migration
    build: &notification-image {context: ., dockerfile: deploy/Dockerfile, args: {SERVICE: notification}}
    environment:
      <<: *administrator
      UMBRA_DATABASE_URL: &notification-database postgresql://umbra_notification:${UMBRA_NOTIFICATION_DATABASE_PASSWORD:?}@postgres:5432/umbra
  notification:
    <<: *service
    build: *notification-image
    env_file: [deploy/compose/common.env, deploy/compose/mail.env, *own-settings]
    environment:
      <<: *common
      UMBRA_DATABASE_URL: *notification-database
      UMBRA_ENCRYPTION_KEYS: ${UMBRA_ENCRYPTION_KEYS:?}
    depends_on:
      <<: *redis-is-up
      notification-migrate: {condition: service_completed_successfully}

  audit-migrate:
    <<: *migration
    build: &audit-image {context: ., dockerfile: deploy/Dockerfile, args: {SERVICE: audit}}
    environment:
      <<: *administrator
      UMBRA_DATABASE_URL: &audit-database postgresql://umbra_audit:${UMBRA_AUDIT_DATABASE_PASSWORD:?}@postgres:5432/umbra
  audit:
    <<: *service
    build: *audit-image
    environment:
      <<: *common
      UMBRA_DATABASE_URL: *audit-database
    depends_on:
      <<: *redis-is-up
      audit-migrate: {condition: service_completed_successfully}

  gateway-migrate:
    <<: *migration
    build: &gateway-image {context: ., dockerfile: deploy/Dockerfile, args: {SERVICE: gateway}}
    environment:
      <<: *administrator
      UMBRA_DATABASE_URL: &gateway-database postgresql://umbra_gateway:${UMBRA_GATEWAY_DATABASE_PASSWORD:?}@postgres:5432/umbra
  gateway:
    <<: *service
    build: *gateway-image
    env_file:
      - deploy/compose/common.env
      - deploy/compose/oauth.env
      - deploy/compose/business.env
      - *own-settings
    ports: ["127.0.0.1:8080:8000"]
    environment:
      <<: *common
      UMBRA_DATABASE_URL: *gateway-database
      UMBRA_ENCRYPTION_KEYS: ${UMBRA_ENCRYPTION_KEYS:?}
    depends_on:
      <<: *redis-is-up
      gateway-migrate: {condition: service_completed_successfully}

  bot:
    <<: *service
    build: {context: ., dockerfile: deploy/Dockerfile, args: {SERVICE: bot}}
    environment: *common
    depends_on: *redis-is-up

  # docker compose --profile telemetry up, with OTEL_EXPORTER_OTLP_ENDPOINT=http://collector:4318
  collector:
    profiles: [telemetry]
    image: otel/opentelemetry-collector-contrib:0.135.0
    restart: unless-stopped
    volumes: ["./deploy/telemetry/collector.yaml:/etc/otelcol-contrib/config.yaml:ro"]
  jaeger:
    profiles: [telemetry]
    image: jaegertracing/jaeger:2.10.0
    restart: unless-stopped
    ports: ["127.0.0.1:16686:16686"]
  prometheus:
    profiles: [telemetry]
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    volumes:
      - ./deploy/telemetry/prometheus.yaml:/etc/prometheus/prometheus.yml:ro
      - ./deploy/telemetry/alerts.yaml:/etc/prometheus/alerts.yaml:ro
      - prometheus:/prometheus
  grafana:
    profiles: [telemetry]
    image: grafana/grafana:12.1.1
    restart: unless-stopped
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${UMBRA_GRAFANA_PASSWORD:?}
    volumes:
      - ./deploy/telemetry/grafana-sources.yaml:/etc/grafana/provisioning/datasources/umbra.yaml:ro
      - ./deploy/telemetry/grafana-dashboards.yaml:/etc/grafana/provisioning/dashboards/umbra.yaml:ro
      - ./deploy/telemetry/dashboards:/etc/grafana/dashboards:ro

volumes:
  postgres:
  prometheus:
