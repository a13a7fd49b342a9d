import time
from uuid import uuid4

import pytest

from umbra_contracts.api import incidents as api
from umbra_contracts.base import GuildRef
from umbra_contracts.errors import Forbidden
from umbra_contracts.events.recovery import AntiNukeTriggered, RecoveryActionRefused
from umbra_contracts.guild_config import Window
from umbra_discord.feed.event import partition_of
from umbra_discord.permissions import NEEDED_WITHOUT_ADMINISTRATOR, Permission
from umbra_sandbox.client import UMBRA
from umbra_testkit.waiting import eventually


async def test_the_deciding_entry_is_followed_by_containment_and_no_other_call(stage):
    scene = await stage.scene()
    await scene.protect()
    await scene.delete_channels(scene.rogue, 2)
    await scene.judged(2)
    await eventually(scene.nothing_is_left_to_ask)
    await scene.delete_channels(scene.rogue, 1)
    await scene.incident()
    calls = sorted(await stage.sandbox.calls(scene.id), key=lambda call: call["at"])
    deciding = max(call["at"] for call in calls if call["user_id"] == scene.rogue.id)
    first = next(c for c in calls if c["user_id"] == UMBRA.id and c["at"] > deciding)
    assert (first["method"], first["path"].split("/")[-1]) == ("PATCH", scene.rogue.id)
    (alert,) = await stage.umbra.emitted("recovery", AntiNukeTriggered)
    assert alert.suspects[0].actions == {"channel_delete": 3}


async def test_a_guild_that_discord_is_slow_for_holds_up_no_other(stage):
    by_partition, other = {}, await stage.scene()
    while not (slow := by_partition.get(partition_of(other.id))):
        by_partition[partition_of(other.id)], other = other, await stage.scene()
    for scene in (slow, other):
        await scene.protect()
    hold = await stage.sandbox.add_fault("hold_before", "PATCH", f"/guilds/{slow.id}/members/*")
    await slow.delete_channels(slow.rogue, 3)
    await stage.sandbox.wait_for_fault(hold)
    await slow.delete_channels(slow.rogue, 2)

    await other.delete_channels(other.rogue, 3)

    assert (await other.incident()).status == "contained"
    assert await slow.roles_of(slow.rogue) == [slow.roles["Admin"]]
    await stage.sandbox.release(hold)
    await slow.incident(lambda incident: incident.damage == {"channel_delete": 5})
    assert await slow.roles_of(slow.rogue) == []


async def test_release_gives_back_what_was_taken_and_starts_the_count_afresh(stage):
    scene = await stage.scene()
    rogue = await scene.admin(scene.roles["role-3"])
    overwrite = {"type": 1, "allow": str(16 | 1024), "deny": "2048"}
    path = f"/channels/{scene.channels[0]}"
    await scene.do("PUT", f"{path}/permissions/{rogue.id}", overwrite)
    await scene.protect()
    await scene.delete_channels(rogue, 3)
    ref = api.IncidentRef(guild_id=scene.id, incident_id=(await scene.incident()).id)

    async def allowed():
        return (await scene.do("GET", path))["permission_overwrites"][0]["allow"]

    assert (await scene.roles_of(rogue), await allowed()) == ([], "1024")
    with pytest.raises(Forbidden):
        await stage.umbra.call(api.RELEASE_INCIDENT, ref, scene.other.id)
    assert (await stage.umbra.call(api.DISMISS_INCIDENT, ref)).status == "false_alarm"
    assert set(await scene.roles_of(rogue)) == {scene.roles["Admin"], scene.roles["role-3"]}
    assert await allowed() == overwrite["allow"]
    await scene.delete_channels(rogue, 1)
    await scene.judged(4)
    assert len(await scene.incidents()) == 1


async def test_a_bot_is_disarmed_and_whoever_added_it_is_named(stage):
    scene = await stage.scene()
    bot = await stage.sandbox.add_bot(scene.id, added_by=scene.other)
    await scene.protect()
    await scene.delete_channels(bot, 3)
    assert (await scene.incident()).suspects[0].added_by == scene.other.id
    assert (await scene.do("GET", f"roles/{bot.role_id}"))["permissions"] == "0"


async def test_those_out_of_reach_or_trusted_only_alert(stage):
    owned, outranked = await stage.scene(), await stage.scene(on_top=False)
    trusting, pro = await stage.scene(), await stage.scene()
    await stage.umbra.publish(
        *owned.events(),
        *outranked.events(),
        *trusting.events(antinuke_trusted_role_ids=[trusting.roles["Admin"]]),
        *pro.events("PRO"),
    )
    for scene, user, failures in [
        (owned, owned.owner, ["is_owner"]),
        (outranked, outranked.rogue, ["outranks_bot"]),
        (trusting, trusting.rogue, []),
        (pro, pro.rogue, []),
    ]:
        await scene.delete_channels(user, 3)
        incident = await scene.incident()
        assert (incident.status, [a.failure for a in incident.actions_taken]) == ("open", failures)


@pytest.mark.parametrize("lost_from_log", [False, True])
async def test_a_missing_entry_is_asked_for_and_nobody_is_blamed_without_it(stage, lost_from_log):
    scene = await stage.scene()
    await scene.protect()
    await stage.sandbox.settings(audit_lost_from_gateway=True, audit_lost_from_log=lost_from_log)
    await scene.delete_channels(scene.rogue, 3)
    blamed = [suspect.discord_user_id for suspect in (await scene.incident()).suspects]
    assert blamed == ([] if lost_from_log else [scene.rogue.id])


async def test_windows_survive_a_restart_and_can_be_replayed(stage):
    scene = await stage.scene()
    await scene.protect(antinuke_thresholds={"mass_channel_delete": [Window(count=3, seconds=600)]})
    await scene.delete_channels(scene.rogue, 2)
    await scene.judged(2)
    await stage.stop()
    await scene.delete_channels(scene.rogue, 1)
    await stage.start(temporal=False)
    assert (await scene.incident()).status == "contained"
    await scene.judged(3)
    for count, hits in [(3, 1), (4, 0)]:
        thresholds = {"mass_channel_delete": [Window(count=count, seconds=600)]}
        request = api.ReplayRequest(guild_id=scene.id, thresholds=thresholds)
        assert len((await stage.umbra.call(api.REPLAY_RULES, request)).hits) == hits


async def test_the_checkup_names_what_is_weak(stage):
    scene = await stage.scene(on_top=False)
    await scene.protect(antinuke_enabled=False)
    checkup = await stage.umbra.call(api.RUN_CHECKUP, GuildRef(guild_id=scene.id))
    assert not checkup.protected
    assert {(finding.code, finding.item_name) for finding in checkup.findings} >= {
        ("protection_off", None),
        ("role_outranks_bot", "Admin"),
        ("role_outranks_bot", "Deputy"),
    }


async def test_lost_entries_of_any_kind_are_asked_for(stage):
    kicks, grant = await stage.scene(), await stage.scene()
    for scene in (kicks, grant):
        await scene.protect()
    await eventually(kicks.nothing_is_left_to_ask)
    await stage.sandbox.settings(audit_lost_from_gateway=True)

    for member_id in kicks.members[:5]:
        await kicks.do("DELETE", f"members/{member_id}", by=kicks.rogue)
    path = f"roles/{grant.roles['role-0']}"
    await grant.do("PATCH", path, {"permissions": "4"}, by=grant.rogue)

    for scene, pattern in [(kicks, "mass_kick"), (grant, "permission_escalation")]:
        incident = await scene.incident()
        assert (incident.pattern, incident.status) == (pattern, "contained")


async def test_entries_may_come_early_late_or_twice_and_the_bystander_is_left_alone(stage):
    for switches in [{"audit_order": "before", "audit_doubled": True}, {"audit_delay_ms": 400}]:
        scene = await stage.scene()
        await scene.protect()
        await stage.sandbox.settings(**switches)
        for user in (scene.rogue, scene.other, scene.rogue, scene.other, scene.rogue):
            await scene.delete_channels(user, 1)
        await scene.judged(5)
        (suspect,) = (await scene.incident()).suspects
        assert (suspect.discord_user_id, suspect.actions) == (scene.rogue.id, {"channel_delete": 3})
        assert await scene.roles_of(scene.other) == [scene.roles["Admin"]]


async def test_without_the_audit_log_damage_raises_an_incident_that_says_why(stage):
    scene = await stage.scene(
        permissions=int(NEEDED_WITHOUT_ADMINISTRATOR & ~Permission.VIEW_AUDIT_LOG)
    )
    await scene.protect()
    await scene.delete_channels(scene.rogue, 3)

    incident = await scene.incident()

    assert (incident.suspects, incident.damage) == ([], {"channel_delete": 3})
    assert [each.code for each in incident.advice] == ["no_audit_log", "undo_on_request"]
    assert await scene.roles_of(scene.rogue) == [scene.roles["Admin"]]


async def test_only_what_is_done_while_it_is_on_counts_and_new_limits_count_at_once(stage):
    scene = await stage.scene()
    await scene.protect(antinuke_enabled=False)
    await scene.delete_channels(scene.rogue, 4)
    await scene.judged(4)
    await scene.configure()
    await scene.delete_channels(scene.rogue, 1)
    await scene.judged(5)
    assert await scene.incidents() == []

    await scene.configure(
        antinuke_thresholds={"mass_channel_delete": [Window(count=2, seconds=99)]}
    )
    await scene.delete_channels(scene.rogue, 1)

    assert (await scene.incident()).damage == {"channel_delete": 2}
    replayed = await stage.umbra.call(api.REPLAY_RULES, api.ReplayRequest(guild_id=scene.id))
    assert replayed.actions_read >= 5


async def test_an_attack_that_overtakes_the_switch_is_still_caught(stage):
    scene = await stage.scene()
    await scene.protect(antinuke_enabled=False)
    switch = scene.events()[0].to_envelope(uuid4(), "guild", stage.umbra.clock())
    await scene.delete_channels(scene.rogue, 3)
    await scene.judged(3)

    await stage.umbra.publish(switch)

    assert (await scene.incident()).status == "contained"


@pytest.mark.parametrize("lost", ["connection", "redis"])
async def test_what_happened_in_a_gap_is_read_from_the_audit_log(stage, lost):
    scene = await stage.scene()
    await scene.protect()
    await eventually(scene.nothing_is_left_to_ask)
    await (stage.gateway.aclose() if lost == "connection" else stage.stop())
    await scene.delete_channels(scene.rogue, 5)
    if lost == "connection":
        await stage.connect()
    else:
        await stage.umbra.redis.flushall()
        await stage.start(temporal=False)

    incident = await scene.incident(lambda incident: incident.damage == {"channel_delete": 5})

    assert (incident.status, len(await scene.emitted(AntiNukeTriggered))) == ("contained", 1)


async def test_a_trusted_role_protects_only_if_the_owner_gave_it_in_peace(stage):
    peace, mid_attack, restarted = scenes = [await stage.scene() for _ in range(3)]
    for scene in scenes:
        await scene.protect(antinuke_trusted_role_ids=[scene.roles["role-4"]])
        await scene.delete_channels(scene.rogue, scene is mid_attack)
        giver = scene.other if scene is restarted else scene.owner
        await scene.do("PUT", f"members/{scene.rogue.id}/roles/{scene.roles['role-4']}", by=giver)
        await scene.judged(1 + (scene is mid_attack))
        await eventually(scene.nothing_is_left_to_ask)
    await stage.stop()
    await stage.start(temporal=False)

    for scene, status in [(peace, "open"), (mid_attack, "contained"), (restarted, "contained")]:
        await scene.delete_channels(scene.rogue, 3 - (scene is mid_attack))
        assert (await scene.incident()).status == status
    assert (await peace.incident()).advice[0].code == "trusted_suspect"


async def test_every_grant_is_revoked_and_only_a_false_alarm_reinstates_them(stage):
    scene = await stage.scene()
    await scene.protect()
    alt, narrow, channel = scene.members[0], scene.roles["role-5"], scene.channels[0]
    bot = await stage.sandbox.add_bot(scene.id, added_by=scene.rogue)
    for call in [
        ("PATCH", f"roles/{narrow}", {"permissions": str(4 | 64)}),
        ("PUT", f"members/{alt}/roles/{scene.roles['Deputy']}"),
        ("PUT", f"/channels/{channel}/permissions/{scene.id}", {"type": 0, "allow": 16 | 64}),
    ]:
        await scene.do(*call, by=scene.rogue)

    async def granted():
        roles = {role["id"]: int(role["permissions"]) for role in await scene.do("GET", "roles")}
        (overwrite,) = (await scene.do("GET", f"/channels/{channel}"))["permission_overwrites"]
        is_deputy = scene.roles["Deputy"] in await scene.roles_of(alt)
        return roles[narrow], roles[bot.role_id], int(overwrite["allow"]), is_deputy

    armed = await granted()
    await scene.delete_channels(scene.rogue, 3)
    await scene.incident()
    assert await granted() == (64, 0, 64, False)

    await stage.umbra.call(api.RELEASE_INCIDENT, scene.incident_ref)
    assert await scene.roles_of(scene.rogue) == [scene.roles["Admin"]]
    assert await granted() == (64, 0, 64, False)
    await stage.umbra.call(api.DISMISS_INCIDENT, scene.incident_ref)
    assert await granted() == armed


async def test_a_bot_whose_role_cannot_be_edited_is_kicked(stage):
    scene = await stage.scene()
    bot = await stage.sandbox.add_bot(scene.id)
    await stage.sandbox.settings(managed_roles_editable=False)
    await scene.protect()
    await scene.delete_channels(bot, 3)

    incident = await scene.incident()

    taken = [(action.kind, action.succeeded) for action in incident.actions_taken]
    assert taken == [("bot_disarmed", False), ("bot_kicked", True)]
    assert [each.code for each in incident.advice] == ["bot_was_added", "undo_on_request"]
    assert bot.id not in (await scene.read()).content["members"]

    await stage.umbra.call(api.DISMISS_INCIDENT, scene.incident_ref)
    dismissed = await scene.incident(lambda each: each.report.repairs)
    assert [(r.kind, r.items[0].id) for r in dismissed.report.repairs] == [("bot", bot.id)]


async def test_refusals_are_audited_and_a_rogue_delegate_loses_the_owners_powers(stage):
    scene = await stage.scene()
    await scene.protect(delegate_user_ids=[scene.rogue.id])
    await scene.delete_channels(scene.rogue, 3)
    await scene.incident()
    attempts = [
        ("release_incident", api.RELEASE_INCIDENT, scene.incident_ref),
        ("dismiss_incident", api.DISMISS_INCIDENT, scene.incident_ref),
        ("replay_rules", api.REPLAY_RULES, api.ReplayRequest(guild_id=scene.id)),
    ]
    users = {scene.other.id: "owner_or_delegate_only", scene.rogue.id: "suspect_refused"}

    for user_id, code in users.items():
        for _, operation, request in attempts:
            with pytest.raises(Forbidden) as refusal:
                await stage.umbra.call(operation, request, user_id)
            assert refusal.value.code == code

    audited = [(each.actor_id, each.action) for each in await scene.emitted(RecoveryActionRefused)]
    assert audited == [(user_id, action) for user_id in users for action, _, _ in attempts]


async def test_a_backlog_is_judged_by_when_things_happened(stage):
    scene = await stage.scene()
    await scene.protect(antinuke_thresholds={"mass_channel_delete": [Window(count=2, seconds=1)]})
    await stage.stop()
    await scene.delete_channels(scene.rogue, 1)
    window_ends = time.time() + 1.01
    await eventually(lambda: time.time() > window_ends)
    await scene.delete_channels(scene.rogue, 1)

    await stage.start(temporal=False)

    await scene.judged(2)
    assert await scene.incidents() == []
