"""The least that stops a nuke: one process, counts in memory, one call."""

import asyncio
import os
import time
from collections import defaultdict

import hikari
import uvloop

asyncio.set_event_loop(uvloop.new_event_loop())
bot = hikari.GatewayBot(
    os.environ["DISCORD_TOKEN"],
    rest_url=os.environ["DISCORD_URL"] + "/api/v10",
    intents=hikari.Intents.GUILDS | hikari.Intents.GUILD_MEMBERS | hikari.Intents.GUILD_MODERATION,
    cache_settings=hikari.impl.CacheSettings(components=hikari.api.CacheComponents.NONE),
    auto_chunk_members=False,
    banner=None,
    logs="WARNING",
)
deletions = defaultdict(list)


@bot.listen()
async def on_entry(event: hikari.AuditLogEntryCreateEvent):
    if event.entry.action_type == hikari.AuditLogEventType.CHANNEL_DELETE:
        now, actor = time.monotonic(), (event.guild_id, event.entry.user_id)
        deletions[actor] = [at for at in deletions[actor] if now - at < 30] + [now]
        if len(deletions[actor]) == 3:
            await bot.rest.edit_member(*actor, roles=[])


bot.run(check_for_updates=False)
