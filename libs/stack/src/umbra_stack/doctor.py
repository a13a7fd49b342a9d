"""`umbra doctor`: checks what Umbra depends on, with the settings that the services get."""

import asyncio
import os
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Literal

import aiohttp
import psycopg
from temporalio.api.workflowservice.v1 import DescribeNamespaceRequest
from temporalio.client import Client

from umbra_chassis.disk import is_full
from umbra_chassis.migrate import migrations_of, pending_migrations
from umbra_chassis.redis import connect_redis
from umbra_chassis.settings import (
    SERVICES_WITH_DATABASE,
    StartupError,
    load_settings,
    service_urls,
)
from umbra_contracts.base import Model
from umbra_discord.settings import DiscordSettings
from umbra_stack.discord_check import check_application
from umbra_stack.disk_watch import describe_room
from umbra_stack.readiness import failing_checks
from umbra_stack.simulation import NOTICE

_TIMEOUT_S = 15


@dataclass(frozen=True)
class Finding:
    check: str
    result: Literal["ok", "failed", "skipped"]
    detail: str


class _TemporalSettings(Model):
    temporal_address: str
    temporal_namespace: str = "default"
    temporal_tls: bool = False


class _NotConfigured(Exception):
    pass


class Doctor:
    def __init__(
        self,
        environment: Mapping[str, str] = os.environ,
        *,
        is_simulated: bool = False,
        folder: Path | None = None,
    ) -> None:
        self._environment = environment
        self._is_simulated = is_simulated
        self._folder = folder

    async def examine(self) -> list[Finding]:
        checks: dict[str, Callable[[], Awaitable[str]]] = {
            **{
                f"postgres ({name})": partial(self._postgres, name)
                for name in SERVICES_WITH_DATABASE
            },
            "redis": self._redis,
            "temporal": self._temporal,
            "discord": self._discord,
            "toss": self._toss,
            **({"disk": partial(_disk, self._folder)} if self._folder else {}),
            **{
                f"service ({name})": partial(_readiness, url)
                for name, url in service_urls(self._environment).items()
            },
        }
        return list(await asyncio.gather(*(_run(name, check) for name, check in checks.items())))

    def _required(self, name: str) -> str:
        if value := self._environment.get(name):
            return value
        raise StartupError(f"{name} is not set.")

    async def _postgres(self, service: str) -> str:
        url = self._required(f"UMBRA_{service.upper()}_DATABASE_URL")
        async with await psycopg.AsyncConnection.connect(url) as conn:
            version, uses_tls = conn.info.server_version // 10_000, conn.pgconn.ssl_in_use
        if version < 15:
            raise StartupError(f"Postgres {version} is too old. Umbra needs 15 or later.")
        if pending := await pending_migrations(url, migrations_of(service)):
            raise StartupError(f"{pending[0]} is not applied. Run `umbra-{service} migrate`.")
        return f"Postgres {version}{' over TLS' * uses_tls}, migrations applied"

    async def _redis(self) -> str:
        async with connect_redis(self._required("UMBRA_REDIS_URL")) as redis:
            info = await redis.info()
        if int(info["redis_version"].split(".")[0]) < 7:
            raise StartupError(f"Redis {info['redis_version']} is too old. Umbra needs 7.0.")
        if info.get("cluster_enabled"):
            raise StartupError("Redis runs in cluster mode, which Umbra does not support.")
        valkey = info.get("valkey_version")
        return f"Valkey {valkey}" if valkey else f"Redis {info['redis_version']}"

    async def _temporal(self) -> str:
        settings = load_settings(_TemporalSettings, self._environment)
        namespace = settings.temporal_namespace
        client = await Client.connect(settings.temporal_address, tls=settings.temporal_tls)
        await client.workflow_service.describe_namespace(
            DescribeNamespaceRequest(namespace=namespace)
        )
        return f"Namespace {namespace} exists"

    async def _discord(self) -> str:
        application = await check_application(load_settings(DiscordSettings, self._environment))
        if self._is_simulated:
            return NOTICE
        intent = "is on" if application.has_members_intent else "could not be checked"
        name = application.name or application.id
        return f"The token is {name}'s, and the Server Members intent {intent}"

    async def _toss(self) -> str:
        if not (secret_key := self._environment.get("TOSS_SECRET_KEY")):
            raise _NotConfigured("No TOSS_SECRET_KEY, so billing is off")
        client_key = self._required("TOSS_CLIENT_KEY")
        mode = secret_key.partition("_")[0]
        if not (secret_key.startswith(f"{mode}_sk") and client_key.startswith(f"{mode}_ck")):
            raise StartupError(
                "TOSS_SECRET_KEY and TOSS_CLIENT_KEY must be one pair of API keys "
                "(`_sk` and `_ck`), both test or both live."
            )
        base = self._environment.get("TOSS_URL") or "https://api.tosspayments.com"
        headers = {"Authorization": aiohttp.encode_basic_auth(secret_key, "")}
        # Looking up an order that does not exist moves no money.
        url = f"{base.rstrip('/')}/v1/payments/orders/umbra-doctor"
        async with aiohttp.request("GET", url, headers=headers) as response:
            if response.status != 404:
                raise StartupError(f"Toss answers TOSS_SECRET_KEY with HTTP {response.status}.")
        return "Toss is simulated" if self._is_simulated else f"Toss accepts the {mode} secret key"


async def _disk(folder: Path) -> str:
    if is_full(folder):
        raise StartupError(f"{describe_room(folder)}.")
    return describe_room(folder)


async def _readiness(url: str) -> str:
    if failing := sorted(await failing_checks(url)):
        raise StartupError(f"Not ready: {', '.join(failing)}.")
    return "Ready"


async def _run(name: str, check: Callable[[], Awaitable[str]]) -> Finding:
    try:
        async with asyncio.timeout(_TIMEOUT_S):
            return Finding(name, "ok", await check())
    except _NotConfigured as reason:
        return Finding(name, "skipped", str(reason))
    except TimeoutError:
        return Finding(name, "failed", f"No answer in {_TIMEOUT_S} s.")
    except Exception as error:
        return Finding(name, "failed", str(error).partition("\n")[0][:200])
