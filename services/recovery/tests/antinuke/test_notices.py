"""A notice punishes nobody, offers the undo, and is the same incident if an attack follows."""

import json
import time
from datetime import timedelta

import pytest

from umbra_chassis.clock import utc_now
from umbra_contracts.api import incidents as api
from umbra_contracts.errors import Forbidden
from umbra_contracts.events.recovery import AntiNukeNoticed, AntiNukeTriggered
from umbra_contracts.guild_config import Allowance
from umbra_testkit.waiting import eventually


@pytest.fixture
async def guild(scene):
    await scene.stage.connect()
    return await scene.stage.scene()


async def test_one_old_channel_is_a_notice_whose_undo_spares_later_work(guild):
    await guild.protect(antinuke_auto_restore=True, delegate_user_ids=[guild.rogue.id])
    await guild.delete_channels(guild.rogue, 1)
    notice = await guild.incident(lambda each: each.report.needs_undo, "notice")
    await guild.do("PATCH", f"/channels/{guild.channels[0]}", {"topic": "kept"}, by=guild.rogue)

    assert (notice.why, notice.lost.channels) == ("deleted 1 channel that was over a year old", 1)
    assert await guild.roles_of(guild.rogue) == [guild.roles["Admin"]]
    assert len(await guild.ids("channels")) == 13
    with pytest.raises(Forbidden, match="about you"):
        await guild.umbra.call(api.RESOLVE_INCIDENT, guild.incident_ref, guild.rogue.id)

    await guild.run()

    assert len(await guild.ids("channels")) == 14
    assert (await guild.do("GET", f"/channels/{guild.channels[0]}"))["topic"] == "kept"
    await guild.incident(lambda each: each.report.stage == "over", "notice")


async def test_notices_are_gathered_and_grow_into_the_attack(stage):
    scene = await stage.scene()
    await scene.protect()
    await scene.delete_channels(scene.rogue, 1)
    notice = await scene.incident(severity="notice")
    await stage.sandbox.add_bot(scene.id, added_by=scene.rogue)
    await scene.incident(lambda each: "bot_add" in each.damage, "notice")

    await scene.delete_channels(scene.rogue, 2)

    attack = await scene.incident(lambda each: each.status == "contained", None)
    assert (attack.id, attack.severity) == (notice.id, "attack")
    assert [each.is_urgent for each in await scene.emitted(AntiNukeNoticed)] == [False, True]
    assert len(await scene.emitted(AntiNukeTriggered)) == 1


async def test_a_flood_of_joins_offers_to_pause_invites(stage):
    scene = await stage.scene()
    await scene.protect()

    await stage.sandbox.add_members(scene.id, 300)

    notice = await scene.incident(lambda each: each.damage == {"join": 300}, None)
    assert (notice.severity, notice.report.needs_undo) == ("notice", False)
    assert notice.report.can_pause_invites
    await stage.umbra.call(api.PAUSE_INVITES, scene.incident_ref)
    assert (await scene.do("GET", ""))["incidents_data"]["invites_disabled_until"]


async def test_an_allowance_covers_its_patterns_and_its_time_alone_and_is_not_undone(guild):
    scene = guild
    soon, past = utc_now() + timedelta(hours=1), utc_now() - timedelta(seconds=1)
    await scene.protect(
        antinuke_allowances=[
            Allowance(user_id=scene.rogue.id, patterns=["mass_channel_delete"], until=soon),
            Allowance(user_id=scene.rogue.id, until=past),
        ]
    )
    await scene.delete_channels(scene.rogue, 10)
    await scene.judged(10)
    await eventually(scene.nothing_is_left_to_ask)
    assert await scene.incidents(None) == []

    await scene.do("POST", "bulk-ban", {"user_ids": scene.members[:8]}, by=scene.rogue)

    incident = await scene.incident(lambda each: each.lost.members == 8)
    assert (incident.why, incident.lost.channels) == ("banned 8 established members", 0)
    await scene.run()
    assert (len(await scene.ids("channels")), await scene.do("GET", "bans")) == (4, [])


async def test_a_closed_notice_says_what_is_back_and_what_is_lost_for_good(guild):
    rule = {"event_type": 1, "trigger_type": 1, "actions": [{"type": 1}]}
    rule |= {"trigger_metadata": {"keyword_filter": ["scam"]}}
    made = [
        await guild.do("POST", "auto-moderation/rules", rule | {"name": f"r{n}"}) for n in range(4)
    ]
    threads = await guild.sandbox.add_threads(guild.id, guild.channels[0], 2)
    await guild.protect()
    await guild.mirrored(lambda status: status.counts.get("automod_rules") == 4)
    for path in (
        *(f"/channels/{each}" for each in threads),
        *(f"auto-moderation/rules/{r['id']}" for r in made),
    ):
        await guild.do("DELETE", path, by=guild.rogue)
    await guild.incident(lambda each: each.report.missing == {"automod_rule": 4}, "notice")

    await guild.run()

    notice = await guild.incident(lambda each: each.report.back == {"automod_rule": 4}, "notice")
    assert (notice.report.missing, notice.lost.threads) == ({}, 2)


async def test_what_umbra_has_recreated_keeps_its_age(guild):
    await guild.protect(antinuke_auto_restore=True)
    await guild.delete_channels(guild.rogue, 3)
    await guild.incident(lambda each: each.status == "undone")

    for name in ("room-11", "room-12", "room-13"):
        channel_id = (await guild.ids("channels"))[name]
        await guild.do("DELETE", f"/channels/{channel_id}", by=guild.other)

    async def second():
        return (await guild.incidents())[:-1]

    (attack,) = await eventually(second)
    assert attack.why == "deleted 3 channels that were over a year old"


async def test_what_the_first_release_counted_weighs_nothing_after_the_upgrade(stage):
    scene = await stage.scene()
    await scene.protect()
    for n in range(20):
        closed = {
            "id": str(n),
            "at": time.time(),
            "kind": "channel_delete",
            "actor_id": scene.rogue.id,
        }
        await scene.sql(
            "INSERT INTO antinuke_actions VALUES (%s, %s, %s, %s) RETURNING id",
            *(scene.id, closed["id"], closed["at"], json.dumps(closed)),
        )

    await scene.delete_channels(scene.rogue, 1)

    assert (await scene.incident(severity=None)).severity == "notice"


async def test_a_replay_says_what_containment_would_have_done(stage):
    scene = await stage.scene()
    await scene.protect(antinuke_enabled=False)
    raiders = await stage.sandbox.add_members(scene.id, 12)
    await scene.do("POST", "bulk-ban", {"user_ids": raiders}, by=scene.other)
    await scene.delete_channels(scene.rogue, 3)
    await scene.delete_channels(scene.owner, 3)
    await scene.judged(18)

    async def replayed(**choices):
        request = api.ReplayRequest(guild_id=scene.id, **choices)
        hits = (await stage.umbra.call(api.REPLAY_RULES, request)).hits
        return [(hit.suspects[0].discord_user_id, hit.would_contain) for hit in hits]

    assert await replayed() == [(scene.rogue.id, True), (scene.owner.id, False)]
    assert await replayed(preset="relaxed") == []
