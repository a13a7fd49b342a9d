"""What people do before a restore, and while it runs, stays."""

import pytest

from umbra_contracts.events.recovery import GuildObjectsRecreated
from umbra_discord.permissions import Permission
from umbra_sandbox import compare

VIEW, SEND = int(Permission.VIEW_CHANNEL), int(Permission.SEND_MESSAGES)
BAN, REACT = int(Permission.BAN_MEMBERS), int(Permission.ADD_REACTIONS)


@pytest.fixture
async def guild(idle_stage):
    await idle_stage.connect()
    await idle_stage.start()
    scene = await idle_stage.scene()
    await scene.protect()
    return scene


async def overwrite(scene, channel_id, subject, *, kind=0, allow=0, deny=0):
    body = {"type": kind, "allow": allow, "deny": deny}
    await scene.do("PUT", f"/channels/{channel_id}/permissions/{subject}", body)


async def overwrites_of(scene, channel_id):
    listed = (await scene.do("GET", f"/channels/{channel_id}"))["permission_overwrites"]
    return {each["id"]: (int(each["allow"]), int(each["deny"])) for each in listed}


async def test_what_staff_remade_by_hand_keeps_its_id_and_gets_the_old_settings(guild):
    lost, old_role = guild.channels[3], guild.roles["role-0"]
    await guild.do("PATCH", f"/channels/{lost}", {"topic": "Old times", "nsfw": True})
    await overwrite(guild, lost, old_role, deny=SEND)
    await guild.do("PATCH", "", {"system_channel_id": lost})
    await guild.snapshot()
    await guild.do("DELETE", f"/channels/{lost}")
    await guild.do("DELETE", f"roles/{old_role}")
    role = (await guild.do("POST", "roles", {"name": "role-0"}, by=guild.other))["id"]
    await guild.do("PUT", f"members/{guild.members[0]}/roles/{role}")
    await guild.do("POST", "channels", {"name": "room-3", "type": 2})
    remade = (await guild.do("POST", "channels", {"name": "room-3"}, by=guild.other))["id"]
    await guild.do("POST", f"/channels/{remade}/messages", {"content": "We are back"})

    await guild.restore()

    assert ((await guild.ids("channels"))["room-3"], (await guild.ids("roles"))["role-0"]) == (
        remade,
        role,
    )
    assert len(await guild.do("GET", f"/channels/{remade}/messages")) == 1
    (announced,) = await guild.emitted(GuildObjectsRecreated)
    assert announced.new_ids == {lost: remade, old_role: role}


async def test_a_suspects_lookalike_is_not_adopted(guild):
    await guild.snapshot()
    target = guild.target
    fake = (await guild.do("POST", "channels", {"name": "room-13"}, by=guild.rogue))["id"]
    await guild.delete_channels(guild.rogue, 3)
    await guild.incident(lambda incident: incident.contained_at)
    await guild.mirrored()

    guild.target = target
    await guild.run()

    channels = await guild.do("GET", "channels")
    assert [each["id"] == fake for each in channels if each["name"] == "room-13"] == [False]


async def test_a_newcomer_gets_no_power_by_holding_a_role_of_the_same_name(guild):
    await guild.do("PATCH", f"roles/{guild.roles['role-0']}", {"permissions": BAN})
    await guild.snapshot()
    await guild.do("DELETE", f"roles/{guild.roles['role-0']}")
    remade = (await guild.do("POST", "roles", {"name": "role-0", "permissions": 0}))["id"]
    newcomer = await guild.sandbox.add_actor(guild.id, [remade])

    await guild.run()

    (role,) = [each for each in await guild.do("GET", "roles") if each["name"] == "role-0"]
    assert (int(role["permissions"]), await guild.roles_of(guild.members[0])) == (BAN, [role["id"]])
    assert await guild.roles_of(newcomer) == []


async def test_mentions_in_topics_follow_to_the_new_ids(guild):
    def topics(channels, role, emoji):
        return {
            "room-0": f"See <#{channels['room-1']}>, <#{channels['room-0']}> and <#123>",
            "room-1": f"<#{channels['room-0']}> <@&{role}> <:wave:{emoji}>",
            "room-2": f"Ask <@&{role}> in <#{channels['room-1']}>",
            "room-3": f"Rules: <#{channels['room-0']}>",
        }

    emoji = (await guild.do("POST", "emojis", {"name": "wave", "image": guild.image(1)}))["id"]
    channels, role = await guild.ids("channels"), guild.roles["role-5"]
    for name, topic in topics(channels, role, emoji).items():
        await guild.do("PATCH", f"/channels/{channels[name]}", {"topic": topic})
    await guild.snapshot()
    await guild.do("PATCH", f"/channels/{channels['room-3']}", {"name": "nuked", "topic": "nuked"})
    for name in ("room-0", "room-1"):
        await guild.do("DELETE", f"/channels/{channels[name]}")
    await guild.do("DELETE", f"roles/{role}")
    await guild.do("DELETE", f"emojis/{emoji}")
    await guild.sandbox.settings(rate_limits=True)

    _, job = await guild.run()

    new_role, new_emoji = (await guild.ids("roles"))["role-5"], (await guild.ids("emojis"))["wave"]
    found = {c["name"]: c["topic"] for c in await guild.do("GET", "channels") if c["topic"]}
    assert found == topics(await guild.ids("channels"), new_role, new_emoji)
    assert (job.status, (await guild.preview()).steps) == ("completed", [])


async def test_a_mute_and_other_edits_during_a_restore_stay_and_leave_it_completed(idle_stage):
    await idle_stage.start()
    guild = await idle_stage.scene()
    await guild.protect(antinuke_enabled=False)
    channel, muted = guild.channels[0], guild.members[0]
    losing, gaining, speakers = (guild.roles[f"role-{n}"] for n in (1, 2, 3))
    await guild.do("PATCH", f"roles/{gaining}", {"permissions": VIEW})
    await overwrite(guild, channel, speakers, allow=VIEW | SEND)
    await guild.snapshot()
    await guild.do("PATCH", f"roles/{losing}", {"permissions": BAN})
    await guild.do("PATCH", f"roles/{gaining}", {"permissions": 0})
    await guild.do("DELETE", f"/channels/{channel}/permissions/{speakers}")
    await overwrite(guild, guild.channels[1], guild.id, deny=SEND)
    held = await guild.sandbox.add_fault("hold_before", "PATCH", f"/guilds/*/roles/{losing}")
    await guild.start()
    await guild.sandbox.wait_for_fault(held)

    await overwrite(guild, channel, muted, kind=1, deny=SEND)
    await overwrite(guild, channel, speakers, deny=SEND)
    await guild.do("PATCH", f"roles/{gaining}", {"permissions": REACT})
    await guild.do("POST", "channels", {"name": "meanwhile"})
    await guild.do("DELETE", f"/channels/{guild.channels[1]}")
    await guild.do("PUT", f"members/{muted}/roles/{speakers}")
    await guild.sandbox.release(held)
    job = await guild.until()

    assert await overwrites_of(guild, channel) == {muted: (0, SEND), speakers: (VIEW, SEND)}
    permissions = {each["id"]: int(each["permissions"]) for each in await guild.do("GET", "roles")}
    assert (permissions[losing], permissions[gaining]) == (0, VIEW | REACT)
    assert "meanwhile" in await guild.ids("channels")
    assert (job.status, job.skipped) == ("completed", [])


async def test_a_long_list_of_what_is_left_ends_with_a_count(guild):
    crowd = await guild.sandbox.add_members(guild.id, 130, [guild.roles["role-1"]])
    await guild.snapshot()
    await guild.do("DELETE", f"roles/{guild.roles['role-1']}")
    await guild.sandbox.add_fault(
        "error_before", "PUT", "/guilds/*/members/*/roles/*", times=None, status=400
    )

    _, job = await guild.run()

    assert (job.status, job.summary.skipped, len(job.skipped)) == ("partial", len(crowd), 101)
    assert "30 more things" in job.skipped[-1].message
    assert compare.differences(guild.original, await guild.read())
