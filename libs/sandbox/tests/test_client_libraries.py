"""Unmodified Discord libraries, with every one of their base URLs pointed at the sandbox."""

import asyncio

import discord
import hikari
import lightbulb
from yarl import URL

from umbra_sandbox.accounts import BOT_TOKEN
from umbra_testkit.waiting import eventually


async def test_hikari_and_lightbulb(scene, png, monkeypatch, caplog):
    sandbox, guild_id = scene.sandbox, int(scene.id)
    monkeypatch.setattr(hikari.urls, "CDN_URL", f"{sandbox.url}/cdn")
    await sandbox.settings(rate_limits=True, strict_user_agent=True, acknowledge_seconds=60)
    await sandbox.add_members(scene.id, 300)
    bot = hikari.GatewayBot(
        BOT_TOKEN,
        rest_url=f"{sandbox.url}/api/v10",
        intents=hikari.Intents.ALL_UNPRIVILEGED | hikari.Intents.GUILD_MEMBERS,
        banner=None,
        logs=None,
        suppress_optimization_warning=True,
    )
    commands = lightbulb.client_from_app(bot)
    bot.subscribe(hikari.StartingEvent, commands.start)

    @commands.register
    class Describe(lightbulb.SlashCommand, name="describe", description="Name a role"):
        role = lightbulb.role("role", "Which one")

        @lightbulb.invoke
        async def invoke(self, context: lightbulb.Context) -> None:
            await context.defer(ephemeral=True)
            await context.respond(self.role.name, attachment=hikari.Bytes(b"abc", "a.txt"))

    await bot.start(check_for_updates=False)
    try:
        await eventually(lambda: len(bot.cache.get_members_view_for_guild(guild_id)) == 302)
        run = await sandbox.command(scene.owner, scene.id, "describe", {"role": scene.ids["Admin"]})
        reply = await sandbox.reply(run)
        assert reply["content"] == "Admin"
        assert await sandbox.download(reply["attachments"][0]["url"]) == b"abc"

        image = hikari.Bytes(png, "star.png")
        await bot.rest.edit_guild(guild_id, name="Edited", icon=image)
        await bot.rest.create_emoji(guild_id, "star", image)
        await bot.rest.create_sticker(guild_id, "star", "star", image)
        await bot.rest.create_guild_forum_channel(guild_id, "forum")
        role = await bot.rest.create_role(guild_id, name="New", color=0xFF0000)
        await bot.rest.add_role_to_member(guild_id, int(scene.owner.id), role)
        logs = await bot.rest.fetch_audit_log(guild_id).limit(1)
        assert len(logs[0].entries) == 8

        await sandbox.drop_gateway()
        await scene.call("DELETE", "/channels/{random}")
        await eventually(lambda: bot.cache.get_guild_channel(int(scene.ids["random"])) is None)
        assert bot.cache.get_guild(guild_id).name == "Edited"
        gateway = await sandbox.gateway()
        assert (gateway["identifies"], gateway["resumes"]) == (1, 1)
    finally:
        await bot.close()
    assert [record.message for record in caplog.records if record.levelname == "ERROR"] == []


async def test_discord_py(scene, png, monkeypatch):
    url = scene.sandbox.url
    gateway = URL(url).with_scheme("ws") / "gateway"
    monkeypatch.setattr(discord.http.Route, "BASE", f"{url}/api/v10")
    monkeypatch.setattr(discord.gateway.DiscordWebSocket, "DEFAULT_GATEWAY", gateway)
    monkeypatch.setattr(discord.Asset, "BASE", f"{url}/cdn")
    await scene.sandbox.settings(rate_limits=True, strict_user_agent=True)
    intents = discord.Intents.default() | discord.Intents(members=True)
    async with discord.Client(intents=intents, guild_ready_timeout=0.1) as client:
        await client.login(BOT_TOKEN)
        connection = asyncio.create_task(client.connect(reconnect=False))
        await eventually(lambda: client.is_ready() and client.guilds[0].chunked)
        [guild] = client.guilds
        role = await guild.create_role(name="New", colour=discord.Colour.red())
        hidden = {role: discord.PermissionOverwrite(view_channel=False)}
        channel = await guild.create_text_channel("New Room", overwrites=hidden)
        await guild.owner.add_roles(role)
        edited = await guild.edit(name="Edited", icon=png, system_channel=channel)
        assert await edited.icon.read() == png
        await channel.send("Hello", embed=discord.Embed(title="Title"))
        await eventually(lambda: guild.name == "Edited" and guild.owner.get_role(role.id))
        assert guild.system_channel.name == "new-room"
        actions = [entry.action.name async for entry in guild.audit_logs(limit=5)]
        assert actions == [
            "guild_update",
            "member_role_update",
            "overwrite_create",
            "channel_create",
            "role_create",
        ]
        added = asyncio.ensure_future(client.wait_for("integration_create", timeout=60))
        await scene.sandbox.add_bot(scene.id, name="Newcomer")
        assert (await added).application.name == "Newcomer"
    await connection
