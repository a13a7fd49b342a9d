# Postgres, Redis and Temporal run elsewhere. docs/operations.md lists the keys of the Secret `umbra`.
# One List, so that the services can share their common parts by anchors.
apiVersion: v1
kind: List
items:
  - apiVersion: v1
    kind: ConfigMap
    metadata: {name: umbra}
    data:
      UMBRA_PUBLIC_URL: https://umbra.example.com
      UMBRA_TEMPORAL_ADDRESS: temporal-frontend:7233
      UMBRA_GUILD_URL: http://umbra-guild:8000
      UMBRA_LICENSING_URL: http://umbra-licensing:8000
      UMBRA_BILLING_URL: http://umbra-billing:8000
      UMBRA_RECOVERY_URL: http://umbra-recovery:8000
      UMBRA_NOTIFICATION_URL: http://umbra-notification:8000
      UMBRA_AUDIT_URL: http://umbra-audit:8000
      UMBRA_GATEWAY_URL: http://umbra-gateway:8000

  - apiVersion: apps/v1
    kind: Deployment
    metadata: {name: umbra-guild}
    spec:
      replicas: 2
      selector:
        matchLabels: &guild {app.kubernetes.io/name: umbra, app.kubernetes.io/component: guild}
      template:
        metadata: {labels: *guild}
        spec:
          <<: &pod
            automountServiceAccountToken: false
            # They would set variables such as UMBRA_GUILD_PORT, which look like our settings.
            enableServiceLinks: false
            securityContext: {runAsNonRoot: true, seccompProfile: {type: RuntimeDefault}}
            volumes: [{name: tmp, emptyDir: {}}]
          initContainers:
            - <<: &migration
                name: migrate
                args: [migrate]
                securityContext: &confined
                  allowPrivilegeEscalation: false
                  readOnlyRootFilesystem: true
                  capabilities: {drop: [ALL]}
              image: umbra-guild:0.2.0
              env:
                - &administrator {name: UMBRA_ADMIN_DATABASE_URL, valueFrom: {secretKeyRef: {name: umbra, key: UMBRA_ADMIN_DATABASE_URL}}}
                - &guild-database {name: UMBRA_DATABASE_URL, valueFrom: {secretKeyRef: {name: umbra, key: UMBRA_GUILD_DATABASE_URL}}}
          containers:
            - <<: &service
                name: service
                args: [serve]
                ports: [{name: http, containerPort: 8000}]
                envFrom: [{configMapRef: {name: umbra}}]
                securityContext: *confined
                volumeMounts: [{name: tmp, mountPath: /tmp}]
                resources: {requests: {cpu: 100m, memory: 192Mi}, limits: {memory: 1Gi}}
                startupProbe: {httpGet: {path: /healthz, port: http}, periodSeconds: 2, failureThreshold: 60}
                livenessProbe: {httpGet: {path: /healthz, port: http}, timeoutSeconds: 5, failureThreshold: 6}
                readinessProbe: {httpGet: {path: /readyz, port: http}, timeoutSeconds: 8}
              image: umbra-guild:0.2.0
              env:
                - &token {name: UMBRA_SERVICE_TOKEN, valueFrom: {secretKeyRef: {name: umbra, key: UMBRA_SERVICE_TOKEN}}}
                - &redis {name: UMBRA_REDIS_URL, valueFrom: {secretKeyRef: {name: umbra, key: UMBRA_REDIS_URL}}}
                - &discord {name: DISCORD_TOKEN, valueFrom: {secretKeyRef: {name: umbra, key: DISCORD_TOKEN}}}
                - *guild-database
                - &client-secret {name: DISCORD_CLIENT_SECRET, valueFrom: {secretKeyRef: {name: umbra, key: DISCORD_CLIENT_SECRET, optional: true}}}
                - &encryption-keys {name: UMBRA_ENCRYPTION_KEYS, valueFrom: {secretKeyRef: {name: umbra, key: UMBRA_ENCRYPTION_KEYS}}}
  - apiVersion: v1
    kind: Service
    metadata: {name: umbra-guild}
    spec: {selector: *guild, ports: &http [{name: http, port: 8000, targetPort: http}]}

  - apiVersion: apps/v1
    kind: Deployment
    metadata: {name: umbra-licensing}
    spec:
      replicas: 2
      selector:
        matchLabels: &licensing {app.kubernetes.io/name: umbra, app.kubernetes.io/component: licensing}
      template:
        metadata: {labels: *licensing}
        spec:
          <<: *pod
          initContainers:
            - <<: *migration
              image: umbra-licensing:0.2.0
              env:
                - *administrator
                - &licensing-database {name: UMBRA_DATABASE_URL, valueFrom: {secretKeyRef: {name: umbra, key: UMBRA_LICENSING_DATABASE_URL}}}
          containers:
            - <<: *service
              image: umbra-licensing:0.2.0
              env:
                - *token
                - *redis
                - *discord
                - *licensing-database
                - &toss-client-key {name: TOSS_CLIENT_KEY, valueFrom: {secretKeyRef: {name: umbra, key: TOSS_CLIENT_KEY, optional: true}}}
  - apiVersion: v1
    kind: Service
    metadata: {name: umbra-licensing}
    spec: {selector: *licensing, ports: *http}

  - apiVersion: apps/v1
    kind: Deployment
    metadata: {name: umbra-billing}
    spec:
      replicas: 2
      selector:
        matchLabels: &billing {app.kubernetes.io/name: umbra, app.kubernetes.io/component: billing}
      template:
        metadata: {labels: *billing}
        spec:
          <<: *pod
          initContainers:
            - <<: *migration
              image: umbra-billing:0.2.0
              env:
                - *administrator
                - &billing-database {name: UMBRA_DATABASE_URL, valueFrom: {secretKeyRef: {name: umbra, key: UMBRA_BILLING_DATABASE_URL}}}
          containers:
            - <<: *service
              image: umbra-billing:0.2.0
              env:
                - *token
                - *redis
                - *discord
                - *billing-database
                - *encryption-keys
                - {name: TOSS_SECRET_KEY, valueFrom: {secretKeyRef: {name: umbra, key: TOSS_SECRET_KEY, optional: true}}}
                - *toss-client-key
  - apiVersion: v1
    kind: Service
    metadata: {name: umbra-billing}
    spec: {selector: *billing, ports: *http}

  - apiVersion: apps/v1
    kind: Deployment
    metadata: {name: umbra-recovery}
    spec:
      replicas: 2
      selector:
        matchLabels: &recovery {app.kubernetes.io/name: umbra, app.kubernetes.io/component: recovery}
      template:
        metadata: {labels: *recovery}
        spec:
          <<: *pod
          initContainers:
            - <<: *migration
              image: umbra-recovery:0.2.0
              env:
                - *administrator
                - &recovery-database {name: UMBRA_DATABASE_URL, valueFrom: {secretKeyRef: {name: umbra, key: UMBRA_RECOVERY_DATABASE_URL}}}
          containers:
            - <<: *service
              image: umbra-recovery:0.2.0
              env: [*token, *redis, *discord, *recovery-database]
  - apiVersion: v1
    kind: Service
    metadata: {name: umbra-recovery}
    spec: {selector: *recovery, ports: *http}

  - apiVersion: apps/v1
    kind: Deployment
    metadata: {name: umbra-notification}
    spec:
      replicas: 2
      selector:
        matchLabels: &notification {app.kubernetes.io/name: umbra, app.kubernetes.io/component: notification}
      template:
        metadata: {labels: *notification}
        spec:
          <<: *pod
          initContainers:
            - <<: *migration
              image: umbra-notification:0.2.0
              env:
                - *administrator
                - &notification-database {name: UMBRA_DATABASE_URL, valueFrom: {secretKeyRef: {name: umbra, key: UMBRA_NOTIFICATION_DATABASE_URL}}}
          containers:
            - <<: *service
              image: umbra-notification:0.2.0
              env:
                - *token
                - *redis
                - *discord
                - *notification-database
                - *encryption-keys
                - {name: UMBRA_SMTP_PASSWORD, valueFrom: {secretKeyRef: {name: umbra, key: UMBRA_SMTP_PASSWORD, optional: true}}}
  - apiVersion: v1
    kind: Service
    metadata: {name: umbra-notification}
    spec: {selector: *notification, ports: *http}

  - apiVersion: apps/v1
    kind: Deployment
    metadata: {name: umbra-audit}
    spec:
      replicas: 2
      selector:
        matchLabels: &audit {app.kubernetes.io/name: umbra, app.kubernetes.io/component: audit}
      template:
        metadata: {labels: *audit}
        spec:
          <<: *pod
          initContainers:
            - <<: *migration
              image: umbra-audit:0.2.0
              env:
                - *administrator
                - &audit-database {name: UMBRA_DATABASE_URL, valueFrom: {secretKeyRef: {name: umbra, key: UMBRA_AUDIT_DATABASE_URL}}}
          containers:
            - <<: *service
              image: umbra-audit:0.2.0
              env: [*token, *redis, *discord, *audit-database]
  - apiVersion: v1
    kind: Service
    metadata: {name: umbra-audit}
    spec: {selector: *audit, ports: *http}

  - apiVersion: apps/v1
    kind: Deployment
    metadata: {name: umbra-gateway}
    spec:
      replicas: 2
      selector:
        matchLabels: &gateway {app.kubernetes.io/name: umbra, app.kubernetes.io/component: gateway}
      template:
        metadata: {labels: *gateway}
        spec:
          <<: *pod
          initContainers:
            - <<: *migration
              image: umbra-gateway:0.2.0
              env:
                - *administrator
                - &gateway-database {name: UMBRA_DATABASE_URL, valueFrom: {secretKeyRef: {name: umbra, key: UMBRA_GATEWAY_DATABASE_URL}}}
          containers:
            - <<: *service
              image: umbra-gateway:0.2.0
              env: [*token, *redis, *discord, *gateway-database, *client-secret, *encryption-keys]
  - apiVersion: v1
    kind: Service
    metadata: {name: umbra-gateway}
    spec: {selector: *gateway, ports: *http}

  - apiVersion: apps/v1
    kind: Deployment
    metadata: {name: umbra-bot}
    spec:
      replicas: 2
      selector:
        matchLabels: &bot {app.kubernetes.io/name: umbra, app.kubernetes.io/component: bot}
      template:
        metadata: {labels: *bot}
        spec:
          <<: *pod
          containers:
            - <<: *service
              image: umbra-bot:0.2.0
              env: [*token, *redis, *discord]
