"""Guilds that are hard to restore."""

import json

import pytest

from umbra_contracts.events.recovery import RestoreWaiting
from umbra_contracts.restore import Scope
from umbra_discord.permissions import NEEDED_WITHOUT_ADMINISTRATOR, Permission
from umbra_sandbox import attacks
from umbra_sandbox.client import UMBRA
from umbra_testkit.openapi import DiscordSpec

COMMUNITY = {"features": ["COMMUNITY"], "verification_level": 1, "explicit_content_filter": 2}


async def make_community(scene, rules_id, updates_id):
    channels = {"rules_channel_id": rules_id, "public_updates_channel_id": updates_id}
    await scene.do("PATCH", "", COMMUNITY | channels)


async def test_real_layouts_come_back_identical(scene, shared):
    for path in sorted((shared / "guilds").glob("*.json")):
        await scene.install(await scene.sandbox.create_guild(json.loads(path.read_text())))
        guild = scene.guild
        roles = [r["id"] for r in await scene.do("GET", "roles") if not r["managed"]]
        roles.remove(guild.id)
        for number in range(8):
            await scene.sandbox.add_actor(guild.id, roles[number::5])
        await scene.snapshot()
        assert (await scene.restore()).steps_total == 0
        for wreck in (attacks.partial_wreck, attacks.total_wreck):
            await wreck(scene.sandbox, guild.id, guild.owner)
            changes = len((await scene.preview()).steps)
            assert (await scene.restore()).steps_total == changes > 0


async def test_a_community_comes_back_whole_and_emoji_go_last(scene, shared):
    await scene.install(await scene.sandbox.create_guild(premium_tier=2))
    member, banned = await scene.sandbox.add_members(scene.guild.id, 2)
    channels, role = await scene.ids("channels"), (await scene.ids("roles"))["Member"]
    await make_community(scene, channels["general"], channels["random"])
    await scene.do("PATCH", "", {"icon": scene.image(200), "banner": scene.image(201)})
    await scene.do("PATCH", f"roles/{role}", {"icon": scene.image(202)})
    file = {"file": ("s.png", scene.png(9, 320))}
    sticker = await scene.do("POST", "stickers", {"name": "hi", "tags": "wave"}, files=file)
    bodies = [{"name": f"e{n}", "image": scene.image(n), "roles": [role]} for n in range(70)]
    emojis = [(await scene.do("POST", "emojis", body))["id"] for body in bodies]
    for kind in (5, 13, 16):
        await scene.do("POST", "channels", {"name": f"type-{kind}", "type": kind})
    tags = {"available_tags": [{"name": "t", "emoji_id": emojis[-1]}], "flags": 16}
    reaction = {"default_reaction_emoji": {"emoji_id": emojis[3]}}
    await scene.do("POST", "channels", {"name": "forum", "type": 15, **tags, **reaction})
    alert = {"type": 2, "metadata": {"channel_id": channels["general"]}}
    rule = {"name": "r", "event_type": 1, "trigger_type": 1, "exempt_roles": [role]}
    rule = await scene.do("POST", "auto-moderation/rules", rule | {"actions": [alert]})
    await scene.do("PATCH", f"members/{member}", {"nick": "n", "roles": [role]})
    await scene.do("PUT", f"bans/{banned}", {})
    await scene.snapshot()
    await scene.do("PATCH", "", {"features": [], "icon": None, "banner": None})
    await scene.do("PATCH", f"members/{member}", {"nick": "z"})
    paths = [f"bans/{banned}", f"stickers/{sticker['id']}", f"auto-moderation/rules/{rule['id']}"]
    for path in paths + [f"emojis/{each}" for each in emojis]:
        await scene.do("DELETE", path)
    await attacks.total_wreck(scene.sandbox, scene.guild.id, scene.guild.owner)
    await scene.sandbox.settings(rations=True, emoji_upload_seconds=10)

    await scene.start()
    job = await scene.until(lambda job: job.status == "waiting")
    assert job.steps_total - job.steps_done == 20
    assert job.estimate_s >= 4
    assert "wrecked" not in await scene.ids("channels")
    await scene.comes_back_identical()
    (waiting,) = await scene.umbra.emitted("recovery", RestoreWaiting)
    assert waiting.reason == "emoji_upload"
    spec = DiscordSpec(shared / "reference" / "discord-openapi.json")
    assert spec.request_problems(await scene.sandbox.bot_requests()) == []


async def test_room_is_freed_first(scene):
    await scene.install()
    await scene.snapshot()
    channels = await scene.ids("channels")
    await scene.do("DELETE", f"/channels/{channels['staff-chat']}")
    await scene.do("DELETE", f"roles/{(await scene.ids('roles'))['Moderator']}")
    for _ in range(50):
        await scene.do("POST", "channels", {"name": "junk", "parent_id": channels["Staff"]})
    for path, most in (("channels", 500), ("roles", 250)):
        for _ in range(most - len(await scene.do("GET", path))):
            await scene.do("POST", path, {"name": "junk"})
    await scene.restore()


async def test_more_than_100_overwrites_return(scene):
    await scene.install()
    users = await scene.sandbox.add_members(scene.guild.id, 130)
    path = f"/channels/{(await scene.ids('channels'))['general']}"
    for user in users:
        await scene.do("PUT", f"{path}/permissions/{user}", {"type": 1, "allow": 1024, "deny": 64})
    await scene.snapshot()
    await scene.do("PATCH", path, {"permission_overwrites": []})
    await scene.restore()
    await scene.do("DELETE", path)
    await scene.restore()


async def test_another_bots_role_is_left_alone_and_its_overwrites_return(scene):
    await scene.install()
    await scene.sandbox.add_bot(scene.guild.id, 1024, name="Music")
    role, channel = (await scene.ids("roles"))["Music"], (await scene.ids("channels"))["general"]
    await scene.do("PUT", f"/channels/{channel}/permissions/{role}", {"type": 0, "allow": 2048})
    await scene.snapshot()
    await attacks.total_wreck(scene.sandbox, scene.guild.id, scene.guild.owner)
    await scene.restore()
    assert (await scene.ids("roles"))["Music"] == role


async def test_lost_boosts_and_community_give_the_nearest_form(scene):
    await scene.install(await scene.sandbox.create_guild(premium_tier=2))
    channels = await scene.ids("channels")
    await make_community(scene, channels["general"], channels["random"])
    await scene.do("POST", "channels", {"name": "stage", "type": 13})
    await scene.do("POST", "channels", {"name": "hifi", "type": 2, "bitrate": 128_000})
    await scene.do("POST", "roles", {"name": "fancy", "icon": scene.image(1)})
    await scene.snapshot()
    await scene.do("PATCH", "", {"features": []})
    await scene.sandbox.set_boosts(scene.guild.id, 0)
    await attacks.total_wreck(scene.sandbox, scene.guild.id, scene.guild.owner)

    warnings, job = await scene.run(scopes=[Scope.ROLES, Scope.CHANNELS])
    assert warnings >= {"needs_boosts", "needs_community"}
    assert job.status == "completed"
    restored = {each["name"]: each for each in await scene.do("GET", "channels")}
    assert (restored["stage"]["type"], restored["hifi"]["bitrate"]) == (2, 96_000)
    assert "fancy" in await scene.ids("roles")


async def test_the_rules_channel_is_repointed_before_it_is_deleted(scene):
    await scene.install()
    channels = await scene.ids("channels")
    await make_community(scene, channels["general"], channels["random"])
    await scene.snapshot()
    junk = await scene.do("POST", "channels", {"name": "junk"})
    await scene.do("PATCH", "", {"rules_channel_id": junk["id"]})
    await scene.do("DELETE", f"/channels/{channels['general']}")
    await scene.restore()


@pytest.mark.parametrize("policy", ["keep", "drop", "refuse"])
async def test_an_overwrite_for_someone_who_left_is_reported(scene, policy):
    await scene.install()
    (user,) = await scene.sandbox.add_members(scene.guild.id, 1)
    path = f"/channels/{(await scene.ids('channels'))['general']}"
    await scene.do("PUT", f"{path}/permissions/{user}", {"type": 1, "allow": 1024})
    await scene.snapshot()
    await scene.sandbox.leave(scene.guild.id, user)
    await scene.do("DELETE", path)
    await scene.sandbox.settings(absent_member_overwrites=policy)
    warnings, job = await scene.run()
    assert ("overwrite_of_absent_member" in warnings, job.status) == (True, "completed")


async def test_a_later_ban_stays_and_a_dangerous_role_is_pointed_out(scene):
    await scene.install()
    admin = (await scene.ids("roles"))["Admin"]
    demoted, banned = await scene.sandbox.add_members(scene.guild.id, 2, [admin])
    await scene.snapshot()
    await scene.do("PATCH", f"members/{demoted}", {"roles": []})
    await scene.do("PUT", f"bans/{banned}", {})

    warnings, _ = await scene.run()
    assert warnings >= {"dangerous_role_returns", "bans_kept"}
    assert (await scene.do("GET", f"members/{demoted}"))["roles"] == [admin]
    assert len(await scene.do("GET", "bans")) == 1


async def test_a_role_above_the_bot_is_named_and_the_rest_goes_on(scene):
    await scene.install(on_top=False)
    await scene.snapshot()
    await scene.do("PATCH", f"roles/{(await scene.ids('roles'))['Admin']}", {"name": "x"})
    await scene.do("DELETE", f"/channels/{(await scene.ids('channels'))['random']}")
    warnings, job = await scene.run()
    assert "role_above_bot" in warnings
    assert (job.status, [each.code for each in job.skipped]) == ("partial", ["role_above_bot"])
    assert "random" in await scene.ids("channels")


async def test_chosen_items_only(scene):
    await scene.install()
    await scene.snapshot()
    await attacks.total_wreck(scene.sandbox, scene.guild.id, scene.guild.owner)
    _, job = await scene.run(items=["#general", (await scene.ids("roles"))["wrecked"]])
    assert job.status == "completed"
    assert set(await scene.ids("channels")) == {"wrecked", "Community", "general"}
    assert set(await scene.ids("roles")) == {"@everyone", "Umbra"}


async def test_a_preview_says_who_gets_what_and_what_comes_back(scene):
    await scene.install()
    roles, channels = await scene.ids("roles"), await scene.ids("channels")
    await scene.sandbox.add_actor(scene.id, [roles["Moderator"]], name="night_shift")
    await scene.snapshot()
    await scene.do("DELETE", f"roles/{roles['Moderator']}")
    await scene.do("DELETE", f"/channels/{channels['general']}")

    preview = await scene.preview()

    fields = {step.name: {each.field: each for each in step.fields} for step in preview.steps}
    assert fields["night_shift"]["roles"].added == ["Moderator"]
    assert "BAN_MEMBERS" in fields["Moderator"]["permissions"].added
    assert fields["general"]["parent_id"].after == "Community"
    assert fields["roles"]["position"].subject == "Moderator"
    assert "history_lost" in {warning.code for warning in preview.warnings}


async def test_a_missing_permission_is_named_and_the_rest_goes_on(scene):
    await scene.install(
        permissions=int(NEEDED_WITHOUT_ADMINISTRATOR & ~Permission.MANAGE_NICKNAMES)
    )
    (member,) = await scene.sandbox.add_members(scene.id, 1)
    await scene.snapshot()
    await scene.do("PATCH", f"members/{member}", {"nick": "wrecked"})
    await scene.do("DELETE", f"/channels/{(await scene.ids('channels'))['random']}")

    _, job = await scene.run()

    (skipped,) = job.skipped
    assert ("Manage Nicknames" in skipped.message, "Administrator" in skipped.remedy) == (
        True,
        True,
    )
    assert "random" in await scene.ids("channels")


async def test_staff_come_before_other_members_and_deletes_after_all(scene):
    await scene.install()
    roles = await scene.ids("roles")
    crowd = await scene.sandbox.add_members(scene.id, 3, [roles["Member"]])
    (moderator,) = await scene.sandbox.add_members(scene.id, 1, [roles["Moderator"]])
    await scene.snapshot()
    await attacks.total_wreck(scene.sandbox, scene.id, scene.owner)

    await scene.restore()

    calls = await scene.sandbox.calls(scene.id)
    writes = [c for c in calls if c["user_id"] == UMBRA.id and c["method"] != "GET"]
    members = [c["path"].split("/")[-3] for c in writes if "/members/" in c["path"]]
    assert (members[0], sorted(members[1:])) == (moderator, crowd)
    assert [call["method"] for call in writes[-2:]] == ["DELETE"] * 2
