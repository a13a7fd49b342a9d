"""dc-securex as its README sets it up, once for each server that the given file lists."""

import asyncio
import json
import os
import sys
from pathlib import Path

import discord
from securex import SecureX
from yarl import URL

SANDBOX = URL(os.environ["DISCORD_URL"])
discord.http.Route.BASE = str(SANDBOX / "api/v10")
discord.gateway.DiscordWebSocket.DEFAULT_GATEWAY = SANDBOX.with_scheme("ws") / "gateway"
discord.Asset.BASE = str(SANDBOX / "cdn")

# The README's "Strict Mode". Without it, nobody is punished for any of these.
WATCHED = "channel_delete channel_create role_delete role_create member_kick member_ban"
PUNISHMENTS = dict.fromkeys(WATCHED.split(), "ban")


async def guard(folder, enabled, token, guild_id, whitelist):
    bot = discord.Client(intents=discord.Intents.all())
    sx, alerts = SecureX(bot, backup_dir=folder / str(guild_id)), []

    @bot.event
    async def on_ready():
        await sx.enable(guild_id=guild_id, whitelist=whitelist, punishments=PUNISHMENTS)
        await enabled.wait()

    @sx.on_threat_detected
    async def alert(threat):
        # One shows that it noticed. More would only use up its rate limit.
        alerts.append(threat)
        if len(alerts) == 1:
            await bot.get_guild(guild_id).owner.send(threat.type)

    await bot.start(token)


async def main(listing):
    servers = json.loads(listing.read_text())
    enabled = asyncio.Barrier(len(servers) + 1)
    async with asyncio.TaskGroup() as group:
        for server in servers:
            group.create_task(guard(listing.with_suffix(""), enabled, **server))
        await enabled.wait()
        print("all are enabled")


discord.utils.setup_logging()
asyncio.run(main(Path(sys.argv[1])))
