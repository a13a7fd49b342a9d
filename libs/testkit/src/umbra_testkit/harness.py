"""Runs services in the test's process, on real servers, and stands in for other producers."""

import asyncio
import os
import sys
from collections.abc import Collection
from contextlib import AsyncExitStack
from pathlib import Path
from subprocess import PIPE, CompletedProcess
from typing import Any, TypeVar

import msgspec
import psycopg
from psycopg.rows import dict_row
from redis.asyncio import Redis

from umbra_chassis.bus.stream import Entry, EventStream
from umbra_chassis.crypto import generate_key
from umbra_chassis.ids import new_id
from umbra_chassis.migrate import migrate
from umbra_chassis.service import ALL_PARTS, Part, Runtime, Service, running
from umbra_chassis.settings import ServiceSettings, variable_name
from umbra_contracts.api.client import ServiceClient
from umbra_contracts.api.operation import Operation, ReplyT, RequestT
from umbra_contracts.base import OPERATOR, Actor
from umbra_contracts.events import CATALOGUE
from umbra_contracts.events.base import Envelope, Event
from umbra_sandbox import accounts
from umbra_stack.backup import load_backup, write_backup
from umbra_testkit.clock import MovableClock
from umbra_testkit.servers import Servers
from umbra_testkit.waiting import eventually

SettingsT = TypeVar("SettingsT", bound=ServiceSettings)
EventT = TypeVar("EventT", bound=Event)

SERVICE_TOKEN = "service-token-for-tests"


class Harness:
    def __init__(self, servers: Servers, redis: Redis, sandbox_url: str) -> None:
        self.redis = redis
        self.clock = MovableClock()
        self.urls: dict[str, str] = {}
        self.client = ServiceClient(self.urls, SERVICE_TOKEN)
        self._servers = servers
        self._databases: dict[str, str] = {}
        self._running: dict[Runtime[Any], AsyncExitStack] = {}
        self._positions: dict[str, int] = {}
        self._defaults: dict[str, Any] = {
            "service_token": SERVICE_TOKEN,
            "redis_url": servers.redis_url,
            "port": 0,
            "encryption_keys": generate_key(),
            "temporal_task_queue": f"test-{new_id()}",
            "discord_token": accounts.BOT_TOKEN,
            "discord_client_secret": accounts.CLIENT_SECRET,
            "discord_url": sandbox_url,
            "discord_cdn_url": f"{sandbox_url}/cdn",
            "discord_media_url": f"{sandbox_url}/media",
            "toss_url": f"{sandbox_url}/toss",
            "toss_sdk_url": f"{sandbox_url}/toss/sdk.js",
            "toss_secret_key": accounts.TOSS_SECRET_KEY,
            "toss_client_key": accounts.TOSS_CLIENT_KEY,
        }

    async def settings(self, service: Service[SettingsT], **overrides: Any) -> SettingsT:
        """Settings that reach this test's servers. A service keeps one database for the test."""
        fields = service.settings.__struct_fields__
        values = {name: value for name, value in self._defaults.items() if name in fields}
        values |= {f"{name}_url": url for name, url in self.urls.items() if f"{name}_url" in fields}
        if "temporal_address" in fields and "temporal_address" not in overrides:
            values["temporal_address"] = self._servers.temporal_address
        if service.migrations:
            values["database_url"] = await self._database_url(service)
        return service.settings(**values | overrides)

    async def environment(self, service: Service[Any], **overrides: Any) -> dict[str, str]:
        """The same settings for a service run as its own process, as a `kill -9` test needs."""
        values = msgspec.structs.asdict(await self.settings(service, **overrides))
        given = {variable_name(name): str(v) for name, v in values.items() if v is not None}
        return {**os.environ, **given}

    async def start(
        self, service: Service[SettingsT], *, parts: Collection[Part] = ALL_PARTS, **overrides: Any
    ) -> Runtime[SettingsT]:
        """Starting a service again while it runs makes a second replica."""
        settings = await self.settings(service, **overrides)
        stack = AsyncExitStack()
        runtime = await stack.enter_async_context(
            running(service, settings, parts=parts, clock=self.clock)
        )
        self._running[runtime] = stack
        if "api" in parts:
            self.urls[service.name] = runtime.url
        return runtime

    async def stop(self, runtime: Runtime[Any]) -> None:
        await self._running.pop(runtime).aclose()

    async def call(
        self, operation: Operation[RequestT, ReplyT], request: RequestT, user_id: str | None = None
    ) -> ReplyT:
        actor = OPERATOR if user_id is None else Actor(user_id=user_id)
        return await self.client.call(operation, request, actor)

    async def cli(self, service: str, *arguments: object) -> CompletedProcess[str]:
        """Runs `umbra-SERVICE ARGUMENTS` as the operator would."""
        command = [sys.executable, "-m", f"umbra_{service}", *map(str, arguments)]
        environment = {variable_name(f"{name}_url"): url for name, url in self.urls.items()}
        process = await asyncio.create_subprocess_exec(
            *command,
            env={**os.environ, **environment, "UMBRA_SERVICE_TOKEN": SERVICE_TOKEN},
            stdin=asyncio.subprocess.DEVNULL,
            stdout=PIPE,
            stderr=PIPE,
        )
        out, err = await process.communicate()
        return CompletedProcess(command, await process.wait(), out.decode(), err.decode())

    async def sql(self, service: str, query: str, *arguments: object) -> list[dict[str, Any]]:
        """Runs as the service's own role."""
        url = self._servers.database_url(service, self._databases[service])
        async with await psycopg.AsyncConnection.connect(url, row_factory=dict_row) as conn:
            cursor = await conn.execute(query.encode(), arguments or None)
            return await cursor.fetchall() if cursor.description else []

    def back_up(self, service: str, file: Path) -> Path:
        write_backup(self._servers.postgres.url(self._databases[service]), file)
        return file

    def load_backup(self, service: str, file: Path) -> None:
        """In place of the data of a service that has been stopped."""
        self._servers.drop_database(self._databases[service])
        self._databases[service] = self._servers.create_database()
        load_backup(self._servers.postgres.url(self._databases[service]), file)

    async def emitted(self, service: str, kind: type[EventT]) -> list[EventT]:
        """The events of that kind or family in the service's outbox, oldest first."""
        rows = await self.sql(service, "SELECT envelope FROM outbox ORDER BY sequence")
        envelopes = [row["envelope"] for row in rows]
        events = [msgspec.convert(e["payload"], CATALOGUE[e["event_type"]]) for e in envelopes]
        return [event for event in events if isinstance(event, kind)]

    async def publish(self, *events: Event | Envelope, wait: bool = True) -> list[Envelope]:
        """Delivers events as their producer would, which must not itself be running.

        Unless `wait` is off, it returns once every running service has taken them. Publishing a
        returned envelope again makes a duplicate.
        """
        envelopes = [
            e if isinstance(e, Envelope) else e.to_envelope(new_id(), e.producer, self.clock())
            for e in events
        ]
        for envelope in envelopes:
            position = self._positions[envelope.producer] = (
                self._positions.get(envelope.producer, 0) + 1
            )
            stream = EventStream(self.redis, envelope.producer)
            await stream.append([Entry(position, msgspec.json.encode(envelope))])
        if wait:
            await self.settle()
        return envelopes

    async def settle(self) -> None:
        """Waits until every event so far, and each that it causes, has been taken."""

        async def quiet_heads() -> list[dict[str, int]]:
            heads, cursors = dict(self._positions), []
            for runtime in [r for r in self._running if r.name in self._databases]:
                async with runtime.db.connection() as conn:
                    read = await conn.execute("SELECT producer, position FROM inbox_cursors")
                    stored = dict(await read.fetchall())
                    counted = await conn.execute(
                        "SELECT position + (SELECT count(*) FROM outbox WHERE position IS NULL)"
                        " FROM outbox_head"
                    )
                    [(head,)] = await counted.fetchall()
                heads[runtime.name] = max(head, heads.get(runtime.name, 0))
                if any(task.get_name().startswith("consumer of") for task in runtime.tasks):
                    cursors += [(p, stored.get(p, 0)) for p in runtime.events.producers]
            assert all(position >= heads.get(p, 0) for p, position in cursors), (heads, cursors)
            return [heads]  # In a list, since no heads at all is an answer too.

        while await eventually(quiet_heads) != await eventually(quiet_heads):
            pass

    async def close(self) -> None:
        await self.client.__aexit__()
        await asyncio.gather(*(self.stop(runtime) for runtime in list(self._running)))
        for database in self._databases.values():
            self._servers.drop_database(database)

    async def _database_url(self, service: Service[Any]) -> str:
        servers, migrations = self._servers, service.migrations
        assert migrations is not None
        if migrations not in servers.templates:
            template = servers.create_database()
            await migrate(servers.database_url(service.name, template), migrations)
            servers.templates[migrations] = template
        if service.name not in self._databases:
            self._databases[service.name] = servers.create_database(servers.templates[migrations])
        return servers.database_url(service.name, self._databases[service.name])
