"""`/channel`: staff's everyday jobs under the shield, which need no elevation."""

import lightbulb
import msgspec
from lightbulb import SlashCommand

from umbra_bot import options, progress
from umbra_bot.dispatcher import answers
from umbra_bot.invocation import Invocation, Reply
from umbra_contracts.api import shield as api
from umbra_discord.words import Written

group = options.group("channel", "about.channel_jobs")


@group.register
class Create(SlashCommand, name="create", description="about.channel_create", localize=True):
    title = lightbulb.string(
        "name", "about.channel_name", localize=True, min_length=1, max_length=100
    )
    kind = options.text("type", "about.channel_type", choices=("text", "voice", "category"))
    category = options.category("about.in_category")

    @answers
    async def run(self, invocation: Invocation) -> Reply:
        wanted = {
            "guild_id": invocation.guild_id,
            "name": self.title,
            "type": self.kind or "text",
            "category_id": str(self.category.id) if self.category else None,
        }
        made = await invocation.call(api.CREATE_CHANNEL, msgspec.convert(wanted, api.NewChannel))
        return Reply([invocation.say("channel.made", channel=Written(f"<#{made.id}>"))])


@group.register
class Bin(SlashCommand, name="bin", description="about.channel_bin", localize=True):
    channel = lightbulb.channel("channel", "about.channel_to_bin", localize=True)

    @answers
    async def run(self, invocation: Invocation) -> Reply:
        ref = api.ChannelRef(guild_id=invocation.guild_id, channel_id=str(self.channel.id))
        return progress.view(invocation, await invocation.call(api.BIN_CHANNEL, ref))
