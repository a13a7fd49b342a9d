#!/bin/sh
# Prints fresh values for the secrets that docker-compose.yml asks for:  sh deploy/secrets.sh >> .env
set -eu
for name in POSTGRES REDIS GUILD_DATABASE LICENSING_DATABASE BILLING_DATABASE RECOVERY_DATABASE \
    NOTIFICATION_DATABASE AUDIT_DATABASE GATEWAY_DATABASE GRAFANA; do
    echo "UMBRA_${name}_PASSWORD=$(od -An -N24 -tx1 /dev/urandom | tr -d ' \n')"
done
echo "UMBRA_SERVICE_TOKEN=$(od -An -N32 -tx1 /dev/urandom | tr -d ' \n')"
echo "UMBRA_ENCRYPTION_KEYS=$(head -c 32 /dev/urandom | base64)"
