"""Backs up and loads Umbra's own data. One dump covers every service, so they agree in time."""

import os
import subprocess
from collections.abc import Callable
from pathlib import Path

import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from umbra_chassis.migrate import migrate, migrations_of
from umbra_chassis.provision import schema_of
from umbra_chassis.settings import SERVICES_WITH_DATABASE, StartupError
from umbra_stack.servers import postgres_program

_SCHEMAS = [schema_of(service) for service in SERVICES_WITH_DATABASE]


def write_backup(admin_url: str, file: Path) -> None:
    """An earlier backup under that name stays until the new one is whole."""
    draft = file.with_name(f".{file.name}.new")
    draft.touch(0o600)
    try:
        _run("pg_dump", admin_url, "--format=custom", f"--file={draft}")
        draft.replace(file)
    finally:
        draft.unlink(missing_ok=True)


def load_backup(admin_url: str, file: Path) -> None:
    """Loads all of the file or nothing, into schemas that exist and are empty."""
    with psycopg.connect(admin_url) as conn:
        if conn.execute("SELECT 1 FROM pg_tables WHERE schemaname = ANY(%s)", [_SCHEMAS]).rowcount:
            raise StartupError("This folder already holds data. Choose a new --data-dir.")
    _run("pg_restore", admin_url, "--single-transaction", str(file.resolve()))


async def mark_as_loaded(database_url: Callable[[str], str]) -> None:
    """Billing and guild notice a load by themselves, but not of a dump from release 0.1.0."""
    for service in ("billing", "guild"):
        await migrate(database_url(service), migrations_of(service))
        async with await psycopg.AsyncConnection.connect(database_url(service)) as conn:
            await conn.execute("REFRESH MATERIALIZED VIEW last_load")


def _run(program: str, admin_url: str, *arguments: str) -> None:
    # In the environment, because a command line is visible to every user.
    login = {name: str(value) for name, value in conninfo_to_dict(admin_url).items()}
    password = login.pop("password", "")
    done = subprocess.run(
        [
            postgres_program(program),
            f"--dbname={make_conninfo(**login)}",
            "--no-password",
            *(f"--schema={schema}" for schema in _SCHEMAS),
            *arguments,
        ],
        env={**os.environ, "PGPASSWORD": password},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise StartupError(done.stderr.partition("\n")[0])
