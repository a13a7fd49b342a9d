import pytest
from msgspec.structs import replace

from umbra_contracts.api import incidents
from umbra_contracts.api import shield as api
from umbra_contracts.errors import UmbraError
from umbra_contracts.events.shield import ElevationEnded
from umbra_discord.permissions import Permission
from umbra_testkit import samples
from umbra_testkit.waiting import eventually

ADMIN, CHANNELS = int(Permission.ADMINISTRATOR), int(Permission.MANAGE_CHANNELS)
ROLES = int(Permission.MANAGE_ROLES)


async def approved(shield, user):
    actor, scene = await shield.with_factor(user), shield.scene
    ref = api.MemberRef(guild_id=scene.id, user_id=user.id)
    await shield.umbra.call(api.APPROVE_ELEVATION, ref, scene.owner.id)
    return actor


def elevate(shield, actor):
    request = api.NewElevation(guild_id=shield.scene.id, minutes=5)
    return shield.umbra.client.call(api.ELEVATE, request, actor)


def edits(shield, user, channel_id):
    return shield.may(user, "PATCH", f"/channels/{channel_id}", {"nsfw": False})


async def refusal(call):
    with pytest.raises(UmbraError) as raised:
        await call
    return raised.value.code


async def reasons(scene):
    return [each.reason for each in await scene.emitted(ElevationEnded)]


async def test_elevation_needs_an_approved_factor_and_ends_through_a_crash(scene, shield, umbra):
    await shield.on()
    shielded, rogue, room = await scene.read(), scene.rogue, scene.channels[1]
    assert await refusal(elevate(shield, await shield.with_factor(rogue))) == "not_approved"
    actor = await approved(shield, rogue)
    assert await refusal(elevate(shield, replace(actor, proof=None))) == "proof_required"
    by_recovery_code = replace(actor, proof=replace(actor.proof, factor_id=None))
    for other in (by_recovery_code, await shield.with_factor(rogue)):
        assert await refusal(elevate(shield, other)) == "not_approved"
    assert not await edits(shield, rogue, room)

    await elevate(shield, actor)

    assert await edits(shield, rogue, room)
    role_id = (set(await scene.roles_of(rogue)) - {scene.roles["Admin"]}).pop()
    assert not await shield.may(scene.other, "PUT", f"members/{scene.other.id}/roles/{role_id}")
    assert (await shield.checkup())[0] == "reacting"
    await scene.snapshot()
    assert (await scene.preview()).steps == []
    await umbra.publish(samples.licensed(scene.id, "FREE"))
    await elevate(shield, actor)
    await scene.stage.stop()
    umbra.clock.advance(minutes=5)
    await scene.stage.start(temporal=False)

    await eventually(lambda: _is(reasons(scene), ["revoked", "expired"]))
    assert await shield.differences(shielded) == []


async def _is(reading, wanted):
    return await reading == wanted


async def test_a_crash_while_the_role_is_made_leaves_nothing(scene, shield, sandbox, umbra):
    await shield.on()
    shielded, actor = await scene.read(), await approved(shield, scene.rogue)
    await sandbox.add_fault("error_after", "POST", "/guilds/*/roles", times=1)

    assert await refusal(elevate(shield, actor)) == "discord_unavailable"

    await eventually(lambda: _is(reasons(scene), ["failed"]))
    assert await shield.differences(shielded) == []


async def test_power_cannot_be_kept_or_passed_on(scene, shield, sandbox, umbra):
    roles = scene.roles
    power = {"permissions": str(CHANNELS | ROLES)}
    await scene.do("PATCH", f"roles/{roles['role-1']}", power)
    mod = await sandbox.add_actor(scene.id, [roles["role-1"]])
    await scene.configure(antinuke_trusted_user_ids=[mod.id], antinuke_auto_action=False)
    await shield.on()
    shielded, actor = await scene.read(), await approved(shield, mod)
    elevation = await elevate(shield, actor)
    assert elevation.permissions == ["MANAGE_CHANNELS"]

    made = await scene.do("POST", "roles", {"name": "Mine", "permissions": str(CHANNELS)}, by=mod)
    for user_id in (mod.id, scene.members[0]):
        await scene.do("PUT", f"members/{user_id}/roles/{made['id']}", by=mod)
    own = {"type": 1, "allow": str(CHANNELS)}
    await scene.do("PUT", f"/channels/{scene.channels[1]}/permissions/{mod.id}", own, by=mod)
    await scene.do("PUT", f"members/{mod.id}/roles/{roles['Admin']}", by=mod)
    top = (await scene.do("GET", f"roles/{roles['Admin']}"))["position"]
    await scene.do("PATCH", "roles", [{"id": roles["role-1"], "position": top}], by=mod)
    ref = api.ElevationRef(guild_id=scene.id, elevation_id=elevation.id)
    await umbra.call(api.END_ELEVATION, ref, scene.owner.id)

    async def has_nothing():
        assert await shield.permissions(made["id"]) == 0
        assert roles["Admin"] not in await scene.roles_of(mod)
        return (await shield.overwrites(scene.channels[1]))[mod.id] == (0, 0)

    await eventually(has_nothing)
    assert await shield.burst(mod) == 0
    await scene.do("DELETE", f"roles/{made['id']}")
    await scene.do("DELETE", f"/channels/{scene.channels[1]}/permissions/{mod.id}")
    assert await shield.differences(shielded) == []
    # A role that a colleague gives after the approval adds nothing.
    await scene.do("PUT", f"members/{mod.id}/roles/{roles['Deputy']}", by=scene.rogue)
    assert (await elevate(shield, actor)).permissions == ["MANAGE_CHANNELS"]


async def test_what_an_overwrite_gave_comes_back_in_that_channel_alone(scene, shield, sandbox):
    host, (_, own, other, *_) = await sandbox.add_actor(scene.id), scene.channels
    allow = {"type": 1, "allow": str(CHANNELS)}
    await scene.do("PUT", f"/channels/{own}/permissions/{host.id}", allow)
    await shield.on()
    actor = await approved(shield, host)

    await elevate(shield, actor)

    await shield.looked_at_all()
    assert [await edits(shield, host, each) for each in (own, other)] == [True, False]
    await shield.run(api.START_LOCKDOWN)
    assert not await edits(shield, host, own)
    assert await refusal(elevate(shield, actor)) == "locked_down"


async def test_anti_nuke_still_watches_someone_elevated(scene, shield):
    original = await scene.read()
    await scene.configure(antinuke_auto_restore=True)
    await shield.on()
    actor = await approved(shield, scene.rogue)
    await elevate(shield, actor)

    await scene.do("DELETE", f"roles/{scene.roles['Deputy']}", by=scene.rogue)
    scene.channels.reverse()
    for _ in range(3):
        await shield.may(scene.rogue, "DELETE", f"/channels/{scene.channels.pop()}")

    await eventually(lambda: reasons(scene))
    assert await shield.burst(scene.rogue) == 0
    assert await refusal(elevate(shield, actor)) == "suspect_refused"
    await scene.incident(lambda incident: incident.status == "undone")
    assert await shield.burst(scene.other) == 0
    await shield.off()
    await scene.umbra.call(incidents.RELEASE_INCIDENT, scene.incident_ref)
    assert await shield.differences(original) == []


async def test_a_demotion_ends_an_elevation_and_a_lapsed_plan_keeps_no_power(scene, shield, umbra):
    await shield.on()
    actors = [await approved(shield, each) for each in (scene.rogue, scene.other)]
    await elevate(shield, actors[0])

    await scene.do("DELETE", f"members/{scene.rogue.id}/roles/{scene.roles['Admin']}")
    await eventually(lambda: _is(reasons(scene), ["revoked"]))
    assert await shield.burst(scene.rogue) == 0

    await umbra.publish(samples.licensed(scene.id, "FREE"))
    await elevate(shield, actors[1])
    kept = str(await shield.permissions(scene.roles["Admin"]) | ADMIN)
    await scene.do("PATCH", f"roles/{scene.roles['Admin']}", {"permissions": kept}, by=scene.other)
    umbra.clock.advance(minutes=5)

    async def is_taken_back():
        return not await shield.permissions(scene.roles["Admin"]) & ADMIN

    await eventually(is_taken_back)
