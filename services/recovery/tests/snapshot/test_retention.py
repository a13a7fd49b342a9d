"""What is kept, and for how long."""

import pytest

from umbra_contracts.api import snapshots
from umbra_contracts.base import GuildRef
from umbra_contracts.errors import Conflict
from umbra_contracts.events.guild import GuildDataErased
from umbra_contracts.events.recovery import SnapshotsExpiring
from umbra_sandbox import attacks
from umbra_testkit import samples
from umbra_testkit.waiting import eventually

CONTENT = ("snapshots", "images", "mirror_objects", "journal", "deeds", "incidents")


async def pass_days(scene, days):
    """The triggers of the snapshots that are left."""
    for _ in range(days):
        scene.umbra.clock.advance(days=1, minutes=1)
        await scene.stage.runtime.jobs.run_now("snapshot-upkeep")
    return [each.trigger for each in await scene.listed()]


async def change_plan(scene, *terms):
    await scene.umbra.publish(samples.licensed(scene.id, *terms))


async def stored(scene, tables=CONTENT):
    query = "SELECT 1 FROM {} WHERE guild_id = %s"
    return [table for table in tables if await scene.sql(query.format(table), scene.id)]


async def test_the_plan_limits_snapshots_and_damaged_ones_never_displace_the_last_good(stage):
    scene = await stage.scene()
    await scene.protect("PRO", antinuke_enabled=False)
    (first,) = await eventually(scene.listed)
    await scene.snapshot()
    with pytest.raises(Conflict, match="manual snapshots is 1"):
        await scene.snapshot()
    request = snapshots.NewSnapshot(guild_id=scene.id, replace_oldest=True)
    assert [
        await scene.umbra.call(snapshots.CREATE_SNAPSHOT, request),
        first,
    ] == await scene.listed()
    assert await pass_days(scene, 9) == ["scheduled"] * 7 + ["manual"]
    last_good = (await scene.listed())[0]

    # As many channels as before, so a count would not notice.
    await scene.delete_channels(scene.rogue, 10)
    for _ in range(11):
        await scene.do("POST", "channels", {"name": "junk"})
    await scene.mirrored(lambda status: status.counts["channels"] == 15)

    assert await pass_days(scene, 10) == ["scheduled"] * 8 + ["manual"]
    assert last_good in await scene.listed()


async def test_a_downgrade_warns_a_week_before_any_snapshot_is_dropped(stage):
    scene = await stage.scene()
    await scene.protect()
    await eventually(scene.listed)
    manual = [await scene.snapshot() for _ in range(3)]
    await pass_days(scene, 10)
    before = await scene.listed()

    await change_plan(scene, "PRO")
    await change_plan(scene, "PRO")

    (warning,) = await scene.emitted(SnapshotsExpiring)
    status = await scene.umbra.call(snapshots.GET_SYNC_STATUS, GuildRef(guild_id=scene.id))
    assert (warning.count, status.snapshots_drop_at) == (13, warning.drop_at)
    await pass_days(scene, 6)
    assert (await scene.listed())[6:] == before
    assert await pass_days(scene, 1) == ["scheduled"] * 7 + ["manual"]
    assert manual[-1] in await scene.listed()

    await change_plan(scene, "FREE")
    await change_plan(scene, "PRO")
    assert await pass_days(scene, 8) == ["scheduled"] * 7 + ["manual"]

    await change_plan(scene, "FREE")
    assert (await scene.emitted(SnapshotsExpiring))[-1].count == 8
    assert len(await pass_days(scene, 6)) == 8
    await pass_days(scene, 1)
    assert await stored(scene) == []


async def test_the_journal_and_images_go_when_nothing_can_be_restored_from_them(stage):
    scene = await stage.scene()
    await scene.protect("PRO")
    await eventually(scene.listed)
    emojis = {}
    for name in ("live", "snapshotted", "brief"):
        if name == "brief":
            await scene.snapshot()
        made = await scene.do("POST", "emojis", {"name": name, "image": scene.image(1)})
        emojis[name] = made["id"]
    await scene.mirrored(lambda s: s.counts.get("emojis") == 3 and not s.images_pending)
    for name in ("snapshotted", "brief"):
        await scene.do("DELETE", f"emojis/{emojis[name]}")
    await scene.mirrored(lambda status: status.counts["emojis"] == 1)

    async def kept():
        keys = {row["key"] for row in await scene.sql("SELECT key FROM images")}
        return [name for name, key in emojis.items() if key in keys]

    await pass_days(scene, 6)
    assert await kept() == ["live", "snapshotted", "brief"]
    await pass_days(scene, 2)
    assert await kept() == ["live", "snapshotted"]
    assert await stored(scene, ["journal", "deeds", "antinuke_actions"]) == []


async def test_a_suspension_stops_retention_for_90_days_and_then_all_is_erased(stage):
    back, gone, erased = scenes = [await stage.scene() for _ in range(3)]
    for scene in scenes:
        await scene.do("POST", "emojis", {"name": "kept", "image": scene.image(1)})
        await scene.protect("PRO")
        await eventually(scene.listed)
        await attacks.partial_wreck(stage.sandbox, scene.id, scene.rogue)
        await scene.incident()
        await scene.mirrored(lambda status: status.counts["channels"] == 11)
    await pass_days(back, 1)
    for scene in scenes:
        await eventually(lambda scene=scene: stored(scene, ["deeds"]))
        assert await stored(scene) == list(CONTENT)
        await change_plan(scene, "PRO", "suspended")

    await stage.umbra.publish(GuildDataErased(guild_id=erased.id, reason="owner"))
    assert await stored(erased) == []

    stage.umbra.clock.advance(days=88)
    assert await pass_days(gone, 1) == ["scheduled"] * 2
    await change_plan(back, "PRO")
    assert await pass_days(back, 2) == ["scheduled"] * 4
    assert await stored(gone) == []
