#!/bin/sh
# Creates Temporal's two databases, or brings them up to the image's version.
set -eu
prepare() {
    tool="temporal-sql-tool --plugin postgres12 --endpoint postgres --port 5432 --user postgres --database $1"
    $tool create
    $tool setup-schema --version 0.0
    $tool update-schema --schema-dir "/etc/temporal/schema/postgresql/v12/$2/versioned"
}
prepare temporal temporal
prepare temporal_visibility visibility
