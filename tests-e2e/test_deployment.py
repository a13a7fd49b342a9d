import importlib

import pytest

from system.containers import deployed
from system.deploy_files import compose_containers, kubernetes_containers, made_secrets
from system.owner import lose_and_regain_a_guild
from umbra_chassis.crypto import generate_key
from umbra_chassis.settings import (
    SERVICES,
    SERVICES_WITH_DATABASE,
    DatabaseSettings,
    StartupError,
    load_settings,
)
from umbra_contracts.api import licensing
from umbra_contracts.api.client import ServiceClient
from umbra_contracts.base import OPERATOR, GuildRef
from umbra_sandbox.accounts import BOT_TOKEN
from umbra_stack.protection import until
from umbra_testkit.servers import Servers

SECRET = {
    "UMBRA_SERVICE_TOKEN": "token",
    "UMBRA_REDIS_URL": "redis://127.0.0.1:1",
    "UMBRA_ENCRYPTION_KEYS": generate_key(),
    "DISCORD_TOKEN": BOT_TOKEN,
    **{
        f"UMBRA_{name.upper()}_DATABASE_URL": f"postgresql://{name}@127.0.0.1:1/umbra"
        for name in (*SERVICES_WITH_DATABASE, "admin")
    },
}


def settings_of(service):
    return importlib.import_module(f"umbra_{service}.service").SERVICE.settings


@pytest.mark.slow
async def test_the_compose_file_starts_a_self_hosted_umbra(sandbox, data_dir):
    servers = Servers(data_dir)
    try:
        variables = made_secrets() | {"DISCORD_TOKEN": BOT_TOKEN}
        variables["UMBRA_POSTGRES_PASSWORD"] = servers.postgres.password
        database = servers.create_database("template0")
        addresses = {
            "postgres:5432/umbra": f"127.0.0.1:{servers.postgres.port}/{database}",
            f"redis://:{variables['UMBRA_REDIS_PASSWORD']}@redis:6379/0": servers.redis_url,
            "temporal:7233": servers.temporal_address,
        }
        await sandbox.settings(rate_limits=False)
        async with (
            deployed(compose_containers(variables), addresses, sandbox.url, data_dir) as urls,
            ServiceClient(urls, variables["UMBRA_SERVICE_TOKEN"]) as services,
        ):
            ref = GuildRef(guild_id=(await sandbox.create_guild()).id)
            await sandbox.install(ref.guild_id)
            held = await until(
                "a licence", lambda: services.call(licensing.GET_LICENSE, ref, OPERATOR)
            )
            assert held.plan == "ENTERPRISE"
            await lose_and_regain_a_guild(sandbox, services)
    finally:
        servers.stop()


def test_compose_takes_an_optional_setting_from_either_file():
    required = made_secrets() | {"DISCORD_TOKEN": BOT_TOKEN}
    readers = {
        "DISCORD_CLIENT_SECRET": {"guild", "gateway"},
        "TOSS_SECRET_KEY": {"billing"},
        "TOSS_CLIENT_KEY": set(SERVICES),
        "UMBRA_PUBLIC_URL": set(SERVICES),
    }
    given = dict.fromkeys(readers, "given")

    def holders(name, *files):
        return {c.service for c in compose_containers(*files) if c.environment.get(name) == "given"}

    for name, services in readers.items():
        assert holders(name, required | given) == services
        assert holders(name, required, given) == set(SERVICES)
    for container in compose_containers(required):
        empty = {name: "given" for name, value in container.environment.items() if not value}
        assert all(container.service in holders(name, required, empty) for name in empty)


def test_each_kubernetes_container_has_the_settings_it_needs():
    containers = kubernetes_containers(SECRET)

    for container in containers:
        migrates = container.arguments == ["migrate"]
        kind = DatabaseSettings if migrates else settings_of(container.service)
        settings = load_settings(kind, container.environment)
        assert bool(settings.admin_database_url) == migrates
        assert container.service == "bot" or f"//{container.service}@" in settings.database_url
    assert len(containers) == len(SERVICES) + len(SERVICES_WITH_DATABASE)


@pytest.mark.parametrize("service", SERVICES)
def test_no_secret_has_a_default(service):
    [container] = [c for c in kubernetes_containers(SECRET) if c.service == service and c.probe]
    # Without keys, the gateway only refuses authenticator codes, and notification webhooks.
    needs_keys = service not in ("gateway", "notification")
    secrets = {"UMBRA_SERVICE_TOKEN", *(["UMBRA_ENCRYPTION_KEYS"] if needs_keys else [])}
    for name in secrets & container.environment.keys():
        with pytest.raises(StartupError, match=name):
            load_settings(settings_of(service), container.environment | {name: ""})
