"""What an owner does with Umbra, for tests that vary where Umbra runs."""

from umbra_contracts.api import restores, snapshots
from umbra_contracts.base import OPERATOR
from umbra_sandbox import attacks, compare
from umbra_stack.protection import until, upgrade


async def snapshot(services, guild_id):
    request = snapshots.NewSnapshot(guild_id=guild_id)
    return await services.call(snapshots.CREATE_SNAPSHOT, request, OPERATOR)


async def start_restore(services, guild_id, snapshot_id, **choices):
    request = restores.PreviewRequest(guild_id=guild_id, snapshot_id=snapshot_id, **choices)
    preview = await services.call(restores.PREVIEW_RESTORE, request, OPERATOR)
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
    guild = await discord.create_guild()
    await discord.install(guild.id)
    await upgrade(services, guild.id)
    original = await compare.read_guild(discord, guild.id, guild.owner)
    saved = await snapshot(services, guild.id)
    await attacks.partial_wreck(discord, guild.id, guild.owner)
    await finished(services, await start_restore(services, guild.id, saved.id))
    assert (
        compare.differences(original, await compare.read_guild(discord, guild.id, guild.owner))
        == []
    )
    return guild
