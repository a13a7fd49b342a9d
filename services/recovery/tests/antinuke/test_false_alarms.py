"""When Umbra was wrong, one step takes back all that it did, and keeps what others did since."""

from itertools import permutations

import pytest

from umbra_contracts.api import channel_bin
from umbra_contracts.api import incidents as api
from umbra_contracts.guild_config import Window
from umbra_sandbox import compare
from umbra_testkit.waiting import eventually


@pytest.fixture
async def guarded(scene):
    await scene.stage.connect()
    guild = await scene.stage.scene()
    guild.writer = await guild.sandbox.user(guild.members[0])
    await guild.protect(antinuke_auto_restore=True)
    return guild


async def reorganise(scene):
    """An admin's honest afternoon, which passes for an attack. Gives the new channels' ids."""
    admin, made = scene.rogue, {}
    for n in range(4):
        made[f"new-{n}"] = (await scene.do("POST", "channels", {"name": f"new-{n}"}, by=admin))[
            "id"
        ]
        await scene.do(
            "POST", f"/channels/{made[f'new-{n}']}/messages", {"content": "hi"}, by=scene.writer
        )
    await scene.do("PATCH", f"/channels/{scene.channels[0]}", {"topic": "New rules"}, by=admin)
    helper = await scene.do("POST", "roles", {"name": "Helper", "permissions": "2"}, by=admin)
    for user_id in (admin.id, scene.members[1]):
        await scene.do("PUT", f"members/{user_id}/roles/{helper['id']}", by=admin)
    held = await scene.sandbox.add_fault("hold_before", "PATCH", "/guilds/*/members/*")
    await scene.delete_channels(admin, 3)
    scene.as_left = await scene.read()
    await scene.sandbox.release(held)
    await scene.incident(lambda incident: incident.status == "undone")
    return made


async def false_alarm(scene):
    await scene.umbra.call(api.DISMISS_INCIDENT, scene.incident_ref)
    return await scene.incident(lambda incident: incident.report.stage == "false_alarm")


async def release(scene):
    await scene.umbra.call(api.RELEASE_INCIDENT, scene.incident_ref)


async def undo_the_undo(scene):
    scene.target = {"undo_job_id": (await scene.incidents())[0].restore_job_id}
    await scene.run()


@pytest.mark.parametrize(
    "steps",
    [(false_alarm,), *permutations([false_alarm, release, undo_the_undo])],
    ids=lambda steps: ", ".join(step.__name__ for step in steps),
)
async def test_in_any_order_the_server_is_as_the_admin_left_it(guarded, steps):
    made = await reorganise(guarded)
    assert made.items() <= (await guarded.ids("channels")).items()

    for step in steps:
        await step(guarded)

    assert compare.differences(guarded.as_left, await guarded.read()) == []
    assert made.items() <= (await guarded.ids("channels")).items()
    incident = await guarded.incident()
    assert (incident.status, incident.lost.channels) == ("false_alarm", 0)


async def test_it_says_beforehand_who_gets_what_back(guarded):
    await reorganise(guarded)

    preview = await guarded.umbra.call(api.PREVIEW_RELEASE, guarded.incident_ref)

    assert [(each.holder.id, each.roles) for each in preview.release] == [
        (guarded.rogue.id, ["Admin"])
    ]
    assert {each.holder.id: set(each.roles) for each in preview.false_alarm} == {
        guarded.rogue.id: {"Admin", "Helper"},
        guarded.members[1]: {"Helper"},
    }
    assert (preview.changes["create"], preview.changes["delete"]) == (1, 3)


async def test_what_others_did_since_stays(guarded):
    await reorganise(guarded)
    recreated = (await guarded.ids("channels"))["room-13"]
    await guarded.do(
        "POST", f"/channels/{recreated}/messages", {"content": "hi"}, by=guarded.writer
    )
    await guarded.do("PATCH", f"/channels/{guarded.channels[0]}", {"topic": "The owner's"})
    await release(guarded)
    await guarded.do("DELETE", f"members/{guarded.rogue.id}/roles/{guarded.roles['Admin']}")

    incident = await false_alarm(guarded)

    assert (await guarded.do("GET", f"/channels/{guarded.channels[0]}"))["topic"] == "The owner's"
    assert await guarded.roles_of(guarded.rogue) == [(await guarded.ids("roles"))["Helper"]]
    assert len(await guarded.do("GET", f"/channels/{recreated}/messages")) == 1
    (binned,) = incident.report.repairs
    assert (binned.kind, [each.id for each in binned.items]) == ("binned_channel", [recreated])


async def test_an_undo_that_is_still_running_is_stopped_and_taken_back(guarded):
    held = await guarded.sandbox.add_fault("hold_after", "POST", "/guilds/*/channels", skip=1)
    await guarded.delete_channels(guarded.rogue, 3)
    await guarded.sandbox.wait_for_fault(held)
    await guarded.incident()

    await guarded.umbra.call(api.DISMISS_INCIDENT, guarded.incident_ref)
    await guarded.sandbox.release(held)

    await guarded.incident(lambda incident: incident.report.stage == "false_alarm")
    assert len(await guarded.do("GET", "channels")) == 11
    assert await guarded.roles_of(guarded.rogue) == [guarded.roles["Admin"]]


async def test_newcomers_stay_banned_until_a_person_says_otherwise(guarded):
    raiders = await guarded.sandbox.add_members(guarded.id, 4)
    await guarded.do(
        "POST", "bulk-ban", {"user_ids": [*raiders, *guarded.members[:5]]}, by=guarded.rogue
    )

    incident = await guarded.incident(lambda incident: incident.report.stage == "to_mend")

    assert {ban["user"]["id"] for ban in await guarded.do("GET", "bans")} == set(raiders)
    listed = {each.kind: {item.id for item in each.items} for each in incident.report.repairs}
    assert listed == {"ban": set(raiders), "member": set(guarded.members[:5])}
    await guarded.run()
    assert await guarded.do("GET", "bans") == []
    await guarded.sandbox.add_actor(guarded.id, user=guarded.writer)
    preview = await guarded.umbra.call(api.PREVIEW_RELEASE, guarded.incident_ref)
    assert (preview.bans, len(preview.members_banned)) == (9, 1)
    await false_alarm(guarded)
    assert len(await guarded.do("GET", "bans")) == 9


async def test_a_ticket_bot_loses_no_open_ticket_even_to_a_tight_threshold(guarded):
    tight = {"mass_channel_delete": [Window(count=3, seconds=30)]}
    await guarded.configure(antinuke_auto_restore=True, antinuke_thresholds=tight)
    bot = await guarded.sandbox.add_bot(guarded.id, added_by=guarded.owner, on_top=False)
    tickets = [
        (await guarded.do("POST", "channels", {"name": f"ticket-{n}"}, by=bot))["id"]
        for n in range(8)
    ]
    for ticket in tickets:
        await guarded.do(
            "POST", f"/channels/{ticket}/messages", {"content": "help"}, by=guarded.writer
        )
    for ticket in tickets[:3]:
        await guarded.do("DELETE", f"/channels/{ticket}", by=bot)
    await guarded.incident(lambda each: each.status == "undone" and each.lost.channels == 3)
    binned = channel_bin.BinRef(guild_id=guarded.id, channel_id=tickets.pop())
    await guarded.umbra.call(channel_bin.DELETE_FROM_BIN, binned)

    await false_alarm(guarded)

    assert "ticket-7" not in await guarded.ids("channels")
    for ticket in tickets[3:]:
        assert len(await guarded.do("GET", f"/channels/{ticket}/messages", by=guarded.writer)) == 1
    await guarded.do("DELETE", f"/channels/{tickets[3]}", by=bot)


async def test_an_undo_adopts_what_staff_have_remade_but_not_what_the_suspect_has(scene):
    await scene.stage.connect()
    guild = await scene.stage.scene()
    await guild.do("PATCH", f"/channels/{guild.channels[-1]}", {"topic": "Old topic"})
    await guild.protect("PRO")
    original = await guild.read()
    await guild.delete_channels(guild.rogue, 3)
    await guild.do("DELETE", f"roles/{guild.roles['role-0']}", by=guild.rogue)
    planted = await guild.do("POST", "channels", {"name": "room-12"}, by=guild.rogue)
    remade = await guild.do("POST", "channels", {"name": "room-13"}, by=guild.other)
    role = await guild.do("POST", "roles", {"name": "role-0"}, by=guild.other)
    await guild.incident(lambda incident: "channel_create" in incident.damage)

    await guild.run()

    assert compare.differences(original, await guild.read()) == []
    channels = await guild.ids("channels")
    assert (channels["room-13"], (await guild.ids("roles"))["role-0"]) == (remade["id"], role["id"])
    assert channels["room-12"] != planted["id"]


async def test_side_effects_belong_to_their_deletion_after_a_resumed_session(stage):
    scene = await stage.scene()
    category = await scene.do("POST", "channels", {"name": "group", "type": 4})
    child = scene.channels[0]
    await scene.do("PATCH", f"/channels/{child}", {"parent_id": category["id"]})
    await scene.do(
        "PUT",
        f"/channels/{child}/permissions/{scene.roles['role-0']}",
        {"type": 0, "allow": "1024"},
    )
    await scene.protect(antinuke_enabled=False)
    await stage.sandbox.settings(event_delay_ms=3000, role_delete_updates_channels=True)

    await scene.do("DELETE", f"roles/{scene.roles['role-0']}", by=scene.rogue)
    await scene.do("DELETE", f"/channels/{category['id']}", by=scene.rogue)

    async def attributed():
        rows = await scene.sql("SELECT kind, item_id, at, actor_id FROM journal ORDER BY sequence")
        return len(rows) == 5 and all(row["actor_id"] == scene.rogue.id for row in rows) and rows

    role, *of_role, deleted, orphaned = await eventually(attributed)
    assert {row["at"] for row in of_role} == {role["at"]}
    assert (orphaned["item_id"], orphaned["at"]) == (child, deleted["at"])


async def test_an_undo_does_not_arm_those_who_hold_a_remade_role(guarded):
    await guarded.configure(antinuke_auto_restore=False)
    await guarded.do("DELETE", f"roles/{guarded.roles['Deputy']}", by=guarded.rogue)
    await guarded.delete_channels(guarded.rogue, 3)
    await guarded.incident()
    remade = await guarded.do("POST", "roles", {"name": "Deputy", "permissions": "0"})
    await guarded.do("PUT", f"members/{guarded.members[0]}/roles/{remade['id']}")

    await guarded.run()

    deputies = [role for role in await guarded.do("GET", "roles") if role["name"] == "Deputy"]
    assert {(r["id"] == remade["id"], r["permissions"]) for r in deputies} == {
        (True, "0"),
        (False, "8"),
    }


async def test_undoing_a_large_undo_asks_for_the_servers_name(guarded):
    await guarded.configure(antinuke_auto_action=False)
    await guarded.delete_channels(guarded.rogue, 12)
    await guarded.incident(lambda each: each.lost.channels == 12)
    _, job = await guarded.run()
    guarded.target = {"undo_job_id": job.id}

    preview = await guarded.preview()

    assert preview.confirm_name == "Scene"
    assert "recreated_removed" in {warning.code for warning in preview.warnings}
