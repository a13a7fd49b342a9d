"""After containment: the incident's snapshot, and its undo."""

import asyncio

import pytest

from umbra_chassis.clock import utc_now
from umbra_contracts.api import incidents, restores
from umbra_contracts.events.recovery import AntiNukeTriggered, MemberRolesReturned
from umbra_discord.permissions import NEEDED_WITHOUT_ADMINISTRATOR, Permission
from umbra_recovery.antinuke.record.records import MARGIN
from umbra_sandbox import attacks, compare, layouts
from umbra_sandbox.client import UMBRA, SandboxError
from umbra_testkit.waiting import eventually


@pytest.fixture
async def stage(idle_stage):
    await idle_stage.connect()
    await idle_stage.start()
    return idle_stage


async def undone(scene):
    incident = await scene.incident(lambda incident: incident.status == "undone")
    scene.ref = restores.RestoreRef(guild_id=scene.id, job_id=incident.restore_job_id)
    return incident


async def test_a_nuke_is_stopped_and_undone_and_what_others_did_stays(scene):
    await (stage := scene.stage).connect()
    await scene.install(guild := await layouts.populate_demo_guild(stage.sandbox))
    await scene.configure(antinuke_auto_restore=True)
    await scene.mirrored()
    scene.original = await scene.read()
    roles = await scene.ids("roles")
    # Neither reaches a limit, and the first counts towards none.
    await scene.do("PATCH", f"roles/{roles['Patron']}", {"color": 1}, by=guild.rogue)
    await scene.do("DELETE", f"roles/{roles['Regular']}", by=guild.rogue)

    assert (await attacks.nuke(stage.sandbox, guild.id, guild.rogue)).stopped_at
    await scene.do("PATCH", "", {"name": "Renamed by an admin"}, by=guild.admin)

    incident = await undone(scene)
    scene.original.content["settings"]["name"] = "Renamed by an admin"
    await scene.comes_back_identical([guild.rogue.id])
    scene.target = {"snapshot_id": incident.snapshot_id}
    preview = await scene.preview()
    assert [(step.kind, step.name) for step in preview.steps] == [("settings", "Stargazers")]
    assert "suspect_not_restored" in {warning.code for warning in preview.warnings}
    assert await scene.roles_of(guild.rogue) == []
    await scene.incident()


async def test_the_undo_removes_what_was_made_lifts_bans_and_waits_for_the_kicked(stage):
    scene = await stage.scene()
    kicked, banned, deserter = scene.members[:3]
    await scene.do("PATCH", f"members/{kicked}", {"nick": "Old hand"})
    hook = await scene.do("POST", f"/channels/{scene.channels[0]}/webhooks", {"name": "news"})
    await scene.do("POST", "emojis", {"name": "kept", "image": scene.image(1)})
    await scene.protect("PRO")
    scene.original = await scene.read()
    await stage.sandbox.leave(scene.id, deserter)
    for call in [
        ("POST", "roles", {"name": "mine", "permissions": "8"}),
        ("PUT", f"members/{scene.rogue.id}/roles/{scene.roles['Deputy']}"),
        ("POST", "channels", {"name": "spam"}),
        ("POST", f"/channels/{scene.channels[0]}/webhooks", {"name": "spam"}),
        ("DELETE", f"emojis/{(await scene.ids('emojis'))['kept']}"),
        ("DELETE", f"roles/{scene.roles['role-0']}"),
        ("DELETE", f"members/{kicked}"),
        ("PUT", f"bans/{banned}", {}),
    ]:
        await scene.do(*call, by=scene.rogue)
    await scene.delete_channels(scene.rogue, 3)
    await scene.incident()
    # Its event never comes, as if it were still on its way.
    await stage.sandbox.settings(events_lost=["CHANNEL_DELETE"], audit_lost_from_gateway=True)
    await scene.delete_channels(scene.rogue, 1)
    await stage.sandbox.settings(events_lost=[], audit_lost_from_gateway=False)

    warnings, job = await scene.run()

    assert (job.status, "members_awaited" in warnings) == ("completed", True)
    assert [each["id"] for each in await scene.do("GET", "webhooks")] == [hook["id"]]
    for user_id in (deserter, kicked, banned):
        await stage.sandbox.add_actor(scene.id, user=await stage.sandbox.user(user_id))

    async def returned():
        return {e.member_id for e in await scene.emitted(MemberRolesReturned)} == {kicked, banned}

    await eventually(returned)
    assert compare.differences(scene.original, await scene.read()) == [
        f"members > {deserter} > roles: was ['role-0'], is []"
    ]


async def test_a_reorder_raises_a_notice_with_no_suspect_and_umbras_own_does_not(stage):
    blind = int(NEEDED_WITHOUT_ADMINISTRATOR & ~Permission.VIEW_AUDIT_LOG)
    scene = await stage.scene(permissions=blind)
    await scene.protect(antinuke_auto_restore=True)
    await scene.snapshot()
    snapshot = scene.target
    moves = [{"id": each, "position": n} for n, each in enumerate(reversed(scene.channels))]
    await scene.do("PATCH", "channels", moves, by=scene.rogue)

    incident = await scene.incident(severity="notice")
    assert (incident.pattern, incident.suspects) == ("mass_reorder", [])
    assert await scene.roles_of(scene.rogue) == [scene.roles["Admin"]]
    await scene.restore()

    await scene.configure(antinuke_enabled=False)
    for _ in range(4):
        await scene.do("POST", "channels", {"name": "junk"})
    await scene.mirrored(lambda status: status.counts["channels"] == 18)
    await scene.configure()
    scene.target = snapshot
    await scene.restore()
    await scene.mirrored(lambda status: status.counts["channels"] == 14)
    await eventually(scene.nothing_is_left_to_ask)
    assert (await scene.incident(severity=None)).damage == incident.damage


async def test_a_second_attack_during_a_restore_is_contained_and_not_rearmed(stage):
    scene = await stage.scene()
    await scene.protect(antinuke_auto_restore=True)
    second = await scene.admin(scene.roles["role-1"])
    for name in ("role-1", "role-2", "role-3"):
        await scene.do("PUT", f"members/{scene.members[0]}/roles/{scene.roles[name]}")
    # The detector must have counted the holders before the roles are gone.
    await scene.judged(3)
    scene.original = await scene.read()
    held = await stage.sandbox.add_fault("hold_before", "POST", "/guilds/*/roles")
    for name in ("role-1", "role-2", "role-3"):
        await scene.do("DELETE", f"roles/{scene.roles[name]}", by=scene.rogue)
    await stage.sandbox.wait_for_fault(held)

    await scene.delete_channels(second, 3)

    async def statuses():
        return [incident.status for incident in await scene.incidents()]

    async def both(status):
        return await statuses() == [status] * 2

    await eventually(lambda: both("contained"))
    await stage.sandbox.release(held)
    await eventually(lambda: both("undone"))
    assert await scene.roles_of(second) == await scene.roles_of(scene.rogue) == []
    assert (
        compare.differences(scene.original, await scene.read(), [scene.rogue.id, second.id]) == []
    )


async def test_the_owner_cleaning_up_is_no_part_of_the_attackers_incident(stage):
    scene = await stage.scene()
    await scene.protect()
    await scene.delete_channels(scene.rogue, 3)
    await scene.incident()
    await scene.delete_channels(scene.owner, 3)

    async def two():
        return len(await scene.incidents()) == 2

    await eventually(two)
    assert {step.name for step in (await scene.preview()).steps} == {
        f"room-{n}" for n in (11, 12, 13)
    }
    assert (await scene.incidents())[0].advice[0].code == "is_owner"


async def test_two_replicas_contain_without_temporal_and_undo_once_when_it_is_back(idle_stage):
    stage = idle_stage
    await stage.connect()
    replicas = [await stage.start(temporal=False) for _ in range(2)]
    scenes = [await stage.scene() for _ in range(4)]
    await stage.umbra.publish(*(e for s in scenes for e in s.events(antinuke_auto_restore=True)))

    async def attack(scene):
        await scene.mirrored()
        scene.original = await scene.read()
        await scene.delete_channels(scene.rogue, 3)
        assert (await scene.incident()).status == "contained"
        with pytest.raises(SandboxError):
            await scene.delete_channels(scene.rogue, 1)

    async def is_undone_once(scene):
        await undone(scene)
        await scene.comes_back_identical([scene.rogue.id])
        calls = await stage.sandbox.calls(scene.id)
        writes = [c["method"] for c in calls if c["user_id"] == UMBRA.id and c["method"] != "GET"]
        # A partition that changes hands is read again, and so containment may be repeated.
        assert writes[:2] == ["PATCH", "PATCH"]
        assert [each for each in writes if each != "PATCH"] == ["POST", "POST", "POST"]
        assert len(await scene.emitted(AntiNukeTriggered)) == 1
        triggers = [each.trigger for each in await scene.listed() if each.trigger != "scheduled"]
        assert triggers == ["pre_restore", "antinuke"]
        await stage.umbra.call(incidents.RELEASE_INCIDENT, scene.incident_ref)
        assert await scene.read() == scene.original

    await asyncio.gather(*map(attack, scenes))
    for replica in replicas:
        await stage.start()
        await stage.umbra.stop(replica)
    await asyncio.gather(*map(is_undone_once, scenes))


@pytest.mark.parametrize(
    "switches",
    [
        {"audit_order": "before", "events_doubled": True, "role_delete_updates_members": True},
        {"role_delete_updates_channels": True, "new_role_shifts_others": True},
        {"overwrite_audit_target": "overwrite", "event_delay_ms": 300, "audit_doubled": True},
    ],
    ids=range(3),
)
async def test_any_wreck_is_undone_however_discord_reports_it(scene, switches):
    await scene.stage.connect()
    await scene.sandbox.settings(**switches)
    await scene.install(guild := await layouts.populate_demo_guild(scene.sandbox))
    await scene.configure(antinuke_auto_action=False)
    await scene.mirrored()
    scene.original = await scene.read()
    await attacks.partial_wreck(scene.sandbox, guild.id, guild.rogue, seed=len(switches))
    await scene.incident()

    await scene.restore([guild.rogue.id])

    await scene.incident()


async def test_what_was_edited_and_then_deleted_in_a_gap_comes_back_as_edited(idle_stage):
    await idle_stage.connect()
    await idle_stage.start()
    scene = await idle_stage.scene()
    *_, opened, closed, _ = scene.channels
    hide = {"type": 0, "deny": "1024"}
    await scene.do("PUT", f"/channels/{opened}/permissions/{scene.id}", hide)
    await scene.protect(antinuke_auto_action=False)
    await idle_stage.gateway.aclose()
    await scene.do("DELETE", f"/channels/{opened}/permissions/{scene.id}")
    await scene.do("PUT", f"/channels/{closed}/permissions/{scene.id}", hide)
    await scene.do("PATCH", f"roles/{scene.roles['role-0']}", {"permissions": "2048"})
    scene.original, edited_at = await scene.read(), utc_now()
    # Until the edits are too old for the undo to read their own entries.
    await eventually(lambda: utc_now() > edited_at + MARGIN)

    await scene.delete_channels(scene.rogue, 3)
    await scene.do("DELETE", f"roles/{scene.roles['role-0']}", by=scene.rogue)
    await idle_stage.connect()

    await scene.incident(lambda incident: incident.damage.get("role_delete"))
    await scene.restore()
