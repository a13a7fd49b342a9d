"""Real server layouts come back identical."""

import json

import pytest

from umbra_contracts.api import restores, snapshots
from umbra_contracts.base import OPERATOR
from umbra_sandbox import attacks, compare
from umbra_sandbox.accounts import APPLICATION_ID
from umbra_stack.protection import until, upgrade

LAYOUTS = [
    "streamer",
    "gaming-community",
    "giveaways",
    "colour-roles",
    "developers",
    "game-guild",
    "classroom",
    "global-community",
    "dance-class",
]


async def ids_in(discord, guild):
    paths = (f"/guilds/{guild.id}/roles", f"/guilds/{guild.id}/channels")
    return {item["id"] for path in paths for item in await discord.api(guild.owner, "GET", path)}


@pytest.mark.parametrize("layout", LAYOUTS)
async def test_a_layout_survives_a_partial_and_then_a_total_wreck(
    shared, discord, services, layout
):
    guild = await discord.create_guild(json.loads((shared / f"guilds/{layout}.json").read_text()))
    roles = await discord.api(guild.owner, "GET", f"/guilds/{guild.id}/roles")
    role_ids = [role["id"] for role in roles if role["id"] != guild.id and not role["managed"]]
    for number in range(8):
        await discord.add_actor(guild.id, role_ids[number::5])
    await discord.install(guild.id)
    await upgrade(services, guild.id)
    original = await compare.read_guild(discord, guild.id, guild.owner)
    new_snapshot = snapshots.NewSnapshot(guild_id=guild.id)
    snapshot = await services.call(snapshots.CREATE_SNAPSHOT, new_snapshot, OPERATOR)
    request = restores.PreviewRequest(guild_id=guild.id, snapshot_id=snapshot.id)

    async def restore():
        preview = await services.call(restores.PREVIEW_RESTORE, request, OPERATOR)
        confirmed = restores.PreviewRef(guild_id=guild.id, preview_id=preview.id)
        started = await services.call(restores.START_RESTORE, confirmed, OPERATOR)
        ref = restores.RestoreRef(guild_id=guild.id, job_id=started.id)
        job = await until(
            "the restore",
            lambda: services.call(restores.GET_RESTORE, ref, OPERATOR),
            lambda job: job.finished_at,
        )
        assert (job.status, job.skipped) == ("completed", [])

    await restore()
    calls = await discord.calls(guild.id)
    writes = [c for c in calls if c["user_id"] == APPLICATION_ID and c["method"] != "GET"]
    assert [call for call in writes if not call["path"].endswith("/messages")] == []

    for wreck in (attacks.partial_wreck, attacks.total_wreck):
        before = await ids_in(discord, guild)
        await wreck(discord, guild.id, guild.owner)
        survivors = before & await ids_in(discord, guild)
        assert compare.differences(
            original, await compare.read_guild(discord, guild.id, guild.owner)
        )

        await restore()

        restored = await compare.read_guild(discord, guild.id, guild.owner)
        assert compare.differences(original, restored) == []
        assert survivors <= await ids_in(discord, guild)
        assert (await services.call(restores.PREVIEW_RESTORE, request, OPERATOR)).steps == []
