"""The owner's side, through Discord alone."""

from umbra_sandbox import attacks, compare
from umbra_sandbox.layouts import populate_demo_guild
from umbra_stack.protection import upgrade
from umbra_testkit.openapi import DiscordSpec
from umbra_testkit.waiting import eventually


async def say(discord, user, guild, command, **options):
    interaction = await discord.command(user, guild.id, command, options)
    assert interaction.acknowledged_after is not None
    return await discord.reply(interaction)


async def told(discord, user, words):
    async def matching():
        return [m for m in await discord.messages(user_id=user.id) if words in m["content"]]

    return await eventually(matching)


async def test_install_welcomes_and_a_dead_service_gives_a_plain_reply(stack, discord):
    guild = await discord.create_guild()
    await discord.install(guild.id)
    await told(discord, guild.owner, "Umbra is now in")
    await eventually(lambda: stack.cli("licensing", "show", guild.id))

    async def status():
        return (await say(discord, guild.owner, guild, "umbra status"))["content"]

    assert "Free (active)" in await status()
    reply = await say(discord, guild.owner, guild, "guild config", key="locale", value="ko")
    assert "`locale`: ko" in reply["content"]
    async with stack.down("licensing"):
        assert "licensing service is not answering" in await status()


async def test_snapshot_wreck_and_restore_by_command(shared, discord, services):
    guild = await populate_demo_guild(discord)
    await discord.install(guild.id)
    await upgrade(services, guild.id)
    original = await compare.read_guild(discord, guild.id, guild.owner)
    saved = await say(discord, guild.owner, guild, "snapshot create")
    snapshot_id = saved["content"].split("`")[1]
    assert snapshot_id in (await say(discord, guild.owner, guild, "snapshot list"))["content"]
    await attacks.total_wreck(discord, guild.id, guild.rogue)

    rogues_preview = await say(discord, guild.rogue, guild, "restore", snapshot=snapshot_id)
    refusal = await discord.reply(await discord.press(guild.rogue, rogues_preview, "Restore"))
    assert "owner" in refusal["content"]
    preview = await say(discord, guild.owner, guild, "restore", snapshot=snapshot_id)
    await discord.press(guild.owner, preview, "Restore")

    await told(discord, guild.owner, "is completed")
    assert (
        compare.differences(original, await compare.read_guild(discord, guild.id, guild.owner))
        == []
    )
    spec = DiscordSpec(shared / "reference/discord-openapi.json")
    assert spec.request_problems(await discord.bot_requests()) == []
