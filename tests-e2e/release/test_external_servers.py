"""The Kubernetes containers, each installed alone, on the system's own servers over TLS."""

import asyncio
import json
import os
import pwd
import re
import shlex
import shutil
import signal
import ssl
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import psycopg
import pytest
import trustme

from system.containers import deployed
from system.deploy_files import DOCKERFILE, ROOT, kubernetes_containers
from system.owner import lose_and_regain_a_guild
from system.stack import BIN, clean_environment
from umbra_chassis.crypto import generate_key
from umbra_chassis.redis import connect_redis
from umbra_chassis.settings import SERVICES, SERVICES_WITH_DATABASE
from umbra_contracts.api import snapshots
from umbra_contracts.api.client import ServiceClient
from umbra_contracts.base import OPERATOR, GuildPageQuery
from umbra_stack.process import Command, free_ports, is_listening
from umbra_stack.stack import sandbox_environment
from umbra_testkit.waiting import eventually

POSTGRES = min(Path("/usr/lib/postgresql").glob("*/bin"), default=None)
pytestmark = pytest.mark.skipif(
    not (POSTGRES and shutil.which("redis-server")),
    reason="Debian's postgresql and redis-server are not installed",
)


@pytest.fixture(scope="module")
def images(install):
    """What the Dockerfile's own pip command installs for each service."""
    command = re.search(r"pip install (.*?)\n\n", DOCKERFILE.replace("\\\n", ""), re.S)[1]
    arguments = [word for word in shlex.split(command) if word != "--no-cache-dir"]
    return {
        service: install(*(word.replace("${SERVICE}", service) for word in arguments), cwd=ROOT)
        for service in SERVICES
    }


async def _pipe(reader, writer):
    with suppress(OSError):
        while data := await reader.read(65536):
            writer.write(data)
    writer.close()


@pytest.fixture
async def external(servers):
    folder = Path(tempfile.mkdtemp())
    authority = trustme.CA()
    certificate = authority.issue_cert("localhost")
    authority.cert_pem.write_to_path(ca := folder / "ca.pem")
    certificate.private_key_and_cert_chain_pem.write_to_path(key := folder / "server.pem")
    key.chmod(0o600)
    (folder / "password").write_text("secret")
    user = pwd.getpwnam("postgres") if os.geteuid() == 0 else None
    for path in (folder, *folder.iterdir()) if user else ():
        os.chown(path, user.pw_uid, user.pw_gid)
    postgres_port, redis_port = free_ports(2)
    initdb = f"{POSTGRES}/initdb -D {folder}/data -U postgres --pwfile={folder}/password -E UTF8"
    assert (
        Command([*initdb.split(), "-A", "scram-sha-256"], user=user).start(folder / "log").wait()
        == 0
    )
    (folder / "data/pg_hba.conf").write_text("hostssl all all 127.0.0.1/32 scram-sha-256\n")
    postgres = f"{POSTGRES}/postgres -D {folder}/data -p {postgres_port} -k {folder} -N 200 -l"
    postgres += f" --ssl_cert_file={key} --ssl_key_file={key} -h 127.0.0.1"
    redis = f"redis-server --bind 127.0.0.1 --port 0 --tls-port {redis_port} --dir {folder}"
    redis += f" --tls-cert-file {key} --tls-key-file {key} --tls-auth-clients no"
    processes = [
        Command(line.split(), user=user).start(folder / "log") for line in (postgres, redis)
    ]

    # Temporal's development server has no TLS of its own, so this stands before it.
    async def terminate_tls(reader, writer):
        behind = await asyncio.open_connection(*servers.temporal_address.split(":"))
        await asyncio.gather(_pipe(reader, behind[1]), _pipe(behind[0], writer))

    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    certificate.configure_cert(context)
    context.set_alpn_protocols(["h2"])
    assert servers.temporal_address
    proxy = await asyncio.start_server(terminate_tls, "127.0.0.1", 0, ssl=context)

    def database_url(role, database):
        place = f"localhost:{postgres_port}/{database}"
        return f"postgresql://{role}:secret@{place}?sslmode=verify-full&sslrootcert={ca}"

    def answers():
        with suppress(psycopg.OperationalError):
            psycopg.connect(database_url("postgres", "postgres")).close()
            return is_listening(redis_port)
        return False

    try:
        await eventually(answers)
        yield SimpleNamespace(
            database_url=database_url,
            redis_url=f"rediss://localhost:{redis_port}/0?ssl_ca_certs={ca}",
            temporal=f"localhost:{proxy.sockets[0].getsockname()[1]}",
            trust={"SSL_CERT_FILE": str(ca), "UMBRA_TEMPORAL_TLS": "true"},
        )
    finally:
        proxy.close()
        for process in processes:
            process.send_signal(signal.SIGINT)
            process.wait()
        shutil.rmtree(folder)


def test_an_image_holds_one_service(images):
    for service, programs in images.items():
        packages = {
            p.name for p in programs.parent.glob("lib/*/site-packages/umbra_*") if "-" not in p.name
        }
        assert packages == {
            f"umbra_{name}" for name in (service, "contracts", "chassis", "discord")
        }


async def test_it_runs_there_and_comes_back_from_a_dump(images, external, sandbox, tmp_path):
    await sandbox.settings(rate_limits=False)
    keys = generate_key()

    def administer(statement):
        with psycopg.connect(
            external.database_url("postgres", "postgres"), autocommit=True
        ) as conn:
            conn.execute(statement)

    def secret_for(database):
        return sandbox_environment(sandbox.url) | {
            "UMBRA_SERVICE_TOKEN": "token",
            "UMBRA_ENCRYPTION_KEYS": keys,
            "UMBRA_REDIS_URL": external.redis_url,
            # No superuser, as on a managed database.
            "UMBRA_ADMIN_DATABASE_URL": external.database_url("administrator", database),
            **{
                f"UMBRA_{name.upper()}_DATABASE_URL": external.database_url(
                    f"umbra_{name}", database
                )
                for name in SERVICES_WITH_DATABASE
            },
        }

    def running_on(database):
        containers = kubernetes_containers(secret_for(database))
        addresses = {"temporal-frontend:7233": external.temporal}
        return deployed(
            containers, addresses, sandbox.url, tmp_path, bin_of=images.get, **external.trust
        )

    administer("CREATE ROLE administrator LOGIN CREATEROLE PASSWORD 'secret'")
    for database in ("first", "second"):
        administer(f"CREATE DATABASE {database} OWNER administrator")
    dump = tmp_path / "umbra.dump"
    async with running_on("first") as urls, ServiceClient(urls, "token") as services:
        query = GuildPageQuery(guild_id=(await lose_and_regain_a_guild(sandbox, services)).id)
        kept = await services.call(snapshots.LIST_SNAPSHOTS, query, OPERATOR)
        settings = (
            secret_for("first") | external.trust | {"UMBRA_TEMPORAL_ADDRESS": external.temporal}
        )
        doctor = await asyncio.to_thread(
            subprocess.check_output,
            [BIN / "umbra", "doctor", "--json"],
            env=clean_environment(**settings),
            cwd=tmp_path,
        )
        assert {finding["result"] for finding in json.loads(doctor)} == {"ok"}
        assert b"over TLS" in doctor
        source = external.database_url("administrator", "first")
        subprocess.check_call([POSTGRES / "pg_dump", "-Fc", "-f", dump, source])

    target = external.database_url("administrator", "second")
    subprocess.check_call([POSTGRES / "pg_restore", "--single-transaction", "-d", target, dump])
    async with connect_redis(external.redis_url) as redis:
        await redis.flushdb()
    await sandbox.advance_clock(5)
    async with running_on("second") as urls, ServiceClient(urls, "token") as services:
        listed = await services.call(snapshots.LIST_SNAPSHOTS, query, OPERATOR)
        assert {s.id for s in kept.items} <= {s.id for s in listed.items}
        await lose_and_regain_a_guild(sandbox, services)
