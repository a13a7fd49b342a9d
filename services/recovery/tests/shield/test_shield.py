import json

import pytest

from umbra_contracts.api import channel_bin, restores
from umbra_contracts.api import shield as api
from umbra_contracts.errors import UmbraError
from umbra_contracts.events.recovery import RestoreEvent
from umbra_contracts.events.shield import BotHeld, PowerTakenBack, ShieldRaised
from umbra_contracts.shield import BotException
from umbra_discord.permissions import Permission
from umbra_testkit import samples
from umbra_testkit.waiting import eventually

ADMIN, CHANNELS = int(Permission.ADMINISTRATOR), int(Permission.MANAGE_CHANNELS)
VIEW, BAN = int(Permission.VIEW_CHANNEL), int(Permission.BAN_MEMBERS)


async def code_of(call):
    with pytest.raises(UmbraError) as raised:
        await call
    return raised.value.code


async def test_no_burst_deletes_a_channel_of_a_real_layout(shared, connected, sandbox, shield_of):
    files = sorted((shared / "guilds").glob("*.json"))
    assert files
    for file in files:
        scene = connected.empty_scene()
        scene.guild = await sandbox.create_guild(json.loads(file.read_bytes()))
        role = await scene.do("POST", "roles", {"name": "Admin", "permissions": str(ADMIN)})
        every_role = [
            each["id"] for each in await scene.do("GET", "roles") if each["id"] != scene.id
        ]
        admin = await sandbox.add_actor(scene.id, [role["id"]])
        all_roles = await sandbox.add_actor(scene.id, every_role)
        bot = await sandbox.add_bot(scene.id)
        await sandbox.install(scene.id)
        await scene.protect()
        shield, original = shield_of(scene), await scene.read()

        await shield.on()

        assert [await shield.burst(each) for each in (admin, all_roles, bot)] == [0, 0, 0], file
        assert (await shield.checkup())[0] == "shielded", file
        await shield.off()
        assert await shield.differences(original) == [], file
        assert (await shield.checkup())[0] == "reacting"
    assert await shield.burst(admin) > 0


async def test_the_preview_says_what_is_lost_and_the_owner_gets_the_list(scene, shield, umbra):
    preview = await shield.preview(also=["ban"])
    await shield.on(also=["ban"])

    admin, deputy = preview.changes
    assert (admin.subject_name, admin.loses, deputy.subject_name) == (
        "Admin",
        ["ADMINISTRATOR", "BAN_MEMBERS", "MANAGE_CHANNELS", "MANAGE_GUILD", "MANAGE_WEBHOOKS"],
        "Deputy",
    )
    assert "KICK_MEMBERS" in admin.keeps
    assert {"BAN_MEMBERS", "MANAGE_GUILD", "MANAGE_WEBHOOKS"}.isdisjoint(admin.keeps)
    assert preview.channels_opened == 1
    assert await shield.may(
        scene.rogue, "POST", f"/channels/{scene.private}/messages", {"content": "x"}
    )
    assert not await shield.may(scene.rogue, "PUT", f"bans/{scene.members[0]}", {})
    [raised] = await scene.emitted(ShieldRaised)
    assert [each.gains for each in raised.changes] == [admin.gains, deputy.gains]
    assert await scene.emitted(RestoreEvent) == await scene.listed(restores.LIST_RESTORES) == []
    # Staff have lost Manage Server, and still see the dashboard.
    await umbra.settle()
    assert (await umbra.call(api.GET_SHIELD, shield.ref, scene.rogue.id)).status == "on"
    assert await code_of(umbra.call(api.LIFT_SHIELD, shield.ref, scene.rogue.id)) == "owner_only"
    as_restore = umbra.call(restores.START_RESTORE, await shield.previewed())
    assert await code_of(as_restore) == "preview_not_found"

    await shield.on()
    assert await shield.may(scene.rogue, "PUT", f"bans/{scene.members[0]}", {})


async def test_a_switch_can_be_stopped_and_outlives_a_restart(scene, shield, sandbox, umbra):
    original = await scene.read()
    held = await sandbox.add_fault("hold_before", "PATCH", "/channels/*", times=1)
    await shield.start(api.RAISE_SHIELD, await shield.previewed())
    await sandbox.wait_for_fault(held)
    await scene.stage.stop()
    await sandbox.release(held)
    await scene.stage.start()
    assert (await scene.until()).status == "completed"
    assert await shield.burst(scene.rogue) == 0
    await shield.off()

    await scene.stage.stop()
    await scene.stage.start(temporal=False)
    await shield.start(api.RAISE_SHIELD, await shield.previewed())
    await scene.do("PATCH", f"roles/{scene.roles['Admin']}", {"permissions": "0"})
    await umbra.call(restores.CANCEL_RESTORE, scene.ref)
    level, codes = await shield.checkup()
    assert (level, "shield_unfinished" in codes) == ("reacting", True)
    await scene.stage.stop()
    await scene.stage.start()
    await shield.off()
    assert await shield.differences(original) == []


async def test_only_the_owner_hands_out_shielded_power(scene, shield, sandbox):
    senior = await sandbox.add_bot(scene.id, on_top=True, name="Senior")
    roles, channel = scene.roles, scene.channels[1]
    preview = await shield.preview()
    await shield.on()
    assert [each.name for each in preview.roles_above] == ["Senior"]
    level, codes = await shield.checkup()
    assert (level, "role_above_shield" in codes) == ("reacting", True)
    await scene.configure(antinuke_trusted_user_ids=[senior.id])

    await scene.do("PATCH", f"roles/{roles['role-1']}", {"permissions": str(CHANNELS)})
    grant = {"permissions": str(ADMIN | VIEW)}
    await scene.do("PATCH", f"roles/{roles['role-2']}", grant, by=senior)
    allow = {"type": 1, "allow": str(CHANNELS | VIEW)}
    await scene.do("PUT", f"/channels/{channel}/permissions/{scene.other.id}", allow, by=senior)
    await scene.do("PUT", f"members/{scene.members[0]}/roles/{roles['role-1']}")
    await scene.do("PUT", f"members/{scene.rogue.id}/roles/{roles['role-1']}", by=scene.rogue)

    async def is_taken_back():
        assert await shield.permissions(roles["role-2"]) == VIEW
        assert (await shield.overwrites(channel))[scene.other.id] == (VIEW, 0)
        assert roles["role-1"] not in await scene.roles_of(scene.rogue)
        return {each.actor_id for each in await scene.emitted(PowerTakenBack)} == {
            senior.id,
            scene.rogue.id,
        }

    await eventually(is_taken_back)
    await shield.looked_at_all()
    assert await shield.permissions(roles["role-1"]) == CHANNELS
    assert roles["role-1"] in await scene.roles_of(scene.members[0])
    await shield.off()
    assert await shield.permissions(roles["role-2"]) == VIEW


async def test_a_later_channel_is_covered_and_is_exact_afterwards(scene, shield):
    await shield.on()
    hidden = [{"id": scene.id, "type": 0, "deny": str(VIEW)}]
    made = await scene.do("POST", "channels", {"name": "new", "permission_overwrites": hidden})
    await scene.do("PUT", f"/channels/{scene.channels[1]}/permissions/{scene.id}", hidden[0])

    for channel_id in (made["id"], scene.channels[1]):
        await eventually(
            lambda i=channel_id: shield.may(scene.rogue, "GET", f"/channels/{i}/messages")
        )
    await shield.off()

    for channel_id in (made["id"], scene.channels[1]):
        assert await shield.overwrites(channel_id) == {scene.id: (0, VIEW)}


async def test_no_restore_brings_power_back_and_no_snapshot_holds_the_shield(scene, shield):
    await scene.snapshot()
    before, original = scene.target, scene.original
    await shield.on()
    assert (await scene.preview()).steps == []
    await scene.snapshot()
    await scene.do("DELETE", f"roles/{scene.roles['Admin']}")
    await scene.do("DELETE", f"/channels/{scene.private}")

    during, scene.target = scene.target, before
    _, job = await scene.run()

    assert (job.status, job.skipped) == ("completed", [])
    assert await shield.burst(scene.rogue) == 0
    room = (await scene.ids("channels"))["room-0"]
    assert await shield.may(scene.rogue, "GET", f"/channels/{room}/messages")
    writes = [each for each in await scene.sandbox.bot_requests() if each["method"] == "POST"]
    assert not any(int(each["json"].get("permissions", 0)) & ADMIN for each in writes)
    await shield.off()
    assert await shield.differences(original) == []
    scene.target = during
    assert (await scene.preview()).steps == []


async def test_a_bot_can_be_confined_or_excepted(scene, shield, sandbox, umbra):
    tickets = await sandbox.add_bot(scene.id, name="Tickets")
    builder = await sandbox.add_bot(scene.id, int(Permission.SEND_MESSAGES), name="Builder")
    await scene.do("PUT", f"members/{builder.id}/roles/{scene.roles['Admin']}")
    category = (await scene.do("POST", "channels", {"name": "Support", "type": 4}))["id"]
    ticket = {"name": "ticket", "parent_id": category, "permission_overwrites": []}
    first = await scene.do("POST", "channels", ticket, by=tickets)
    original = await scene.read()

    async def pointed_out():
        preview = await shield.preview()
        return [each.code for each in preview.warnings] == ["bot_needs_power"] and preview

    need = (await eventually(pointed_out)).bots[0]
    assert (need.bot_id, [each.id for each in need.categories]) == (tickets.id, [category])
    person = [BotException(bot_id=scene.rogue.id)]
    assert await code_of(shield.preview(bots=person)) == "not_a_bot"
    await shield.on(
        bots=[
            BotException(bot_id=tickets.id, category_ids=[category]),
            BotException(bot_id=builder.id),
        ]
    )

    assert (await shield.checkup())[0] == "shielded"
    assert not await shield.may(tickets, "DELETE", f"/channels/{scene.channels[1]}")
    assert await shield.may(builder, "PATCH", f"/channels/{scene.channels[1]}", {"nsfw": False})
    second = await scene.do("POST", "channels", ticket, by=tickets)
    await eventually(lambda: shield.may(tickets, "DELETE", f"/channels/{second['id']}"))
    exposed = await shield.exposure()
    assert (exposed[tickets.id].channels, exposed[tickets.id].is_excepted) == (2, True)
    assert await shield.may(tickets, "PATCH", f"/channels/{first['id']}", {"nsfw": False})
    await shield.off()
    assert await shield.differences(original) == []


@pytest.mark.parametrize("is_shielded", [True, False])
async def test_a_new_bot_is_disarmed_until_it_is_approved(
    scene, shield, sandbox, umbra, is_shielded
):
    await (shield.on() if is_shielded else scene.configure(hold_new_bots=True))
    bot = await sandbox.add_bot(scene.id, CHANNELS | BAN | VIEW, name="New")
    [role_id] = await scene.roles_of(bot)

    [held] = await eventually(lambda: scene.emitted(BotHeld))
    assert (held.actor_id, await shield.permissions(role_id)) == (scene.owner.id, VIEW)
    await shield.run(api.APPROVE_BOT, api.BotApproval(guild_id=scene.id, bot_id=bot.id))

    assert await shield.permissions(role_id) == BAN | VIEW | CHANNELS * (not is_shielded)
    assert (await umbra.call(api.LIST_HELD_BOTS, shield.ref)).items == []
    await shield.off()
    assert await shield.permissions(role_id) == CHANNELS | BAN | VIEW


async def test_staff_make_and_bin_channels_through_umbra(scene, shield, umbra):
    await shield.on()
    new, outsider = api.NewChannel(guild_id=scene.id, name="plans"), scene.members[0]
    assert await code_of(umbra.call(api.CREATE_CHANNEL, new, outsider)) == "not_staff"

    made = await umbra.call(api.CREATE_CHANNEL, new, scene.rogue.id)
    assert (await scene.ids("channels"))["plans"] == made.id
    for channel_id in scene.channels[:5]:
        ref = api.ChannelRef(guild_id=scene.id, channel_id=channel_id)
        await shield.run(api.BIN_CHANNEL, ref, scene.rogue)
    ref = api.ChannelRef(guild_id=scene.id, channel_id=made.id)
    assert await code_of(umbra.call(api.BIN_CHANNEL, ref, scene.other.id)) == "too_many_jobs"

    binned = (await umbra.call(channel_bin.LIST_BIN, shield.ref)).items
    assert [each.delete_at for each in binned] == [None] * 5
    await shield.off()
    await umbra.call(
        channel_bin.RESTORE_FROM_BIN,
        channel_bin.BinRef(guild_id=scene.id, channel_id=scene.private),
    )
    assert await shield.overwrites(scene.private) == {scene.id: (0, VIEW)}


async def test_a_stolen_owner_login_waits_and_a_lapsed_plan_traps_nobody(scene, shield, umbra):
    original = await scene.read()
    await shield.on(also=["ban"])
    owner = await shield.with_factor(scene.owner)

    weaker = umbra.call(api.RAISE_SHIELD, await shield.previewed(), scene.owner.id)
    assert await code_of(weaker) == "proof_required"
    assert (
        await code_of(umbra.call(api.LIFT_SHIELD, shield.ref, scene.owner.id)) == "proof_required"
    )
    assert await shield.burst(scene.rogue) == 0
    await umbra.publish(samples.licensed(scene.id, "FREE"))
    assert await code_of(shield.preview()) == "plan_required"

    job = await umbra.client.call(api.LIFT_SHIELD, shield.ref, owner)
    scene.ref = restores.RestoreRef(guild_id=scene.id, job_id=job.id)
    await scene.until()
    assert await shield.differences(original) == []


async def test_a_powerless_role_above_umbra_counts_once_staff_hold_it(scene, shield):
    colour = scene.roles["role-5"]
    top = len(await scene.do("GET", "roles")) - 1
    await scene.do("PATCH", "roles", [{"id": colour, "position": top}])
    await scene.do("PUT", f"members/{scene.members[0]}/roles/{colour}")
    await shield.on()
    assert (await shield.checkup())[0] == "shielded"

    await scene.do("PUT", f"members/{scene.rogue.id}/roles/{colour}")

    async def is_named():
        level, codes = await shield.checkup()
        return level == "reacting" and "role_outranks_bot" in codes

    await eventually(is_named)
    assert [each.code for each in (await shield.preview()).warnings] == ["holders_out_of_reach"]
