"""`/rescue`: the key with which another Discord account copies a server's snapshots."""

import lightbulb
from lightbulb import SlashCommand

from umbra_bot import options
from umbra_bot.dispatcher import answers
from umbra_bot.invocation import Invocation, Reply
from umbra_contracts.api import rescue as api
from umbra_discord.words import person

group = options.group("rescue")


@group.register
class Key(SlashCommand, name="key", description="about.rescue_key", localize=True):
    @answers
    async def run(self, invocation: Invocation) -> Reply:
        say, key = invocation.say, await invocation.call(api.GET_RESCUE_KEY, invocation.guild)
        lines = [say("rescue.made", at=key.created_at) if key.created_at else say("rescue.none")]
        if key.last_used_at:
            lines.append(
                say("rescue.used", who=person(key.last_used_by or ""), at=key.last_used_at)
            )
        # The key is for when Discord is lost, so it is never shown there.
        return Reply([*lines, say("rescue.manage", url=invocation.page("/snapshots#rescue-key"))])


@group.register
class Use(SlashCommand, name="use", description="about.rescue_use", localize=True):
    key = lightbulb.string("key", "about.which_rescue_key", localize=True, max_length=100)

    @answers
    async def run(self, invocation: Invocation) -> Reply:
        request = api.RescueKeyUse(guild_id=invocation.guild_id, key=self.key)
        source = await invocation.call(api.USE_RESCUE_KEY, request)
        count = len(source.snapshots)
        return Reply(
            [invocation.say("rescue.opened", name=source.name, count=count, at=source.until)]
        )
