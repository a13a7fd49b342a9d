"""The shield and a lockdown, by slash command and by the operator's command line."""

import asyncio

from system.chat import Chat, labels
from system.owner import changes_since, read_guild
from umbra_sandbox import attacks
from umbra_testkit.factors import enrol


async def test_staff_work_under_the_shield_through_the_bot(discord, services, connect):
    chat = await Chat.open(discord, services, protected=True)
    admin, channels = chat.admin, await chat.named("channels")

    async def ended(words, command, by=None, **options):
        started = await discord.command(by or chat.owner, chat.id, command, options)
        return await discord.reply(started, lambda m: words in m["content"], timeout=60)

    exposed = await chat.text("exposure")
    assert "1 person or bot can delete channels" in exposed
    assert f"<@{admin.id}>" in exposed
    assert "Choose from `ban`" in await chat.text("shield on", also="everything")
    preview = await chat.run("shield on", also="ban")
    assert "**Moderator** loses Ban Members." in preview["content"]
    await chat.press(preview, "Switch the shield on", until="The shield was switched on")
    assert (await attacks.burst(discord, chat.id, admin)).done == []
    await chat.until("Shielded", "umbra status", by=admin)

    await chat.text("channel create", admin, name="plans", category=channels["Community"])
    plans = (await chat.named("channels"))["plans"]
    await ended("was moved to the bin", "channel bin", admin, channel=plans)
    assert plans in await chat.text("bin list")

    assert "has not approved" in await chat.text("elevate", admin)
    login = await connect(admin)
    await enrol(login)
    await chat.until("was approved", "shield approve", user=admin.id)
    asked = await discord.command(admin, chat.id, "elevate", {"minutes": 5})
    assert f"/guilds/{chat.id}/staff?minutes=5" in (await discord.reply(asked))["content"]
    await login.api("POST", f"/guilds/{chat.id}/elevations", {"minutes": 5})
    await discord.reply(asked, lambda m: "Umbra gave you" in m["content"], timeout=60)
    await discord.api(admin, "GET", f"/guilds/{chat.id}/webhooks")
    await chat.press(await chat.run("shield elevations"), "Revoke: admin", until="was elevated")
    assert (await attacks.burst(discord, chat.id, admin)).done == []

    bot = await discord.add_bot(chat.id, added_by=chat.owner, name="Newcomer")
    await chat.until("Newcomer", "shield bots")
    await chat.press(await chat.run("shield bots"), "Approve Newcomer", until="was approved")
    assert (await attacks.burst(discord, chat.id, bot)).done == []
    assert "Only a bot" in await chat.text("shield except", bot=admin.id)
    confined = await chat.text("shield except", bot=bot.id, category=channels["Community"])
    assert f"only in <#{channels['Community']}>" in confined

    moderator = await discord.add_actor(chat.id, [chat.roles["Moderator"]])
    await chat.text("guild config", key="lockdown_role_id", value=chat.roles["Moderator"])
    await chat.until("not locked down", "lockdown status", by=moderator)
    locked = await ended("The server was locked down", "lockdown on", moderator)
    assert "owner" in (await chat.press(locked, "Lift the lockdown", moderator))["content"]
    await chat.press(locked, "Lift the lockdown", until="The lockdown was lifted")

    await discord.set_locale(chat.owner.id, "ko")
    question = await chat.run("shield off")
    await chat.press(question, *labels(question), until="실드를 껐으며")
    assert f"<@{admin.id}>" in await chat.text("exposure")


async def test_the_operator_switches_without_a_terminal_and_across_a_restart(
    stack, discord, services
):
    chat = await Chat.open(discord, services)
    original = await read_guild(discord, chat)
    [exposed, *_] = await stack.cli("recovery", "exposure", chat.id)
    assert (exposed["discord_user_id"], exposed["can"][0]) == (chat.admin.id, "delete_channels")

    held = await discord.add_fault("hold_before", "PATCH", f"/guilds/{chat.id}/roles/*")
    raising = asyncio.create_task(stack.cli("recovery", "shield", "on", chat.id, "--yes"))
    await discord.wait_for_fault(held)
    await stack.kill("recovery")
    await discord.release(held, drop=True)
    assert (await raising)["status"] == "completed"
    assert (await attacks.burst(discord, chat.id, chat.admin)).done == []

    for command in (("lockdown", "on"), ("lockdown", "off", "--yes"), ("shield", "off")):
        assert (await stack.cli("recovery", *command, chat.id))["status"] == "completed"
    assert await changes_since(original, discord, chat) == []
