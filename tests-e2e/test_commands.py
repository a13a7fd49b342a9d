"""The owner's side, through Discord alone."""

import os
import signal

from system.chat import Chat, labels, say, told
from system.owner import add_umbra, changes_since, read_guild
from umbra_sandbox import attacks
from umbra_sandbox.client import Upload
from umbra_sandbox.layouts import populate_demo_guild
from umbra_testkit.openapi import DiscordSpec
from umbra_testkit.waiting import eventually


async def test_install_welcomes_and_a_dead_service_gives_a_plain_reply(stack, discord):
    guild = await discord.create_guild()
    await discord.install(guild.id)
    await told(discord, guild.owner, "Umbra is now in")

    async def status():
        return (await say(discord, guild.owner, guild, "umbra status"))["content"]

    async def is_licensed():
        return "Free (active)" in await status()

    await eventually(is_licensed)
    reply = await say(discord, guild.owner, guild, "guild config", key="locale", value="ko")
    assert "`locale`: ko" in reply["content"]
    async with stack.down("licensing"):
        assert "licensing service is not answering" in await status()


async def test_snapshot_wreck_and_restore_by_command(shared, discord, services):
    guild = await add_umbra(discord, services, await populate_demo_guild(discord))
    original = await read_guild(discord, guild)
    saved = await say(discord, guild.owner, guild, "snapshot create")
    snapshot_id = saved["content"].split("`")[1]
    assert snapshot_id in (await say(discord, guild.owner, guild, "snapshot list"))["content"]
    await attacks.total_wreck(discord, guild.id, guild.rogue)

    rogues_preview = await say(discord, guild.rogue, guild, "restore", snapshot=snapshot_id)
    refusal = await discord.reply(await discord.press(guild.rogue, rogues_preview, "Restore"))
    assert "owner" in refusal["content"]
    preview = await say(
        discord, guild.owner, guild, "restore", snapshot=snapshot_id, extra_channels="delete"
    )
    await discord.press(guild.owner, preview, "Restore")

    await told(discord, guild.owner, "is completed")
    assert await changes_since(original, discord, guild) == []
    spec = DiscordSpec(shared / "reference/discord-openapi.json")
    assert spec.request_problems(await discord.bot_requests()) == []


async def test_settings_the_plan_and_preferences_in_both_languages(discord, services):
    chat = await Chat.open(discord, services)
    member, channels = await discord.add_actor(chat.id), await chat.named("channels")

    assert "Live backup: on" in await chat.text("umbra status")
    assert "Manage Server" in await chat.text("umbra status", member)
    assert "Plan: Enterprise (active)\nThis server has" in await chat.text("plan")
    assert [*(await chat.suggested("guild config", "key", key="alert ch")).values()] == [
        "notification_channel_id"
    ]
    offered = await chat.suggested("guild config", "value", key="notification_channel_id")
    saved = await chat.text("guild config", key="notification_channel_id", value=offered["random"])
    assert f"<#{channels['random']}>" in saved
    slug = f"s{chat.id}"
    assert "Only the server's owner" in await chat.text(
        "guild config", chat.admin, key="slug", value=slug
    )
    await chat.run("guild config", key="slug", value=slug)
    assert f"`slug`: {slug}\n" in await chat.text("guild config")
    assert "Choose the key" in await chat.text("guild config", value="on")
    assert "There is no setting" in await chat.text("guild config", key="@everyone", value="on")
    assert "Muted: billing" in await chat.text("umbra notifications", mute="billing")
    assert "Muted: none" in await chat.text("umbra notifications", unmute="billing")

    for user in (chat.owner, member):
        await discord.set_locale(user.id, "ko")
    assert "플랜: Enterprise (사용 중)" in await chat.text("umbra status")
    assert "서버 관리 권한" in await chat.text("umbra status", member)
    assert "안티누크가 꺼져" in await chat.text("umbra checkup")
    await chat.run("snapshot export", chat.admin, snapshot=await chat.snapshot())
    await told(discord, chat.owner, "시도했습니다: 스냅샷 내보내기")
    for command in await discord.commands():
        for each in (command, *command["options"]):
            assert each["description_localizations"]["ko"] != each["description"]


async def test_snapshots_are_compared_moved_out_and_in_and_deleted(shared, discord, services):
    chat = await Chat.open(discord, services)
    first = await chat.snapshot(label="@everyone *first*")
    await chat.delete_channels("random")
    edit = {"name": "Guest", "permissions": "4"}
    await discord.api(chat.owner, "PATCH", f"/guilds/{chat.id}/roles/{chat.roles['Member']}", edit)
    second = await chat.snapshot()

    [(shown, value)] = (await chat.suggested("snapshot diff", "before", before="FIRST")).items()
    assert (shown.endswith("UTC · manual · @everyone *first*"), value) == (True, first)
    listed = await chat.run("snapshot list")
    assert "@\u200beveryone \\*first\\*" in listed["content"]
    assert not listed["mention_everyone"]
    diff = await chat.text("snapshot diff", before=first, after=second)
    for words in ("Removed channel **random**", "from “Member” to “Guest”", "added: Ban Members"):
        assert words in diff

    [attached] = (await chat.run("snapshot export", snapshot=first))["attachments"]
    file = Upload("saved.json", await discord.download(attached["url"]))
    assert "owner" in await chat.text("snapshot import", chat.admin, file=file)
    await chat.refusal_is_audited("import_snapshot")
    broken = await chat.run("snapshot import", file=Upload("cut.json", file.data[:500]))
    assert labels(broken) == []
    preview = await chat.press(await chat.run("snapshot import", file=file), "Preview a restore")
    assert "Add channel **random**" in preview["content"]

    await chat.snapshot()
    assert "limit of manual snapshots is 3" in await chat.text("snapshot create")
    await chat.snapshot(replace=True)
    assert "deleted" in await chat.text("snapshot delete", snapshot=second)
    left = await chat.text("snapshot list")
    assert (first in left, second in left, left.count("manual")) == (False, False, 2)
    assert "not a snapshot's id" in await chat.text("snapshot delete", snapshot="yesterday")
    spec = DiscordSpec(shared / "reference/discord-openapi.json")
    assert spec.request_problems(await discord.bot_requests()) == []


async def test_a_service_that_hangs_delays_no_acknowledgement(stack, discord, services):
    chat, pid = await Chat.open(discord, services), stack.facts["pids"]["recovery"]
    os.kill(pid, signal.SIGSTOP)
    try:
        listing = await discord.command(chat.owner, chat.id, "snapshot list")
        typing = await discord.autocomplete(chat.owner, chat.id, "restore", "snapshot")
    finally:
        os.kill(pid, signal.SIGCONT)

    assert None not in (listing.acknowledged_after, typing.acknowledged_after)
    assert (listing.messages, typing.choices) == ([], [])
    assert (await discord.reply(listing))["flags"] & 64


async def test_subscribing_is_told_and_the_plan_shows_it_to_the_payer_alone(
    discord, services, connect
):
    chat = await Chat.open(discord, services, plan="FREE")
    assert "**Pro** (₩9,900 a month) adds" in await chat.text("plan")
    await chat.until("`/plan` shows the plans", "snapshot create")
    payer = await connect(chat.owner)
    card_id = await payer.add_card(discord)

    order = {"guild_id": chat.id, "plan_code": "PRO", "billing_key_id": card_id}
    await payer.api("POST", "/subscriptions", order)

    await told(discord, chat.owner, "subscription for Test Server has started")
    [offer] = await told(discord, chat.owner, "The plan is now Pro")
    assert labels(offer) == ["Turn on anti-nuke"]
    assert "Your subscription is active.\nThe next charge" in await chat.text("plan")
    assert "Someone else pays" in await chat.text("plan", chat.admin)
