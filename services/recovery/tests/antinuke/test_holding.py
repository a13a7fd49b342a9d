"""Containment lasts until release, and the undo closes the ways back in."""

from datetime import timedelta

import pytest

from umbra_chassis.clock import utc_now
from umbra_contracts.api import incidents as api
from umbra_testkit.waiting import eventually

UNTIL = "communication_disabled_until"


@pytest.fixture
async def guild(scene):
    await scene.stage.connect()
    return await scene.stage.scene()


async def timeout_of(scene, user_id):
    return (await scene.do("GET", f"members/{user_id}")).get(UNTIL)


async def loses(scene, user, role_id):
    async def is_gone():
        return role_id not in await scene.roles_of(user)

    await eventually(is_gone)


async def test_a_suspect_is_timed_out_and_stays_muted_until_released(stage):
    scene = await stage.scene()
    muted, colour = scene.roles["role-1"], scene.roles["role-2"]
    await scene.do(
        "PUT", f"/channels/{scene.channels[0]}/permissions/{muted}", {"type": 0, "deny": "2048"}
    )
    rogue = await scene.admin(muted, colour)
    await scene.protect()

    await scene.delete_channels(rogue, 3)

    incident = await scene.incident()
    assert incident.why == "deleted 3 channels that were over a year old"
    assert await scene.roles_of(rogue) == [muted]
    assert await timeout_of(scene, rogue.id)
    await stage.umbra.call(api.RELEASE_INCIDENT, scene.incident_ref)
    assert set(await scene.roles_of(rogue)) == {muted, colour, scene.roles["Admin"]}
    assert not await timeout_of(scene, rogue.id)


async def test_power_that_comes_back_by_any_route_is_taken_again(stage):
    scene = await stage.scene()
    rogue, admin = scene.rogue, scene.roles["Admin"]
    invite = await scene.do("POST", f"/channels/{scene.channels[0]}/invites", {"role_ids": [admin]})
    await scene.protect()
    await scene.delete_channels(rogue, 3)
    await scene.incident()

    await scene.do("PUT", f"members/{rogue.id}/roles/{scene.roles['Deputy']}", by=scene.other)
    await loses(scene, rogue, scene.roles["Deputy"])
    taken = (await scene.incident(lambda each: each.actions_taken[-1].given_by)).actions_taken
    assert (taken[-1].kind, taken[-1].given_by.id) == ("regained_removed", scene.other.id)

    await stage.sandbox.leave(scene.id, rogue.id)
    await stage.sandbox.use_invite(invite["code"], rogue)
    await loses(scene, rogue, admin)
    await eventually(lambda: timeout_of(scene, rogue.id))

    await scene.do("PUT", f"members/{rogue.id}/roles/{scene.roles['role-3']}")
    await scene.do("PATCH", f"roles/{scene.roles['role-3']}", {"permissions": "4"})
    await loses(scene, rogue, scene.roles["role-3"])

    path = f"/channels/{scene.channels[1]}"
    await scene.do("PUT", f"{path}/permissions/{rogue.id}", {"type": 1, "allow": "16"})
    await scene.do("PATCH", f"members/{rogue.id}", {UNTIL: None})

    async def is_held():
        (overwrite,) = (await scene.do("GET", path))["permission_overwrites"]
        return overwrite["allow"] == "0" and await timeout_of(scene, rogue.id)

    await eventually(is_held)
    await stage.umbra.call(api.RELEASE_INCIDENT, scene.incident_ref)
    await scene.incident(lambda each: each.status == "released")
    assert await scene.roles_of(rogue) == [admin]


async def test_the_sweep_removes_what_is_theirs_and_lists_what_is_doubtful(guild):
    rogue, sandbox, invites = guild.rogue, guild.sandbox, f"/channels/{guild.channels[0]}/invites"
    friend, victim, punished = guild.members[:3]
    until = {UNTIL: (utc_now() + timedelta(days=20)).isoformat()}
    old_bot = await sandbox.add_bot(guild.id, added_by=rogue, name="Earlier")
    await guild.do("PUT", f"members/{friend}/roles/{guild.roles['Deputy']}", by=rogue)
    await guild.do("POST", invites, {"role_ids": [guild.roles["Deputy"]], "unique": True}, by=rogue)
    public = await guild.do("POST", invites, {"unique": True}, by=rogue)
    long_ago = utc_now() + timedelta(seconds=2.1)
    await eventually(lambda: utc_now() > long_ago)
    await guild.protect(antinuke_auto_restore=True)
    await eventually(guild.nothing_is_left_to_ask)

    planted = await sandbox.add_bot(guild.id, added_by=rogue, name="Planted")
    await guild.do("POST", invites, {"unique": True}, by=rogue)
    for user_id in (victim, punished):
        await guild.do("PATCH", f"members/{user_id}", until, by=rogue)
    later = {UNTIL: (utc_now() + timedelta(days=1)).isoformat()}
    await guild.do("PATCH", f"members/{punished}", later, by=guild.other)
    await guild.delete_channels(rogue, 3)

    incident = await guild.incident(lambda each: each.report.stage == "to_mend")
    members = {each["user"]["id"] for each in await guild.do("GET", "members?limit=1000")}
    assert (planted.id in members, old_bot.id in members) == (False, True)
    assert [each["code"] for each in await guild.do("GET", "invites")] == [public["code"]]
    assert (await timeout_of(guild, victim), bool(await timeout_of(guild, punished))) == (
        None,
        True,
    )
    assert {each.kind: [item.id for item in each.items] for each in incident.report.repairs} == {
        "doubtful_bot": [old_bot.id],
        "doubtful_power": [friend],
    }

    assert incident.report.removed == {"bot": 1, "invite": 1, "timeout": 1}

    await guild.umbra.call(api.DISMISS_INCIDENT, guild.incident_ref)
    report = (await guild.incident(lambda each: each.report.stage == "false_alarm")).report
    assert await timeout_of(guild, victim)
    assert "Planted" in {item.name for each in report.repairs for item in each.items}


async def test_a_role_that_many_suspects_share_loses_its_power_until_release(stage):
    scene = await stage.scene()
    deputy = scene.roles["Deputy"]
    sleepers = [await stage.sandbox.add_actor(scene.id, [deputy]) for _ in range(6)]
    await scene.protect()

    for user in sleepers:
        await scene.delete_channels(user, 1)

    assert (await scene.incident()).pattern == "coordinated_attack"
    assert (await scene.do("GET", f"roles/{deputy}"))["permissions"] == "0"
    await stage.umbra.call(api.RELEASE_INCIDENT, scene.incident_ref)
    assert (await scene.do("GET", f"roles/{deputy}"))["permissions"] == "8"


async def test_roles_that_go_while_the_guard_first_reads_them_keep_their_holders(stage, sandbox):
    scene = await stage.scene()
    doomed = [scene.roles[f"role-{n}"] for n in range(1, 4)]
    await sandbox.add_members(scene.id, 5, doomed)
    await scene.protect()
    counts = await sandbox.add_fault("hold_before", "GET", "/guilds/*/roles/member-counts", times=1)
    roles = await sandbox.add_fault("hold_after", "GET", f"/guilds/{scene.id}", times=1)
    await scene.do("PATCH", f"/channels/{scene.channels[0]}", {"topic": "x"}, by=scene.rogue)
    for fault in (counts, roles):
        await sandbox.wait_for_fault(fault)

    for role_id in doomed:
        await scene.do("DELETE", f"roles/{role_id}", by=scene.rogue)
    for fault in (counts, roles):
        await sandbox.release(fault)

    assert (await scene.incident()).pattern == "mass_role_delete"
