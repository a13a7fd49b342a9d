"""The owner goes through an incident by its alert alone, and Discord is read back at each step."""

import asyncio

from system.chat import Chat, labels, lasting, told
from umbra_sandbox import layouts
from umbra_stack.protection import protect
from umbra_testkit.waiting import eventually

ROOMS = layouts.template(
    "Rooms",
    roles=[layouts.role("Admin", 8)],
    channels=[layouts.text("lobby"), *(layouts.text(f"room{n}") for n in range(50))],
)


async def roles_of(chat, user):
    return (await chat.discord.api(chat.owner, "GET", f"/guilds/{chat.id}/members/{user.id}"))[
        "roles"
    ]


async def at_once(chat, paths):
    """The administrator's deletions all arrive before anyone can react."""
    containment = f"/guilds/{chat.id}/members/{chat.admin.id}"
    held = await chat.discord.add_fault("hold_before", "PATCH", containment)
    await asyncio.gather(*(chat.discord.api(chat.admin, "DELETE", path) for path in paths))
    await chat.discord.release(held)


async def test_a_false_alarm_costs_nothing(discord, services):
    chat = await Chat.open(discord, services)
    await protect(services, chat.id)
    path = f"/guilds/{chat.id}/channels"
    made = [await discord.api(chat.admin, "POST", path, {"name": f"plan{n}"}) for n in range(4)]
    member = await discord.add_actor(chat.id)
    for each in made:
        await discord.api(member, "POST", f"/channels/{each['id']}/messages", {"content": "Hi"})
    before = await chat.named("channels")
    tidied = ("random", "Lounge", "staff-chat")
    await chat.delete_channels(*tidied)

    alert = await chat.alert("left to mend", "4 channels in the bin", "**Back:** 3 channels")
    assert "Put back plan0" in labels(await chat.press(alert, "Open the bin"))
    question = await chat.press(alert, "False alarm")
    assert "**admin** gets back: 1 role (Admin)" in question["content"]
    assert await roles_of(chat, chat.admin) == []
    await chat.press(question, "Yes, it was a false alarm")

    assert labels(await chat.alert("False alarm in Test Server**")) == []
    assert await roles_of(chat, chat.admin) == [chat.roles["Admin"]]
    assert await chat.named("channels") == {k: v for k, v in before.items() if k not in tidied}
    for each in made:
        assert len(await discord.api(member, "GET", f"/channels/{each['id']}/messages")) == 1
    assert "still open" not in await chat.text("umbra status")


async def test_a_burst_is_told_as_a_loss_even_when_it_is_undone(discord, services):
    chat = await Chat.open(discord, services, ROOMS)
    channels = await chat.named("channels")
    hooks = f"/channels/{channels['lobby']}/webhooks"
    exposed = await discord.api(chat.owner, "POST", hooks, {"name": "News"})
    await protect(services, chat.id)
    assert "A burst of deletions still gets through" in await chat.text("umbra status")
    await told(discord, chat.owner, "higher plan")
    earlier = len(lasting(await discord.messages(user_id=chat.owner.id)))

    await at_once(chat, [f"/channels/{v}" for k, v in channels.items() if k != "lobby"])

    lost = "**Lost for good:** all the messages of 50 channels (room"
    alert = await chat.alert("left to mend", "**Back:** 50 channels", lost, "1 webhook (News)")
    assert (await chat.named("channels")).keys() == channels.keys()
    status = await chat.text("umbra status")
    assert "still open" in status
    assert "before a restore" not in status
    offered = [*await chat.suggested("restore", "snapshot")]
    assert ("holds damage" in offered[0], "holds damage" in offered[-1]) == (False, True)
    [post] = lasting(await discord.messages(channel_id=channels["lobby"]))
    assert chat.admin.id not in post["content"]
    assert chat.admin.id in (await chat.press(post, "Show the incident"))["content"]

    await chat.confirm(alert, "Rotate webhooks")
    [rotated] = await discord.api(chat.owner, "GET", hooks)
    assert (rotated["name"], rotated["id"] == exposed["id"]) == ("News", False)
    await chat.confirm(await chat.alert("over, with losses", lost), "Ban")
    [ban] = await discord.api(chat.owner, "GET", f"/guilds/{chat.id}/bans")
    assert ban["user"]["id"] == chat.admin.id
    assert "messages of 50 channels are lost" in await chat.text("antinuke incidents")
    assert len(lasting(await discord.messages(user_id=chat.owner.id))) == earlier + 1


async def test_a_mass_kick_stays_open_while_members_are_out(discord, services, connect):
    chat = await Chat.open(discord, services)
    members = [
        await discord.add_actor(chat.id, [chat.roles["Member"]], age_days=365) for _ in range(29)
    ]
    helper = await discord.add_actor(chat.id, bot=True, name="Helper")
    joiner, visitor = await discord.create_user("joiner"), await connect()
    await chat.run("guild config", key="slug", value=f"s{chat.id}")
    await visitor.join(f"s{chat.id}", joiner)
    await protect(services, chat.id)

    await at_once(chat, [f"/guilds/{chat.id}/members/{e.id}" for e in (joiner, helper, *members)])

    alert = await chat.alert("left to mend", "Still out of the server:** 30 members", "(Helper)")
    assert "Add Helper again" in labels(alert)
    assert "brought back 1 member" in (await chat.press(alert, "Bring members back"))["content"]
    assert await roles_of(chat, joiner) == []
    alert = await chat.alert("left to mend", "29 members", "**Back:** 1 member")
    invite = await chat.press(alert, "Make an invite")
    [made] = await discord.api(chat.owner, "GET", f"/guilds/{chat.id}/invites")
    assert invite["content"].endswith(f" https://discord.gg/{made['code']}")

    await chat.press(alert, "Leave the rest")
    await chat.alert("over, with losses", "Still out of the server:** 29 members")


async def test_on_pro_the_owner_stops_an_attack_and_undoes_it(discord, services):
    chat = await Chat.open(discord, services, plan="PRO")
    await chat.run("antinuke settings", enabled=True)
    await chat.until("Alerts only", "umbra status")
    channels = await chat.named("channels")

    await chat.delete_channels(*channels)

    armed = f"**admin (<@{chat.admin.id}>) can still do damage.**"
    alert = await chat.alert("not stopped", armed, "containment is off", "messages of 4 channels")
    assert labels(alert) == ["Stop", "Ban", "Undo the damage", "False alarm"]
    assert "took the attacker's power" in (await chat.press(alert, "Stop"))["content"]
    assert await roles_of(chat, chat.admin) == []

    alert = await chat.alert("the damage is not undone", "took the attacker's power")
    assert "Stop" not in labels(alert)
    await chat.press(await chat.press(alert, "Undo the damage"), "Restore", until="is completed")
    await chat.alert("over, with losses", "**Back:** 6 channels", "messages of 4 channels")
    assert (await chat.named("channels")).keys() == channels.keys()
    assert await roles_of(chat, chat.admin) == []

    async def posted():
        return lasting(await discord.messages(guild_id=chat.id))

    [post] = await eventually(posted)
    assert post["channel_id"] in (await chat.named("channels")).values()
