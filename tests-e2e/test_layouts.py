"""Real server layouts come back identical."""

import json

import pytest

from system import owner
from umbra_sandbox import attacks, compare
from umbra_sandbox.accounts import APPLICATION_ID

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


def ids_in(reading):
    return set(reading.ids.values())


@pytest.mark.parametrize("layout", LAYOUTS)
async def test_a_layout_survives_a_partial_and_then_a_total_wreck(
    shared, discord, services, layout
):
    guild = await discord.create_guild(json.loads((shared / f"guilds/{layout}.json").read_text()))
    roles = await discord.api(guild.owner, "GET", f"/guilds/{guild.id}/roles")
    role_ids = [role["id"] for role in roles if role["id"] != guild.id and not role["managed"]]
    for number in range(8):
        await discord.add_actor(guild.id, role_ids[number::5])
    await owner.add_umbra(discord, services, guild)
    original = await owner.read_guild(discord, guild)
    snapshot = await owner.snapshot(services, guild.id)

    async def restore():
        started = await owner.start_restore(services, guild.id, snapshot.id)
        job = await owner.finished(services, started)
        assert (job.status, job.skipped) == ("completed", [])

    await restore()
    calls = await discord.calls(guild.id)
    writes = [c for c in calls if c["user_id"] == APPLICATION_ID and c["method"] != "GET"]
    assert [call for call in writes if not call["path"].endswith("/messages")] == []

    for wreck in (attacks.partial_wreck, attacks.total_wreck):
        before = await owner.read_guild(discord, guild)
        await wreck(discord, guild.id, guild.owner)
        wrecked = await owner.read_guild(discord, guild)
        assert compare.differences(original, wrecked)

        await restore()

        restored = await owner.read_guild(discord, guild)
        assert compare.differences(original, restored) == []
        assert ids_in(before) & ids_in(wrecked) <= ids_in(restored)
        assert (await owner.preview_restore(services, guild.id, snapshot.id)).steps == []
