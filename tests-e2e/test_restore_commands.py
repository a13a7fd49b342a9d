"""Restoring from Discord: every kind of target, and what follows the confirm button."""

from datetime import UTC, datetime
from unittest.mock import ANY

from system.chat import Chat, labels, told
from umbra_sandbox import layouts
from umbra_testkit.waiting import eventually

ROOMS = layouts.template(
    "Rooms",
    roles=[layouts.role("Admin", 8), layouts.role("Guest")],
    channels=[layouts.text(f"room-{n}-{'x' * 60}") for n in range(30)],
)


async def test_only_the_asker_confirms_and_a_restore_can_be_undone(discord, services):
    chat = await Chat.open(discord, services)
    snapshot = await chat.snapshot()
    assert "nothing to change" in await chat.text("restore", snapshot=snapshot)
    await chat.delete_channels("random", "Lounge")
    await discord.api(chat.admin, "DELETE", f"/guilds/{chat.id}/roles/{chat.roles['Member']}")

    roles_only = await chat.text("restore", snapshot=snapshot, scope="roles, member roles")
    assert ("**Member**" in roles_only, "random" in roles_only) == (True, False)
    assert "roles, channels" in await chat.suggested("restore", "scope", scope="roles, ch")
    assert "no scope colours" in await chat.text("restore", snapshot=snapshot, scope="colours")
    assert "list is empty" in await chat.text("restore", snapshot=snapshot, items=",")
    assert "exactly one" in await chat.text("restore", snapshot=snapshot, at="1m ago")

    admins = await chat.run("restore", chat.admin, snapshot=snapshot)
    assert "Only the person who asked" in (await chat.press(admins, "Restore"))["content"]
    assert "server's owner" in (await chat.press(admins, "Restore", chat.admin))["content"]
    await chat.refusal_is_audited("restore")
    preview = await chat.run("restore", snapshot=snapshot, items="random")
    assert "Discord cannot give back messages" in preview["content"]
    refused = await chat.press(preview, "Restore", chat.admin)
    assert "Only the person who asked" in refused["content"]
    assert "had no restore" in await chat.text("restores status")

    report = await chat.press(preview, "Restore", until="is completed")
    assert "1 created" in report["content"]
    assert {"random", "Lounge"} & (await chat.named("channels")).keys() == {"random"}
    assert "completed" in await chat.text("restores list")
    assert "Put channel **random** in the bin" in await chat.text("restores undo")
    await chat.press(await chat.press(report, "Undo this restore"), "Restore", until="is completed")
    assert "**random**" in await chat.text("bin list")


async def test_the_timeline_leads_to_an_instant_that_is_echoed(discord, services):
    chat = await Chat.open(discord, services)
    await chat.delete_channels("random")

    await chat.until(f"<@{chat.admin.id}>", "timeline", user=chat.admin.id, hours=1)
    assert "No changes" in await chat.text("timeline", user=chat.owner.id)
    [(shown, instant)] = (await chat.suggested("restore", "at")).items()
    preview = await chat.text("restore", at=instant)

    assert shown.endswith("Removed channel random")
    meant = datetime.fromisoformat(instant).astimezone(UTC)
    assert f"<t:{int(meant.timestamp())}:f>** (`{meant:%Y-%m-%d %H:%M:%S} UTC`)" in preview
    assert "Add channel **random**" in preview
    assert labels(await chat.run("restore", at="teatime")) == []


async def test_a_long_preview_progress_and_cancelling(discord, services):
    chat = await Chat.open(discord, services, ROOMS)
    snapshot = await chat.snapshot()
    lost = [*await chat.named("channels")][1:]
    await chat.delete_channels(*lost)
    await discord.api(chat.admin, "DELETE", f"/guilds/{chat.id}/roles/{chat.roles['Guest']}")

    preview = await chat.run("restore", snapshot=snapshot)
    whole = (await discord.download(preview["attachments"][0]["url"])).decode()
    assert "30 to add" in preview["content"]
    assert all(f"Add channel {name}" in whole for name in lost)

    path = f"/guilds/{chat.id}/roles"
    await discord.add_fault("rate_limit", "POST", path, times=None, retry_after=3600)
    waiting = await chat.press(preview, "Restore", until="waiting for Discord")
    assert ("░" in waiting["content"], "min left" in waiting["content"]) == (True, True)
    assert (
        "Another restore"
        in (await chat.press(await chat.run("restore", snapshot=snapshot), "Restore"))["content"]
    )
    [notice] = await told(discord, chat.owner, "is waiting for Discord")
    assert all("how many roles" in each["content"] for each in (waiting, notice))
    assert "owner" in await chat.text("restores cancel", chat.admin)

    await chat.press(notice, "Cancel the restore", until="is cancelled")
    assert "already restored stays" in await chat.text("restores status")


async def test_a_lost_guild_is_restored_into_a_new_one(discord, services):
    lost = await Chat.open(discord, services)
    await lost.snapshot(label="the old home")
    channels = await lost.named("channels")
    await discord.delete_guild(lost.id)
    bare = layouts.template(
        "New", roles=[layouts.role("Admin", 8)], channels=[layouts.text("general")]
    )
    new = await Chat.open(discord, services, bare, owner=lost.owner)

    async def listed_as_lost():
        return (await new.suggested("snapshot copy", "server")).get("Test Server (lost)")

    server = await eventually(listed_as_lost)
    offered = await new.suggested("snapshot copy", "snapshot", server=server, snapshot="old home")
    copied = await new.run("snapshot copy", server=server, snapshot=next(iter(offered.values())))
    await new.press(await new.press(copied, "Preview a restore"), "Restore", until="The restore to")

    assert (await new.named("channels")).keys() == channels.keys()


async def test_a_restore_that_removes_much_asks_for_the_name_and_fills_the_bin(discord, services):
    chat = await Chat.open(discord, services)
    snapshot, path = await chat.snapshot(), f"/guilds/{chat.id}/channels"
    made = [await discord.api(chat.owner, "POST", path, {"name": f"new-{n}"}) for n in range(30)]
    await chat.run("guild config", key="delegate_user_ids", value=chat.admin.id)
    assert "bin is empty" in await chat.text("bin list")
    deleting = {"snapshot": snapshot, "extra_channels": "delete"}
    assert labels(await chat.run("restore", chat.admin, **deleting)) == []
    assert "**30 to remove**" in await chat.text("restore", **deleting)

    preview = await chat.run("restore", snapshot=snapshot)
    assert preview["content"].startswith("# 🛑")
    assert "30 channels in the bin" in preview["content"]

    async def typed(name, until):
        modal = await discord.press(chat.owner, preview, "Type the name and restore")
        sent = await discord.submit_modal(chat.owner, modal, {"name": name})
        await discord.reply(sent, lambda reply: until in reply["content"], timeout=60)

    await typed("Another Server", "Nothing was changed")
    assert "had no restore" in await chat.text("restores status")
    await typed(" test server", "is completed")

    [notice] = await told(discord, chat.owner, "30 channels in the bin")
    listed = await chat.press(notice, "Open the bin")
    name = labels(listed)[0].removeprefix("Put back ")
    await chat.press(listed, f"Put back {name}", until="is back")
    back, doomed = sorted(made, key=lambda each: each["name"] != name)[:2]
    assert await discord.api(chat.owner, "GET", f"/channels/{back['id']}") == back | {
        "position": ANY
    }
    assert "not in the bin" in await chat.text("bin delete", channel=back["id"])
    assert (
        doomed["id"]
        in (await chat.suggested("bin delete", "channel", channel=doomed["name"])).values()
    )
    delegates = await chat.run("bin delete", chat.admin, channel=doomed["name"])
    assert "Only the server's owner" in delegates["content"]
    assert not delegates["components"]
    question = await chat.run("bin delete", channel=doomed["name"])
    assert doomed["name"] in await chat.named("channels")
    await chat.press(question, "Delete for good", until="is deleted")
    assert doomed["name"] not in await chat.named("channels")


async def test_new_links_show_in_the_bot_the_dashboard_and_the_cli(
    discord, services, connect, stack
):
    chat = await Chat.open(discord, services)
    base, channel = f"/guilds/{chat.id}", (await chat.named("channels"))["random"]

    async def do(method, path, body=None):
        return await discord.api(chat.owner, method, path, body)

    await do("POST", f"/channels/{channel}/webhooks", {"name": "Builds"})
    old = (await do("POST", f"/channels/{channel}/invites", {"max_age": 0}))["code"]
    option = {"title": "Chat", "channel_ids": [channel]}
    await do(
        "PUT",
        f"{base}/onboarding",
        {"prompts": [{"id": "0", "title": "Why?", "options": [option]}]},
    )
    snapshot, owner = await chat.snapshot(), await connect(chat.owner)
    await chat.delete_channels("random")

    assert "Why? → Chat (random)" in await owner.html(f"{base}/restores/new?snapshot_id={snapshot}")
    preview = await chat.run("restore", snapshot=snapshot)
    assert "Change the onboarding of" in preview["content"]
    report = await chat.press(preview, "Restore", until="is completed")

    (invite,) = await do("GET", f"{base}/invites")
    job = await stack.cli("recovery", "restore", "status", chat.id)
    page = await owner.html(f"{base}/restores/{job['id']}")
    for shown in (report["content"], page, str(job["notes"])):
        assert all(each in shown for each in (old, invite["code"], "Builds", "has a new URL"))
