"""Notices in Discord: from the action to the message, and what its buttons do."""

from system.chat import Chat, labels, lasting, told
from system.lists import audited
from umbra_testkit.waiting import eventually


async def offered(chat, label, **place):
    async def message():
        return [m for m in lasting(await chat.discord.messages(**place)) if label in labels(m)]

    [found] = await eventually(message)
    return found


async def test_a_lost_channel_is_a_notice_that_can_be_undone(discord, services):
    chat = await Chat.open(discord, services, protected=True)
    staff = (await chat.named("channels"))["staff-chat"]
    await chat.run("antinuke settings", channel=staff, role=chat.roles["Moderator"])

    await chat.delete_channels("random")

    notice = await offered(chat, "Undo", channel_id=staff)
    assert f"admin (<@{chat.admin.id}>) deleted " in notice["content"]
    assert (labels(notice), notice["mention_roles"]) == (["Undo", "That was fine", "Stop"], [])
    assert "still open" not in await chat.text("umbra status")
    assert "Notice (" in await chat.text("antinuke incidents")
    assert await audited(services, chat.id, "AntiNukeNoticed")
    await chat.press(await chat.press(notice, "Undo"), "Restore", until="is completed")
    assert "random" in await chat.named("channels")


async def test_stop_makes_a_notice_an_attack(discord, services):
    chat = await Chat.open(discord, services, protected=True)
    await chat.delete_channels("random")

    await chat.press(await offered(chat, "Stop", user_id=chat.owner.id), "Stop")

    member = await discord.api(chat.owner, "GET", f"/guilds/{chat.id}/members/{chat.admin.id}")
    assert member["roles"] == []
    await told(discord, chat.owner, "later treated as an attack")
    question = await chat.press(await chat.alert("took the attacker's power"), "Release")
    assert "the timeout is lifted" in question["content"]


async def test_a_flood_of_joins_offers_to_pause_invites(discord, services):
    chat = await Chat.open(discord, services, protected=True)
    for _ in range(60):
        await discord.add_actor(chat.id, age_days=0)

    notice = await offered(chat, "Pause invites", user_id=chat.owner.id)
    assert "nobody can join" in (await chat.press(notice, "Pause invites"))["content"]

    guild = await discord.api(chat.owner, "GET", f"/guilds/{chat.id}")
    assert guild["incidents_data"]["invites_disabled_until"]
    await chat.press(notice, "That was fine")
    await told(discord, chat.owner, ": closed**")
