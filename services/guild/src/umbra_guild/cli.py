"""`umbra-guild`."""

import asyncio

import click

from umbra_chassis.cli import (
    GUILD,
    YES,
    async_command,
    call,
    call_for_all,
    confirm,
    discord_id,
    run_cli,
    service_cli,
    show,
    wants_json,
)
from umbra_contracts.api import guild as api
from umbra_contracts.api import members as members_api
from umbra_contracts.api.lookup import Lookup
from umbra_contracts.base import Empty, GuildRef
from umbra_contracts.names import id_in
from umbra_contracts.thresholds import parse_minutes

root = service_cli("guild", "Installations and their settings.")


@root.command("show")
@GUILD
@async_command
async def show_guild(guild_id: str) -> None:
    """Show a guild."""
    show(await call(api.GET_GUILD, GuildRef(guild_id=guild_id)))


@root.command("list")
@async_command
async def list_guilds() -> None:
    """List every guild."""
    show(await call_for_all(api.LIST_GUILDS, api.GuildQuery()), ("guild_id", "name", "status"))


@root.command()
@GUILD
@YES
@async_command
async def erase(guild_id: str, yes: bool) -> None:
    """Erase what Umbra keeps of a guild's structure and members."""
    confirm("Erase its snapshots, timeline and remembered members for good?", yes)
    show(await call(api.ERASE_GUILD_DATA, GuildRef(guild_id=guild_id)), empty="Erased.")


@root.command("mark-deleted")
@GUILD
@async_command
async def mark_deleted(guild_id: str) -> None:
    """Say that a guild which Umbra has left is gone. Its licence is cancelled."""
    show(await call(api.MARK_DELETED, GuildRef(guild_id=guild_id)))


@root.group()
def config() -> None:
    """A guild's settings."""


@config.command("get")
@GUILD
@async_command
async def get_config(guild_id: str) -> None:
    """Show them."""
    show((await call(api.GET_GUILD, GuildRef(guild_id=guild_id))).config)


@config.command("set")
@GUILD
@click.argument("key")
@click.argument("value")
@async_command
async def set_config(guild_id: str, key: str, value: str) -> None:
    """Change one, or the slug."""
    text = api.ConfigText(guild_id=guild_id, key=key, value=value)
    show((await call(api.SET_CONFIG, text)).config)


@config.command()
@GUILD
@click.option("--user", "user_id", help="The id or mention of a user or a bot.")
@click.option("--role", "role_id", help="The name, mention or id of a role.")
@click.option("--pattern", "patterns", multiple=True, help="Allow only this. May be repeated.")
@click.option(
    "--for",
    "duration",
    default="1h",
    show_default=True,
    help="Such as 30m or 7d. `good` has no end, and `off` ends their allowances.",
)
@async_command
async def allow(
    guild_id: str, user_id: str | None, role_id: str | None, patterns: list[str], duration: str
) -> None:
    """Allow a user or a role a big job, which then raises no alert."""
    request = api.NewAllowance(
        guild_id=guild_id,
        user_id=user_id and (id_in(user_id) or user_id),
        role_id=role_id and (id_in(role_id) or await Lookup(call, guild_id).role(role_id)),
        patterns=list(patterns),
        minutes=None if duration == "good" else parse_minutes(duration),
    )
    show((await call(api.ALLOW, request)).antinuke_allowances, empty="There are no allowances.")


@root.group()
def members() -> None:
    """People who joined by a guild's link."""


@members.command("show")
@GUILD
@async_command
async def show_members(guild_id: str) -> None:
    """Count those who are remembered, and those who can be brought back."""
    show(await call(members_api.GET_MEMBER_SUMMARY, GuildRef(guild_id=guild_id)))


@members.command("restore")
@GUILD
@async_command
async def restore_members(guild_id: str) -> None:
    """Bring back those who were kicked, and wait for the report."""
    await _follow(await call(members_api.START_MEMBER_RESTORE, GuildRef(guild_id=guild_id)))


@members.command("sources")
@GUILD
@async_command
async def member_sources(guild_id: str) -> None:
    """List the owner's lost servers, and how many of their members can be brought here."""
    found = await call(members_api.LIST_MEMBER_SOURCES, GuildRef(guild_id=guild_id))
    show(found.items, empty="The owner has no lost server with remembered members.")


@members.command("bring")
@GUILD
@click.argument("lost_guild_id", type=discord_id)
@YES
@async_command
async def bring_members(guild_id: str, lost_guild_id: str, yes: bool) -> None:
    """Bring in the members of a lost server who agreed to that, and wait for the report."""
    confirm("Each member can be brought into only one server. Bring them into this one?", yes)
    move = members_api.MemberMove(guild_id=guild_id, source_guild_id=lost_guild_id)
    await _follow(await call(members_api.START_MEMBER_MOVE, move))


async def _follow(job: members_api.MemberRestoreJob) -> None:
    ref = members_api.MemberRestoreRef(guild_id=job.guild_id, job_id=job.id)
    while job.status == "running":
        await asyncio.sleep(0.5)
        job = await call(members_api.GET_MEMBER_RESTORE, ref)
    show(job if wants_json() else job.report, empty="There is nobody to bring.")
    if job.status == "failed":
        raise click.ClickException("Some members could not be brought back. See their outcomes.")


@root.group()
def keys() -> None:
    """The keys that members' tokens are encrypted under."""


@keys.command()
@async_command
async def rotate() -> None:
    """Encrypt every token under the first key of UMBRA_ENCRYPTION_KEYS."""
    rotation = await call(members_api.ROTATE_TOKENS, Empty())
    show(rotation)
    if rotation.unreadable:
        raise click.ClickException("Some tokens are under a key that is no longer listed.")


def main() -> None:
    run_cli(root)
