"""`umbra up` as an operator meets it."""

import asyncio
import json
import socket
import subprocess
from functools import partial

import aiohttp
import psutil
import psycopg
import pytest

from system.owner import lose_and_regain_a_guild
from system.stack import RunningStack, run_program
from umbra_chassis.cli import operator_client
from umbra_chassis.crypto import generate_key
from umbra_chassis.provision import schema_of
from umbra_chassis.settings import SERVICES, SERVICES_WITH_DATABASE
from umbra_sandbox import accounts
from umbra_testkit.waiting import eventually


def refusal(*options, **environment):
    done = run_program("umbra", "up", *options, **environment)
    assert done.returncode != 0
    [line] = (done.stdout + done.stderr).splitlines()
    return line


def test_a_second_up_on_the_same_folder_is_refused_and_harms_nothing(stack):
    facts = stack.facts

    assert "already running" in refusal("--data-dir", stack.folder, "--port", 0)
    assert stack.facts == facts


def test_a_taken_port_is_named(data_dir):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]

        assert f"Port {port} is already in use" in refusal("--data-dir", data_dir, "--port", port)


@pytest.mark.parametrize(
    ("token", "intents", "cause"),
    [
        ("nonsense", True, "DISCORD_TOKEN is not a bot token"),
        (accounts.BOT_TOKEN + "x", True, "Discord refuses DISCORD_TOKEN"),
        (accounts.BOT_TOKEN, False, "Server Members intent is off"),
    ],
)
async def test_a_bad_token_or_a_missing_intent_is_named(discord, data_dir, token, intents, cause):
    await discord.settings(privileged_intents=intents)
    try:
        line = refusal(
            "--data-dir", data_dir, "--port", 0, DISCORD_TOKEN=token, DISCORD_URL=discord.url
        )
    finally:
        await discord.settings(privileged_intents=True)

    assert cause in line
    assert token not in line


def test_the_doctor_finds_a_running_stack_healthy(stack):
    done = run_program("umbra", "doctor", "--data-dir", stack.folder)

    assert done.returncode == 0, done.stdout + done.stderr
    assert "migrations applied" in done.stdout
    assert "Discord is simulated" in done.stdout


def test_a_stack_that_crashed_is_simply_not_running(data_dir):
    with subprocess.Popen(["sleep", "600"]) as bystander:
        try:
            (data_dir / "lock").write_text(str(bystander.pid))
            (data_dir / "stack.json").write_text("{}")

            for command, code in [("status", 1), ("doctor", 1), ("stop", 0)]:
                done = run_program("umbra", command, "--data-dir", data_dir)
                [line] = (done.stdout + done.stderr).splitlines()
                assert (done.returncode, "Umbra is not running" in line) == (code, True)
            assert bystander.poll() is None
        finally:
            bystander.kill()


def test_another_postgres_version_gets_the_way_through(data_dir):
    (data_dir / "postgres").mkdir()
    (data_dir / "postgres/PG_VERSION").write_text("16\n")

    line = refusal("--data-dir", data_dir, "--port", 0)

    assert all(words in line for words in ("Postgres 16", "umbra backup", "--from-backup"))


async def test_a_compact_host_outlasts_an_outage_and_never_turns_to_the_simulator(
    sandbox, data_dir, tmp_path
):
    env_file, dump = tmp_path / ".env", tmp_path / "umbra.dump"
    lines = f'export DISCORD_TOKEN="{accounts.BOT_TOKEN}"\r\nDISCORD_URL={sandbox.url} # here\r\n'
    env_file.write_text(lines + "UMBRA_LOG_LEVEL=debug\r\n", "utf-8-sig")
    await sandbox.settings(rate_limits=False)
    await sandbox.add_fault("lose_reply", times=None)
    # In threads, since this loop serves the sandbox.
    umbra = partial(asyncio.to_thread, run_program, "umbra", UMBRA_DATA_DIR=str(data_dir))
    stack = RunningStack(data_dir, "--compact", "--env-file", env_file)
    await asyncio.to_thread(stack.__enter__)
    try:
        status = json.loads((await umbra("status", "--json")).stdout)
        assert (status["state"], status["discord"]) == ("not ready", "real")
        assert [part["name"] for part in status["parts"] if part["failing"]] == ["bot"]

        await sandbox.clear_faults()
        pid = await stack.kill("recovery")
        assert {stack.facts["pids"][name] for name in SERVICES} == {pid}
        async with operator_client(data_dir) as services:
            await lose_and_regain_a_guild(sandbox, services)
        findings = await umbra("doctor")
        assert findings.returncode == 0, findings.stdout
        assert "simulated" not in findings.stdout
        await umbra("backup", dump)

        pids = stack.facts["pids"]
        assert (await umbra("stop")).returncode == 0
        assert not any(map(psutil.pid_exists, pids.values()))
    finally:
        await asyncio.to_thread(stack.__exit__)
    assert stack.process.returncode == 0

    assert "has run on real Discord" in refusal("--data-dir", data_dir, "--port", 0)
    for history in data_dir.glob("secrets/*.temporal*"):
        history.unlink()
    assert "has run on real Discord" in refusal("--data-dir", data_dir, "--port", 0)
    options = ("--data-dir", tmp_path / "new", "--port", 0, "--from-backup", dump)
    assert "ran on real Discord" in refusal(*options, UMBRA_ENCRYPTION_KEYS=generate_key())


def test_each_role_reaches_its_own_schema_alone(stack):
    settings = stack.settings

    for service in SERVICES_WITH_DATABASE:
        with psycopg.connect(
            settings[f"UMBRA_{service.upper()}_DATABASE_URL"], autocommit=True
        ) as conn:
            conn.execute("SELECT FROM outbox")
            for other in set(SERVICES_WITH_DATABASE) - {service}:
                with pytest.raises(psycopg.errors.InsufficientPrivilege):
                    conn.execute(f"SELECT FROM {schema_of(other)}.outbox")


async def test_the_gateway_is_up_with_its_api_described(stack):
    async with aiohttp.ClientSession(stack.facts["gateway_url"]) as http:
        assert (await http.get("/healthz")).status == 200
        assert "openapi" in await (await http.get("/api/v1/openapi.json")).json(content_type=None)


async def test_data_survives_a_restart_and_nothing_outlives_the_stop(data_dir):
    with RunningStack(data_dir, "--no-demo-guild") as stack:
        pids, old_key = stack.facts["pids"], stack.settings["UMBRA_ENCRYPTION_KEYS"]
        pid_file = (data_dir / "postgres/postmaster.pid").read_text()
        assert set(pids) == {*SERVICES, "postgres", "redis", "temporal", "sandbox"}
        async with stack.clients() as (discord, _):
            guild = await discord.create_guild()
            await discord.install(guild.id)
        await eventually(lambda: stack.cli("licensing", "grant", guild.id, "pro"))
        snapshot = await eventually(lambda: stack.cli("recovery", "snapshot", "create", guild.id))
    assert stack.process.returncode == 0
    assert not any(map(psutil.pid_exists, pids.values()))
    assert not (data_dir / "stack.json").exists()

    # As after a power cut: another process of Postgres's user has its id, and a file is empty.
    key, user = generate_key(), (data_dir / "postgres").stat().st_uid
    (data_dir / "secrets/umbra_sandbox.temporal").write_bytes(b"")
    with subprocess.Popen(["sleep", "600"], user=user) as bystander:
        try:
            stale = pid_file.replace(str(pids["postgres"]), str(bystander.pid), 1)
            (data_dir / "postgres/postmaster.pid").write_text(stale)
            options = ("--no-demo-guild", "--compact")
            with RunningStack(data_dir, *options, UMBRA_ENCRYPTION_KEYS=key) as stack:
                licence = await stack.cli("licensing", "show", guild.id)
                kept = await stack.cli("recovery", "snapshot", "list", guild.id)
                log = await stack.cli("audit", "list", guild.id)
            assert bystander.poll() is None
        finally:
            bystander.kill()

    assert (data_dir / "secrets/umbra_sandbox.temporal.unreadable").exists()
    assert (data_dir / "secrets/encryption-keys").read_text() == f"{key},{old_key}"
    assert (licence["plan"], licence["status"]) == ("PRO", "active")
    assert snapshot["id"] in [each["id"] for each in kept]
    assert [entry["event_type"] for entry in log].count("BotInstalled") == 1
