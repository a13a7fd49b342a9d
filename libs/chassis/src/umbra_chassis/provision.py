"""Gives a service a Postgres role that owns its schema and can reach no other."""

import psycopg
from psycopg import sql
from psycopg.conninfo import conninfo_to_dict

from umbra_chassis.settings import StartupError


def schema_of(service: str) -> str:
    return "identity" if service == "gateway" else service


def provision(admin_url: str, service: str, service_url: str) -> None:
    """Creates or updates the role that `service_url` logs in as. Both URLs name one database."""
    login = conninfo_to_dict(service_url)
    name, password = str(login.get("user") or ""), login.get("password")
    if not name or name == conninfo_to_dict(admin_url).get("user"):
        raise StartupError("UMBRA_DATABASE_URL must name a role of the service's own.")
    with psycopg.connect(admin_url) as conn:
        conn.execute("SELECT pg_advisory_xact_lock(hashtext('umbra:provision'))")
        exists = conn.execute("SELECT 1 FROM pg_roles WHERE rolname = %s", [name]).fetchone()
        conn.execute(
            sql.SQL(
                "{verb} ROLE {role} LOGIN PASSWORD {password};"
                "ALTER ROLE {role} SET search_path = {schema};"
                # An administrator who is no superuser can only give a schema to its own roles.
                "GRANT {role} TO CURRENT_USER;"
                "CREATE SCHEMA IF NOT EXISTS {schema} AUTHORIZATION {role}"
            ).format(
                verb=sql.SQL("ALTER" if exists else "CREATE"),
                role=sql.Identifier(name),
                password=password,
                schema=sql.Identifier(schema_of(service)),
            )
        )
