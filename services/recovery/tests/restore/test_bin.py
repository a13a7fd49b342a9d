"""Channels that a restore hides: what members see of them, and how they come back or go."""

import json
from datetime import timedelta

import pytest
from msgspec.structs import replace

from umbra_contracts.api import channel_bin, restores
from umbra_contracts.base import GuildRef
from umbra_contracts.errors import Forbidden, NotFound
from umbra_contracts.events.guild import GuildDataErased
from umbra_contracts.events.recovery import BinExpiring, ChannelLeftBin, ChannelsBinned
from umbra_discord.permissions import NEEDED_WITHOUT_ADMINISTRATOR
from umbra_sandbox import compare, layouts
from umbra_testkit import samples

VIEW, SEND = 1 << 10, 1 << 11


@pytest.fixture
async def guild(idle_stage):
    await idle_stage.connect()
    await idle_stage.start()
    scene = await idle_stage.scene()
    await scene.protect(antinuke_enabled=False, delegate_user_ids=[scene.other.id])
    scene.member = await scene.sandbox.add_actor(scene.id, [scene.roles["role-1"]])
    await scene.snapshot()
    return scene


async def make(scene, name, by=None, **fields):
    return (await scene.do("POST", "channels", {"name": name, **fields}, by=by))["id"]


async def say(scene, channel_id, by=None):
    await scene.do("POST", f"/channels/{channel_id}/messages", {"content": "hello"}, by=by)


async def in_bin(scene):
    page = await scene.umbra.call(channel_bin.LIST_BIN, GuildRef(guild_id=scene.id))
    return {each.channel_id: each for each in page.items}


async def take(scene, operation, channel_id, user_id=None):
    ref = channel_bin.BinRef(guild_id=scene.id, channel_id=channel_id)
    await scene.umbra.call(operation, ref, user_id)


async def seen_by(scene, user):
    return {each["id"] for each in await scene.do("GET", "channels", by=user)}


async def bin_extras(scene, **choices):
    codes, job = await scene.run(extra_channels="bin", **choices)
    assert (job.status, job.skipped) == ("completed", [])
    return codes


async def test_a_binned_channel_is_hidden_and_comes_back_whole_on_any_plan(guild):
    role = (await guild.do("POST", "roles", {"name": "later"}))["id"]
    overwrites = [{"id": each, "type": 0, "allow": VIEW} for each in (guild.roles["role-1"], role)]
    category = await make(guild, "Later", type=4, permission_overwrites=overwrites)
    chat = await make(guild, "chat", parent_id=category, permission_overwrites=overwrites)
    await make(guild, "second", parent_id=category)
    await say(guild, chat, guild.member)
    await guild.do("PATCH", "", {"system_channel_id": chat})
    before, first = await guild.read(), guild.target
    await guild.snapshot()
    later, guild.target = guild.target, first

    preview = await guild.preview(extra_channels="bin")
    assert [s.disposal for s in preview.steps if s.kind == "channel"] == ["bin"] * 3
    assert await bin_extras(guild) == {"channels_binned"}

    assert await seen_by(guild, guild.member) == set(guild.channels)
    assert (await guild.do("GET", ""))["system_channel_id"] is None
    assert (await guild.preview()).steps == []
    assert (await guild.snapshot()).counts["channels"] == len(guild.channels)
    (told,) = await guild.emitted(ChannelsBinned)
    assert (told.count, len(await in_bin(guild))) == (3, 3)

    guild.target = later
    await bin_extras(guild, scopes=["roles"])
    await guild.umbra.publish(samples.licensed(guild.id, "FREE"))
    await take(guild, channel_bin.RESTORE_FROM_BIN, chat, guild.other.id)

    after = await guild.read()
    assert after.content["channels"]["Later/chat"] == before.content["channels"]["Later/chat"]
    assert after.content["channels"]["Later"] == before.content["channels"]["Later"]
    assert len(await guild.do("GET", f"/channels/{chat}/messages", by=guild.member)) == 1
    assert [each.name for each in (await in_bin(guild)).values()] == ["second"]
    with pytest.raises(NotFound):
        await take(guild, channel_bin.RESTORE_FROM_BIN, chat)


async def test_a_target_that_has_them_takes_channels_out_of_the_bin(guild):
    private = [{"id": guild.id, "type": 0, "deny": VIEW}]
    category = await make(guild, "Later", type=4)
    await make(guild, "chat", parent_id=category)
    await make(guild, "private", permission_overwrites=private)
    before = await guild.read()
    await bin_extras(guild)
    await guild.mirrored()
    meanwhile = guild.umbra.clock().isoformat()

    guild.target = {"undo_job_id": guild.ref.job_id}
    assert await bin_extras(guild) == {"channels_unbinned"}

    after = await guild.read()
    assert (compare.differences(before, after), after.ids) == ([], before.ids)
    assert await in_bin(guild) == {}
    guild.target = {"at": meanwhile}
    assert [s.disposal for s in (await guild.preview(extra_channels="bin")).steps] == ["bin"] * 3


async def test_a_delegates_empty_template_bins_every_channel_and_deletes_none(guild):
    delegate = guild.other.id
    await guild.import_file(json.dumps(layouts.template("Empty", roles=[], channels=[])).encode())
    request = restores.PreviewRequest(guild_id=guild.id, **guild.target, scopes=["channels"])
    deleting = replace(request, extra_channels="delete")
    with pytest.raises(Forbidden):
        await guild.umbra.call(restores.PREVIEW_RESTORE, deleting, delegate)
    owners = await guild.umbra.call(restores.PREVIEW_RESTORE, request, guild.owner.id)
    with pytest.raises(Forbidden):
        await guild.start(owners, delegate)

    preview = await guild.umbra.call(restores.PREVIEW_RESTORE, request, delegate)
    await guild.start(preview, delegate)
    await guild.until()

    assert (preview.confirm_name, preview.warnings[0].severity) == ("Scene", "critical")
    assert set(await in_bin(guild)) == set(guild.channels) == await seen_by(guild, guild.owner)
    assert await seen_by(guild, guild.member) == set()
    with pytest.raises(Forbidden):
        await take(guild, channel_bin.DELETE_FROM_BIN, guild.channels[0], delegate)
    await take(guild, channel_bin.DELETE_FROM_BIN, guild.channels[0], guild.owner.id)
    assert await seen_by(guild, guild.owner) == set(guild.channels[1:])


async def test_the_bin_is_emptied_only_a_day_after_its_notice_and_spares_what_was_opened(guild):
    async def after(**duration):
        guild.umbra.clock.advance(**duration)
        await guild.stage.runtime.jobs.run_now("bin-expiry")
        return await seen_by(guild, guild.owner) - set(guild.channels)

    stale, opened, muted = [await make(guild, name) for name in ("stale", "opened", "muted")]
    await bin_extras(guild)
    await guild.do(
        "PUT", f"/channels/{muted}/permissions/{guild.member.id}", {"type": 1, "deny": SEND}
    )

    assert await after(days=5) == {stale, opened, muted}
    assert await guild.emitted(BinExpiring) == []
    assert await after(days=30) == {stale, opened, muted}
    (notice,) = await guild.emitted(BinExpiring)
    assert notice.count == 3
    assert notice.delete_at - guild.umbra.clock() > timedelta(hours=23)
    await guild.do(
        "PUT", f"/channels/{opened}/permissions/{guild.member.id}", {"type": 1, "allow": VIEW}
    )
    assert await after(hours=23) == {stale, opened, muted}
    assert await after(hours=2) == {opened}
    outcomes = {each.channel.id: each.outcome for each in await guild.emitted(ChannelLeftBin)}
    assert outcomes == {stale: "expired", muted: "expired", opened: "restored"}


async def test_a_channel_that_onboarding_names_is_locked_and_reported(guild):
    named = await make(guild, "welcome")
    await guild.do(
        "PATCH",
        "",
        {
            "features": ["COMMUNITY"],
            "verification_level": 1,
            "explicit_content_filter": 2,
            "rules_channel_id": guild.channels[0],
            "public_updates_channel_id": guild.channels[1],
        },
    )
    await guild.do("PUT", "onboarding", {"default_channel_ids": [named], "enabled": False})

    _, job = await guild.run(extra_channels="bin", scopes=["channels"])

    assert [(each.code, each.item_id) for each in job.skipped] == [("binned_but_visible", named)]
    assert not (await in_bin(guild))[named].is_hidden
    (lock,) = (await guild.do("GET", f"/channels/{named}", by=guild.member))[
        "permission_overwrites"
    ]
    assert int(lock["deny"]) & (SEND | VIEW) == SEND
    await take(guild, channel_bin.RESTORE_FROM_BIN, named)
    await say(guild, named, guild.member)


async def test_a_full_server_loses_nothing_to_make_room(guild):
    await guild.delete_channels(guild.owner, 1)
    extra = [await make(guild, f"extra-{n}") for n in range(500 - len(guild.channels))]

    codes, job = await guild.run(extra_channels="bin", items=[*extra[:5], "room-13"])

    assert "bin_takes_room" in codes
    assert [each.code for each in job.skipped] == ["bin_takes_room"]
    assert len(await seen_by(guild, guild.owner)) == 500
    await take(guild, channel_bin.DELETE_FROM_BIN, extra[0])
    await bin_extras(guild, items=["room-13"])
    assert "room-13" in await guild.ids("channels")


async def test_erasing_a_servers_data_leaves_the_way_back_from_the_bin(guild):
    chat = await make(guild, "chat")
    await bin_extras(guild)

    await guild.umbra.publish(GuildDataErased(guild_id=guild.id, reason="owner"))

    listed = await guild.umbra.cli("recovery", "bin", "list", guild.id, "--json")
    assert [each["channel_id"] for each in json.loads(listed.stdout)] == [chat]
    assert (await guild.umbra.cli("recovery", "bin", "restore", guild.id, chat)).returncode == 0
    assert chat in await seen_by(guild, guild.member)


async def test_umbra_keeps_sight_of_the_bin_without_being_an_administrator(idle_stage):
    await idle_stage.start()
    scene = await idle_stage.scene(permissions=NEEDED_WITHOUT_ADMINISTRATOR)
    await scene.protect(antinuke_enabled=False)
    await scene.snapshot()
    chat = await make(scene, "chat")
    before = await scene.read()

    await bin_extras(scene, scopes=["channels"])
    await take(scene, channel_bin.RESTORE_FROM_BIN, chat)

    assert compare.differences(before, await scene.read()) == []


async def test_an_automatic_undo_deletes_only_what_nobody_else_wrote_in(guild):
    await guild.configure(antinuke_auto_restore=True)
    rogue = guild.rogue
    kept, emptied = [await make(guild, name, rogue, type=4) for name in ("Kept", "Emptied")]
    used = await make(guild, "used", rogue, parent_id=kept)
    spam = await make(guild, "spam", rogue, parent_id=emptied)
    await say(guild, spam, rogue)
    for _ in range(130):
        await say(guild, used, rogue)
    await say(guild, used, guild.member)
    await guild.delete_channels(rogue, 3)

    await guild.incident(lambda incident: incident.status == "undone")

    assert (await guild.ids("channels")).keys() == {
        "Kept",
        "used",
        *(f"room-{n}" for n in range(14)),
    }
    assert {i: each.delete_at for i, each in (await in_bin(guild)).items()} == {
        kept: None,
        used: None,
    }
    guild.umbra.clock.advance(days=60)
    await guild.stage.runtime.jobs.run_now("bin-expiry")
    assert await guild.emitted(BinExpiring) == []
    assert (await guild.do("GET", f"/channels/{used}"))["name"] == "used"


async def test_spam_is_hidden_before_it_is_read_and_stays_if_it_cannot_be_read(guild):
    await guild.configure()
    rogue = guild.rogue
    own = [{"id": rogue.id, "type": 1, "allow": VIEW | SEND}]
    unread = await make(guild, "unread", rogue, permission_overwrites=own)
    spam = await make(guild, "spam", rogue)
    await say(guild, unread, rogue)
    await guild.delete_channels(rogue, 3)
    await guild.incident(lambda incident: incident.contained_at)
    await guild.sandbox.add_fault(
        "error_before", "GET", f"/channels/{unread}/messages", times=None, status=403
    )
    held = await guild.sandbox.add_fault("hold_after", "GET", f"/channels/{spam}/messages")

    await guild.start()
    await guild.sandbox.wait_for_fault(held)
    assert spam not in await seen_by(guild, guild.member)
    await guild.sandbox.release(held)
    await guild.until()

    assert list(await in_bin(guild)) == [unread]
    assert spam not in await seen_by(guild, guild.owner)
    await take(guild, channel_bin.RESTORE_FROM_BIN, unread)
    assert (await guild.do("GET", f"/channels/{unread}"))["permission_overwrites"] == []
