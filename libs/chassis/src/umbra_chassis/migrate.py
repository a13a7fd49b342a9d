"""Applies the chassis's and a service's SQL migrations with dbmate."""

import asyncio
import importlib.util
import os
import shutil
import sysconfig
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import psycopg

from umbra_chassis.locks import lock_connection
from umbra_chassis.provision import provision
from umbra_chassis.settings import DatabaseSettings, StartupError

_CHASSIS_MIGRATIONS = Path(__file__).parent / "migrations"


def find_program(name: str) -> str:
    """A program that a wheel installed beside this interpreter, or else one on the PATH."""
    found = shutil.which(name, path=sysconfig.get_path("scripts")) or shutil.which(name)
    if found is None:
        raise StartupError(f"The program {name} is missing. Install Umbra again.")
    return found


def migrations_of(service: str) -> Path:
    """Found without loading the service."""
    spec = importlib.util.find_spec(f"umbra_{service}")
    if spec is None or spec.origin is None:
        raise StartupError(f"The {service} service is not installed.")
    return Path(spec.origin).parent / "migrations"


async def prepare_database(
    service: str, migrations: Path, settings: DatabaseSettings, *, apply_migrations: bool
) -> None:
    """Raises `ConnectionError` if Postgres cannot be reached, since a restart may cure that."""
    url = settings.database_url
    if not url:
        raise StartupError("UMBRA_DATABASE_URL is not set.")
    try:
        if apply_migrations and settings.admin_database_url:
            await asyncio.to_thread(provision, settings.admin_database_url, service, url)
        if pending := await pending_migrations(url, migrations):
            if not apply_migrations:
                raise StartupError(f"{pending[0]} is not applied. Run `umbra-{service} migrate`.")
            await migrate(url, migrations)
    except psycopg.OperationalError as error:
        raise ConnectionError(f"Cannot reach Postgres: {str(error).splitlines()[0]}") from None
    except psycopg.ProgrammingError as error:
        cause = error.diag.message_primary or "it is not a Postgres URL"
        raise StartupError(f"UMBRA_DATABASE_URL cannot be used: {cause}.") from None


async def migrate(database_url: str, migrations: Path) -> None:
    async with lock_connection(database_url, DatabaseSettings().database_idle_s) as conn:
        # Replicas that start together take turns.
        await conn.execute("SELECT pg_advisory_lock(hashtext(current_schema() || ':migrate'))")
        url = database_url
        if "sslmode" not in parse_qs(query := urlsplit(url).query):
            # dbmate's driver has no `prefer`, so tell it what libpq chose.
            mode = "require" if conn.pgconn.ssl_in_use else "disable"
            url += f"{'&' if query else '?'}sslmode={mode}"
        dbmate = await asyncio.create_subprocess_exec(
            find_program("dbmate"),
            *("--env-file", os.devnull, "--no-dump-schema"),
            *("--migrations-dir", _CHASSIS_MIGRATIONS, "--migrations-dir", migrations),
            "migrate",
            env={**os.environ, "DATABASE_URL": url},
            stdout=asyncio.subprocess.DEVNULL,
            stderr=asyncio.subprocess.PIPE,
        )
        _, errors = await dbmate.communicate()
    if dbmate.returncode:
        raise StartupError(f"A migration failed: {' '.join(errors.decode().split())}")


async def pending_migrations(database_url: str, migrations: Path) -> list[str]:
    async with await psycopg.AsyncConnection.connect(database_url, autocommit=True) as conn:
        try:
            rows = await (await conn.execute("SELECT version FROM schema_migrations")).fetchall()
        except psycopg.errors.UndefinedTable:
            rows = []
    applied = {version for (version,) in rows}
    return [name for name in _names(migrations) if name.split("_")[0] not in applied]


def _names(migrations: Path) -> list[str]:
    return sorted(
        p.name for folder in (_CHASSIS_MIGRATIONS, migrations) for p in folder.glob("*.sql")
    )
