"""`/shield`: its state, its preview, and the exceptions for bots."""

from collections.abc import Iterator
from typing import get_args
from uuid import UUID

import lightbulb
import msgspec
from lightbulb import SlashCommand
from msgspec.structs import replace

from umbra_bot import options, progress, suggestions
from umbra_bot.commands import elevation, held_bots
from umbra_bot.dispatcher import answers
from umbra_bot.invocation import Invocation, Reply
from umbra_contracts.api import shield as api
from umbra_contracts.api.restores import PreviewRef
from umbra_contracts.buttons import ButtonAction
from umbra_contracts.errors import Invalid
from umbra_contracts.shield import BotException, PowerChange, ShieldExtra, ShieldOptions
from umbra_discord import reports
from umbra_discord.words import Words, Written, code, joined, person

group = options.group("shield")


async def preview(
    invocation: Invocation,
    chosen: ShieldOptions | None,
    confirm: ButtonAction = ButtonAction.CONFIRM_SHIELD,
) -> Reply:
    request = api.ShieldRequest(guild_id=invocation.guild_id, options=chosen)
    say, found = invocation.say, await invocation.call(api.PREVIEW_SHIELD, request)
    excepted = {bot.bot_id for bot in found.options.bots}
    needy = [bot for bot in found.bots if bot.channel_changes and bot.bot_id not in excepted]
    lines = [
        say("shield.preview", duration=reports.duration(say, found.estimate_s)),
        say("shield.effect", url=invocation.page("/shield/preview")),
        *(_need_line(say, bot) for bot in needy),
        *reports.notice_lines([each for each in found.warnings if each.code != "bot_needs_power"]),
        *_option_lines(say, found.options),
        *(_change_line(say, change) for change in found.changes if change.loses),
    ]
    return Reply(lines, [invocation.confirmation(confirm, found.id)])


def _need_line(say: Words, bot: api.BotNeed) -> Written:
    return say(
        "shield.needed_in" if bot.categories else "shield.needed",
        bot=person(bot.bot_id, bot.name),
        names=say.some((each.name for each in bot.categories), 5),
    )


def _option_lines(say: Words, chosen: ShieldOptions) -> Iterator[str]:
    if chosen.also:
        yield say("shield.also", names=joined(say.term("extra", each) for each in chosen.also))
    for bot in chosen.bots:
        places = joined(Written(f"<#{each}>") for each in bot.category_ids)
        key = "shield.confined" if places else "shield.excepted"
        yield say(key, bot=person(bot.bot_id), places=places)


def _change_line(say: Words, change: PowerChange) -> Written:
    return say(
        "shield.loses_in" if change.channel_id else "shield.loses",
        name=change.subject_name,
        channel=change.channel_name,
        names=reports.permission_labels(say, change.loses, in_channel=bool(change.channel_id)),
    )


async def switch_on(invocation: Invocation, preview_id: UUID) -> Reply:
    ref = PreviewRef(guild_id=invocation.guild_id, preview_id=preview_id)
    return progress.view(invocation, await invocation.call(api.RAISE_SHIELD, ref))


async def switch_off(invocation: Invocation) -> Reply:
    return progress.view(invocation, await invocation.call(api.LIFT_SHIELD, invocation.guild))


async def _last_options(invocation: Invocation) -> ShieldOptions:
    return (await invocation.call(api.GET_SHIELD, invocation.guild)).options


def _extras(typed: str) -> list[ShieldExtra]:
    words = [each for each in typed.lower().replace(",", " ").split() if each != "none"]
    try:
        return msgspec.convert(list(dict.fromkeys(words)), list[ShieldExtra])
    except msgspec.ValidationError:
        known = joined(map(code, (*get_args(ShieldExtra), "none")))
        raise Invalid("The shield cannot take that.", code="bad_extra", known=known) from None


@group.register
class Status(SlashCommand, name="status", description="about.shield_status", localize=True):
    @answers
    async def run(self, invocation: Invocation) -> Reply:
        say, found = invocation.say, await invocation.call(api.GET_SHIELD, invocation.guild)
        if found.job and not found.job.finished_at:
            return progress.view(invocation, found.job)
        if found.status == "off":
            return Reply([say("shield.off")])
        return Reply(
            [
                say("shield.on", at=found.since) if found.status == "on" else say("shield.partly"),
                *progress.roles_above(say, found.roles_above),
                say("shield.list", url=invocation.page("/shield")),
                *_option_lines(say, found.options),
                *(_change_line(say, change) for change in found.changes if change.loses),
            ]
        )


@group.register
class On(SlashCommand, name="on", description="about.shield_on", localize=True):
    also = options.text("also", "about.also", suggestions.shield_extras)

    @answers
    async def run(self, invocation: Invocation) -> Reply:
        if self.also is None:
            return await preview(invocation, None)
        chosen = replace(await _last_options(invocation), also=_extras(self.also))
        return await preview(invocation, chosen)


@group.register
class Off(SlashCommand, name="off", description="about.shield_off", localize=True):
    @answers
    async def run(self, invocation: Invocation) -> Reply:
        if (await invocation.call(api.GET_SHIELD, invocation.guild)).status == "off":
            return Reply([invocation.say("shield.off")])
        return Reply(
            [invocation.say("shield.ask_off")],
            [invocation.confirmation(ButtonAction.CONFIRM_SHIELD_OFF, "")],
        )


@group.register
class Except(SlashCommand, name="except", description="about.shield_except", localize=True):
    bot = lightbulb.user("bot", "about.which_bot", localize=True)
    category = options.category("about.confined_to")
    remove = options.switch("remove", "about.end_exception")

    @answers
    async def run(self, invocation: Invocation) -> Reply:
        if not self.bot.is_bot:
            raise Invalid("Only a bot can be excepted. People elevate.", code="not_a_bot")
        bot_id, last = str(self.bot.id), await _last_options(invocation)
        bots = [each for each in last.bots if each.bot_id != bot_id]
        if not self.remove:
            earlier = [c for each in last.bots if each.bot_id == bot_id for c in each.category_ids]
            inside = sorted({*earlier, str(self.category.id)}) if self.category else []
            bots.append(BotException(bot_id=bot_id, category_ids=inside))
        return await preview(invocation, replace(last, bots=bots))


group.register(held_bots.Bots)
group.register(held_bots.ApproveBot)
group.register(elevation.Staff)
group.register(elevation.Approve)
group.register(elevation.Withdraw)
group.register(elevation.Elevations)
