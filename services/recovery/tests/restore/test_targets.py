"""What a guild can be taken back to: any instant, and the moment before a kick."""

from datetime import UTC, datetime

import pytest

from umbra_contracts.errors import Invalid
from umbra_discord.permissions import NEEDED_WITHOUT_ADMINISTRATOR
from umbra_sandbox import attacks, layouts
from umbra_testkit import samples
from umbra_testkit.feed import forwarding
from umbra_testkit.waiting import eventually


async def test_an_instant_is_rebuilt_from_the_journal(scene, redis):
    async with forwarding(scene.sandbox.url, redis):
        await scene.install(await layouts.populate_demo_guild(scene.sandbox))
        await scene.mirrored()
        await scene.do("POST", "channels", {"name": "later"})
        scene.original = await scene.read()
        count = len(await scene.do("GET", "channels"))
        await scene.mirrored(lambda status: status.live and status.counts["channels"] == count)
        scene.target = {"at": datetime.now(UTC).isoformat()}
        await attacks.total_wreck(scene.sandbox, scene.guild.id, scene.guild.rogue)
        await scene.restore()
    scene.target = {"at": "2h ago"}
    with pytest.raises(Invalid, match="timeline begins"):
        await scene.preview()


async def test_the_state_before_a_kick_is_restorable(scene):
    await scene.stage.connect()
    await scene.install()
    await scene.mirrored()
    # The last change, the kick, the wreck and the new install all wait for the service together.
    await scene.stage.stop()
    await scene.do("POST", "channels", {"name": "last-minute"})
    guild, scene.original = scene.guild, await scene.read()
    await scene.sandbox.kick_umbra(guild.id)
    await scene.umbra.publish(
        samples.kicked(guild.id, guild.owner.id), samples.licensed(guild.id, status="suspended")
    )
    await attacks.total_wreck(scene.sandbox, guild.id, guild.owner)
    await scene.install(guild)
    await scene.stage.start()
    await scene.umbra.settle()
    (frozen,) = await eventually(scene.kick_snapshots)
    scene.target = {"snapshot_id": frozen.id}
    await scene.restore()


async def test_a_channel_that_the_bot_cannot_see_is_not_taken_for_deleted(scene):
    await scene.stage.connect()
    await scene.install(permissions=int(NEEDED_WITHOUT_ADMINISTRATOR))
    await scene.mirrored()
    await scene.snapshot()
    channel = (await scene.ids("channels"))["random"]
    await scene.do(
        "PUT", f"/channels/{channel}/permissions/{scene.guild.id}", {"type": 0, "deny": 1024}
    )
    preview = await scene.preview()
    assert preview.steps == []
    assert "channel_hidden" in {warning.code for warning in preview.warnings}
    await scene.mirrored(lambda status: status.counts["channels"] == 3)
    assert not await scene.sql("SELECT 1 FROM journal WHERE after::text ~ '___hidden___'")
