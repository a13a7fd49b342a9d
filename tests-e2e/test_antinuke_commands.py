"""Anti-nuke from Discord: setting it up, and the buttons on an alert."""

from system.chat import Chat, labels, told
from umbra_testkit.waiting import eventually

DOOMED = ("random", "Lounge", "staff-chat")


async def roles_of_admin(chat):
    path = f"/guilds/{chat.id}/members/{chat.admin.id}"
    return (await chat.discord.api(chat.owner, "GET", path))["roles"]


async def test_from_the_upgrade_message_to_an_undone_attack_across_a_restart(
    stack, discord, services
):
    chat = await Chat.open(discord, services)
    [offer] = await told(discord, chat.owner, "Anti-nuke is off")
    assert labels(await chat.run("umbra checkup")) == ["Turn on anti-nuke"]
    switched_on = await chat.press(offer, "Turn on anti-nuke")
    assert "Anti-nuke: on\nAutomatic containment: off" in switched_on["content"]
    question = await chat.press(switched_on, "Turn on automatic containment")
    assert "on record" in question["content"]
    assert "containment: off" in await chat.text("antinuke settings")
    await chat.press(question, "Yes, turn containment on", until="containment: on")
    general = (await chat.named("channels"))["general"]
    staff = chat.roles["Moderator"]
    assert f"<@&{staff}>" in await chat.text("antinuke settings", channel=general, role=staff)
    await eventually(lambda: is_fully_protected(chat))

    await chat.delete_channels(*DOOMED)

    [alert] = await told(discord, chat.owner, "Attack on")
    assert "took the attacker's power away" in alert["content"]
    assert f"<@{chat.admin.id}>" in alert["content"]

    async def posted():
        return [
            m for m in await discord.messages(channel_id=general) if "Attack on" in m["content"]
        ]

    [post] = await eventually(posted)
    assert chat.admin.id not in post["content"]
    assert f"<@&{staff}>" in post["content"]
    await chat.press(post, "Release", chat.admin)
    assert await roles_of_admin(chat) == []

    identifies = (await discord.gateway())["identifies"]
    await stack.kill("bot")
    await eventually(lambda: is_connected_anew(discord, identifies))
    preview = await chat.press(alert, "Undo the damage")
    await chat.press(preview, "Restore", until="is completed")
    assert set(DOOMED) <= (await chat.named("channels")).keys()
    assert await roles_of_admin(chat) == []
    assert "have back" in (await chat.confirm(alert, "Release"))["content"]
    assert await roles_of_admin(chat) == [chat.roles["Admin"]]
    assert "false alarm" in (await chat.confirm(alert, "False alarm"))["content"]


async def is_fully_protected(chat):
    return labels(await chat.run("umbra checkup")) == []


async def is_connected_anew(discord, identifies):
    return (await discord.gateway())["identifies"] > identifies


async def test_presets_allowances_and_trust_for_a_pattern(discord, services):
    chat = await Chat.open(discord, services)
    admin, role = chat.admin.id, chat.roles["Moderator"]
    assert "preset: strict" in await chat.text("antinuke preset", name="strict")
    assert "containment: on" in await chat.text("antinuke settings", auto_action=True)
    assert "owner" in await chat.text("antinuke allow", chat.admin, user=admin)
    assert "30 days" in await chat.text("antinuke allow", user=admin, **{"for": "1y"})

    assert f"<@{admin}>: anything but" in await chat.text("antinuke allow", user=admin)
    trusted = await chat.text("antinuke trust", role=role, pattern="mass_ban")
    assert "Trusted roles: none" in trusted
    for text in (trusted, await chat.text("guild config")):
        assert f"<@&{role}>: mass banning, with no end" in text
    await chat.run("antinuke untrust", role=role)
    assert "Nobody is" in await chat.text("antinuke allow", user=admin, **{"for": "off"})


async def test_limits_trust_incidents_and_replay(discord, services):
    chat = await Chat.open(discord, services, protected=True)
    pattern = "mass_channel_delete"
    assert "No attack" in await chat.text("antinuke incidents")
    assert "owner" in await chat.text("antinuke settings", chat.admin, enabled=False)

    assert [
        *(await chat.suggested("antinuke thresholds", "pattern", pattern="mass banning")).values()
    ] == ["mass_ban"]
    changed = await chat.text("antinuke thresholds", pattern="mass_ban", limits="9 in 1 min")
    assert "**9/1m** (default 5/1m, 20/1h, 40/1d)" in changed
    assert "count and a time" in await chat.text(
        "antinuke thresholds", pattern=pattern, limits="lots"
    )
    assert "Choose a pattern" in await chat.text("antinuke thresholds", limits="off")
    assert "9/1m" in await chat.text("antinuke thresholds")
    assert "9/1m" not in await chat.text(
        "antinuke thresholds", pattern="mass_ban", limits="default"
    )

    role = chat.roles["Moderator"]
    trusted = await chat.text("antinuke trust", user=chat.owner.id, role=role)
    assert trusted.endswith(f"Trusted users: <@{chat.owner.id}>\nTrusted roles: <@&{role}>")
    assert (await chat.text("antinuke untrust", role=role)).endswith(">\nTrusted roles: none")

    await chat.delete_channels(*DOOMED)
    await chat.until("the damage is not undone", "antinuke incidents")
    [incident] = (await chat.suggested("antinuke release", "incident")).values()
    shown = await chat.run("antinuke incidents", incident=incident)
    assert "deleted a channel · staff\\-chat" in shown["content"]
    assert labels(shown) == ["Ban", "Undo the damage", "Leave the rest", "Release", "False alarm"]
    assert "3 to add" in await chat.text("restore", incident=incident)
    assert "**1 alert** would" in await chat.text("antinuke replay")
    assert "**0 alerts** would" in await chat.text(
        "antinuke replay", pattern=pattern, limits="4/30s"
    )

    await chat.run("antinuke settings", auto_action=False)
    forecast = await chat.run("antinuke settings", auto_action=True)
    assert f"admin (<@{chat.admin.id}>) deleted 3 channels" in forecast["content"]
    assert labels(forecast) == ["Yes, turn containment on"]

    await chat.press(await chat.run("antinuke release", incident=incident), "Yes, release")
    assert await roles_of_admin(chat) == [chat.roles["Admin"]]
    question = await chat.run("antinuke false-alarm", incident=incident)
    await chat.press(question, "Yes, it was a false alarm")
    assert labels(await chat.run("antinuke incidents", incident=incident)) == []
