"""`/shield bots` and `approve-bot`: new bots that are disarmed until the owner approves them."""

import lightbulb
from lightbulb import SlashCommand

from umbra_bot import options, progress
from umbra_bot.dispatcher import answers
from umbra_bot.invocation import Invocation, Reply
from umbra_contracts.api import shield as api
from umbra_contracts.buttons import Button, ButtonAction
from umbra_discord import reports
from umbra_discord.words import person

_BUTTONS = 10


async def approve(
    invocation: Invocation, bot_id: str, is_excepted: bool = False, category_id: str | None = None
) -> Reply:
    approval = api.BotApproval(
        guild_id=invocation.guild_id,
        bot_id=bot_id,
        is_excepted=is_excepted or category_id is not None,
        category_ids=[category_id] if category_id else [],
    )
    return progress.view(invocation, await invocation.call(api.APPROVE_BOT, approval))


class Bots(SlashCommand, name="bots", description="about.shield_bots", localize=True):
    @answers
    async def run(self, invocation: Invocation) -> Reply:
        say = invocation.say
        held = (await invocation.call(api.LIST_HELD_BOTS, invocation.guild)).items
        if not held:
            return Reply([say("held.none")])
        lines = [
            say(
                "held.line",
                bot=person(each.bot_id, each.name),
                at=each.held_at,
                adder=person(each.added_by) if each.added_by else say("suspect.unknown"),
                names=reports.permission_labels(say, each.permissions),
            )
            for each in held
        ]
        buttons = [
            Button(ButtonAction.APPROVE_BOT, invocation.guild_id, each.bot_id, "", each.name)
            for each in held[:_BUTTONS]
        ]
        return Reply([say("held.title"), *lines], buttons)


class ApproveBot(SlashCommand, name="approve-bot", description="about.approve_bot", localize=True):
    bot = lightbulb.user("bot", "about.which_bot", localize=True)
    excepted = options.switch("excepted", "about.excepted")
    category = options.category("about.confined_to")

    @answers
    async def run(self, invocation: Invocation) -> Reply:
        category_id = str(self.category.id) if self.category else None
        return await approve(invocation, str(self.bot.id), bool(self.excepted), category_id)
