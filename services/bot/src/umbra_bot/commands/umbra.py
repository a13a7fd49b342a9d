"""`/umbra`: how well a server is protected, and what Umbra tells the user."""

import asyncio
from collections.abc import Awaitable
from contextlib import suppress
from typing import get_args

import msgspec
from lightbulb import SlashCommand

from umbra_bot import options, suggestions
from umbra_bot.change_lines import snapshot_title
from umbra_bot.commands.incidents import open_attacks
from umbra_bot.commands.plan import plan_lines
from umbra_bot.commands.setup import SetUp
from umbra_bot.dispatcher import answers
from umbra_bot.errors import explain
from umbra_bot.invocation import Invocation, Reply
from umbra_chassis.clock import utc_now
from umbra_contracts.api import guild, incidents, licensing, notification, snapshots
from umbra_contracts.base import Empty, Locale
from umbra_contracts.buttons import ButtonAction
from umbra_contracts.errors import UmbraError, Unavailable
from umbra_contracts.restore import Notice
from umbra_contracts.zones import require_zone
from umbra_discord import reports
from umbra_discord.checkup import checkup_or_down
from umbra_discord.words import fill, joined, plain

group = options.group("umbra")
group.register(SetUp)

_CATEGORIES = get_args(notification.Category)
_FIXES = {
    "protection_off": ButtonAction.ENABLE_ANTINUKE,
    "containment_off": ButtonAction.ENABLE_CONTAINMENT,
}


@group.register
class Status(SlashCommand, name="status", description="about.umbra_status", localize=True):
    @answers
    async def run(self, invocation: Invocation) -> Reply:
        async def or_why_not(part: Awaitable[list[str]]) -> list[str]:
            try:
                return await part
            except UmbraError as error:
                return [explain(invocation.say, error)]

        found = await invocation.call(guild.GET_GUILD, invocation.guild)
        level, (attacks, buttons), plan, backup = await asyncio.gather(
            or_why_not(_level(invocation)),
            open_attacks(invocation),
            or_why_not(_plan(invocation)),
            or_why_not(_backup(invocation)),
        )
        return Reply(
            [
                fill("**{name}**", name=found.name),
                *attacks,
                *dict.fromkeys([*level, *plan, *backup]),
                invocation.say("status.more", url=invocation.page()),
            ],
            buttons,
        )


async def _checkup(invocation: Invocation) -> incidents.Checkup:
    call = invocation.call(incidents.RUN_CHECKUP, invocation.guild)
    return await checkup_or_down(call, invocation.actor.locale)


async def _with_usable_remedy(invocation: Invocation, finding: Notice) -> Notice:
    """Recovery is not given the client secret, so it cannot know that nobody can log in."""
    if finding.code == "no_second_factor":
        with suppress(Unavailable):
            if not (await invocation.call(guild.GET_GUILD, invocation.guild)).has_login:
                remedy = plain(invocation.say("status.factor_needs_login"))
                return msgspec.structs.replace(finding, remedy=remedy)
    return finding


async def _level(invocation: Invocation) -> list[str]:
    checkup = await _checkup(invocation)
    return [invocation.say(f"level.{checkup.level}")]


async def _plan(invocation: Invocation) -> list[str]:
    return plan_lines(
        invocation.say, await invocation.call(licensing.GET_LICENSE, invocation.guild)
    )


async def _backup(invocation: Invocation) -> list[str]:
    say, sync = invocation.say, await invocation.call(snapshots.GET_SYNC_STATUS, invocation.guild)
    lines: list[str] = [say("status.live" if sync.live else "status.not_live")]
    if sync.live and sync.journal_since:
        lines.append(say("status.history", at=sync.journal_since))
    if sync.last_snapshot:
        lines.append(say("status.snapshot", snapshot=snapshot_title(say, sync.last_snapshot)))
    if sync.snapshots_drop_at:
        lines.append(say("status.dropping", at=sync.snapshots_drop_at))
    return lines


@group.register
class Checkup(SlashCommand, name="checkup", description="about.umbra_checkup", localize=True):
    @answers
    async def run(self, invocation: Invocation) -> Reply:
        checkup = await _checkup(invocation)
        level = invocation.say(f"level.{checkup.level}")
        findings = [await _with_usable_remedy(invocation, each) for each in checkup.findings]
        attacks, buttons = await open_attacks(invocation)
        fixes = [invocation.button(_FIXES[f.code]) for f in checkup.findings if f.code in _FIXES]
        return Reply([*attacks, level, *reports.notice_lines(findings)], [*buttons, *fixes])


@group.register
class Notifications(
    SlashCommand, name="notifications", description="about.umbra_notifications", localize=True
):
    language = options.text("language", "about.language", choices=("auto", *get_args(Locale)))
    mute = options.text("mute", "about.mute", choices=_CATEGORIES)
    unmute = options.text("unmute", "about.unmute", choices=_CATEGORIES)

    @answers
    async def run(self, invocation: Invocation) -> Reply:
        say, chosen = invocation.say, await invocation.call(notification.GET_PREFERENCES, Empty())
        if self.language or self.mute or self.unmute:
            wanted = {
                "locale": None if self.language == "auto" else self.language or chosen.locale,
                "muted": {*chosen.muted, self.mute} - {self.unmute, None},
            }
            request = msgspec.convert(wanted, notification.Preferences)
            chosen = await invocation.call(notification.SET_PREFERENCES, request)
        muted = joined(say.term("category", each) for each in chosen.muted) or say("value.none")
        language = say.term("language", chosen.locale or "auto")
        return Reply([say("preferences.summary", language=language, muted=muted)])


@group.register
class TimeZone(SlashCommand, name="timezone", description="about.umbra_timezone", localize=True):
    zone = options.text("zone", "about.zone", suggestions.time_zone)

    @answers
    async def run(self, invocation: Invocation) -> Reply:
        if self.zone is None:
            found = await invocation.call(notification.GET_TIME_ZONE, Empty())
        else:
            name = None if self.zone.strip().lower() in ("auto", "none") else self.zone
            change = notification.TimeZoneChange(name=name)
            found = await invocation.call(notification.SET_TIME_ZONE, change)
        if found.name is None:
            return Reply([invocation.say("preferences.zone_unknown")])
        now = f"{utc_now().astimezone(require_zone(found.name)):%H:%M}"
        return Reply([invocation.say("preferences.zone", zone=found.name, now=now)])
