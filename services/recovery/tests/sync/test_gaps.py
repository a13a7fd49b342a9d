"""What each kind of gap costs in calls to Discord, and that nothing in one is missed."""

from collections import Counter
from datetime import UTC, datetime, timedelta
from functools import partial

import pytest

from umbra_contracts.api import snapshots
from umbra_contracts.base import GuildRef
from umbra_discord.feed import member_queue
from umbra_discord.feed.event import PARTITIONS, partition_of, stream_key
from umbra_recovery.sync import gaps, journal
from umbra_sandbox import compare
from umbra_sandbox.client import UMBRA
from umbra_testkit.waiting import eventually

LOG, GUILD, CHANNELS, BANS, MEMBERS = "/audit-logs", "", "/channels", "/bans", "/members"
RULES = "/auto-moderation/rules"
RULE = {
    "name": "no spam",
    "event_type": 1,
    "trigger_type": 1,
    "trigger_metadata": {"keyword_filter": ["spam"]},
    "actions": [{"type": 1}],
}


@pytest.fixture(autouse=True)
async def short_member_ration(sandbox, monkeypatch):
    """Or the first fetch would hold up the next request for members by 30 s."""
    monkeypatch.setattr(member_queue, "PER_GUILD_S", 0.2)
    await sandbox.settings(member_request_seconds=0.2)


async def status(scene):
    return await scene.umbra.call(snapshots.GET_SYNC_STATUS, GuildRef(guild_id=scene.id))


async def settled(*scenes):
    """Until the feed is read, and neither the mirror nor anti-nuke has anything left to ask."""
    redis = scenes[0].umbra.redis

    async def is_so():
        for partition in {partition_of(scene.id) for scene in scenes}:
            assert (newest := await redis.xrevrange(stream_key(partition), count=1))
            for reader in ("sync", "antinuke"):
                cursor = await redis.get(f"umbra:feed:readers:{reader}:cursor:{partition}")
                assert cursor == newest[0][0]
        return not await scenes[0].sql(
            "SELECT 1 FROM mirror_doubts UNION SELECT 1 FROM antinuke_sightings"
            " UNION SELECT 1 FROM mirrors WHERE is_stale"
        )

    await eventually(is_so)


async def protected(stage, count=1, *, members=0, **config):
    """With Discord's rate limits on, and the calls so far struck off."""
    scenes = [await stage.scene() for _ in range(count)]
    for scene in scenes:
        await stage.sandbox.add_members(scene.id, members) if members else None
        await scene.protect(**config)
    await settled(*scenes)
    await stage.sandbox.settings(rate_limits=True, global_limit=1000)
    for scene in scenes:
        await calls(scene)
    return scenes


async def calls(scene):
    """Umbra's, since this was last asked."""
    made = [call for call in await scene.sandbox.calls(scene.id) if call["user_id"] == UMBRA.id]
    new, scene.calls_seen = made[getattr(scene, "calls_seen", 0) :], len(made)
    return Counter(call["path"].partition("?")[0].partition(scene.id)[2] for call in new)


async def mirror_of(scene):
    async with scene.stage.runtime.db.connection() as conn:
        return await journal.mirrored(conn, scene.id)


async def assert_mirrored(scene):
    """A full fetch must find nothing to add."""
    before = await mirror_of(scene)
    await scene.sandbox.reset_rate_limits()
    await scene.sql("UPDATE mirrors SET is_stale = true WHERE guild_id = %s", scene.id)
    await settled(scene)
    assert await mirror_of(scene) == before


async def new_session(stage, scenes, meanwhile=None):
    await stage.gateway.aclose()
    if meanwhile:
        await meanwhile()
    began = datetime.now(UTC)
    await stage.connect()

    async def all_have_come():
        return not await scenes[0].sql("SELECT 1 FROM mirrors WHERE heard_at < %s", began)

    await eventually(all_have_come)


async def redis_wiped(stage, scenes, meanwhile=None):
    assert meanwhile is None
    await stage.umbra.redis.flushall()


async def recovery_restarted(stage, scenes, meanwhile=None):
    """Redis loses all that came while it was down."""
    await stage.stop()
    if meanwhile:
        await meanwhile()
        await stage.sandbox.send_event(scenes[0].id, "WEBHOOKS_UPDATE", {"guild_id": scenes[0].id})

        async def is_forwarded():
            key = stream_key(partition_of(scenes[0].id))
            [(_, fields)] = await stage.umbra.redis.xrevrange(key, count=1)
            return fields[b"t"] == b"WEBHOOKS_UPDATE"

        await eventually(is_forwarded)
    await stage.umbra.redis.flushall()
    await stage.start(temporal=stage.has_temporal)


async def all_restarted(stage, scenes, meanwhile=None):
    """Recovery is back before the bot."""

    async def restart():
        await recovery_restarted(stage, scenes)
        await eventually(lambda: scenes[0].sql("SELECT 1 FROM mirror_doubts"))
        if meanwhile:
            await meanwhile()

    await new_session(stage, scenes, restart)


@pytest.mark.parametrize(
    ("gap", "cost"),
    [
        (new_session, {LOG: 1}),
        (redis_wiped, {}),
        (recovery_restarted, {}),
        (all_restarted, {LOG: 1}),
    ],
)
async def test_a_quiet_guild_costs_at_most_one_read_of_the_audit_log(stage, gap, cost):
    scenes = await protected(stage, 3)
    # Just before the gap, so that the log is not empty.
    await scenes[0].do("PUT", f"bans/{scenes[0].members[0]}", {})
    await scenes[0].judged(1)
    await settled(*scenes)
    await calls(scenes[0])
    journaled = await scenes[0].sql("SELECT * FROM journal")

    await gap(stage, scenes)
    await settled(*scenes)

    assert [await calls(scene) for scene in scenes] == [cost] * 3
    assert await scenes[0].sql("SELECT * FROM journal") == journaled


@pytest.mark.parametrize(
    ("gap", "cost"),
    [
        (new_session, {LOG: 1, BANS: 1, RULES: 1}),
        (recovery_restarted, {LOG: 1, BANS: 1, RULES: 1, GUILD: 1, CHANNELS: 1}),
    ],
)
async def test_nothing_that_changed_in_a_gap_is_missed(stage, gap, cost):
    busy, quiet = scenes = await protected(stage, 2, antinuke_enabled=False)
    role_id, (banned, leaver, promoted, *_) = busy.roles["role-0"], busy.members
    await busy.do("POST", "auto-moderation/rules", RULE | {"exempt_roles": [role_id]})
    await busy.mirrored(lambda status: status.counts.get("automod_rules"))
    await busy.judged(1)
    await calls(busy)

    async def change_everything():
        await busy.do("PATCH", "", {"name": "Renamed"})
        await busy.do("PATCH", "channels", [{"id": busy.channels[0], "position": 30}])
        await busy.delete_channels(busy.other, 1)
        await busy.do("DELETE", f"roles/{role_id}")
        await busy.do("POST", "emojis", {"name": "new", "image": busy.image(1)})
        await busy.do("POST", "auto-moderation/rules", RULE | {"name": "second"})
        await busy.do("PUT", f"bans/{banned}", {}, by=busy.rogue, reason="spam")
        await busy.do("PUT", f"members/{promoted}/roles/{busy.roles['role-1']}")
        await stage.sandbox.leave(busy.id, leaver)
        await stage.sandbox.add_members(busy.id, 2)

    await gap(stage, scenes, change_everything)
    await settled(*scenes)

    assert await calls(busy) == cost
    assert (await calls(quiet)).total() <= 1
    rows = await busy.sql("SELECT kind, item_id, actor_id FROM journal WHERE NOT is_fallout")
    actors = {(row["kind"], row["item_id"]): row["actor_id"] for row in rows}
    assert actors["ban", banned] == actors["member", banned] == busy.rogue.id
    assert (actors["member", promoted], actors["member", leaver]) == (busy.owner.id, None)
    (holders,) = await busy.sql("SELECT before FROM journal WHERE kind = 'holders'")
    assert set(holders["before"]["member_ids"]) == set(busy.members)
    await assert_mirrored(busy)


@pytest.mark.parametrize("log", ["forbidden", "too long"])
async def test_everything_is_fetched_when_the_log_cannot_tell(stage, monkeypatch, log):
    (scene,) = scenes = await protected(stage, antinuke_enabled=False)
    if log == "forbidden":
        await stage.sandbox.add_fault(
            "error_before", "GET", f"/guilds/{scene.id}{LOG}", status=403, code=50013
        )
    monkeypatch.setattr(gaps, "AUDIT_PAGES", 1)

    async def ban_behind_a_page_of_entries():
        await stage.sandbox.settings(rate_limits=False)
        for number in range(100):
            await scene.do("PATCH", "", {"name": f"name {number}"})
        await scene.do("PUT", f"bans/{scene.members[0]}", {})

    await new_session(stage, scenes, ban_behind_a_page_of_entries)
    await settled(scene)

    rest = ("/webhooks", "/invites", "/scheduled-events", "/soundboard-sounds", "/onboarding")
    listed = (LOG, BANS, RULES, *rest, "/welcome-screen", "/widget")
    assert await calls(scene) == dict.fromkeys(listed, 1)
    assert list((await mirror_of(scene)).bans) == [scene.members[0]]


async def test_a_channel_hidden_in_a_gap_is_not_taken_for_deleted(stage):
    scene = await stage.scene(permissions=(1 << 7) | (1 << 10) | (1 << 5) | (1 << 2))
    await scene.protect(antinuke_enabled=False)
    hidden = scene.channels[0]
    deny = {"type": 0, "allow": "0", "deny": str(1 << 10)}

    await new_session(
        stage, [scene], lambda: scene.do("PUT", f"/channels/{hidden}/permissions/{scene.id}", deny)
    )
    await settled(scene)

    mirrored = await mirror_of(scene)
    assert (mirrored.hidden_channel_ids, hidden in mirrored.channels) == ((hidden,), False)
    assert await scene.sql("SELECT 1 FROM journal WHERE kind = 'channel' AND NOT is_fallout") == []
    await assert_mirrored(scene)


async def test_a_kick_and_return_within_a_gap_freezes_the_mirror_first(stage):
    (scene,) = scenes = await protected(stage, antinuke_enabled=False)
    await eventually(scene.listed)

    async def wreck_unseen():
        await stage.sandbox.kick_umbra(scene.id)
        await scene.delete_channels(scene.rogue, 3)
        await stage.sandbox.install(scene.id)

    await new_session(stage, scenes, wreck_unseen)
    await scene.mirrored(lambda status: status.counts["channels"] == 11)

    assert [(each.trigger, each.counts["channels"]) for each in await scene.listed()] == [
        ("kick", 14),
        ("scheduled", 14),
    ]


@pytest.mark.parametrize("gap", [new_session, recovery_restarted])
async def test_an_attack_in_a_gap_is_caught_and_undone(idle_stage, gap):
    stage = idle_stage
    await stage.connect()
    await stage.start()
    (scene,) = scenes = await protected(stage, members=1000, antinuke_auto_restore=True)
    original = await scene.read()

    async def attack():
        await scene.delete_channels(scene.rogue, 4)
        await scene.do("PATCH", f"members/{scene.members[0]}", {"roles": []}, by=scene.rogue)
        await scene.do("POST", "auto-moderation/rules", RULE, by=scene.rogue)

    await gap(stage, scenes, attack)

    incident = await scene.incident(lambda incident: incident.contained_at)
    assert [suspect.discord_user_id for suspect in incident.suspects] == [scene.rogue.id]
    await scene.incident(lambda incident: incident.restore_job_id)
    await eventually(lambda: scene.sql("SELECT 1 FROM restore_jobs WHERE status = 'completed'"))
    assert MEMBERS not in await calls(scene)
    assert await scene.roles_of(scene.rogue) == []
    await scene.do("PUT", f"members/{scene.rogue.id}/roles/{scene.roles['Admin']}")
    assert compare.differences(original, await scene.read()) == []


async def test_anti_nuke_judges_what_the_mirror_read_even_on_another_replica(stage):
    (scene,) = scenes = await protected(stage, antinuke_auto_action=False)
    redis, partition = stage.umbra.redis, partition_of(scene.id)
    lease = f"umbra:feed:readers:sync:lease:{partition}"
    await stage.start(temporal=False)

    async def holders(reader):
        leases = [f"umbra:feed:readers:{reader}:lease:{n}" for n in range(PARTITIONS)]
        found = await redis.mget(leases)
        assert sorted(Counter(found).values()) == [PARTITIONS // 2] * 2
        return all(found) and found

    sync, _ = [await eventually(partial(holders, each)) for each in ("sync", "antinuke")]
    # Both readers share the partitions out alike, so the mirror's are swapped.
    (other,) = set(sync) - {sync[partition]}
    theirs = f"umbra:feed:readers:sync:lease:{sync.index(other)}"
    await redis.mset({lease: other, theirs: sync[partition]})

    await new_session(stage, scenes, lambda: scene.delete_channels(scene.rogue, 2))
    await scene.judged(2)
    await settled(scene)

    assert (await calls(scene))[LOG] == 1


async def test_structure_is_live_while_members_wait_and_a_snapshot_jumps_the_queue(
    stage, monkeypatch
):
    (scene,) = scenes = await protected(stage, members=1500, antinuke_enabled=False)
    leaver, renamed = scene.members[:2]
    monkeypatch.setattr(member_queue, "FRAMES", 1)
    monkeypatch.setattr(member_queue, "WINDOW_S", 500)
    monkeypatch.setitem(gaps._AT_ONCE, "member", 0)
    other = await stage.scene()

    async def change_what_no_count_shows():
        await scene.delete_channels(scene.owner, 1)
        await scene.do("PATCH", f"members/{leaver}", {"nick": "missed"})

    await new_session(stage, scenes, change_what_no_count_shows)
    # Another guild takes the only turn that is not urgent.
    await stage.sandbox.reset_rate_limits()
    await other.protect(antinuke_enabled=False)
    monkeypatch.setitem(gaps._AT_ONCE, "member", 1)
    await scene.do("PATCH", f"members/{renamed}", {"nick": "live"})
    await scene.mirrored(lambda s: s.counts["channels"] == 13 and s.in_doubt == ["members"])
    await calls(scene)

    taken = await scene.umbra.call(
        snapshots.CREATE_SNAPSHOT, snapshots.NewSnapshot(guild_id=scene.id)
    )

    assert (await status(scene)).in_doubt == []
    assert MEMBERS not in await calls(scene)
    members = (await mirror_of(scene)).members
    assert (members[leaver].nick, members[renamed].nick) == ("missed", "live")
    assert taken.counts["members"] == len(members)


async def test_guilds_whose_log_shows_activity_get_their_members_first(stage, monkeypatch):
    *_, busy = scenes = await protected(stage, 4, antinuke_enabled=False)
    monkeypatch.setitem(gaps._AT_ONCE, "member", 0)
    await new_session(
        stage, scenes, lambda: busy.do("PATCH", f"members/{busy.members[0]}", {"nick": "new"})
    )

    async def subjects_left():
        return {row["subject"] for row in await busy.sql("SELECT subject FROM mirror_doubts")}

    async def logs_are_read():
        return await subjects_left() == {"member"}

    await eventually(logs_are_read)
    monkeypatch.setattr(member_queue, "FRAMES", 1)
    monkeypatch.setattr(member_queue, "WINDOW_S", 500)
    monkeypatch.setitem(gaps._AT_ONCE, "member", 1)

    await busy.mirrored(lambda status: not status.in_doubt)
    assert [(await status(scene)).in_doubt for scene in scenes[:3]] == [["members"]] * 3


async def test_an_event_during_a_listing_is_not_overwritten_by_it(stage):
    (scene,) = scenes = await protected(stage, antinuke_enabled=False)
    held = await stage.sandbox.add_fault("hold_after", "GET", f"/guilds/{scene.id}{BANS}")
    missed, live = scene.members[:2]
    await new_session(stage, scenes, lambda: scene.do("PUT", f"bans/{missed}", {}))
    await stage.sandbox.wait_for_fault(held)

    await scene.do("PUT", f"bans/{live}", {})
    await scene.mirrored(lambda status: status.counts.get("bans") == 1)
    await stage.sandbox.release(held)
    await settled(scene)

    assert (await mirror_of(scene)).bans.keys() == {missed, live}


async def test_rest_takes_over_when_the_bot_stays_away(stage, monkeypatch):
    (scene,) = scenes = await protected(stage, antinuke_enabled=False)
    monkeypatch.setattr(gaps, "BOT_RETURNS_WITHIN", timedelta(0))
    await stage.gateway.aclose()
    await scene.delete_channels(scene.owner, 1)

    await redis_wiped(stage, scenes)

    await scene.mirrored(lambda status: status.counts["channels"] == 13)


async def test_a_first_fill_takes_members_from_chunks_or_else_from_rest(stage):
    connected, alone = await stage.scene(), await stage.scene()
    for scene in (connected, alone):
        await stage.sandbox.add_members(scene.id, 2500)
        await scene.protect(antinuke_enabled=False)
        await stage.gateway.aclose()

    assert [(await calls(scene))[MEMBERS] for scene in (connected, alone)] == [0, 3]
    assert len((await mirror_of(connected)).members) == len((await mirror_of(alone)).members)


async def test_nothing_waits_for_the_ration_on_automod_rules(stage):
    (first,) = await protected(stage, antinuke_enabled=False)
    await first.do("POST", "auto-moderation/rules", RULE)
    await first.mirrored(lambda status: status.counts.get("automod_rules"))
    scenes = [await stage.scene() for _ in range(7)]
    await stage.sandbox.settings(rate_limits=False)
    for scene in scenes:
        await scene.do("POST", "auto-moderation/rules", RULE)
    await stage.sandbox.settings(rate_limits=True)

    await stage.umbra.publish(*(event for scene in scenes for event in scene.events()))
    for scene in scenes:
        await scene.mirrored()

    assert ["automod_rules"] in [(await status(scene)).in_doubt for scene in scenes]
    new = snapshots.NewSnapshot(guild_id=first.id)
    assert (await first.umbra.call(snapshots.CREATE_SNAPSHOT, new)).counts["automod_rules"] == 1
    assert RULES not in await calls(first)
    for scene in scenes:
        await scene.mirrored(lambda status: status.counts.get("automod_rules") == 1)


async def test_an_audit_entry_without_its_event_makes_discord_be_asked_for_the_rules(stage):
    (scene,) = await protected(stage, antinuke_enabled=False)
    await stage.sandbox.settings(events_lost=["AUTO_MODERATION_RULE_CREATE"])
    await scene.do("POST", "auto-moderation/rules", RULE)
    await eventually(lambda: scene.sql("SELECT 1 FROM deeds WHERE deed ->> 'action_type' = '140'"))

    new = snapshots.NewSnapshot(guild_id=scene.id)
    assert (await scene.umbra.call(snapshots.CREATE_SNAPSHOT, new)).counts["automod_rules"] == 1
    await scene.mirrored(lambda status: status.counts.get("automod_rules"))


async def test_routine_fetches_do_not_fall_due_together_even_after_downtime(stage):
    scenes = await protected(stage, 6, antinuke_enabled=False)

    async def spread():
        rows = await scenes[0].sql("SELECT refetch_at FROM mirrors ORDER BY 1")
        return rows[-1]["refetch_at"] - rows[0]["refetch_at"]

    assert await spread() > timedelta(minutes=5)
    await stage.stop()
    await scenes[0].sql("UPDATE mirrors SET refetch_at = now() - interval '1 day'")
    await scenes[0].sql("UPDATE mirrors SET refetch_at = now() WHERE guild_id = %s", scenes[0].id)
    await stage.start(temporal=False)

    await eventually(lambda: calls(scenes[0]))
    await settled(*scenes)
    assert await spread() > timedelta(minutes=5)
    assert sum([bool(await calls(scene)) for scene in scenes[1:]]) <= 1
