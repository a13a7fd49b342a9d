"""Sets a sandbox guild up the way its owner and the operator would."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import TypeVar

import aiohttp
import click

from umbra_chassis.cli import operator_client
from umbra_contracts.api import guild, incidents, licensing, snapshots
from umbra_contracts.api.client import ServiceClient
from umbra_contracts.base import OPERATOR, GuildRef
from umbra_contracts.entitlement import ENTERPRISE
from umbra_contracts.errors import UmbraError, Unavailable
from umbra_sandbox.client import SandboxClient, SandboxError
from umbra_sandbox.layouts import populate_demo_guild
from umbra_stack.stack import Stack

ReadingT = TypeVar("ReadingT")

_PATIENCE_S = 120
_DEMO_GUILD_FILE = "demo-guild.json"


async def until(
    what: str, read: Callable[[], Awaitable[ReadingT]], holds: Callable[[ReadingT], object] = bool
) -> ReadingT:
    """Services learn of a change a moment apart, so a refusal only means not yet."""
    last = "no answer"
    try:
        async with asyncio.timeout(_PATIENCE_S):
            while True:
                try:
                    if holds(reading := await read()):
                        return reading
                    last = repr(reading)[:300]
                except UmbraError as error:
                    last = error.detail
                await asyncio.sleep(0.1)
    except TimeoutError:
        raise Unavailable(f"Gave up waiting for {what}: {last}") from None


async def upgrade(umbra: ServiceClient, guild_id: str, plan: str = ENTERPRISE) -> None:
    """Returns once the guild is mirrored."""
    ref, grant = GuildRef(guild_id=guild_id), licensing.Grant(guild_id=guild_id, plan_code=plan)
    await until("the licence", lambda: umbra.call(licensing.GET_LICENSE, ref, OPERATOR))
    await umbra.call(licensing.GRANT, grant, OPERATOR)
    await until(
        "the mirror",
        lambda: umbra.call(snapshots.GET_SYNC_STATUS, ref, OPERATOR),
        lambda status: status.live,
    )


async def protect(umbra: ServiceClient, guild_id: str, *, auto_restore: bool = True) -> None:
    """Returns once anti-nuke is watching."""
    switches = {
        "antinuke_enabled": True,
        "antinuke_auto_action": True,
        "antinuke_auto_restore": auto_restore,
    }
    await umbra.call(
        guild.UPDATE_CONFIG, guild.ConfigChange(guild_id=guild_id, changes=switches), OPERATOR
    )
    await until(
        "protection",
        lambda: umbra.call(incidents.RUN_CHECKUP, GuildRef(guild_id=guild_id), OPERATOR),
        lambda checkup: checkup.protected,
    )


async def set_up_demo_guild(stack: Stack) -> None:
    """Once for a data folder."""
    if stack.data.read_json(_DEMO_GUILD_FILE) is None:
        async with (
            SandboxClient(stack.url("sandbox")) as discord,
            operator_client(stack.data.path) as umbra,
        ):
            try:
                guild = await populate_demo_guild(discord)
                await discord.install(guild.id)
                await upgrade(umbra, guild.id)
                await protect(umbra, guild.id)
            except (UmbraError, SandboxError, aiohttp.ClientError) as error:
                click.echo(f"The demo server could not be set up: {error}", err=True)
                return
        stack.data.write_json(_DEMO_GUILD_FILE, {"guild_id": guild.id})
    guild_id = stack.data.read_json(_DEMO_GUILD_FILE)["guild_id"]
    click.echo(
        f"Demo server {guild_id} is protected. Start an attack from the sandbox's page, "
        "and watch Umbra undo it."
    )
