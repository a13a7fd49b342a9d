import asyncio
from datetime import UTC, datetime, timedelta
from itertools import permutations

import pytest

from umbra_contracts.api import incidents
from umbra_contracts.api import shield as api
from umbra_contracts.errors import Conflict, Forbidden, Unavailable
from umbra_discord.permissions import Permission
from umbra_testkit.waiting import eventually

SEND, ADMIN = int(Permission.SEND_MESSAGES), int(Permission.ADMINISTRATOR)
EMBED = int(Permission.EMBED_LINKS)


async def pauses(scene):
    return (await scene.do("GET", ""))["incidents_data"] or {}


def post(shield, user, channel_id):
    return shield.may(user, "POST", f"/channels/{channel_id}/messages", {"content": "hello"})


async def test_a_lockdown_stops_everyone_and_lifting_it_keeps_later_edits(scene, shield, sandbox):
    roles, (_, room, news, *_) = scene.roles, scene.channels
    member = await sandbox.add_actor(scene.id, [roles["role-1"]])
    staff = await sandbox.add_actor(scene.id, [roles["role-2"]])
    allow = {"type": 0, "allow": str(SEND)}
    for channel_id in (room, news):
        await scene.do("PUT", f"/channels/{channel_id}/permissions/{roles['role-1']}", allow)
    own = (datetime.now(UTC) + timedelta(hours=2)).isoformat()
    await scene.do("PUT", "incident-actions", {"dms_disabled_until": own})
    before = await pauses(scene)
    await scene.configure(lockdown_role_id=roles["role-2"])
    with pytest.raises(Forbidden):
        await shield.start(api.START_LOCKDOWN, user=member)

    await shield.run(api.START_LOCKDOWN, user=staff)

    for user in (member, scene.rogue):
        assert not await post(shield, user, room)
        assert not await shield.may(user, "POST", f"/channels/{room}/invites", {})
    assert await shield.burst(scene.rogue) == 0
    paused = await pauses(scene)
    assert paused["invites_disabled_until"] == paused["dms_disabled_until"] > own
    writes = [c["path"] for c in await sandbox.bot_requests() if c["method"] != "GET"]
    assert {each.rpartition("/")[2] for each in writes[:2]} == {roles["Admin"], roles["Deputy"]}
    with pytest.raises(Forbidden):
        await shield.start(api.LIFT_LOCKDOWN, user=staff)

    everyone = await shield.permissions(scene.id)
    await scene.do("PATCH", f"roles/{scene.id}", {"permissions": str(everyone & ~EMBED)})
    deny = {"type": 0, "deny": str(SEND)}
    await scene.do("PUT", f"/channels/{news}/permissions/{roles['role-1']}", deny)
    await shield.run(api.LIFT_LOCKDOWN)

    assert await post(shield, member, room)
    assert not await post(shield, member, news)
    assert await shield.permissions(scene.id) & (SEND | EMBED) == SEND
    assert await shield.permissions(roles["Admin"]) == ADMIN
    assert await pauses(scene) == before


async def test_the_gravest_part_needs_no_temporal_and_the_pause_is_renewed(scene, shield, umbra):
    await scene.stage.stop()
    await scene.stage.start(temporal=False)

    await shield.start(api.START_LOCKDOWN)

    assert await shield.burst(scene.rogue) == 0
    assert not await post(shield, scene.rogue, scene.channels[1])
    await scene.do("PUT", "incident-actions", {"invites_disabled_until": None})
    await scene.sql(
        "UPDATE covers SET due_at = now(), body = body || jsonb_build_object('due_at', now())"
    )

    async def is_paused():
        return (await pauses(scene))["invites_disabled_until"]

    await eventually(is_paused)


async def test_pausing_invites_for_an_incident_does_not_shorten_a_lockdowns_pause(scene, shield):
    await scene.delete_channels(scene.rogue, 1)
    await scene.incident(severity="notice")
    await shield.start(api.START_LOCKDOWN)
    before = await pauses(scene)

    pause = await scene.umbra.call(incidents.PAUSE_INVITES, scene.incident_ref)

    assert await pauses(scene) == before
    assert pause.until == datetime.fromisoformat(before["invites_disabled_until"])


async def test_the_shield_and_a_lockdown_come_and_go_in_any_order(scene, shield):
    original = await scene.read()
    steps = {
        "shield": (shield.on, shield.off),
        "lockdown": (lambda: shield.run(api.START_LOCKDOWN), lambda: shield.run(api.LIFT_LOCKDOWN)),
    }
    for ons in permutations(steps):
        for first, last in permutations(steps):
            for name in ons:
                await steps[name][0]()
            await steps[first][1]()
            assert await shield.burst(scene.rogue) == 0
            assert await post(shield, scene.rogue, scene.private) == (last == "shield")
            await steps[last][1]()
            assert await shield.differences(original) == [], (ons, first)


async def test_lifting_gives_back_nothing_that_an_attacker_planted(scene, shield):
    await scene.configure(antinuke_auto_action=False)
    everyone = await shield.permissions(scene.id)
    await scene.do(
        "PATCH", f"roles/{scene.id}", {"permissions": str(everyone | ADMIN)}, by=scene.rogue
    )
    await scene.incident()
    await eventually(
        lambda: scene.sql(
            "SELECT 1 FROM journal WHERE kind = 'role' AND actor_id = %s", scene.rogue.id
        )
    )

    await shield.run(api.START_LOCKDOWN)
    await shield.run(api.LIFT_LOCKDOWN)

    assert await shield.permissions(scene.id) == everyone


async def test_a_restore_in_a_lockdown_opens_nothing(scene, shield):
    await scene.snapshot()
    await scene.do("DELETE", f"roles/{scene.roles['Admin']}")
    await shield.run(api.START_LOCKDOWN)

    _, job = await scene.run()

    assert job.status == "completed"
    assert len(await scene.roles_of(scene.rogue)) == 1
    assert not await post(shield, scene.rogue, scene.channels[1])
    await shield.run(api.LIFT_LOCKDOWN)
    assert await shield.differences(scene.original) == []


async def test_a_lockdown_waits_for_no_restore_and_covers_what_that_builds(scene, shield, sandbox):
    await scene.snapshot()
    await scene.do("DELETE", f"roles/{scene.roles['Admin']}")
    held = await sandbox.add_fault("hold_before", "POST", "/guilds/*/roles", times=1)
    await scene.start()
    await sandbox.wait_for_fault(held)

    await shield.run(api.START_LOCKDOWN)
    await sandbox.release(held)

    async def is_back_and_disarmed():
        roles = await scene.roles_of(scene.rogue)
        status = (await scene.umbra.call(api.GET_LOCKDOWN, shield.ref)).status
        return roles and status == "on" and not await shield.permissions(roles[0]) & (ADMIN | SEND)

    await eventually(is_back_and_disarmed)
    await shield.run(api.LIFT_LOCKDOWN)
    assert await shield.differences(scene.original) == []


async def test_a_lockdown_that_lost_its_job_gets_another(scene, shield, sandbox, umbra):
    member = await sandbox.add_actor(scene.id, [scene.roles["role-1"]])
    await scene.do("PATCH", f"roles/{scene.roles['role-1']}", {"permissions": str(SEND)})
    held = await sandbox.add_fault("hold_after", "PUT", "/guilds/*/incident-actions", times=1)
    starting = asyncio.create_task(shield.start(api.START_LOCKDOWN))
    await sandbox.wait_for_fault(held)
    outage = await sandbox.add_fault("error_before", "GET", "/guilds/*/channels", times=None)
    await sandbox.release(held)
    with pytest.raises(Unavailable):
        await starting
    await sandbox.release(outage)

    umbra.clock.advance(seconds=10)

    async def is_silenced():
        return not await post(shield, member, scene.channels[1])

    await eventually(is_silenced)


async def test_a_suspect_bot_gets_back_what_a_lockdown_took_once_released(scene, shield, sandbox):
    bot = await sandbox.add_bot(scene.id, SEND | int(Permission.MANAGE_CHANNELS))
    [role_id] = await scene.roles_of(bot)
    granted = await shield.permissions(role_id)
    await scene.delete_channels(bot, 3)
    await scene.incident(lambda incident: incident.actions_taken)
    await shield.run(api.START_LOCKDOWN)
    await shield.run(api.LIFT_LOCKDOWN)
    assert (await scene.umbra.call(api.GET_LOCKDOWN, shield.ref)).status == "off"

    await scene.umbra.call(incidents.RELEASE_INCIDENT, scene.incident_ref)

    async def is_whole():
        return await shield.permissions(role_id) == granted

    await eventually(is_whole)


async def test_a_lockdown_does_not_pass_for_stopping_a_suspect(scene, shield, umbra):
    await scene.configure(antinuke_auto_action=False, notification_channel_id=scene.private)
    await scene.delete_channels(scene.rogue, 3)
    await scene.incident()

    await shield.run(api.START_LOCKDOWN)

    assert await post(shield, scene.other, scene.private)
    assert not await post(shield, scene.other, scene.channels[1])
    assert await shield.permissions(scene.roles["Admin"]) & Permission.USE_APPLICATION_COMMANDS
    await shield.looked_at_all()
    report = (await scene.incident()).report
    assert (report.stage, report.can_stop) == ("unstopped", True)
    with pytest.raises(Conflict, match="would get their power back"):
        await shield.start(api.LIFT_LOCKDOWN, user=scene.owner)
    await umbra.call(incidents.CONTAIN_INCIDENT, scene.incident_ref)
    await scene.incident(lambda incident: incident.report.stage == "stopped")
    await shield.run(api.LIFT_LOCKDOWN, user=scene.owner)
    assert await shield.burst(scene.rogue) == 0
