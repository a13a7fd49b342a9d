"""`/bin`: the channels that a restore has hidden instead of deleting them."""

from lightbulb import SlashCommand

from umbra_bot import options, suggestions
from umbra_bot.dispatcher import answers
from umbra_bot.invocation import Invocation, Reply
from umbra_contracts.api import channel_bin as api
from umbra_contracts.api import guild
from umbra_contracts.buttons import Button, ButtonAction
from umbra_discord.words import Words, Written, code, fill, joined

group = options.group("bin")

_BUTTONS = 10


def _line(say: Words, binned: api.BinnedChannel) -> Written:
    parts = [code(binned.channel_id), fill("**{name}**", name=binned.name)]
    if binned.is_category:
        parts.append(say("bin.category"))
    parts.append(say("bin.until", at=binned.delete_at) if binned.delete_at else say("bin.stays"))
    return joined(parts if binned.is_hidden else [*parts, say("bin.visible")], " · ")


async def show(invocation: Invocation) -> Reply:
    say, binned = invocation.say, (await invocation.call(api.LIST_BIN, invocation.guild)).items
    if not binned:
        return Reply([say("bin.empty")])
    buttons = [
        Button(ButtonAction.RESTORE_FROM_BIN, invocation.guild_id, each.channel_id, "", each.name)
        for each in binned[:_BUTTONS]
    ]
    return Reply([say("bin.title"), *(_line(say, each) for each in binned)], buttons)


async def _find(invocation: Invocation, typed: str) -> tuple[api.BinnedChannel, api.BinRef]:
    found = await invocation.find.binned_channel(typed)
    return found, api.BinRef(guild_id=invocation.guild_id, channel_id=found.channel_id)


async def put_back(invocation: Invocation, typed: str) -> Reply:
    found, ref = await _find(invocation, typed)
    await invocation.call(api.RESTORE_FROM_BIN, ref)
    return Reply([invocation.say("bin.restored", name=found.name)])


async def delete(invocation: Invocation, typed: str) -> Reply:
    found, ref = await _find(invocation, typed)
    await invocation.call(api.DELETE_FROM_BIN, ref)
    return Reply([invocation.say("bin.deleted", name=found.name)])


@group.register
class List(SlashCommand, name="list", description="about.bin_list", localize=True):
    @answers
    async def run(self, invocation: Invocation) -> Reply:
        return await show(invocation)


@group.register
class Restore(SlashCommand, name="restore", description="about.bin_restore", localize=True):
    channel = options.required("channel", "about.which_binned", suggestions.binned_channel)

    @answers
    async def run(self, invocation: Invocation) -> Reply:
        return await put_back(invocation, self.channel)


@group.register
class Delete(SlashCommand, name="delete", description="about.bin_delete", localize=True):
    channel = options.required("channel", "about.which_binned", suggestions.binned_channel)

    @answers
    async def run(self, invocation: Invocation) -> Reply:
        found, _ = await _find(invocation, self.channel)
        if (await invocation.call(guild.GET_GUILD, invocation.guild)).access != "owner":
            return Reply([invocation.say("bin.owner_only")])
        question = "bin.ask_category" if found.is_category else "bin.ask"
        return Reply(
            [invocation.say(question, name=found.name)],
            [invocation.confirmation(ButtonAction.CONFIRM_BIN_DELETE, found.channel_id)],
        )
