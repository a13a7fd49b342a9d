import pytest

from umbra_contracts.api import incidents as api
from umbra_contracts.base import GuildRef
from umbra_contracts.errors import Forbidden
from umbra_contracts.events.recovery import AntiNukeTriggered
from umbra_contracts.guild_config import Window
from umbra_sandbox.client import UMBRA
from umbra_testkit.waiting import eventually


async def test_the_deciding_entry_is_followed_by_containment_and_no_other_call(stage):
    scene = await stage.scene()
    await scene.protect()
    await scene.delete_channels(scene.rogue, 2)
    await scene.judged(2)

    async def nothing_is_left_to_ask():
        return not await scene.sql("SELECT 1 FROM antinuke_sightings")

    await eventually(nothing_is_left_to_ask)
    await scene.delete_channels(scene.rogue, 1)
    await scene.incident()
    calls = sorted(await stage.sandbox.calls(scene.id), key=lambda call: call["at"])
    deciding = max(call["at"] for call in calls if call["user_id"] == scene.rogue.id)
    first = next(c for c in calls if c["user_id"] == UMBRA.id and c["at"] > deciding)
    assert (first["method"], first["path"].split("/")[-1]) == ("PATCH", scene.rogue.id)
    (alert,) = await stage.umbra.emitted("recovery", AntiNukeTriggered)
    assert alert.suspects[0].actions == {"channel_delete": 3}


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


async def test_a_trusted_role_taken_during_the_attack_earns_nothing(stage):
    scene = await stage.scene()
    trusted = scene.roles["role-4"]
    await scene.protect(antinuke_trusted_role_ids=[trusted])
    await scene.do("PUT", f"members/{scene.rogue.id}/roles/{trusted}", by=scene.other)
    await scene.delete_channels(scene.rogue, 3)
    assert (await scene.incident()).status == "contained"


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
    assert {(finding.code, finding.item_name) for finding in checkup.findings} == {
        ("protection_off", None),
        ("role_outranks_bot", "Admin"),
        ("role_outranks_bot", "Deputy"),
    }
