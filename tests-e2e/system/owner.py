"""What an owner does with Umbra, through Discord and the services' own API."""

from umbra_contracts.api import restores, snapshots
from umbra_contracts.base import OPERATOR
from umbra_discord.permissions import Permission
from umbra_sandbox import attacks, compare
from umbra_stack.protection import until, upgrade


async def add_umbra(discord, services, guild):
    """Gives the guild back once it is on Enterprise and mirrored."""
    await discord.install(guild.id)
    await upgrade(services, guild.id)
    return guild


async def add_rogue(discord, guild):
    """A new member, with a new role that has Administrator."""
    fields = {"name": "rogue", "permissions": str(Permission.ADMINISTRATOR.value)}
    role = await discord.api(guild.owner, "POST", f"/guilds/{guild.id}/roles", fields)
    return await discord.add_actor(guild.id, [role["id"]])


async def read_guild(discord, guild):
    return await compare.read_guild(discord, guild.id, guild.owner)


async def changes_since(reading, discord, guild):
    return compare.differences(reading, await read_guild(discord, guild))


async def snapshot(services, guild_id):
    request = snapshots.NewSnapshot(guild_id=guild_id)
    return await services.call(snapshots.CREATE_SNAPSHOT, request, OPERATOR)


async def preview_restore(services, guild_id, snapshot_id, **choices):
    request = restores.PreviewRequest(guild_id=guild_id, snapshot_id=snapshot_id, **choices)
    return await services.call(restores.PREVIEW_RESTORE, request, OPERATOR)


async def start_restore(services, guild_id, snapshot_id, **choices):
    preview = await preview_restore(services, guild_id, snapshot_id, **choices)
    confirmed = restores.PreviewRef(guild_id=guild_id, preview_id=preview.id)
    return await services.call(restores.START_RESTORE, confirmed, OPERATOR)


async def finished(services, job):
    ref = restores.RestoreRef(guild_id=job.guild_id, job_id=job.id)
    return await until(
        "the restore",
        lambda: services.call(restores.GET_RESTORE, ref, OPERATOR),
        lambda latest: latest.finished_at,
    )


async def lose_and_regain_a_guild(discord, services):
    guild = await add_umbra(discord, services, await discord.create_guild())
    original = await read_guild(discord, guild)
    saved = await snapshot(services, guild.id)
    await attacks.partial_wreck(discord, guild.id, guild.owner)
    await finished(services, await start_restore(services, guild.id, saved.id))
    assert await changes_since(original, discord, guild) == []
    return guild
