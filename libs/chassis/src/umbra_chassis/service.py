"""Defines a service, and starts and stops its parts."""

import asyncio
import gc
import logging
import signal
from collections.abc import AsyncIterator, Awaitable, Callable, Collection, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Generic, Literal, TypeVar, get_args

from umbra_chassis import disk
from umbra_chassis.api import Api
from umbra_chassis.bus.admin import BusAdmin
from umbra_chassis.bus.consumer import Consumer
from umbra_chassis.bus.held import HeldEvents
from umbra_chassis.bus.metrics import measure_bus
from umbra_chassis.bus.relay import Relay
from umbra_chassis.bus.subscriptions import Subscriptions
from umbra_chassis.clock import Clock, utc_now
from umbra_chassis.database import Database
from umbra_chassis.http import AppFactory, ReadinessCheck, health_routes, internal_app, serving
from umbra_chassis.jobs import Jobs
from umbra_chassis.logs import configure_logs, current_service
from umbra_chassis.loops import Loop, cancel_all, keep_running
from umbra_chassis.migrate import prepare_database
from umbra_chassis.pending_actions import PendingActions
from umbra_chassis.proofs import Proofs
from umbra_chassis.redis import connect_redis
from umbra_chassis.settings import ServiceSettings, load_settings, secrets_of
from umbra_chassis.telemetry import configure_telemetry, is_exporting

log = logging.getLogger(__name__)

Part = Literal["api", "relay", "consumers", "workers"]
ALL_PARTS: tuple[Part, ...] = get_args(Part)
SettingsT = TypeVar("SettingsT", bound=ServiceSettings, covariant=True)
GivenT = TypeVar("GivenT", bound=ServiceSettings)


class Runtime(Generic[SettingsT]):
    """What the chassis gives a service, and where the service registers its own parts."""

    def __init__(self, name: str, settings: SettingsT, clock: Clock) -> None:
        self.name = name
        self.settings = settings
        self.clock = clock
        self.resources = AsyncExitStack()
        """Closed after every loop has stopped."""
        self.redis = connect_redis(settings.redis_url)
        self.db = Database(
            name,
            settings.database_url,
            settings.database_pool_size,
            clock,
            settings.database_idle_s,
        )
        self.api = Api(settings.service_token)
        self.events = Subscriptions()
        self.proofs = Proofs(self.db, PendingActions(self.db, self.api), settings.public_url)
        self.readiness: dict[str, ReadinessCheck] = {"redis": self._redis_answers}
        if settings.data_dir:
            self.readiness["disk"] = self._disk_has_room
        self.build_app: AppFactory = internal_app
        self.url = ""
        self.loops: list[tuple[Part, str, Loop]] = []
        self.tasks: list[asyncio.Task[None]] = []

    @cached_property
    def jobs(self) -> Jobs:
        jobs = Jobs(self.name, self.redis, self.settings.redis_url)
        self.resources.push_async_callback(jobs.close)
        self.add_loop("workers", "job runner", jobs.work)
        self.add_loop("workers", "job schedule", jobs.schedule)
        return jobs

    def add_loop(self, part: Part, name: str, loop: Loop) -> None:
        """It is started again when it fails. A `StartupError` ends the process instead."""
        self.loops.append((part, name, loop))

    async def _redis_answers(self) -> bool:
        return bool(await self.redis.ping())

    async def _disk_has_room(self) -> bool:
        return not disk.is_full(Path(self.settings.data_dir))


@dataclass(frozen=True)
class Service(Generic[SettingsT]):
    name: str
    settings: type[SettingsT]
    assemble: Callable[[Runtime[SettingsT]], Awaitable[None]]
    migrations: Path | None = None
    """None for a service without a database."""


@asynccontextmanager
async def running(
    service: Service[GivenT],
    settings: GivenT,
    *,
    parts: Collection[Part] = ALL_PARTS,
    clock: Clock = utc_now,
) -> AsyncIterator[Runtime[GivenT]]:
    runtime = Runtime(service.name, settings, clock)
    async with runtime.redis, AsyncExitStack() as stack:
        if service.migrations:
            await stack.enter_async_context(runtime.db)
        await stack.enter_async_context(runtime.resources)
        await service.assemble(runtime)
        if service.migrations:
            _add_bus(runtime, parts)
        runtime.tasks = [
            asyncio.create_task(keep_running(name, loop), name=name)
            for part, name, loop in runtime.loops
            if part in parts
        ]
        stack.push_async_callback(cancel_all, runtime.tasks)
        routes = health_routes(runtime.readiness)
        app = (
            runtime.build_app([*routes, runtime.api.route()])
            if "api" in parts
            else internal_app(routes)
        )
        runtime.url = await stack.enter_async_context(serving(app, settings.host, settings.port))
        yield runtime


def _add_bus(runtime: Runtime[ServiceSettings], parts: Collection[Part]) -> None:
    database, redis = runtime.db, runtime.redis
    relay = Relay(database, redis)
    runtime.add_loop("relay", "relay", relay.run)
    runtime.add_loop("relay", "relay hints", relay.listen_for_hints)
    if "relay" not in parts:
        runtime.add_loop(next(iter(parts)), "hints to the relay", relay.send_hints)
    held = HeldEvents(database, runtime.events)
    runtime.add_loop("consumers", "event retries", held.run_retries)
    for producer in runtime.events.producers:
        consumer = Consumer(producer, database, redis, runtime.events, held)
        runtime.add_loop("consumers", f"consumer of {producer}", consumer.run)
    admin = BusAdmin(database, redis, held)
    admin.serve(runtime.api)
    if is_exporting():
        runtime.add_loop("relay", "bus metrics", partial(measure_bus, admin, runtime.name))
    runtime.jobs.add("prune-bus", admin.prune, every_s=6 * 3600)

    async def postgres_answers() -> bool:
        async with database.connection() as conn:
            await conn.execute("SELECT 1")
        return True

    runtime.readiness["postgres"] = postgres_answers


async def serve(
    service: Service[ServiceSettings], parts: Collection[Part], *, apply_migrations: bool
) -> None:
    """Runs the service as this process, until SIGTERM or SIGINT."""
    settings = load_settings(service.settings)
    await serve_together(
        service.name, [(service, settings)], parts, apply_migrations=apply_migrations
    )


async def serve_together(
    name: str,
    services: Sequence[tuple[Service[ServiceSettings], ServiceSettings]],
    parts: Collection[Part] = ALL_PARTS,
    *,
    apply_migrations: bool,
) -> None:
    """Each keeps its own port, role and connections. When one fails for good, all stop."""
    secrets = {secret for _, settings in services for secret in secrets_of(settings)}
    configure_logs(name, services[0][1].log_level, secrets)
    configure_telemetry(name)
    for service, settings in services:
        logging.getLogger(f"umbra_{service.name}").setLevel(settings.log_level)
        if service.migrations:
            await prepare_database(
                service.name, service.migrations, settings, apply_migrations=apply_migrations
            )
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    fatal: list[BaseException] = []

    def stop_on_failure(task: asyncio.Task[None]) -> None:
        if not task.cancelled() and (error := task.exception()):
            fatal.append(error)
            stop.set()

    async def serve_one(service: Service[ServiceSettings], settings: ServiceSettings) -> None:
        current_service.set(service.name)
        async with running(service, settings, parts=parts) as runtime:
            for task in runtime.tasks:
                task.add_done_callback(stop_on_failure)
            _calm_the_collector()
            log.info("Serving %s at %s", ", ".join(parts), runtime.url)
            await stop.wait()

    tasks = [asyncio.create_task(serve_one(*each)) for each in services]
    for task in tasks:
        task.add_done_callback(stop_on_failure)
    await asyncio.wait(tasks)
    if fatal:
        raise fatal[0]


def _calm_the_collector() -> None:
    """A full collection walks every imported module, and stalls the process for 100 ms or more."""
    gc.freeze()
    gc.set_threshold(5000)
