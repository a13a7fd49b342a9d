"""An incident's report and the checkup say what is so."""

import asyncio
import time

import pytest

from umbra_contracts.api import incidents as api
from umbra_contracts.api import snapshots
from umbra_contracts.base import GuildRef
from umbra_contracts.errors import Conflict, Forbidden
from umbra_contracts.events.notification import OwnerReachChanged
from umbra_contracts.events.recovery import BotPowerLost, IncidentUpdated, SuspectsChanged
from umbra_sandbox.client import UMBRA, SandboxError
from umbra_testkit.waiting import eventually


@pytest.fixture
async def stage(idle_stage):
    await idle_stage.connect()
    await idle_stage.start()
    return idle_stage


async def at_stage(scene, stage):
    return (await scene.incident(lambda incident: incident.report.stage == stage)).report


def repairs(report):
    return {each.kind: each.count for each in report.repairs}


async def checkup(scene):
    return await scene.umbra.call(api.RUN_CHECKUP, GuildRef(guild_id=scene.id))


async def at_level(scene, level):
    async def reached():
        return (found := await checkup(scene)).level == level and found

    found = await eventually(reached)
    assert found.protected == (level == "reacting")
    return {finding.code: finding for finding in found.findings}


async def test_a_burst_is_counted_whole_and_stays_lost_after_the_undo(stage):
    scene = await stage.scene()
    scene.channels += [
        (await scene.do("POST", "channels", {"name": f"c{n}"}))["id"] for n in range(47)
    ]
    await scene.protect(antinuke_auto_restore=True)
    held = await stage.sandbox.add_fault("hold_before", "PATCH", "/guilds/*/members/*")
    await asyncio.gather(
        *(scene.do("DELETE", f"/channels/{c}", by=scene.rogue) for c in scene.channels[:50])
    )
    await stage.sandbox.release(held)

    report = await at_stage(scene, "over")

    assert (report.lost.channels, report.back, report.missing) == (50, {"channel": 50}, {})
    assert (await scene.incident()).lost == report.lost
    assert "room-0" in report.lost.channel_names
    assert (await scene.emitted(IncidentUpdated))[-1].report == report


@pytest.mark.parametrize("how", ["prune", "ban"])
async def test_members_count_as_lost_until_they_are_back(stage, how):
    scene = await stage.scene()
    crowd = await stage.sandbox.add_members(scene.id, 300, [scene.roles["role-1"]], age_days=365)
    bot = await stage.sandbox.add_bot(scene.id, 0, on_top=False)
    await scene.protect(antinuke_auto_restore=True)
    await scene.do("DELETE", f"members/{bot.id}", by=scene.rogue)
    held = await stage.sandbox.add_fault("hold_before", "PATCH", "/guilds/*/members/*")
    if how == "prune":
        await scene.do(
            "POST", "prune", {"days": 7, "include_roles": [scene.roles["role-1"]]}, by=scene.rogue
        )
    for part in (crowd[:150], crowd[150:]) if how == "ban" else ():
        await scene.do("POST", "bulk-ban", {"user_ids": part}, by=scene.rogue)
    await stage.sandbox.release(held)

    report = await at_stage(scene, "to_mend")

    assert (report.lost.members, repairs(report)) == (300, {"member": 300, "bot": 1})
    invite = await stage.umbra.call(api.CREATE_INVITE, scene.incident_ref)
    assert invite.url.endswith((await scene.do("GET", "invites"))[0]["code"])
    await stage.sandbox.add_actor(scene.id, user=await stage.sandbox.user(crowd[0]))
    await scene.incident(lambda incident: incident.lost.members == 299)
    assert await eventually(lambda: scene.roles_of(crowd[0])) == [scene.roles["role-1"]]
    resolved = await stage.umbra.call(api.RESOLVE_INCIDENT, scene.incident_ref)
    assert (resolved.report.stage, resolved.lost.members) == ("over", 299)


async def test_on_pro_it_is_not_over_until_the_owner_has_stopped_the_suspect(stage):
    scene = await stage.scene()
    await scene.protect("PRO", delegate_user_ids=[scene.rogue.id])
    assert "containment_off" in await at_level(scene, "alerts_only")
    await scene.delete_channels(scene.rogue, 14)
    await scene.incident(lambda incident: incident.lost.channels == 14)
    await scene.run()

    report = await at_stage(scene, "unstopped")

    assert (report.armed_ids, report.can_stop) == ([scene.rogue.id], True)
    assert (await scene.emitted(SuspectsChanged))[-1].suspect_ids == [scene.rogue.id]
    with pytest.raises(Conflict, match="still has power"):
        await stage.umbra.call(api.RESOLVE_INCIDENT, scene.incident_ref)
    for outsider in (scene.rogue, scene.other):
        with pytest.raises(Forbidden):
            await stage.umbra.call(api.CONTAIN_INCIDENT, scene.incident_ref, outsider.id)
    stopped = await stage.umbra.call(api.CONTAIN_INCIDENT, scene.incident_ref, scene.owner.id)
    assert (stopped.report.stage, await scene.roles_of(scene.rogue)) == ("over", [])

    banned = await stage.umbra.call(api.BAN_SUSPECTS, scene.incident_ref)
    assert (banned.report.stage, banned.report.can_ban) == ("over", False)
    assert [ban["user"]["id"] for ban in await scene.do("GET", "bans")] == [scene.rogue.id]
    await stage.umbra.call(api.DISMISS_INCIDENT, scene.incident_ref)
    assert await scene.do("GET", "bans") == []
    assert (await scene.emitted(SuspectsChanged))[-1].suspect_ids == []
    await stage.sandbox.add_actor(scene.id, user=scene.rogue)
    assert await eventually(lambda: scene.roles_of(scene.rogue)) == [scene.roles["Admin"]]


async def test_a_second_wave_is_counted_apart(stage):
    scene = await stage.scene()
    await scene.protect("PRO")
    await scene.delete_channels(scene.rogue, 3)
    await scene.incident(lambda incident: incident.lost.channels == 3)
    await scene.run()
    later = time.time() + 2
    await eventually(lambda: time.time() > later)

    await scene.delete_channels(scene.rogue, 4)

    async def is_counted():
        return [each.lost.channels for each in await scene.incidents()] == [4, 3]

    await eventually(is_counted)


async def test_the_checkup_is_not_green_over_a_wreck_or_from_below_the_staff(stage):
    scene = await stage.scene(on_top=False)
    await scene.protect(antinuke_enabled=False)
    await eventually(scene.listed)
    await scene.delete_channels(scene.rogue, 12)
    await scene.mirrored(lambda status: status.counts["channels"] == 2)
    await scene.configure()

    assert {"much_is_missing", "role_outranks_bot"} <= (await at_level(scene, "alerts_only")).keys()


async def test_webhooks_that_the_attacker_could_read_are_named_and_replaced(stage):
    scene = await stage.scene()
    old = await scene.do("POST", f"/channels/{scene.channels[0]}/webhooks", {"name": "news"})
    await scene.protect(antinuke_auto_restore=True)
    await scene.delete_channels(scene.rogue, 3)

    (repair,) = (await at_stage(scene, "to_mend")).repairs

    assert (repair.kind, [each.name for each in repair.items]) == ("webhook", ["news"])
    rotated = await stage.umbra.call(api.ROTATE_WEBHOOKS, scene.incident_ref)
    (new,) = await scene.do("GET", "webhooks")
    assert (rotated.report.stage, new["name"]) == ("over", "news")
    with pytest.raises(SandboxError):
        await scene.do("POST", f"/webhooks/{old['id']}/{old['token']}", {"content": "scam"})


@pytest.mark.parametrize("field", ["owner", "always_true", "always_false"])
async def test_a_2fa_demand_that_umbra_cannot_meet_is_down(stage, field):
    scene = await stage.scene()
    await scene.protect()
    await stage.sandbox.settings(bot_mfa_field=field)
    await stage.sandbox.require_mfa(scene.id)
    await at_level(scene, "reacting")

    await stage.sandbox.set_mfa(UMBRA.id, False)

    assert "2FA" in (await at_level(scene, "down"))["needs_2fa"].message
    await scene.delete_channels(scene.rogue, 3)
    incident = await scene.incident(lambda incident: incident.advice)
    assert (incident.report.stage, incident.advice[0].code) == ("unstopped", "needs_2fa")


async def test_the_level_follows_the_switches_the_feed_and_discord(stage):
    scene = await stage.scene()
    await scene.protect(antinuke_enabled=False)
    await at_level(scene, "off")
    await scene.configure(antinuke_auto_action=False)
    await at_level(scene, "alerts_only")
    await scene.configure()
    burst = (await at_level(scene, "reacting"))["burst_possible"]
    assert "2 people or bots" in burst.message

    outage = await stage.sandbox.add_fault("cloudflare", "GET", "/guilds/*/members/*", times=None)
    assert "server_unreadable" in await at_level(scene, "down")
    await stage.sandbox.release(outage)
    await stage.gateway.aclose()
    assert "no_feed" in await at_level(scene, "down")


async def test_the_checkup_finds_no_snapshot_and_no_way_to_the_owner(stage):
    scene = await stage.scene()
    await scene.protect()
    await scene.snapshot()
    assert not {"no_snapshot", "owner_unreachable"} & (await at_level(scene, "reacting")).keys()
    await eventually(
        lambda: scene.sql("SELECT 1 FROM snapshots WHERE summary ->> 'trigger' = 'scheduled'")
    )
    for each in await scene.listed():
        await stage.umbra.call(
            snapshots.DELETE_SNAPSHOT, snapshots.SnapshotRef(guild_id=scene.id, snapshot_id=each.id)
        )

    closed = {"guild_id": scene.id, "owner_id": scene.owner.id, "takes_dms": False}
    await stage.umbra.publish(OwnerReachChanged(**closed, has_contact=True))
    assert "owner_unreachable" not in await at_level(scene, "reacting")
    await stage.umbra.publish(OwnerReachChanged(**closed))

    assert {"no_snapshot", "owner_unreachable"} <= (await at_level(scene, "reacting")).keys()
    await scene.configure(notification_channel_id=scene.channels[0])
    assert "owner_unreachable" not in await at_level(scene, "reacting")


async def test_the_loss_of_umbras_permissions_or_rank_is_told(stage):
    scene = await stage.scene()
    await scene.protect()
    own = (await scene.ids("roles"))["Umbra"]

    await scene.do("PATCH", "roles", [{"id": scene.roles["Deputy"], "position": 99}])
    (outranked,) = await eventually(lambda: scene.emitted(BotPowerLost))
    await scene.do("PATCH", f"roles/{own}", {"permissions": "0"})

    async def second():
        return (await scene.emitted(BotPowerLost))[1:]

    (emptied,) = await eventually(second)
    assert [role.name for role in outranked.outranked_by] == ["Deputy"]
    assert ("ADMINISTRATOR" in emptied.missing_permissions, emptied.outranked_by) == (True, [])
    assert "missing_permissions" in await at_level(scene, "down")
