"""The commands that every service has, to serve, to migrate and to manage its events."""

import importlib
from typing import Any
from uuid import UUID

import click

from umbra_chassis.cli.base import async_command, umbra_id
from umbra_chassis.cli.connection import call
from umbra_chassis.cli.output import show
from umbra_chassis.cli.pending_commands import pending_commands
from umbra_chassis.settings import DatabaseSettings, load_settings
from umbra_contracts.api.bus import BusOperations, DeadLetterQuery, EventRef, Replay
from umbra_contracts.api.pending import PENDING
from umbra_contracts.base import Empty
from umbra_contracts.events import PRODUCERS


def service_cli(name: str, summary: str, *, has_database: bool = True) -> click.Group:
    """The root of `umbra-NAME`. It serves `SERVICE` of the module `umbra_NAME.service`."""
    root = click.Group(f"umbra-{name}", help=summary)

    @root.command()
    @click.option(
        "--only",
        multiple=True,
        type=click.Choice(["api", "relay", "consumers", "workers"]),
        help="Run just this part. Repeat it for more.",
    )
    @click.option("--migrate", is_flag=True, help="Apply pending migrations first.")
    def serve(only: tuple[Any, ...], migrate: bool) -> None:
        """Run the service."""
        import uvloop

        from umbra_chassis import service

        served = importlib.import_module(f"umbra_{name}.service").SERVICE
        uvloop.run(service.serve(served, only or service.ALL_PARTS, apply_migrations=migrate))

    if not has_database:
        return root

    @root.command("migrate")
    @async_command
    async def apply_migrations() -> None:
        """Apply pending migrations."""
        from umbra_chassis.migrate import migrations_of, prepare_database

        settings = load_settings(DatabaseSettings)
        await prepare_database(name, migrations_of(name), settings, apply_migrations=True)
        show({"service": name, "up_to_date": True})

    _add_bus_commands(root, BusOperations(name))
    if name in PENDING:
        root.add_command(pending_commands(PENDING[name]))
    return root


def _add_bus_commands(root: click.Group, operations: BusOperations) -> None:
    @root.group()
    def outbox() -> None:
        """The events this service publishes and follows."""

    @outbox.command()
    @async_command
    async def status() -> None:
        """Show what is pending, held and dead, and how far behind each consumer is."""
        show(await call(operations.status, Empty()))

    @outbox.command()
    @click.argument("producer", type=click.Choice(PRODUCERS))
    @click.option("--from", "position", type=click.IntRange(1, 2**63 - 1), default=1)
    @async_command
    async def replay(producer: str, position: int) -> None:
        """Read PRODUCER's kept events again. Those already handled have no second effect."""
        await call(operations.replay, Replay(producer=producer, from_position=position))
        show({"producer": producer, "from_position": position})

    @root.group("dead-letters")
    def dead_letters() -> None:
        """Events this service could not handle. Each holds back its guild's later ones."""

    @dead_letters.command("list")
    @click.option("--all", "retrying", is_flag=True, help="Include those still being retried.")
    @async_command
    async def list_dead(retrying: bool) -> None:
        """List them."""
        page = await call(operations.list_dead, DeadLetterQuery(include_retrying=retrying))
        show(page.items, empty="No dead letters.")

    @dead_letters.command()
    @click.argument("event_id", type=umbra_id)
    @async_command
    async def retry(event_id: UUID) -> None:
        """Try one again now."""
        await call(operations.retry, EventRef(event_id=event_id))
        show({"retrying": event_id})

    @dead_letters.command()
    @click.argument("event_id", type=umbra_id)
    @async_command
    async def discard(event_id: UUID) -> None:
        """Give one up, and let the events behind it through."""
        await call(operations.discard, EventRef(event_id=event_id))
        show({"discarded": event_id})
