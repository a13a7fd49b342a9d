"""The mirror, and the timeline that its journal gives."""

import json
from datetime import UTC, datetime, timedelta

from umbra_contracts.api import snapshots
from umbra_recovery.sync import journal
from umbra_sandbox.client import UMBRA
from umbra_testkit.waiting import eventually


async def timeline(scene, **filters):
    query = snapshots.TimelineQuery(guild_id=scene.id, **filters)
    return (await scene.umbra.call(snapshots.LIST_TIMELINE, query)).items


async def mirror_of(scene):
    async with scene.stage.runtime.db.connection() as conn:
        return await journal.mirrored(conn, scene.id)


async def test_the_journal_stores_the_actor_whenever_the_entry_arrives(stage):
    scene = await stage.scene()
    await scene.protect(antinuke_enabled=False)
    admin = await stage.sandbox.add_actor(scene.id, [scene.roles["Admin"]], name="loyal_admin")
    orders = [{"audit_order": "before"}, {"audit_order": "after", "audit_doubled": True}]

    for count, switches in enumerate([*orders, {"audit_delay_ms": 600}], 1):
        await stage.sandbox.settings(**switches)
        await scene.do("PUT", f"bans/{scene.members[count]}", {}, by=admin, reason="spam")

        async def attributed(count=count):
            query = "SELECT 1 FROM journal WHERE actor_id = %s AND actor_name = 'loyal_admin'"
            return len(await scene.sql(query, admin.id)) == 2 * count

        await eventually(attributed)

    assert [ban.reason for ban in (await mirror_of(scene)).bans.values()] == ["spam"] * 3
    banned = (await scene.do("GET", f"bans/{scene.members[3]}"))["user"]["username"]
    latest = (await timeline(scene, actor_id=admin.id, limit=2))[0]
    assert (latest.name, latest.actor_name) == (banned, "loyal_admin")


async def test_the_timeline_and_a_diff_say_what_changed(stage):
    scene = await stage.scene()
    await scene.protect(antinuke_enabled=False)
    before = await scene.snapshot()
    await stage.sandbox.settings(audit_lost_from_gateway=True)
    await scene.do("PATCH", f"roles/{scene.roles['Deputy']}", {"name": "Folk"})

    (entry,) = await eventually(lambda: timeline(scene))

    renamed = [snapshots.FieldChange(field="name", before="Deputy", after="Folk")]
    assert (entry.actor_id, entry.actor_name, entry.fields) == (scene.owner.id, "owner", renamed)
    after = await scene.snapshot()
    pair = snapshots.SnapshotPair(guild_id=scene.id, before_id=before.id, after_id=after.id)
    (change,) = (await scene.umbra.call(snapshots.DIFF_SNAPSHOTS, pair)).changes
    assert change.fields == renamed
    since, until = entry.at - timedelta(minutes=3), entry.at + timedelta(minutes=1)
    span = snapshots.ActivityQuery(guild_id=scene.id, since=since, until=until, buckets=2)
    activity = await scene.umbra.call(snapshots.GET_ACTIVITY, span)
    assert [bucket.updated for bucket in activity.buckets] == [0, 1]


async def test_a_change_missed_in_a_gap_is_dated_by_its_audit_entry(stage):
    scene = await stage.scene()
    await scene.protect(antinuke_enabled=False)
    await stage.gateway.aclose()
    await scene.delete_channels(scene.other, 1)
    scene.target = {"at": (datetime.now(UTC) + timedelta(milliseconds=2)).isoformat()}
    await scene.read()
    await scene.delete_channels(scene.rogue, 1)
    await stage.connect()

    async def both_attributed():
        return len(await scene.sql("SELECT 1 FROM journal WHERE actor_id IS NOT NULL")) == 2

    await eventually(both_attributed)
    assert [(s.action, s.name) for s in (await scene.preview()).steps] == [("create", "room-12")]


async def test_a_slow_fetch_or_image_holds_up_no_event_and_loses_none(stage):
    scene = await stage.scene()
    await scene.protect(antinuke_enabled=False)
    held = await stage.sandbox.add_fault("hold_after", "GET", f"/guilds/{scene.id}")
    await stage.umbra.publish(*scene.events(antinuke_enabled=False))
    await stage.sandbox.wait_for_fault(held)

    await scene.do("PATCH", f"roles/{scene.roles['Deputy']}", {"name": "Folk"})
    await scene.do("POST", "emojis", {"name": "new", "image": scene.image(1)})

    async def feed_is_read():
        streams = await stage.umbra.redis.keys("umbra:feed:[0-9]*")
        for stream in streams:
            [(top, _)] = await stage.umbra.redis.xrevrange(stream, count=1)
            cursor = b"umbra:feed:readers:sync:cursor:" + stream.rpartition(b":")[2]
            assert await stage.umbra.redis.get(cursor) == top
        return streams

    await eventually(feed_is_read)
    await stage.sandbox.release(held)
    await scene.mirrored()
    assert [entry.name for entry in await timeline(scene)] == ["new", "Folk"]
    assert len(await scene.sql("SELECT 1 FROM images")) == 1


async def test_a_large_guilds_members_come_from_the_mirror_unless_discord_disagrees(stage):
    scene = await stage.scene()
    await stage.sandbox.add_members(scene.id, 1000)
    await scene.protect(antinuke_enabled=False)
    role_id = scene.roles["role-1"]

    async def holders_and_pages(member_id):
        await scene.do("PUT", f"members/{member_id}/roles/{role_id}")
        if is_connected:
            await eventually(lambda: timeline(scene))
        earlier = len(await stage.sandbox.calls(scene.id))
        request = snapshots.NewSnapshot(guild_id=scene.id)
        taken = await stage.umbra.call(snapshots.CREATE_SNAPSHOT, request)
        calls = (await stage.sandbox.calls(scene.id))[earlier:]
        ref = snapshots.SnapshotRef(guild_id=scene.id, snapshot_id=taken.id)
        content = (await stage.umbra.call(snapshots.EXPORT_SNAPSHOT, ref)).content
        pages = [c for c in calls if c["user_id"] == UMBRA.id and "/members" in c["path"]]
        members = json.loads(content)["state"]["members"].values()
        return sum(role_id in member["roles"] for member in members), len(pages)

    is_connected = True
    assert await holders_and_pages(scene.members[0]) == (1, 0)
    is_connected = False
    await stage.gateway.aclose()
    assert await holders_and_pages(scene.members[1]) == (2, 2)
