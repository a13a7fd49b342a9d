"""`umbra up` as an operator meets it."""

import socket

import aiohttp
import psutil
import psycopg
import pytest

from system.stack import RunningStack, run_program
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
        pids = stack.facts["pids"]
        assert set(pids) == {*SERVICES, "postgres", "redis", "temporal", "sandbox"}
        async with stack.clients() as (discord, _):
            guild = await discord.create_guild()
            await discord.install(guild.id)
        await eventually(lambda: stack.cli("licensing", "grant", guild.id, "pro"))
        snapshot = await eventually(lambda: stack.cli("recovery", "snapshot", "create", guild.id))
    assert stack.process.returncode == 0
    assert not any(map(psutil.pid_exists, pids.values()))
    assert not (data_dir / "stack.json").exists()

    with RunningStack(data_dir, "--no-demo-guild") as stack:
        licence = await stack.cli("licensing", "show", guild.id)
        kept = await stack.cli("recovery", "snapshot", "list", guild.id)
        log = await stack.cli("audit", "list", guild.id)

    assert (licence["plan"], licence["status"]) == ("PRO", "active")
    assert snapshot["id"] in [each["id"] for each in kept]
    assert [entry["event_type"] for entry in log].count("BotInstalled") == 1
